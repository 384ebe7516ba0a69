//! Features, and the engine under them.

mod agenda;
mod checking;
