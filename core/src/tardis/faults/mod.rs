//! Seeded faults of the protocol. Each replaces one guard or action.

mod l1;
mod l2;
mod memory;

use super::Rules;
use crate::Fault;

pub(super) fn all() -> Vec<(Fault, &'static dyn Rules)> {
    [l1::FAULTS, l2::FAULTS, memory::FAULTS].concat()
}
