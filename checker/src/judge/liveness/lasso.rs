//! A run that ends with a lap, and whether that lap can fairly repeat.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, PoisonError};

use tardis_core::internal::{Machine, Scope};
use tardis_core::{Halt, Program, Step};

/// A lap that overflows a timestamp only after this many more counts as endless.
const LAPS_TO_OVERFLOW: usize = 8;
/// A capacity that no lap fills.
const AMPLE: usize = 1 << 12;

/// What a lap owes to the steps that are not voluntary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fairness {
    /// Nothing.
    None,
    /// It takes each that can fire all the way round.
    Weak,
    /// It takes each that can fire at any point.
    Strong,
}

/// Machines that laps have been tried on. Copying into one is far quicker than making one.
pub(super) type Spares = Mutex<Vec<Machine>>;

/// A copy of a machine, which becomes a spare when it is dropped.
pub(super) struct Copied<'a>(Option<Machine>, &'a Spares);

impl Deref for Copied<'_> {
    type Target = Machine;

    fn deref(&self) -> &Machine {
        self.0.as_ref().expect("it is there until it is dropped")
    }
}

impl DerefMut for Copied<'_> {
    fn deref_mut(&mut self) -> &mut Machine {
        self.0.as_mut().expect("it is there until it is dropped")
    }
}

impl Drop for Copied<'_> {
    fn drop(&mut self) {
        self.1.lock().unwrap_or_else(PoisonError::into_inner).extend(self.0.take());
    }
}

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
    pub(super) effort: Cell<usize>,
    pub(super) spares: &'a Spares,
}

impl<'a> Lasso<'a> {
    /// The state that `schedule` has led to.
    pub(super) fn copy(&self) -> Copied<'a> {
        let mut spare = self.spares.lock().unwrap_or_else(PoisonError::into_inner).pop();
        spare.iter_mut().for_each(|spare| spare.clone_from(self.machine));
        Copied(spare.or_else(|| Some(self.machine.clone())), self.spares)
    }

    /// The steps that are not voluntary, can fire in `machine`, and are never taken in the lap.
    pub(super) fn neglected(&self, machine: &Machine) -> impl Iterator<Item = Step> {
        let obliged = machine.enabled_rules() & machine.protocol().obliged();
        obliged.iter().flat_map(|rule| machine.places(rule)).filter(|place| {
            let of_core = machine.protocol().rule(place.rule).scope == Scope::Core;
            !self.lap.iter().any(|step| {
                (step.rule, step.core) == (place.rule, place.core)
                    && (of_core || step.addr == place.addr)
            })
        })
    }

    /// Whether the lap can be taken for ever from `machine`, with `stuck` true after each. Later laps
    /// must be fair too, as a counter may enable a step only after many.
    pub(super) fn repeats(
        &self,
        mut machine: Copied<'_>,
        fairness: Fairness,
        stuck: impl Fn(&Machine) -> bool,
    ) -> bool {
        // Those that have been enabled without a break: in the first lap, or since half way.
        let mut always_neglected = Vec::new();
        for laps in 0..self.laps {
            if fairness == Fairness::Weak && (laps == 0 || laps == self.laps / 2) {
                always_neglected = self.neglected(&machine).collect();
            }
            self.effort.update(|steps| steps + self.lap.len());
            for &step in self.lap {
                match take(&mut machine, step) {
                    Some(Ok(())) => {}
                    Some(Err(Halt::Overflow(_))) => return laps >= LAPS_TO_OVERFLOW,
                    _ => return false,
                }
                always_neglected.retain(|&place| machine.places(place.rule).any(|it| it == place));
                if fairness == Fairness::Strong && self.neglected(&machine).next().is_some() {
                    return false;
                }
            }
            if laps == 0 && !always_neglected.is_empty() || !stuck(&machine) {
                return false;
            }
        }
        always_neglected.is_empty()
    }

    /// The state after `steps` more, if they can all fire.
    pub(super) fn after(&self, steps: &[Step]) -> Option<Copied<'a>> {
        let mut machine = self.copy();
        steps.iter().try_for_each(|&step| take(&mut machine, step)?.ok())?;
        Some(machine)
    }

    /// The same state in a system whose buffers never fill. A step that waits only for room can
    /// fire there, so that a lap cannot excuse itself by keeping a buffer full at the right times.
    pub(super) fn with_ample_buffers(&self) -> Option<Copied<'a>> {
        let (mut machine, mut program) = (self.copy(), self.program.clone());
        let mut config = *machine.config();
        config.capacity = config.capacity.max(AMPLE);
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
