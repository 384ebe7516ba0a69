//! Makes a case that is as small as it gets easier to read.

use tardis_core::Program;
use tardis_core::internal::edit;

use super::{LONG_SCHEDULE, Shrinker};

/// The most different values that are lowered one at a time.
const MOST_LOWERED: usize = 32;

impl Shrinker {
    /// Drops the registers that nothing reads, and makes the values small. A litmus test stays as it is.
    pub(super) fn tidy(&mut self) {
        if self.best.forbidden.is_some() {
            return;
        }
        self.try_edit(edit::drop_unused_registers);
        let needs_its_values = !self.try_edit(edit::number_writes);
        if needs_its_values && self.best.schedule.len() <= LONG_SCHEDULE {
            self.lower_values();
        }
    }

    /// Replaces each value, wherever it stands, with the first small number or power of two that
    /// still fails.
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

    /// Keeps `change` if the case still fails, even though it costs no less. Says whether it does.
    fn try_edit(&mut self, change: impl FnOnce(&mut Program)) -> bool {
        let mut candidate = self.best.clone();
        change(&mut candidate.program);
        self.failing(candidate).map(|failing| self.best = failing).is_some()
    }
}
