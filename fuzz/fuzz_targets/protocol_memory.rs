//! Tardis with main memory.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: tardis_fuzz::Input| {
    tardis_fuzz::fuzz_target::<tardis_core::Tardis>(&input, true);
});
