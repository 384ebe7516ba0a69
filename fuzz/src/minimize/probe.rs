//! Turns an order of timestamps, which no program can see, into one of values, which it can.
//!
//! A probe is a few operations on a fresh address. The *early* core loads it first, gets a lease that
//! lasts for its whole thread, and loads the old value again at its end. A new core overwrites it.
//! The *late* core loads the new value somewhere in its thread. Any order that explains those values
//! puts all of the early core before that load, as the timestamps may have done.

use fastrand::Rng;
use tardis_checker::Case;
use tardis_core::internal::scheduler::{Prompt, Scheduler};
use tardis_core::internal::{Machine, Param};
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, CoreId, Program, RuleId, Step, Trace};

/// Schedules the steps of a case, and among them those of the added operations.
pub(super) struct Probe {
    /// The steps of the case that are still to come.
    script: std::vec::IntoIter<Step>,
    addr: Addr,
    /// The lease that is granted on `addr`. It covers every timestamp that `early` had.
    lease: u64,
    early: CoreId,
    writer: CoreId,
    late: CoreId,
    /// How many instructions of `late` come before its load.
    point: u64,
}

impl Probe {
    /// Adds a probe between two random cores to the program of `case`, in the hope that wrong timestamps
    /// then show as wrong values. The program must have no branches, and `trace` is that of its run.
    /// Returns the scheduler for the new program. The schedule of `case` is moved into it, and the case's
    /// longest lease is raised if the probe needs that.
    ///
    /// It is `None`, and `case` is unchanged, if the same core was drawn twice or the early one has no
    /// operation in `trace`.
    pub(super) fn add(case: &mut Case, trace: &Trace, rng: &mut Rng) -> Option<Self> {
        let Program { threads, memory } = &mut case.program;
        let early = CoreId(rng.usize(..threads.len()) as u16);
        let late = CoreId(rng.usize(..threads.len()) as u16);
        if early == late {
            return None;
        }
        let lease = trace.ops.iter().filter(|op| op.core == early).map(|op| op.ts.0).max()?;
        let point = rng.usize(..=threads[late.index()].code.len());
        let addr = Addr(memory.len() as u32);
        let writer = CoreId(threads.len() as u16);
        let load = Instr::Load { addr: Place::At(addr), to: None };
        memory.push(0);
        threads[early.index()].code.insert(0, load);
        threads[early.index()].code.extend([Instr::Fence, load]);
        threads[late.index()].code.insert(point, load);
        let store = Instr::Store { addr: Place::At(addr), value: Operand::Imm(1) };
        threads.push(Thread { registers: Vec::new(), code: vec![store] });
        case.config.lease = case.config.lease.max(lease);
        let script = std::mem::take(&mut case.schedule).into_iter();
        Some(Self { script, addr, lease, early, writer, late, point: point as u64 })
    }

    /// The core whose added operation must be done before the script goes on, if there is one.
    fn due(&self, machine: &Machine) -> Option<CoreId> {
        let late_moves_on = self.script.as_slice().first().is_some_and(|next| {
            next.core == self.late && matches!(next.rule, RuleId::ISSUE | RuleId::COMMIT)
        });
        if machine.committed(self.early) == 0 {
            Some(self.early)
        } else if machine.committed(self.writer) == 0 || machine.buffered(self.writer) > 0 {
            Some(self.writer)
        } else {
            (late_moves_on && machine.committed(self.late) == self.point).then_some(self.late)
        }
    }

    /// A step that brings the added operation of `core` nearer to its end.
    fn serve(&self, machine: &Machine, core: CoreId) -> Option<Step> {
        let obliged = machine.enabled_rules() & machine.protocol().obliged();
        let places = obliged.iter().flat_map(|rule| machine.places(rule));
        let mut steps = places.map(|place| machine.complete(place, 0));
        let step = steps.find(|step| match step.rule {
            RuleId::COMMIT => step.core == core,
            RuleId::ISSUE | RuleId::DRAIN => (step.core, step.addr) == (core, self.addr),
            rule => rule.in_protocol().is_some() && step.addr == self.addr,
        })?;
        let is_lease = machine.protocol().rule(step.rule).param == Param::Lease;
        Some(if is_lease { step.with(self.lease) } else { step })
    }
}

impl Scheduler for Probe {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        loop {
            if let Some(step) = self.due(machine).and_then(|core| self.serve(machine, core)) {
                return Some(step);
            }
            let Some(next) = self.script.next() else { return Prompt.choose(machine) };
            if let Some(step) = machine.resolve(next) {
                return Some(step);
            }
        }
    }
}
