//! The edits of a program, with its schedule kept in line. Each returns a changed copy of the best
//! case, which may no longer fail.
//!
//! A *case* is a program with the schedule of steps that makes it fail. The *best* is the smallest that
//! the shrinker has so far. A *rendezvous* is a point in a program at which all cores wait for each
//! other.

use std::ops::Range;

use tardis_checker::Case;
use tardis_core::internal::edit::{self, Renumbering, Site};
use tardis_core::internal::{Machine, Scope};
use tardis_core::program::{Instr, Place};
use tardis_core::{Addr, AnyProtocol, CoreId, RuleId, Step};

use super::Shrinker;

/// Which steps are removed with an instruction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Steps {
    /// Those that issue, perform and commit it.
    Own,
    /// Also all that its core had to do meanwhile, such as to serve its miss.
    OwnAndMisses,
}

impl Shrinker {
    /// A copy of the best case without `cores`, their threads and their steps. The other cores are
    /// renumbered to close the gap.
    pub(super) fn without_cores(&self, cores: Range<usize>) -> Case {
        let mut case = self.best.clone();
        let kept = (0..case.program.threads.len()).filter(|core| !cores.contains(core));
        let renumbering = edit::keep_cores(&mut case.program, kept);
        let protocol = self.protocol();
        case.schedule
            .retain(|step| !(is_of_core(protocol, step) && cores.contains(&step.core.index())));
        for step in &mut case.schedule {
            step.core = CoreId(renumbering.position(step.core.index()) as u16);
        }
        case
    }

    /// A copy of the best case without `addrs`, the accesses to them, and the protocol's steps on them.
    /// The other addresses are renumbered to close the gap.
    pub(super) fn without_addrs(&mut self, addrs: Range<usize>) -> Case {
        let is_gone = |addr: Addr| addrs.contains(&addr.index());
        let accesses_them =
            |_, instr: &Instr| matches!(instr.place(), Some(Place::At(addr)) if is_gone(addr));
        let mut case = self.without_instrs(accesses_them, Steps::Own);
        case.schedule.retain(|step| !(step.rule.in_protocol().is_some() && is_gone(step.addr)));
        let kept = (0..case.program.memory.len()).filter(|addr| !addrs.contains(addr));
        renumber_addrs(&mut case.schedule, &edit::keep_addrs(&mut case.program, kept));
        case
    }

    /// A copy of the best case with every access to `gone`, and every step on it, moved to the address
    /// `into`.
    pub(super) fn with_addr_merged(&self, gone: Addr, into: Addr) -> Case {
        let mut case = self.best.clone();
        renumber_addrs(&mut case.schedule, &edit::merge_addr(&mut case.program, gone, into));
        case
    }

    /// A copy of the best case without the `unwanted` instructions, and without those of their steps that
    /// `steps` selects. A step does not name its instruction, so this replays the case to see which
    /// instruction the step's core had reached. The replay counts towards the shrinker's effort.
    pub(super) fn without_instrs(
        &mut self,
        unwanted: impl Fn(Site, &Instr) -> bool,
        steps: Steps,
    ) -> Case {
        let mut case = self.best.clone();
        self.spend(&case);
        case.schedule.clear();
        let protocol = self.protocol();
        let mut before = Progress::default();
        let _ = self.runner.replay(&self.best, |machine, step| {
            // The first call has no step, and shows the initial state.
            let Some(step) = step else { return before = Progress::of(machine) };
            // An out-of-order core may issue an instruction some way past its oldest.
            let ahead = if step.rule == RuleId::ISSUE { step.arg as usize } else { 0 };
            let site = Site { core: step.core.index(), pc: before.pcs[step.core.index()] + ahead };
            let performs = machine.dequeued() != before.dequeued;
            before.follow(machine, step);

            let is_own =
                performs || matches!(step.rule, RuleId::ISSUE | RuleId::COMMIT | RuleId::FAIL_SC);
            let is_forced = is_of_core(protocol, &step) && !protocol.rule(step.rule).voluntary;
            let goes_with_instr = is_own || steps == Steps::OwnAndMisses && is_forced;
            let instr = machine.code(step.core).get(site.pc);
            if !(goes_with_instr && instr.is_some_and(|instr| unwanted(site, instr))) {
                case.schedule.push(step);
            }
        });
        edit::remove_instrs(&mut case.program, unwanted);
        case
    }
}

/// How far a machine has come through its program. `without_instrs` keeps one from before each step, to
/// tell which instruction the step belongs to.
#[derive(Default)]
struct Progress {
    /// The position of each core in its thread.
    pcs: Vec<usize>,
    /// How many requests the protocol has performed.
    dequeued: u64,
    rendezvous_passed: usize,
}

impl Progress {
    /// A snapshot of where each core of `machine` is in its thread, and of the two counts by which the
    /// next step can be seen to perform a request or to pass a rendezvous.
    fn of(machine: &Machine) -> Self {
        Self {
            pcs: CoreId::all(machine.cores()).map(|core| machine.pc(core)).collect(),
            dequeued: machine.dequeued(),
            rendezvous_passed: machine.rendezvous_passed(),
        }
    }

    /// Updates this snapshot to `machine`, which has just taken `step`. Only the step's own core need be
    /// read again, unless the step let all the cores past a rendezvous.
    fn follow(&mut self, machine: &Machine, step: Step) {
        if machine.rendezvous_passed() == self.rendezvous_passed {
            self.pcs[step.core.index()] = machine.pc(step.core);
            self.dequeued = machine.dequeued();
        } else {
            *self = Self::of(machine);
        }
    }
}

/// Whether `step` happens at its core. One whose rule is about an address alone does not.
fn is_of_core(protocol: AnyProtocol, step: &Step) -> bool {
    protocol.rule(step.rule).scope != Scope::Addr
}

/// Gives each step the new number of its address, after an edit has renumbered the program's addresses.
fn renumber_addrs(schedule: &mut [Step], addrs: &Renumbering) {
    for step in schedule {
        step.addr = Addr(addrs.position(step.addr.index()) as u32);
    }
}
