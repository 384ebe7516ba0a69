//! The body of a cargo-fuzz target.

use std::any::Any;
use std::cell::RefCell;
use std::sync::Once;

use tardis_checker::{Checks, Runner, Setup, Stop};
use tardis_core::{Machine, Protocol};

use crate::Input;
use crate::generate::Generator;

/// The fault named by `TARDIS_FAULT`, and the checks named by `TARDIS_CHECKS`.
#[doc(hidden)]
pub fn setup_from_env<P: Protocol>() -> Result<Setup, String> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let mut setup = Setup::default();
    setup.fault = variable("TARDIS_FAULT");
    if let Some(name) = &setup.fault {
        Machine::<P>::fault(name).map_err(|error| format!("TARDIS_FAULT: {error}"))?;
    }
    if let Some(list) = variable("TARDIS_CHECKS") {
        setup.checks = list.parse::<Checks>().map_err(|error| format!("TARDIS_CHECKS: {error}"))?;
    }
    Ok(setup)
}

struct Warm<P: Protocol> {
    setup: Setup,
    runner: Runner<P>,
    generator: Generator,
}

thread_local! {
    static WARM: RefCell<Box<dyn Any>> = RefCell::new(Box::new(()));
}

/// Runs `input` on `P`, with or without main memory. `TARDIS_FAULT` and `TARDIS_CHECKS` in the
/// environment act as `--fault` and `--checks` do; a bad value ends the process with status 2.
///
/// # Panics
/// If a check fails, which is how libFuzzer learns of it.
pub fn fuzz_target<P: Protocol>(input: &Input, memory: bool) {
    let verdict = WARM.with_borrow_mut(|warm| {
        if !warm.is::<Warm<P>>() {
            let setup = setup_from_env::<P>().unwrap_or_else(|error| {
                eprintln!("error: {error}");
                std::process::exit(2)
            });
            let runner = Runner::<P>::new(&setup).expect("the fault was found");
            *warm = Box::new(Warm { setup, runner, generator: Generator::default() });
        }
        let Warm::<P> { setup, runner, generator } = warm.downcast_mut().expect("it was just made");
        input.run_with(runner, generator, setup, memory)
    });
    if let Err(Stop::Limit(limit)) = verdict {
        static WARNED: Once = Once::new();
        WARNED.call_once(|| eprintln!("warning: some runs prove nothing: {limit}"));
    } else if let Err(Stop::Violated(violation)) = verdict {
        panic!(
            "{}: {violation}. In this environment, `tardis replay` and `tardis minimize` take the artifact.",
            violation.property
        );
    }
}
