//! Features, and the engine under them.

mod agenda;
mod checking;
#[path = "../../../examples/network/forward.rs"]
mod forward;
#[path = "../../../examples/network/migratory.rs"]
mod migratory;
mod networks;
