//! Any bytes are refused, or are a test that is valid and reads back as it prints.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;

use tardis_core::Model;
use tardis_litmus::Test;

/// A test with more operations, or with a loop, can keep the reference model busy for seconds.
const EXPLORED_OPS: usize = 8;

fuzz_target!(|bytes: &[u8]| {
    let Ok(test) = Test::read(bytes) else { return };
    let program = test.program();
    program.validate().expect("a test's program is valid");
    let printed = test.to_string();
    let again: Test = printed.parse().unwrap_or_else(|error| panic!("{error}\n{printed}"));
    assert_eq!((again.program(), again.condition()), (program, test.condition()));

    if !program.has_loop()
        && program.ops() <= EXPLORED_OPS
        && let Ok(allowed) = test.allowed(Model::Tso)
    {
        allowed.states().for_each(|state| _ = (test.spell(state), test.satisfies(state)));
    }
});
