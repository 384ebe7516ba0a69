//! The one trait that a cache coherence protocol implements.

use std::cell::Cell;
use std::hash::Hash;

use crate::{
    Addr, Agenda, Config, CoreId, Data, Fault, Fingerprint, Overflow, Param, Ports, RuleId,
    RuleInfo, RuleSet, Scope, Snapshot, Step, tardis,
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

    /// The name that its cases carry.
    fn name() -> &'static str;

    /// Goes to the initial state: `cores` empty caches, over a `memory` with an entry an address.
    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]);

    /// Lists the lines and buffers, for replays and reports.
    fn describe(&self, snapshot: &mut Snapshot);

    /// Checks the protocol's own invariants after `step`, and says what is wrong.
    fn invariant(&self, _step: Step) -> Result<(), String> {
        INVARIANT_IS_DEFAULT.set(true);
        Ok(())
    }

    /// The seeded faults that [`inject`](Self::inject) knows.
    fn faults() -> Vec<Fault> {
        Vec::new()
    }

    /// Turns on one of the [`faults`](Self::faults). It must outlast [`reset`](Self::reset).
    fn inject(&mut self, _fault: &Fault) {}

    /// Fires one of the rules, and [updates](Self::update) `agenda`.
    #[doc(hidden)]
    fn fire(&mut self, ports: &mut Ports, step: Step, agenda: &mut Agenda) -> Result<(), Overflow> {
        let position = step.rule.in_protocol().expect("processors make their own moves");
        (Self::RULES[position].action)(self, ports, step)?;
        self.update(ports, Some(step), agenda);
        Ok(())
    }

    /// Brings `agenda` up to date after `last`, or after a reset. Asking every guard is always
    /// right; a protocol that knows which guards a step can change is faster.
    #[doc(hidden)]
    fn update(&self, ports: &Ports, _last: Option<Step>, agenda: &mut Agenda) {
        let ask = |scope, core, addr| {
            let rules = Self::RULES.iter().zip(0..).filter(|(rule, _)| rule.info.scope == scope);
            rules.fold((RuleSet(0), RuleSet(0)), |(among, enabled), (rule, position)| {
                let step = Step::new(RuleId::of_protocol(position), core, addr);
                let holds = |arg| (rule.guard)(self, ports, step.with(arg));
                (
                    among.with(step.rule, true),
                    enabled.with(step.rule, (0..rule.choices()).any(holds)),
                )
            })
        };
        let (cores, addrs) = agenda.size;
        for addr in Addr::all(addrs) {
            let (among, enabled) = ask(Scope::Addr, CoreId(0), addr);
            agenda.set(CoreId(0), addr, among, enabled);
            for core in CoreId::all(cores) {
                let (among, enabled) = ask(Scope::Line, core, addr);
                agenda.set(core, addr, among, enabled);
            }
        }
    }

    /// Which of the rule's [`situations`](Self::situations) `step` is about to fire in.
    #[doc(hidden)]
    fn situation(&self, _ports: &Ports, _step: Step) -> u8 {
        0
    }

    /// The coverage points of `rule`: a number below 64 and a description for each.
    #[doc(hidden)]
    fn situations(_rule: RuleId) -> Vec<(u8, String)> {
        vec![(0, String::new())]
    }

    /// The state that the lemma monitors and the symmetry reduction know how to read.
    #[doc(hidden)]
    fn as_tardis(&self) -> Option<&tardis::Caches> {
        None
    }
}

thread_local! {
    /// A trait cannot ask whether a method is replaced, so the default leaves this mark.
    static INVARIANT_IS_DEFAULT: Cell<bool> = const { Cell::new(false) };
}

/// What [`Protocol::invariant`] says, unless it is the default, whose `Ok` is no evidence.
#[inline]
pub(crate) fn own_invariant<P: Protocol>(protocol: &P, step: Step) -> Option<Result<(), String>> {
    let held = protocol.invariant(step);
    (!INVARIANT_IS_DEFAULT.replace(false) || held.is_err()).then_some(held)
}

/// Adds all of `protocol` that is not one core's own.
pub(crate) fn fingerprint_shared<P: Protocol>(protocol: &P, print: &mut Fingerprint<'_>) {
    match protocol.as_tardis() {
        Some(caches) => caches.fingerprint_shared(print),
        None => protocol.hash(print),
    }
}

type Guard<P> = fn(&P, &Ports, Step) -> bool;
type Action<P> = fn(&mut P, &mut Ports, Step) -> Result<(), Overflow>;

/// A row of a protocol's table: a name, a guard and an action.
pub struct Rule<P> {
    pub(crate) info: RuleInfo,
    pub(crate) guard: Guard<P>,
    pub(crate) action: Action<P>,
}

impl<P> Rule<P> {
    /// A rule with an instance for each core and address.
    pub const fn per_line(name: &'static str, guard: Guard<P>, action: Action<P>) -> Self {
        let info = RuleInfo { name, scope: Scope::Line, param: Param::None, voluntary: false };
        Self { info, guard, action }
    }

    /// A rule with an instance for each address.
    pub const fn per_addr(name: &'static str, guard: Guard<P>, action: Action<P>) -> Self {
        let mut rule = Self::per_line(name, guard, action);
        rule.info.scope = Scope::Addr;
        rule
    }

    /// Marks a rule that fires of its own accord, such as an eviction. If only such rules can
    /// fire while a request is pending, that is a deadlock.
    #[must_use]
    pub const fn voluntary(mut self) -> Self {
        self.info.voluntary = true;
        self
    }

    /// Lets the scheduler put a number from 0 to [`Config::lease`] in [`Step::arg`].
    /// The guard must not depend on it.
    #[must_use]
    pub const fn with_lease(mut self) -> Self {
        self.info.param = Param::Lease;
        self
    }

    /// Lets the scheduler put a position in `names` in [`Step::arg`].
    #[must_use]
    pub const fn with_choice(mut self, names: &'static [&'static str]) -> Self {
        self.info.param = Param::Choice(names);
        self
    }

    /// How many values of [`Step::arg`] the guard can tell apart.
    fn choices(&self) -> u64 {
        match self.info.param {
            Param::Choice(names) => names.len() as u64,
            _ => 1,
        }
    }
}
