//! Runs and searches of Tardis. One binary, as each compiles the whole machine.

mod liveness;
mod monitors;
mod own_properties;
mod own_protocol;
mod partial_order;
mod plain_search;
mod runs;
mod search;
mod variants;
