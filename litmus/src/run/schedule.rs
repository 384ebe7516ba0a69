//! The two schedulers that litmus tests add: one ends spin loops, and one follows the model.

use fastrand::Rng;
use tardis_core::scheduler::{Scheduler, live_rules};
use tardis_core::{Addr, CoreId, Machine, Param, Protocol, RuleId, RuleSet, Step, Timestamp};

use crate::Move;

/// A random step of one of `rules`, if there are any. A rise of `pts` outlasts any one lease.
#[inline(always)]
fn any_step<P: Protocol>(machine: &Machine<P>, rules: RuleSet, rng: &mut Rng) -> Option<Step> {
    let place = machine.pick((!rules.is_empty()).then(|| rules.pick(rng.u16(..)))?, rng.u32(..));
    let lease = machine.config().lease;
    Some(match Machine::<P>::rule(place.rule).param {
        Param::Lease => place.with(rng.u64(..=lease)),
        Param::Ticks => place.with(lease.saturating_add(1)),
        _ => machine.complete(place, rng.u16(..)),
    })
}

/// Those of `rules` that serve a request or a program, or all of them if none does.
fn obliged<P: Protocol>(rules: RuleSet) -> RuleSet {
    let obliged = rules & Machine::<P>::OBLIGED;
    if obliged.is_empty() { rules } else { obliged }
}

/// Lets `first` choose for a while, and then favours nothing. A scheduler that holds back a rule,
/// or seldom raises `pts`, could keep a core spinning on its lease until the steps ran out.
pub(super) struct Fair<'a, S> {
    pub(super) first: S,
    /// How many steps `first` chooses.
    pub(super) patience: u64,
    pub(super) rng: &'a mut Rng,
}

impl<S: Scheduler> Scheduler for Fair<'_, S> {
    #[inline(always)]
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        if machine.now() < self.patience {
            return self.first.choose(machine);
        }
        let rules = live_rules(machine)?;
        any_step(machine, if self.rng.u8(..8) == 0 { rules } else { obliged::<P>(rules) }, self.rng)
    }
}

/// Makes the processors act in the order of a reference interleaving, and knows no protocol.
///
/// One operation is in flight at a time, and its core first raises `pts` to every timestamp so
/// far. The witness order is then the interleaving, so a correct protocol must give its values.
pub(super) struct Steered<'a> {
    moves: &'a [Move],
    /// The core's progress when the first of `moves` began.
    began: Option<(u64, usize)>,
    rng: &'a mut Rng,
}

impl<'a> Steered<'a> {
    pub(super) fn new(moves: &'a [Move], rng: &'a mut Rng) -> Self {
        Self { moves, began: None, rng }
    }
}

impl Scheduler for Steered<'_> {
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        let progress = |core| (machine.committed(core), machine.buffered(core));
        if self.began.is_some_and(|began| began != progress(self.moves[0].core())) {
            (self.moves, self.began) = (&self.moves[1..], None);
        }
        let &next = self.moves.first()?;
        let step = |rule, arg| machine.resolve(Step::new(rule, next.core(), Addr(0)).with(arg));
        if self.began.is_none() {
            self.began = Some(progress(next.core()));
            if let Some(rise) = step(RuleId::RAISE_PTS, lag(machine, next.core())) {
                return Some(rise);
            }
        }
        let wanted: &[RuleId] = match next {
            Move::Run(_) => &[RuleId::COMMIT, RuleId::ISSUE, RuleId::REPLAY],
            Move::Fail(_) => &[RuleId::FAIL_SC],
            Move::Drain(_) => &[RuleId::DRAIN],
        };
        wanted.iter().find_map(|&rule| step(rule, 0)).or_else(|| {
            let rules = machine.enabled_rules().iter().filter(|rule| rule.in_protocol().is_some());
            let rules = rules.fold(RuleSet::default(), |rules, rule| rules.with(rule, true));
            any_step(machine, obliged::<P>(rules), self.rng)
                .filter(|_| machine.ports().has_pending())
        })
    }
}

/// How far the `pts` of `core` is behind the latest operation.
fn lag<P: Protocol>(machine: &Machine<P>, core: CoreId) -> u64 {
    let times = machine.trace().ops.iter().map(|op| op.ts).filter(|&ts| ts != Timestamp::NEVER);
    times.max().map_or(0, |latest| latest.0.saturating_sub(machine.pts(core).0))
}
