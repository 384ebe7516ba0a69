//! Stands for process.rs where there are no process groups.

use std::io;
use std::time::Instant;

use crate::Ending;

pub(crate) enum Process {}

impl Process {
    pub(crate) fn start(_: &str) -> io::Result<Self> {
        Err(io::Error::other("--dut needs a Unix system"))
    }

    pub(crate) fn send(&mut self, _: &[u8]) {}

    pub(crate) fn close(&mut self) {}

    pub(crate) fn next_line(&mut self, _: Instant) -> io::Result<Option<&[u8]>> {
        match *self {}
    }

    pub(crate) fn ending(&mut self) -> Ending {
        match *self {}
    }
}
