//! How large a test may be. `docs/litmus.md` lists these.

use crate::error::{Error, Result};

pub(crate) const FILE_BYTES: usize = 1 << 20;
pub(crate) const NESTING: usize = 100;
pub(crate) const THREADS: usize = 64;
pub(crate) const INITIAL_ENTRIES: usize = 10_000;
pub(crate) const LOCATIONS: usize = 256;
/// A pointer past its end must still be nearer to it than to the next location.
pub(crate) const ARRAY_BYTES: usize = 2000;
/// For each thread, after lowering.
pub(crate) const REGISTERS: usize = 1024;
/// For each thread, after lowering.
pub(crate) const INSTRUCTIONS: usize = 10_000;
/// How many instructions a thread may run between two memory accesses.
pub(crate) const LOCAL_STEPS: usize = 100_000;
pub(crate) const BUFFERED_STORES: usize = 64;
/// The default. The two limits after it rise with it.
pub(crate) const MODEL_STATES: usize = 4_000_000;
pub(crate) const BYTES_A_MODEL_STATE: usize = 128;
pub(crate) const MODEL_STATES_A_FINAL_ONE: usize = 40;
/// How many states are searched for a mixed-size access when a test is read.
pub(crate) const PROBED_STATES: usize = 20_000;

/// Fails if there are more than `limit` of `things`.
pub(crate) fn check(count: usize, limit: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(Error::limit(format!("the test is too large: over {limit} {things}")));
    }
    Ok(())
}
