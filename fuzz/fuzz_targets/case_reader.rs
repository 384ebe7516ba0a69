//! Any bytes are refused, or are a case that reads back as it prints and runs without a panic.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;

use tardis_checker::{Case, Property, Stop};
use tardis_core::Tardis;
use tardis_core::internal::text;

fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::read(bytes, 1 << 20) else { return };
    let Ok(case) = Case::from_json::<Tardis>(&text) else { return };
    let printed = case.to_json::<Tardis>();
    let again =
        Case::from_json::<Tardis>(&printed).unwrap_or_else(|error| panic!("{error}\n{printed}"));
    assert_eq!(again.to_json::<Tardis>(), printed);
    if let Err(Stop::Violated(violation)) = case.replay::<Tardis>().expect("its fault exists") {
        assert_ne!(violation.property, Property::Panic, "{violation}");
    }
});
