//! A run that ends with a lap, and whether that lap can fairly repeat.
//!
//! A *lap* is the last steps of a run, taken as a loop. It shows a failure of liveness only if it can
//! repeat for ever without the scheduler being to blame. A *voluntary* step, such as an eviction, is one
//! that a scheduler need never take. A lap *neglects* any other step that can fire, if it never takes
//! that step. A lap *refuses* if it turns away a request that is then sent again (a NACK).

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, PoisonError};

use tardis_core::internal::Machine;
use tardis_core::{Halt, Program, Step};

/// A lap that overflows a timestamp only after this many more counts as endless.
const LAPS_TO_OVERFLOW: usize = 8;
/// A capacity that no lap fills.
const AMPLE_CAPACITY: usize = 1 << 12;

/// Which of the steps that are not voluntary a lap must take, to count as a fair schedule.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fairness {
    /// It need take none.
    None,
    /// It takes each that can fire in every state of the lap. If the lap refuses a request,
    /// that includes one that can fire in some states and lacks room in a buffer in the others.
    Weak,
    /// It takes each that can fire in any state of the lap.
    Strong,
}

/// Machines that laps have been tried on. Copying into one is far quicker than making one.
pub(super) type MachinePool = Mutex<Vec<Machine>>;

/// A copy of a machine, which returns to its pool when it is dropped.
pub(super) struct PooledMachine<'a>(Option<Machine>, &'a MachinePool);

impl Deref for PooledMachine<'_> {
    type Target = Machine;

    fn deref(&self) -> &Machine {
        self.0.as_ref().expect("it is there until it is dropped")
    }
}

impl DerefMut for PooledMachine<'_> {
    fn deref_mut(&mut self) -> &mut Machine {
        self.0.as_mut().expect("it is there until it is dropped")
    }
}

impl Drop for PooledMachine<'_> {
    fn drop(&mut self) {
        self.1.lock().unwrap_or_else(PoisonError::into_inner).extend(self.0.take());
    }
}

/// A run whose last steps are a candidate for a lap that repeats for ever.
pub(super) struct Lasso<'a> {
    /// The state that `schedule` has led to.
    pub(super) machine: &'a Machine,
    pub(super) program: &'a Program,
    pub(super) schedule: &'a [Step],
    /// The end of `schedule`.
    pub(super) lap: &'a [Step],
    /// It counts as endless if it can be taken this many more times.
    pub(super) laps: usize,
    /// How many steps have gone into repeating it.
    pub(super) steps_taken: Cell<usize>,
    pub(super) pool: &'a MachinePool,
}

