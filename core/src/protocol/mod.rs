//! What a cache coherence protocol tells the engine, and how the engine holds one.

#[macro_use]
mod footprint;

mod any;
mod instance;
mod monitor;
mod readers;
mod reducible;
mod rule;
mod timing;
mod update;

use std::cell::Cell;
use std::hash::Hash;

pub use any::AnyProtocol;
pub(crate) use footprint::Footprint;
pub use footprint::{Channel, Part};
pub use instance::Instance;
pub(crate) use instance::{Engine, NEVER};
pub use monitor::{Claim, Ledger, Moment, Monitor, is_claim_name};
pub use reducible::{Movers, Reducible, Urgency};
pub use rule::Rule;
pub use timing::Timing;

use crate::{
    Config, CoreId, Data, Fault, FeatureInfo, Ports, Queue, RuleId, Snapshot, Step, Symmetry,
    Timestamp,
};

/// A cache coherence protocol: its state, and a table of rules over it.
///
/// `Hash` must cover all of the state, since states that hash alike count as one.
pub trait Protocol: Clone + Default + Hash + Send + Sync + 'static {
    /// The rules: at most 58. Their names must differ from each other's and from those of the
    /// processors' moves: Issue, Commit, RaisePts, Replay, Drain and FailSc.
    const RULES: &'static [Rule<Self>];

    /// Whether responses carry timestamps that honour `pts`. If not, every timestamp is 0 and
    /// the witness is physical time: Theorem 1 does not apply, nor do out-of-order processors.
    const LOGICAL_TIME: bool;

    /// What [`Config::with`] can turn on.
    const FEATURES: &'static [FeatureInfo] = &[];

    /// The name that its cases carry.
    fn name() -> &'static str;

    /// Goes to the initial state: `cores` empty caches, over a `memory` with an entry an address.
    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]);

    /// Lists the lines and buffers, for replays and reports.
    fn describe(&self, snapshot: &mut Snapshot);

    /// The buffer that its rules call `channel`: that of `core`, unless it is shared.
    ///
    /// Only an [unordered](Channel::unordered) channel needs this. For the others it saves time:
    /// without it, a step that uses a channel has that channel's guards asked at every address.
    fn buffer(&self, _channel: Channel, _core: CoreId) -> &dyn Queue {
        &crate::fifo::UnknownBuffer
    }

    /// How it departs from the proof's use of logical time, until the next reset.
    fn timing(&self) -> Timing {
        Timing::PAPER
    }

    /// `step` has just put a [request](Ports::newest_request) into mRq, and this may raise its `pts`.
    /// No guard may read the state that this changes.
    #[inline]
    fn admit(&mut self, _ports: &mut Ports, _step: Step) {}

    /// Checks one invariant of its own after `step`, and says what is wrong.
    fn invariant(&self, _step: Step) -> Result<(), String> {
        INVARIANT_IS_DEFAULT.set(true);
        Ok(())
    }

    /// What checks its lemmas.
    fn monitor() -> Option<Box<dyn Monitor<Self>>> {
        None
    }

    /// Nothing calls this. A search cannot check that cores are interchangeable, so it goes by `Hash`.
    fn symmetry(&self) -> Option<&dyn Symmetry> {
        None
    }

    /// Only Tardis has this.
    #[doc(hidden)]
    fn reducible(&self) -> Option<&dyn Reducible> {
        None
    }

    /// The coverage points of `rule`: a number below 64 and a description for each.
    fn points(_rule: RuleId) -> Vec<(u8, String)> {
        vec![(0, String::new())]
    }

    /// The [`points`](Self::points) at which `step` is about to fire, a bit each.
    fn reached(&self, _ports: &Ports, _step: Step) -> u64 {
        1
    }

    /// Tells cargo fuzz what is notable after `step`, whose core is at `pts`. It keeps the runs
    /// that show a new number under any signal.
    fn signals(&self, _step: Step, _pts: Timestamp, _see: &mut dyn FnMut(Signal, u64)) {}

    /// The seeded faults that [`inject`](Self::inject) knows.
    fn faults() -> Vec<Fault> {
        Vec::new()
    }

    /// Turns on one of the [`faults`](Self::faults). It must outlast [`reset`](Self::reset).
    fn inject(&mut self, _fault: &Fault) {}

    /// What the engine runs. It may be of another type with the same rules, so that only a fault
    /// pays for being replaceable.
    fn instance(fault: Option<&Fault>) -> Instance {
        let mut protocol = Self::default();
        fault.inspect(|fault| protocol.inject(fault));
        Instance::new(protocol)
    }
}

/// A kind of fact about a state. Each kind has a share of the corpus to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// How full the buffers are.
    Depths,
    /// How timestamps compare.
    Timestamps,
    /// The value of a counter or a predictor.
    Fields,
}

thread_local! {
    /// Rust cannot ask whether an implementation overrides a method, so the default `invariant` sets this.
    static INVARIANT_IS_DEFAULT: Cell<bool> = const { Cell::new(false) };
}

/// What [`Protocol::invariant`] says, unless it is the default, whose `Ok` is no evidence.
fn own_invariant<P: Protocol>(protocol: &P, step: Step) -> Option<Result<(), String>> {
    let held = protocol.invariant(step);
    (!INVARIANT_IS_DEFAULT.replace(false) || held.is_err()).then_some(held)
}
