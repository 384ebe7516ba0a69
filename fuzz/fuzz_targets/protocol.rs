//! Tardis with all data in the L2.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;

fuzz_target!(protocol tardis_core::Tardis, memory = false);
