//! The body of a target that leaves mutation and feedback to libFuzzer.

use std::any::TypeId;
use std::cell::RefCell;

use tardis_checker::{Setup, Stop};
use tardis_core::{AnyProtocol, Protocol};

use super::environment::{refuse, setup_from_env};
use super::warn_of;
use crate::Input;
use crate::trial::Trials;

thread_local! {
    /// The type of the last protocol, and what it ran with.
    static WARM: RefCell<Option<(TypeId, Setup, Trials)>> = const { RefCell::new(None) };
}

/// Runs `input` on `P`, with main memory as it [says](Input::memory) or else as `memory` does.
/// `TARDIS_FAULT` and `TARDIS_CHECKS` in the environment act as `--fault` and `--checks` do; a bad
/// value ends the process with status 2. [`protocol_target!`](crate::protocol_target) hunts far better.
///
/// # Panics
/// If a check fails, which is how libFuzzer learns of it.
pub fn fuzz_target<P: Protocol>(input: &Input, memory: bool) {
    run((TypeId::of::<P>(), AnyProtocol::of::<P>()), input, memory);
}

fn run((id, protocol): (TypeId, AnyProtocol), input: &Input, memory: bool) {
    let ending = WARM.with_borrow_mut(|warm| {
        warm.take_if(|(last, ..)| *last != id);
        let (_, setup, trials) = warm.get_or_insert_with(|| {
            let setup =
                setup_from_env(protocol, Setup::default()).unwrap_or_else(|error| refuse(error));
            let trials = Trials::new(protocol, &setup).expect("the fault was found");
            (id, setup, trials)
        });
        input.clone().run_with(trials, setup, input.memory().unwrap_or(memory), &mut ())
    });
    match ending {
        Ok(()) => {}
        Err(Stop::Limit(limit)) => warn_of(limit),
        Err(Stop::Violated(violation)) => panic!(
            "{}: {violation}. In this environment, `tardis replay` and `tardis minimize` take the artifact.",
            violation.property
        ),
    }
}