impl<'a> Lasso<'a> {
    /// A copy of the state that `schedule` has led to, on which to try laps. It reuses a machine from
    /// the pool if there is one.
    pub(super) fn copy(&self) -> PooledMachine<'a> {
        let spare = self.pool.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let copy = match spare {
            Some(mut spare) => {
                spare.clone_from(self.machine);
                spare
            }
            None => self.machine.clone(),
        };
        PooledMachine(Some(copy), self.pool)
    }

    /// The steps that are not voluntary, can fire in `machine`, and are never taken in the lap.
    pub(super) fn neglected(&self, machine: &Machine) -> impl Iterator<Item = Step> {
        let is_taken = |owed| self.lap.iter().any(|&taken| machine.discharges(taken, owed));
        machine.owed_steps().filter(move |&owed| !is_taken(owed))
    }

    /// Whether the lap turns away a request that is then sent again.
    pub(super) fn refuses(&self) -> bool {
        self.lap.iter().any(|step| self.machine.protocol().refusals().contains(step.rule))
    }

    /// What the lap must be to count, if no operation completes in it. A livelock needs no fairness,
    /// unless the protocol refuses requests: no design that does so can do without.
    pub(super) fn fairness_without_progress(&self) -> Fairness {
        if self.refuses() { Fairness::Weak } else { Fairness::None }
    }

    /// Takes one lap on a copy of `start`, and returns each step that the lap neglects in any state on
    /// the way, even a step that can fire only briefly. Callers use these to judge whether the lap is
    /// fair.
    pub(super) fn ever_neglected(&self, start: &Machine) -> Vec<Step> {
        let mut machine = self.copy();
        machine.clone_from(start);
        let mut neglected = Vec::new();
        for &step in self.lap {
            let new =
                Vec::from_iter(self.neglected(&machine).filter(|owed| !neglected.contains(owed)));
            neglected.extend(new);
            if take(&mut machine, step) != Some(Ok(())) {
                break;
            }
        }
        neglected
    }

    /// Whether the lap seems able to repeat for ever from `machine`: it can be taken `laps` more times
    /// with this `fairness`, and `stuck`, the caller's test that no progress was made, holds after
    /// each. Fairness is checked on the later laps too, as a counter may enable a step only after many.
    /// The steps that it takes are added to `steps_taken`.
    pub(super) fn repeats(
        &self,
        mut machine: PooledMachine<'_>,
        fairness: Fairness,
        stuck: impl Fn(&Machine) -> bool,
    ) -> bool {
        // The neglected steps that have been enabled without a break, any of which breaks weak fairness.
        // They are gathered twice: at the start, to be tested after one lap, and halfway through the
        // laps, to be tested at the end.
        let mut always_neglected = Vec::new();
        let refuses = self.refuses();
        let is_waiting =
            if refuses { Machine::is_enabled_or_lacks_room } else { Machine::is_enabled };
        for laps_done in 0..self.laps {
            if fairness == Fairness::Weak && (laps_done == 0 || laps_done == self.laps / 2) {
                always_neglected = if refuses {
                    self.ever_neglected(&machine)
                } else {
                    self.neglected(&machine).collect()
                };
            }
            self.steps_taken.update(|steps| steps + self.lap.len());
            for &step in self.lap {
                match take(&mut machine, step) {
                    Some(Ok(())) => {}
                    Some(Err(Halt::Overflow(_))) => return laps_done >= LAPS_TO_OVERFLOW,
                    _ => return false,
                }
                always_neglected.retain(|&owed| is_waiting(&machine, owed));
                if fairness == Fairness::Strong && self.neglected(&machine).next().is_some() {
                    return false;
                }
            }
            if (laps_done == 0 && !always_neglected.is_empty()) || !stuck(&machine) {
                return false;
            }
        }
        always_neglected.is_empty()
    }

    /// A copy of the run's last state that has gone on to take `steps`, or `None` if one of them cannot
    /// fire or halts the machine. It lets a check look ahead, say by one lap, without disturbing the
    /// run.
    pub(super) fn after(&self, steps: &[Step]) -> Option<PooledMachine<'a>> {
        let mut machine = self.copy();
        steps.iter().try_for_each(|&step| take(&mut machine, step)?.ok())?;
        Some(machine)
    }

    /// Replays the whole run in a system whose buffers never fill, and returns its last state, or `None`
    /// if the replay fails.
    ///
    /// The check for starvation tries the lap again from that state. A step that was only waiting for
    /// room can fire there, so a lap that starves a request just by keeping a buffer full shows up as
    /// unfair, and is not blamed on the protocol.
    pub(super) fn with_ample_buffers(&self) -> Option<PooledMachine<'a>> {
        let mut machine = self.copy();
        let mut program = self.program.clone();
        let mut config = *machine.config();
        config.capacity = config.capacity.max(AMPLE_CAPACITY);
        // The replay also needs the instructions that were appended during the run.
        machine.extend(&mut program);
        machine.reset(&config, &program).ok()?;
        self.schedule.iter().try_for_each(|&step| take(&mut machine, step)?.ok())?;
        Some(machine)
    }
}

/// Fires `step`, if it can.
fn take(machine: &mut Machine, step: Step) -> Option<Result<(), Halt>> {
    machine.resolve(step).map(|step| machine.fire(step))
}
