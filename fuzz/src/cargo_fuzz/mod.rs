//! A cargo-fuzz target.
//!
//! Here a *feature* is libFuzzer's term: something that a run did, which counts as coverage. The
//! *frontier* remembers how each feature was reached, so that mutations can go on from there.

mod breeder;
mod crash;
mod environment;
mod frontier;
mod libfuzzer;
mod plain;
mod tmin;

use std::fmt;
use std::sync::Once;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use arbitrary::{Arbitrary, Unstructured};
use tardis_checker::{Case, Setup, Stop};
use tardis_core::{AnyProtocol, Protocol, Space};

use breeder::Breeder;
pub use crash::case_beside;
use environment::refuse;
pub use environment::setup_from_env;
use frontier::Frontier;
pub use plain::fuzz_target;

use crate::Input;
use crate::feedback::{FEATURES, Feedback};
use crate::trial::Trials;

/// Makes this file a cargo-fuzz target of a protocol, with the mutations, the feedback and the crash
/// reports of docs/cargo-fuzz.md. The crate must depend on `libfuzzer-sys`.
///
/// ```ignore
/// #![no_main]
///
/// tardis_fuzz::protocol_target!(MyProtocol);
/// ```
///
/// Its runs have main memory or not, unless `, memory = true` or `false` follows the protocol.
#[macro_export]
macro_rules! protocol_target {
    ($protocol:ty $(, memory = $memory:expr)? $(,)?) => {
        const _: () = {
            use $crate::internal::{Bytes, Counters, FuzzTarget};

            // libFuzzer adds whatever is in this section to its coverage.
            #[cfg_attr(target_os = "linux", unsafe(link_section = "__libfuzzer_extra_counters"))]
            static COUNTERS: Counters = Counters::zeroed();

            ::std::thread_local! {
                static TARGET: ::std::cell::RefCell<FuzzTarget> =
                    FuzzTarget::from_env($crate::internal::any::<$protocol>(), None$(.or(Some($memory)))?).into();
            }

            ::libfuzzer_sys::fuzz_target!(init: TARGET.with(|_| {}), |input: Bytes| {
                TARGET.with_borrow_mut(|target| target.run(input.0, &COUNTERS))
            });

            ::libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
                TARGET.with_borrow_mut(|target| target.mutate(data, size, most, seed))
            });

            ::libfuzzer_sys::fuzz_crossover!(|one: &[u8], other: &[u8], out: &mut [u8], seed: u32| {
                TARGET.with_borrow_mut(|target| target.cross(one, other, out, seed))
            });
        };
    };
}

/// For the macro, whose crate may not depend on `tardis-core`.
pub fn any<P: Protocol>() -> AnyProtocol {
    AnyProtocol::of::<P>()
}

/// A byte for each feature. libFuzzer clears them before a run, a word at a time.
#[repr(align(8))]
pub struct Counters([AtomicU8; FEATURES]);

impl Counters {
    /// No feature has been seen.
    pub const fn zeroed() -> Self {
        Self([const { AtomicU8::new(0) }; _])
    }
}

/// An input as libFuzzer has it, which names its artifact. `cargo fuzz fmt` prints its `Debug` form.
pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Arbitrary<'a> for Bytes<'a> {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        bytes.bytes(bytes.len()).map(Self)
    }
}

impl fmt::Debug for Bytes<'_> {
    /// Shows the input decoded, and not as bytes, or else says that its format is too new to read.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Input::read(self.0) {
            Ok(input) => input.fmt(f),
            Err(newer) => write!(f, "{newer}"),
        }
    }
}

/// What a target keeps from run to run.
pub struct FuzzTarget {
    setup: Setup,
    space: Space,
    trials: Trials,
    feedback: Feedback,
    frontier: Frontier,
    breeder: Breeder,
    runs: u64,
}

impl FuzzTarget {
    /// A target that fuzzes `protocol` with the fault and the checks of `setup`. `memory` says
    /// whether the systems that it generates have main memory, and `None` lets that vary. It is an
    /// error if `setup` does not apply to those systems.
    pub fn new(
        protocol: AnyProtocol,
        setup: Setup,
        memory: Option<bool>,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let mut space = Space::OPEN;
        space.memory = memory;
        setup.applies_to(protocol, &space)?;
        let trials = Trials::new(protocol, &setup)?;
        Ok(Self {
            setup,
            space,
            trials,
            feedback: Feedback::default(),
            frontier: Frontier::default(),
            breeder: Breeder::default(),
            runs: 0,
        })
    }

    /// The target that `protocol_target!` makes at startup, with the fault and the checks that
    /// `TARDIS_FAULT` and `TARDIS_CHECKS` name. If those are bad, it exits with a usage error, so
    /// that libFuzzer does not take the mistake for a crash.
    pub fn from_env(protocol: AnyProtocol, memory: Option<bool>) -> Self {
        // Turn off libFuzzer's entropic schedule. Rating every input by the rarity of its edges takes
        // longer than running it, and the frontier does as much for the protocol's features.
        libfuzzer::default_flag("entropic", "0");
        let setup =
            setup_from_env(protocol, Setup::default()).unwrap_or_else(|error| refuse(error));
        if let Some(Ok(fault)) = setup.fault.as_deref().map(|name| protocol.fault(name))
            && fault.needs.memory.zip(memory).is_some_and(|(needed, given)| needed != given)
        {
            eprintln!("warning: in this target, the faulty code of {} never runs", fault.name);
        }
        Self::new(protocol, setup, memory)
            .unwrap_or_else(|error| refuse(format!("TARDIS_CHECKS: {error}")))
    }

    /// Runs one input. If a check fails, reports that and aborts, so that libFuzzer saves the input.
    /// Otherwise it marks the run's features in `counters`, which libFuzzer reads as coverage.
    pub fn run(&mut self, bytes: &[u8], counters: &Counters) {
        if let Some(failure) = self.failure(bytes) {
            crash::report(self.trials.protocol(), failure, bytes, self.runs);
            std::process::abort()
        }
        self.feedback.features().for_each(|feature| counters.0[feature].store(1, Relaxed));
    }

    /// Runs one input, and returns its case if a check fails. A run that passes is recorded in the
    /// frontier. An input that cannot be read, or a run that hits a limit, gives `None` and at most a
    /// warning.
    pub fn failure(&mut self, bytes: &[u8]) -> Option<Case> {
        self.trials.number = self.runs;
        self.runs += 1;
        self.feedback.start();
        let input = Input::read(bytes).map_err(warn_of).ok()?;
        let memory = self.memory_of(&input);
        let Self { setup, trials, feedback, frontier, .. } = self;
        let scenario = input.into_scenario(trials, setup, memory);
        match trials.run(&scenario, feedback) {
            Ok(()) => frontier.record(&scenario, feedback),
            Err(Stop::Limit(limit)) => warn_of(limit),
            Err(stop) => return Some(trials.case(Some(&stop))),
        }
        None
    }

    fn memory_of(&self, input: &Input) -> bool {
        input.memory().or(self.space.memory).unwrap_or(false)
    }
}

/// Only once, as there may be millions.
fn warn_of(reason: impl fmt::Display) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| eprintln!("warning: some runs prove nothing: {reason}"));
}
