//! Tardis with the faults of `cargo bench --bench hunters` that need a long, particular history.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;
mod deep;

fuzz_target!(protocol tardis_core::Tardis<deep::Deep>, memory = true);
