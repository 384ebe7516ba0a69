//! Builds the graph of po, rf, co and fr.

use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Model, Op, OpKind, Trace};

use super::cycle::Graph;
use super::sources::{Read, Sources, initial_store, operation};
use super::{Breach, Edge, MemoryOrder, NONE, Relation, refill};

/// The graph, and the tables that build it. Its nodes are the operations, then the initial stores.
#[derive(Debug, Default)]
pub(super) struct Relations {
    pub(super) graph: Graph,
    /// For each address, the latest store so far in memory order.
    in_memory: Vec<u32>,
    /// For each operation, the store to its address just before it in memory order.
    previous_store: Vec<u32>,
    /// For each store, the next in coherence order.
    next_store: Vec<u32>,
    cores: Vec<Core>,
    own_stores: FxHashMap<(CoreId, Addr), u32>,
}

/// A core's latest operations so far, in program order.
#[derive(Clone, Copy, Debug, Default)]
struct Core {
    /// The latest that all later operations must follow. Under SC that is any.
    barrier: Option<u32>,
    /// The latest store, unless an atomic has come since.
    store: Option<u32>,
    /// The latest store before a fence, until a load or an atomic is ordered after it.
    fenced: Option<u32>,
    /// The reserved address, and the latest store to it that the reservation is known to cover.
    reservation: Option<(Addr, u32)>,
}

impl Relations {
    /// Builds the graph, with co from `order` and rf from `sources`.
    /// Returns the first read without a source, or store-conditional that should have failed.
    pub(super) fn build(
        &mut self,
        trace: &Trace,
        order: &MemoryOrder,
        model: Model,
        sources: impl Fn(Read) -> Result<Sources, Breach>,
    ) -> Option<Breach> {
        self.add_coherence(trace, order);
        refill(&mut self.cores, trace.cores, Core::default());
        self.own_stores.clear();
        let mut first_breach = None;
        let mut note = |breach| _ = first_breach.get_or_insert(breach);
        for (op, node) in trace.ops.iter().zip(0..) {
            let own = match model {
                Model::Tso => self.add_tso_order(op, node),
                _ => self.add_sc_order(op, node),
            };
            if op.kind.reads() {
                let read = Read { op: node, in_memory: self.previous_store[node as usize], own };
                match sources(read) {
                    Ok(sources) => self.add_read(trace, read, sources),
                    Err(breach) => note(breach),
                }
            } else if op.kind == OpKind::StoreConditional {
                self.check_reservation(trace, order, node).unwrap_or_else(&mut note);
            }
        }
        first_breach
    }

    /// The first edge that the memory order contradicts.
    pub(super) fn backward_edge(&self, order: &MemoryOrder) -> Option<(usize, usize)> {
        let edge = self.graph.raw_edges().iter().find(|edge| {
            let (from, to) = (edge.source().index(), edge.target().index());
            !order.precedes(from as u32, to as u32) && edge.weight.orders()
        })?;
        Some((edge.source().index(), edge.target().index()))
    }

    /// The whole of program order, and the graph's other edges between operations.
    pub(super) fn drawn_edges(&self, trace: &Trace) -> Vec<Edge> {
        let mut previous = vec![None; trace.cores];
        let po = trace.ops.iter().enumerate().filter_map(|(to, op)| {
            Some(Edge { from: previous[op.core.index()].replace(to)?, to, relation: Relation::Po })
        });
        let communication = self.graph.edge_references().filter_map(|edge| {
            let from = operation(trace, edge.source().index() as u32)?;
            let edge = Edge { from, to: edge.target().index(), relation: *edge.weight() };
            (!matches!(edge.relation, Relation::Po | Relation::PoLoc)).then_some(edge)
        });
        po.chain(communication).collect()
    }

    #[inline]
    fn add(&mut self, from: u32, to: u32, relation: Relation) {
        self.graph.add_edge(from.into(), to.into(), relation);
    }

    fn add_coherence(&mut self, trace: &Trace, order: &MemoryOrder) {
        let nodes = trace.ops.len() + trace.initial.len();
        self.graph.clear();
        for _ in 0..nodes {
            self.graph.add_node(());
        }
        refill(&mut self.next_store, nodes, NONE);
        refill(&mut self.previous_store, trace.ops.len(), NONE);
        self.in_memory.clear();
        self.in_memory.extend(Addr::all(trace.initial.len()).map(|at| initial_store(trace, at)));
        for node in order.iter() {
            let op = &trace.ops[node as usize];
            let previous = self.in_memory[op.addr.index()];
            self.previous_store[node as usize] = previous;
            if op.kind.writes() {
                self.in_memory[op.addr.index()] = node;
                self.next_store[previous as usize] = node;
                self.add(previous, node, Relation::Co);
            }
        }
    }

    /// Like `add_tso_order`, but nothing is ever forwarded.
    #[inline]
    fn add_sc_order(&mut self, op: &Op, node: u32) -> Option<u32> {
        if op.kind != OpKind::Fence
            && let Some(previous) = self.cores[op.core.index()].barrier.replace(node)
        {
            self.add(previous, node, Relation::Po);
        }
        None
    }

    /// Adds all of program order but that from a store to a load with no fence between.
    /// Returns the store that a load could take from its own store buffer.
    #[inline]
    fn add_tso_order(&mut self, op: &Op, node: u32) -> Option<u32> {
        let core = &mut self.cores[op.core.index()];
        let earlier = match op.kind {
            OpKind::Fence => {
                core.fenced = core.store;
                return None;
            }
            OpKind::Load | OpKind::LoadReserved => [core.barrier.replace(node), core.fenced.take()],
            OpKind::Store => [core.barrier, core.store.replace(node)],
            _ => {
                core.fenced = None;
                [core.barrier.replace(node), core.store.take()]
            }
        };
        for earlier in earlier.into_iter().flatten() {
            self.add(earlier, node, Relation::Po);
        }
        if op.kind.writes() {
            self.own_stores.insert((op.core, op.addr), node);
            return None;
        }
        self.own_stores.get(&(op.core, op.addr)).copied()
    }

    #[inline]
    fn add_read(&mut self, trace: &Trace, read: Read, sources: Sources) {
        let op = &trace.ops[read.op as usize];
        match read.own {
            Some(own) if trace.ops[own as usize].written == op.read => {
                self.add(own, read.op, Relation::Rfi);
            }
            own => {
                // A load that does not take its core's own store comes after it has drained.
                if let Some(own) = own {
                    self.add(own, read.op, Relation::PoLoc);
                }
                self.add(sources.first, read.op, Relation::Rf);
            }
        }
        let overwriter = self.next_store[sources.last as usize];
        if overwriter != NONE && overwriter != read.op {
            self.add(read.op, overwriter, Relation::Fr);
        }
        if op.kind == OpKind::LoadReserved {
            self.cores[op.core.index()].reservation = Some((op.addr, sources.last));
        }
    }

    /// Walks coherence order from the store that was reserved up to the store-conditional `node`.
    fn check_reservation(
        &mut self,
        trace: &Trace,
        order: &MemoryOrder,
        node: u32,
    ) -> Result<(), Breach> {
        let store = node as usize;
        let op = &trace.ops[store];
        let reservation = self.cores[op.core.index()].reservation.as_mut();
        let (_, covered) =
            reservation.filter(|(addr, _)| *addr == op.addr).ok_or(Breach::Unreserved { store })?;
        while order.precedes(*covered, node) {
            let next = self.next_store[*covered as usize];
            if trace.ops[next as usize].core != op.core {
                return Err(Breach::Atomicity { store, intruder: next as usize });
            }
            *covered = next;
        }
        Ok(())
    }
}
