//! The three ways in which a lap can deny progress: livelock, starvation, and a store that never
//! propagates. Each function returns the sentence that reports it, if the lap does.
//!
//! A *lap* is the last steps of a run, taken as a loop that may repeat for ever. A `Lasso` is a run with
//! such a lap. A lap *neglects* a step that can fire and is not voluntary, if it never takes it. A lap is
//! weakly fair if it neglects no step that can fire throughout, and strongly fair if it neglects none at
//! all. A request is *dequeued* when the protocol has served it, and `pts` is a core's logical time.

use tardis_core::internal::{Identifier, Machine, Param, Scope};
use tardis_core::{Addr, AnyProtocol, CoreId, Op, RuleId, Step, Timing};

use super::lasso::{Fairness, Lasso};
use crate::judge::failures::{citation, pending_request};
use crate::{Property, counted};

/// A lease counts as one that ends if the run so far could explain its length: with this many ticks
/// for each step, and `TICKS_PER_CHOSEN_TICK` for each tick of a lease or a rise that the scheduler chose.
const TICKS_PER_STEP: u64 = 1 << 16;
const TICKS_PER_CHOSEN_TICK: u64 = 1 << 10;

/// Reports a livelock, if the lap is one: rules fire for ever while a request is pending, and no
/// request is ever dequeued.
pub(super) fn livelock(lasso: &Lasso<'_>) -> Option<String> {
    let Lasso { machine, lap, .. } = *lasso;
    // `pts` may rise meanwhile, but a processor that does anything else is getting somewhere.
    let is_rule = |step: &Step| step.rule.in_protocol().is_some();
    let has_only_rules = lap.iter().any(is_rule)
        && lap.iter().all(|step| is_rule(step) || step.rule == RuleId::RAISE_PTS);
    let dequeues_nothing = |later: &Machine| later.dequeued() == machine.dequeued();
    let is_livelock = has_only_rules
        && machine.ports().has_pending()
        && lasso.repeats(lasso.copy(), lasso.fairness_without_progress(), dequeues_nothing);
    if !is_livelock {
        return None;
    }
    // The report says whether a lap comes back to the very same state.
    let mut identifier = Identifier::default();
    let recurs = identifier.identify(&*lasso.after(lap)?) == identifier.identify(machine);
    let growing = if recurs { "" } else { ", though no state recurs," };
    let request = pending_request(machine);
    let citation = citation(machine, Property::Livelock);
    Some(format!("{}{growing} while {request} is pending{citation}", for_ever(lap)))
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

/// Reports that the operation of `core` on `addr` starves, if the lap can fairly repeat for ever while
/// the operation is replayed, is refused or just waits. `stuck` tells whether it has still not
/// completed in a later state.
fn starves(
    lasso: &Lasso<'_>,
    core: CoreId,
    addr: Addr,
    stuck: &dyn Fn(&Machine) -> bool,
) -> Option<String> {
    let Lasso { machine, lap, .. } = *lasso;
    let own_steps = || lap.iter().filter(|step| step.core == core);
    let replayed = own_steps().any(|step| step.rule == RuleId::REPLAY);
    // If a rule serves its line in every lap and it still does not complete, it counts as refused.
    let refused = own_steps().any(|step| {
        let rule = machine.protocol().rule(step.rule);
        rule.scope == Scope::Line && !rule.voluntary && step.addr == addr
    });
    let (start, fairness, fate) = if replayed || refused {
        // The request is served in each lap and turned away, so the scheduler is not to blame and weak
        // fairness is enough. If no core gets anywhere, it is judged like a livelock.
        let again = lasso.after(lap).filter(|again| stuck(again))?;
        let others_progress = retired(&again) > retired(machine);
        // Only this request has had its turn. The one that it is refused in favour of may just be
        // waiting, say for a recall between the owner's hits, and that is owed strong fairness.
        let is_of_another_line = |step: &Step| {
            machine.protocol().rule(step.rule).scope == Scope::Line
                && (step.core, step.addr) != (core, addr)
        };
        if others_progress
            && lasso.refuses()
            && lasso.ever_neglected(&again).iter().any(is_of_another_line)
        {
            return None;
        }
        let fairness =
            if others_progress { Fairness::Weak } else { lasso.fairness_without_progress() };
        (again, fairness, if replayed { "is replayed" } else { "is refused" })
    } else if lasso.neglected(machine).next().is_none()
        && lasso.repeats(lasso.copy(), Fairness::Strong, stuck)
    {
        // The request only waits. That is the protocol's fault only if it is not for want of room.
        (lasso.with_ample_buffers()?, Fairness::Strong, "waits")
    } else {
        return None;
    };
    let repeats = lasso.repeats(start, fairness, stuck);
    repeats.then(|| format!("{}, and each time {core}'s request for {addr} {fate}", for_ever(lap)))
}

/// How many operations all the cores have retired.
fn retired(machine: &Machine) -> u64 {
    CoreId::all(machine.cores()).map(|core| machine.committed(core)).sum()
}

/// The load that the last step retired, if its address has been stored to.
pub(super) fn polled<'a>(machine: &'a Machine, schedule: &[Step]) -> Option<&'a Op> {
    let step = schedule.last().filter(|step| step.rule == RuleId::COMMIT)?;
    let op = machine.trace().ops.iter().rev().find(|op| op.core == step.core)?;
    (op.kind.reads() && !op.kind.writes() && machine.versions(op.addr).len() > 1).then_some(op)
}

