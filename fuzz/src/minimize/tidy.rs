//! Makes a case that is as small as it gets easier to read.

use tardis_core::Program;
use tardis_core::internal::edit;

use super::{LONG_SCHEDULE, Shrinker};

/// The most different values that are lowered one at a time.
const MOST_LOWERED: usize = 32;

impl Shrinker {
    /// Makes the best case, the smallest failing one so far, easier to read while keeping it failing:
    /// drops the registers that nothing reads, and numbers the written values 1, 2, 3. If the failure
    /// depends on its values and the schedule is short, they are lowered one by one instead.
    pub(super) fn tidy(&mut self) {
        // A forbidden final state, as in a litmus test, is in terms of these very registers and values.
        if self.best.forbidden.is_some() {
            return;
        }
        self.try_edit(edit::drop_unused_registers);
        let needs_its_values = !self.try_edit(edit::number_writes);
        if needs_its_values && self.best.schedule.len() <= LONG_SCHEDULE {
            self.lower_values();
        }
    }

    /// Makes the program's constants easier to read. Each value is replaced, wherever it stands, with the
    /// first lower small number or power of two with which the case still fails.
    fn lower_values(&mut self) {
        let mut values = Vec::new();
        edit::for_each_value(&mut self.best.program, |value| values.push(*value));
        values.sort_unstable();
        values.dedup();
        for &old in values.iter().take(MOST_LOWERED) {
            let plain_values = (0..=values.len() as u64).chain((0..64).map(|bit| 1 << bit));
            for new in plain_values.filter(|&new| new < old) {
                let replace = |value: &mut u64| *value = if *value == old { new } else { *value };
                if self.try_edit(|program| edit::for_each_value(program, replace)) {
                    break;
                }
            }
        }
    }

    /// Applies `change` to the best case's program, and keeps it if the case still fails, even if it is
    /// no smaller. Says whether it was kept.
    fn try_edit(&mut self, change: impl FnOnce(&mut Program)) -> bool {
        let mut candidate = self.best.clone();
        change(&mut candidate.program);
        self.failing(candidate).map(|failing| self.best = failing).is_some()
    }
}
