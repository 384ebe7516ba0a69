//! Runs and searches of Tardis. One binary, as each compiles the whole machine.

mod liveness;
mod monitors;
mod partial_order;
mod runs;
mod search;