/// Reports a store that never propagates, if the lap shows one: a core loads an address for ever and
/// never sees the last store to it. With logical time a stale value is legal until `pts` passes its
/// lease, so that counts only if the core's `pts` keeps rising, or if to raise it is the protocol's
/// job.
pub(super) fn propagation(lasso: &Lasso<'_>) -> Option<String> {
    let Lasso { machine, lap, schedule, .. } = *lasso;
    let &Op { core, addr, read, .. } = polled(machine, schedule)?;
    let last = *machine.last_store(addr);
    let rise = Step::new(RuleId::RAISE_PTS, core, Addr(0));
    let rises = lap.iter().any(|step| (step.rule, step.core) == (rise.rule, core));
    let self_timed = machine.timing().has(Timing::SELF_TIMED);
    let time_passes = rises || self_timed;
    let may_stay_stale = machine.protocol().logical_time() && !time_passes;
    // The protocol is not to blame if the value is fresh or may stay stale, or if the lap is unfair.
    if read == last.data.value() || may_stay_stale || lasso.neglected(machine).next().is_some() {
        return None;
    }
    // Until its lease ends the laps are all alike, so one large rise of `pts` stands for them.
    let snapshot = machine.describe();
    let mut leases = snapshot.leases().iter();
    let lease = leases.find(|lease| (lease.core, lease.addr) == (core, addr));
    let lease_left =
        lease.map_or(u64::MAX, |lease| lease.rts.0.saturating_sub(machine.pts(core).0));
    let longest_wait = longest_wait(machine.protocol(), schedule);
    let ticks = lease_left.min(longest_wait);
    let leap = (ticks > 0 && time_passes).then(|| rise.with(ticks));
    let still_stale = |later: &Machine| {
        let ops = later.trace().ops[machine.trace().ops.len()..].iter().rev();
        let loaded = ops.filter(|op| (op.core, op.addr) == (core, addr)).map(|op| op.read).next();
        loaded == Some(read) && later.last_store(addr).data == last.data
    };
    let repeats = lasso.repeats(lasso.after(leap.as_slice())?, Fairness::Strong, still_stale);
    repeats.then(|| {
        let though = match lease {
            Some(lease) if lease_left > longest_wait => {
                format!(": its lease lasts until {}", lease.rts)
            }
            _ if rises => ", though its pts keeps rising".into(),
            _ if self_timed => ": its pts never passes its lease".into(),
            _ => String::new(),
        };
        let repeat = for_ever(lap);
        let stored = last.data;
        format!(
            "{repeat}, and {core} loads {addr} = {read} and never sees {addr} = {stored}{though}"
        )
    })
}

/// How many ticks `propagation` lets a reader wait for its lease to end, before the lease counts as
/// endless. It is a generous estimate: far more than a correct protocol could have granted in
/// `schedule`.
fn longest_wait(protocol: AnyProtocol, schedule: &[Step]) -> u64 {
    let ticks = schedule.iter().map(|step| match protocol.rule(step.rule).param {
        Param::Lease | Param::Ticks => step.arg.saturating_mul(TICKS_PER_CHOSEN_TICK),
        _ => 0,
    });
    ticks.fold(TICKS_PER_STEP * schedule.len() as u64, u64::saturating_add)
}

/// The start of a sentence about `lap`.
fn for_ever(lap: &[Step]) -> String {
    match lap.len() {
        1 => "the last step repeats for ever".into(),
        length => format!("the last {} repeat for ever", counted(length, "step")),
    }
}
