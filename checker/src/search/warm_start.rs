//! A search of one program from warm caches.
//!
//! The warm-up runs in one order, with the longest leases. Then the voluntary rules fire in every way,
//! so that any of its lines may be evicted, and the program proper is searched from each state that
//! this reaches. From there on none fires: races with them would multiply the states some twenty
//! times over, and the search from cold caches has those.

use tardis_core::internal::scheduler::{Prompt, Scheduler};
use tardis_core::internal::{Machine, Param};
use tardis_core::program::Thread;
use tardis_core::{CoreId, Program};

use super::{Move, Search};

impl Search {
    /// Cuts the `moves` from a state down to those that a search from a warm start takes.
    pub(super) fn keep_to_warm_start(
        &self,
        program: &Program,
        machine: &Machine,
        moves: &mut Vec<Move>,
    ) {
        let threads = CoreId::all(machine.cores()).zip(&program.threads);
        let is_warming = threads.clone().any(|(core, thread)| machine.pc(core) < thread.warm_up());
        let has_begun = |(core, thread): (CoreId, &Thread)| {
            let warm_ops =
                thread.code[..thread.warm_up()].iter().filter(|instr| instr.place().is_some());
            machine.is_answered(core) || machine.committed(core) > warm_ops.count() as u64
        };
        if is_warming {
            moves.clear();
            moves.extend(Prompt.choose(machine).map(|step| {
                let has_lease = machine.protocol().rule(step.rule).param == Param::Lease;
                Move::Step(if has_lease { step.with(self.config.lease) } else { step })
            }));
        } else if machine.ports().has_pending() || threads.clone().any(has_begun) {
            let voluntary = machine.protocol().voluntary();
            moves.retain(
                |chosen| !matches!(chosen, Move::Step(step) if voluntary.contains(step.rule)),
            );
        }
    }
}
