//! How large a test may be. `docs/litmus.md` lists these.

use crate::error::{Error, Result};

pub(crate) const FILE_BYTES: usize = 1 << 20;
pub(crate) const NESTING: usize = 100;
pub(crate) const THREADS: usize = 64;
pub(crate) const INITIAL_ENTRIES: usize = 10_000;
pub(crate) const LOCATIONS: usize = 256;
/// For each thread, after lowering.
pub(crate) const REGISTERS: usize = 1024;
/// For each thread, after lowering.
pub(crate) const INSTRUCTIONS: usize = 10_000;
/// How many instructions a thread may run between two memory accesses.
pub(crate) const LOCAL_STEPS: usize = 100_000;
pub(crate) const BUFFERED_STORES: usize = 64;
pub(crate) const MODEL_STATES: usize = 4_000_000;
pub(crate) const MODEL_BYTES: usize = 256 << 20;
pub(crate) const FINAL_STATES: usize = 100_000;

/// Fails if there are more than `limit` of `things`.
pub(crate) fn check(count: usize, limit: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(Error::limit(format!("the test is too large: over {limit} {things}")));
    }
    Ok(())
}
