//! Derives the edges of an execution from its trace and its memory order: program order (po),
//! reads-from (rf), coherence order (co) and from-reads (fr).
//!
//! Only the edges between neighbours are given. The rest follow by transitivity.

use std::hint::select_unpredictable;

use tardis_core::{Addr, Model, OpKind, Trace};

use super::sources::{Read, Sources, initial_store};
use super::{Breach, MemoryOrder, NONE, ProgramOrder, Relation, refill};

/// The tables that edges are derived from. The nodes are the operations, then the initial stores.
#[derive(Debug, Default)]
pub(super) struct Relations {
    program_order: ProgramOrder,
    /// For each address, the latest store so far in memory order.
    in_memory: Vec<u32>,
    /// For each operation, the store to its address just before it in memory order.
    previous_store: Vec<u32>,
    /// For each store, the next in coherence order.
    next_store: Vec<u32>,
    /// For each core, its reserved address and the latest store that the reservation has survived.
    reservations: Vec<Option<(Addr, u32)>>,
}

impl Relations {
    /// Calls `add(from, to, relation)` for every edge of the execution, so that the caller can check the
    /// edges against the memory order or look for a cycle. Coherence order comes from `order`, and
    /// `sources` says which stores each read may have read, which gives rf and fr.
    ///
    /// Returns the first breach that it meets: a read for which `sources` fails, or a store-conditional
    /// that should have failed. It adds the remaining edges even then.
    pub(super) fn derive(
        &mut self,
        trace: &Trace,
        order: &MemoryOrder,
        model: Model,
        mut sources: impl FnMut(Read) -> Result<Sources, Breach>,
        mut add: impl FnMut(u32, u32, Relation),
    ) -> Option<Breach> {
        self.link_stores(trace, order);
        self.program_order.restart(model, trace.cores);
        refill(&mut self.reservations, trace.cores, None);
        let mut first_breach = None;
        let mut record = |breach| _ = first_breach.get_or_insert(breach);
        for (op, node) in trace.ops.iter().zip(0..) {
            let own = self.program_order.place(op, node, |from| add(from, node, Relation::Po));
            let in_memory = self.previous_store[node as usize];
            if op.kind.writes() {
                add(in_memory, node, Relation::Co);
            }
            if op.kind.reads() {
                let read = Read { op: node, in_memory, own };
                match sources(read) {
                    Ok(sources) => self.derive_read(trace, read, sources, &mut add),
                    Err(breach) => record(breach),
                }
            } else if op.kind == OpKind::StoreConditional {
                self.check_reservation(trace, order, node).unwrap_or_else(&mut record);
            }
        }
        first_breach
    }

    /// Fills `previous_store` and `next_store`. It does not branch on the kind of an access, which the
    /// host could not predict.
    fn link_stores(&mut self, trace: &Trace, order: &MemoryOrder) {
        refill(&mut self.next_store, trace.ops.len() + trace.initial.len(), NONE);
        self.previous_store.resize(trace.ops.len(), NONE);
        self.in_memory.clear();
        self.in_memory.extend(Addr::all(trace.initial.len()).map(|at| initial_store(trace, at)));
        for node in order.iter() {
            let op = &trace.ops[node as usize];
            let held = &mut self.in_memory[op.addr.index()];
            self.previous_store[node as usize] = *held;
            self.next_store[*held as usize] = select_unpredictable(op.kind.writes(), node, NONE);
            *held = select_unpredictable(op.kind.writes(), node, *held);
        }
    }

    /// Gives `add` the rf edge into `read`, and the fr edge from it to the store that overwrote its
    /// value. If it may have read several stores, rf comes from the first of them and fr goes to the
    /// store after the last, as those edges hold whichever it read. For a load-reserved, it also records
    /// the core's reservation.
    #[inline(always)]
    fn derive_read(
        &mut self,
        trace: &Trace,
        read: Read,
        sources: Sources,
        add: &mut impl FnMut(u32, u32, Relation),
    ) {
        let op = &trace.ops[read.op as usize];
        match read.own {
            // The load has the value of its core's own store, which the store buffer may have
            // forwarded.
            Some(own) if trace.ops[own as usize].written == op.read => {
                add(own, read.op, Relation::Rfi);
            }
            own => {
                // A load that does not take its core's own store comes after that has drained.
                if let Some(own) = own {
                    add(own, read.op, Relation::PoLoc);
                }
                add(sources.first, read.op, Relation::Rf);
            }
        }
        let overwriter = self.next_store[sources.last as usize];
        // An atomic overwrites the value that it read, and needs no edge to itself.
        if overwriter != NONE && overwriter != read.op {
            add(read.op, overwriter, Relation::Fr);
        }
        if op.kind == OpKind::LoadReserved {
            self.reservations[op.core.index()] = Some((op.addr, sources.last));
        }
    }

    /// Checks that the store-conditional `node` had a reservation, and that in coherence order no other
    /// core's store lies between the reserved store and it.
    fn check_reservation(
        &mut self,
        trace: &Trace,
        order: &MemoryOrder,
        node: u32,
    ) -> Result<(), Breach> {
        let store = node as usize;
        let op = &trace.ops[store];
        let reservation = self.reservations[op.core.index()].as_mut();
        let (_, survived) =
            reservation.filter(|(addr, _)| *addr == op.addr).ok_or(Breach::Unreserved { store })?;
        while order.precedes(*survived, node) {
            let next = self.next_store[*survived as usize];
            if trace.ops[next as usize].core != op.core {
                return Err(Breach::Atomicity { store, intruder: next as usize });
            }
            *survived = next;
        }
        Ok(())
    }
}
