//! The scheduler that follows the reference model.

use fastrand::Rng;
use tardis_core::internal::scheduler::{Scheduler, any_step, obliged};
use tardis_core::internal::{Machine, RuleSet};
use tardis_core::{Addr, CoreId, RuleId, Step, Timestamp};

use crate::Move;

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
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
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
            let rules = machine.enabled_rules().except(RuleSet::MOVES);
            any_step(machine, obliged(machine, rules), self.rng)
                .filter(|_| machine.ports().has_pending())
        })
    }
}

/// How far the `pts` of `core` is behind the latest operation.
fn lag(machine: &Machine, core: CoreId) -> u64 {
    let times = machine.trace().ops.iter().map(|op| op.ts).filter(|&ts| ts != Timestamp::NEVER);
    times.max().map_or(0, |latest| latest.0.saturating_sub(machine.pts(core).0))
}
