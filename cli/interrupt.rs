//! Ctrl-C and SIGTERM: the first asks for a clean stop, and the second kills.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Signals this close together count as one: `timeout` sends its own twice.
const ECHO: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Interrupt {
    happened: Arc<AtomicBool>,
    next_kills: Arc<AtomicBool>,
}

impl Interrupt {
    /// Catches the signals until this is dropped.
    pub(crate) fn catch() -> io::Result<Self> {
        let this = Self::default();
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, this.next_kills.clone())?;
            flag::register(signal, this.happened.clone())?;
        }
        // Once caught, a limit on the size of files is a failed write, like a full disk.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        let (happened, next_kills) = (this.happened.clone(), this.next_kills.clone());
        thread::Builder::new().spawn(move || {
            while !next_kills.load(Relaxed) {
                let seen = happened.load(Relaxed);
                thread::sleep(ECHO);
                next_kills.fetch_or(seen, Relaxed);
            }
        })?;
        Ok(this)
    }

    pub(crate) fn happened(&self) -> bool {
        self.happened.load(Relaxed)
    }

    /// What is set when it happens.
    pub(crate) fn flag(&self) -> Arc<AtomicBool> {
        self.happened.clone()
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        self.next_kills.fetch_or(!self.happened(), Relaxed);
    }
}
