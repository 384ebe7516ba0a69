//! Tardis with main memory.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;

fuzz_target!(|input: tardis_fuzz::Input| {
    tardis_fuzz::fuzz_target::<tardis_core::Tardis>(&input, true);
});
