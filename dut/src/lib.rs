//! Plays the cores of a design under test, over a simulator's standard input and output.
//!
//! It serves `tardis --dut`, and is no part of the library's interface. What stays the same from
//! release to release is the line protocol of docs/dut-protocol.md.
#![doc(hidden)]

mod draw;
mod minimize;
mod player;
#[cfg_attr(not(unix), path = "no_process.rs")]
mod process;
mod session;
mod simulator;
#[cfg(test)]
mod tests;
mod thread;
mod wire;

use std::time::Duration;

use tardis_checker::Case;

pub use draw::{draw_run, draw_stimulus, fit_run};
pub use minimize::minimize;
pub use simulator::Simulator;

/// The SystemVerilog module that speaks the protocol for a testbench.
pub const DRIVER: &str = include_str!("../adapters/tardis_driver.sv");
/// The C header that does for a simulator.
pub const HEADER: &str = include_str!("../adapters/tardis_dut.h");

/// How to start a design, and how long to wait for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dut {
    /// For `sh -c`.
    pub command: String,
    /// The most cycles that a request may wait for its response.
    pub max_latency: u64,
    /// The longest that the command may go without a line of the protocol.
    pub timeout: Duration,
}

impl Dut {
    pub const MAX_LATENCY: u64 = 10_000;
    pub const TIMEOUT: Duration = Duration::from_secs(30);

    pub fn new(command: String) -> Self {
        Self { command, max_latency: Self::MAX_LATENCY, timeout: Self::TIMEOUT }
    }

    /// A failing case, which says so unless a process of its own fails in the same way.
    pub fn confirmed(&self, case: Case) -> Result<Case, Error> {
        let again = Simulator::start(self)?.rerun(&case)?;
        let mut case = case;
        if again.property != case.property {
            case.limit = Some(tardis_checker::Limit::Irreproducible);
        }
        Ok(case)
    }
}

/// Why there is no run to judge.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The command does not start, hangs, or speaks nonsense.
    #[error("{0}")]
    Broken(String),
    /// Its own last checks failed, and no one run is to blame.
    #[error("{0}")]
    FailedAtEnd(String),
    /// The run needs this, which the design lacks.
    #[error("the design has {0}")]
    Lacks(String),
}

/// How a process ended.
struct Ending {
    /// Such as `aborted`.
    words: String,
    /// Whether a signal from outside did it.
    was_stopped: bool,
    is_failure: bool,
}
