//! The three ways in which a lap can deny progress. Each gives a sentence if the lap does.

use tardis_core::internal::{Identifier, Machine, Param, Scope};
use tardis_core::{Addr, AnyProtocol, CoreId, Op, RuleId, Step, Timing};

use super::lasso::{Fairness, Lasso};
use crate::counted;
use crate::judge::a_request;

/// How many ticks a variant may add to the timestamps in each step,
const TICKS_A_STEP: u64 = 1 << 16;
/// and how many times over it may grant what the scheduler chose, for its leases to count as ending.
const TICKS_A_CHOSEN_TICK: u64 = 1 << 10;

/// Rules fire for ever while a request is pending, and none is dequeued.
pub(super) fn theorem_4(lasso: &Lasso<'_>) -> Option<String> {
    let Lasso { machine, lap, .. } = *lasso;
    // `pts` may rise meanwhile, but a processor that does anything else is getting somewhere.
    let mut besides_rises = lap.iter().filter(|step| step.rule != RuleId::RAISE_PTS).peekable();
    besides_rises.peek()?;
    if !machine.ports().has_pending() || besides_rises.any(|step| step.rule.in_protocol().is_none())
    {
        return None;
    }
    if !lasso.repeats(lasso.copy(), Fairness::None, |later| later.dequeued() == machine.dequeued())
    {
        return None;
    }
    let mut identifier = Identifier::default();
    let recurs = identifier.identify(&*lasso.after(lap)?) == identifier.identify(machine);
    let growing = if recurs { "" } else { ", though no state recurs," };
    let (repeat, request) = (for_ever(lap), a_request(machine));
    Some(format!("{repeat}{growing} while {request} is pending, against Theorem 4"))
}

/// One operation never completes, whatever else does.
pub(super) fn starvation(lasso: &Lasso<'_>) -> Option<String> {
    let Lasso { machine, lap, .. } = *lasso;
    CoreId::all(machine.cores()).find_map(|core| {
        let takes = |rule| lap.iter().any(|step| (step.rule, step.core) == (rule, core));
        let oldest = machine.oldest_access(core).filter(|_| !takes(RuleId::COMMIT));
        let unretired = |later: &Machine| later.committed(core) == machine.committed(core);
        let buffered = machine.oldest_buffered(core).filter(|_| !takes(RuleId::DRAIN));
        let undrained = |later: &Machine| later.buffered(core) >= machine.buffered(core);
        oldest
            .and_then(|addr| starves(lasso, core, addr, &unretired))
            .or_else(|| starves(lasso, core, buffered?, &undrained))
    })
}

/// `stuck` says whether the operation of `core` on `addr` has still not completed.
fn starves(
    lasso: &Lasso<'_>,
    core: CoreId,
    addr: Addr,
    stuck: &dyn Fn(&Machine) -> bool,
) -> Option<String> {
    let Lasso { machine, lap, .. } = *lasso;
    let own = || lap.iter().filter(|step| step.core == core);
    let replayed = own().any(|step| step.rule == RuleId::REPLAY);
    let refused = own().any(|step| {
        let rule = machine.protocol().rule(step.rule);
        rule.scope == Scope::Line && !rule.voluntary && step.addr == addr
    });
    let (start, fairness, fate) = if replayed || refused {
        // It has had its turn, so only what it may be waiting for must be fair. As in Theorem 4,
        // nothing need be if no core gets anywhere.
        let again = lasso.after(lap).filter(|again| stuck(again))?;
        let others_progress = retired(&again) > retired(machine);
        let fairness = if others_progress { Fairness::Weak } else { Fairness::None };
        (again, fairness, if replayed { "is replayed" } else { "is refused" })
    } else if lasso.neglected(machine).next().is_none()
        && lasso.repeats(lasso.copy(), Fairness::Strong, stuck)
    {
        (lasso.with_ample_buffers()?, Fairness::Strong, "waits")
    } else {
        return None;
    };
    let repeats = lasso.repeats(start, fairness, stuck);
    repeats.then(|| format!("{}, and each time {core}'s request for {addr} {fate}", for_ever(lap)))
}

fn retired(machine: &Machine) -> u64 {
    CoreId::all(machine.cores()).map(|core| machine.committed(core)).sum()
}

/// The load that the last step retired, if its address has been stored to.
pub(super) fn polled<'a>(machine: &'a Machine, schedule: &[Step]) -> Option<&'a Op> {
    let step = schedule.last().filter(|step| step.rule == RuleId::COMMIT)?;
    let op = machine.trace().ops.iter().rev().find(|op| op.core == step.core)?;
    (op.kind.reads() && !op.kind.writes() && machine.versions(op.addr).len() > 1).then_some(op)
}

/// A core loads an address for ever, its `pts` rises or is the protocol's to raise, and it never sees the last store.
pub(super) fn propagation(lasso: &Lasso<'_>) -> Option<String> {
    let Lasso { machine, lap, schedule, .. } = *lasso;
    let &Op { core, addr, read, .. } = polled(machine, schedule)?;
    let last = *machine.last_store(addr);
    let rise = Step::new(RuleId::RAISE_PTS, core, Addr(0));
    let rises = lap.iter().any(|step| (step.rule, step.core) == (rise.rule, core));
    let self_timed = machine.timing().has(Timing::SELF_TIMED);
    if read == last.data.value()
        || machine.protocol().logical_time() && !rises && !self_timed
        || lasso.neglected(machine).next().is_some()
    {
        return None;
    }
    // Until its lease ends the laps are all alike, so one leap stands for them.
    let mut leases = machine.describe().leases.into_iter();
    let lease = leases.find(|lease| (lease.core, lease.addr) == (core, addr));
    let left = lease.map_or(u64::MAX, |lease| lease.rts.0.saturating_sub(machine.pts(core).0));
    let patience = patience(machine.protocol(), schedule);
    let leap =
        Some(rise.with(left.min(patience))).filter(|leap| leap.arg > 0 && (rises || self_timed));
    let still_stale = |later: &Machine| {
        let ops = later.trace().ops[machine.trace().ops.len()..].iter().rev();
        let loaded = ops.filter(|op| (op.core, op.addr) == (core, addr)).map(|op| op.read).next();
        loaded == Some(read) && later.last_store(addr).data == last.data
    };
    let repeats = lasso.repeats(lasso.after(leap.as_slice())?, Fairness::Strong, still_stale);
    repeats.then(|| {
        let though = match lease {
            Some(lease) if left > patience => format!(": its lease lasts until {}", lease.rts),
            _ if rises => ", though its pts keeps rising".into(),
            _ if self_timed => ": its pts never passes its lease".into(),
            _ => String::new(),
        };
        let (repeat, stored) = (for_ever(lap), last.data);
        format!(
            "{repeat}, and {core} loads {addr} = {read} and never sees {addr} = {stored}{though}"
        )
    })
}

/// How many ticks a reader is asked to wait: far more than the paper's rules could make it.
fn patience(protocol: AnyProtocol, schedule: &[Step]) -> u64 {
    let ticks = schedule.iter().map(|step| match protocol.rule(step.rule).param {
        Param::Lease | Param::Ticks => step.arg.saturating_mul(TICKS_A_CHOSEN_TICK),
        _ => 0,
    });
    ticks.fold(TICKS_A_STEP * schedule.len() as u64, u64::saturating_add)
}

fn for_ever(lap: &[Step]) -> String {
    match lap.len() {
        1 => "the last step repeats for ever".into(),
        length => format!("the last {} repeat for ever", counted(length, "step")),
    }
}
