//! Seeded faults of the protocol. Each replaces a guard, an action or a few that go together.

mod l1;
mod l2;
mod liveness;
mod memory;
mod sizes;
mod values;

use super::Rules;
use crate::Fault;

pub(super) fn all() -> Vec<(Fault, &'static dyn Rules)> {
    [l1::FAULTS, l2::FAULTS, memory::FAULTS, values::FAULTS, sizes::FAULTS, liveness::FAULTS]
        .concat()
}
