//! Features, and the engine under them.

mod agenda;
mod checking;
#[path = "../../../examples/network/forward.rs"]
mod forward;
#[path = "../../../examples/network/migratory.rs"]
mod migratory;
#[path = "../../../examples/network/nack.rs"]
mod nack;
mod networks;
mod retries;
