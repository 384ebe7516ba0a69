//! Runs and searches of Tardis. One binary, as each compiles the whole machine.

mod liveness;
mod monitors;
mod runs;
mod search;
