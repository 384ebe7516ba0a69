//! Tests of each layer of this crate. tests/cli/dut.rs tests the whole against a working design.

mod draw;
#[cfg(unix)]
mod session;
mod thread;
mod wire;

use tardis_checker::internal::exchange::Design;

/// A design with these keys in its greeting, beside 8-bit words that are judged in real time.
fn design(keys: &str) -> Design {
    format!("width=8 witness=real-time {keys}").parse().unwrap()
}
