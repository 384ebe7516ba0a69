//! The part of program order that a model preserves.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Model, Op, OpKind};

use super::refill;

/// Follows a trace an operation at a time. Fences are no nodes: they only add edges.
#[derive(Debug, Default)]
pub(crate) struct ProgramOrder {
    model: Model,
    cores: Vec<Core>,
    own_stores: FxHashMap<(CoreId, Addr), u32>,
}

/// A core's latest operations so far.
#[derive(Clone, Copy, Debug, Default)]
struct Core {
    /// The latest that all later operations must follow. Under SC that is any.
    barrier: Option<u32>,
    /// The latest store, unless an atomic has come since.
    store: Option<u32>,
    /// The latest store before a fence, until a load is ordered after it.
    fenced: Option<u32>,
}

/// Where an operation stands in its core's program.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// What it must follow. The rest of preserved program order holds by transitivity.
    pub(crate) after: [Option<u32>; 2],
    /// For a load under TSO, its core's latest store to the address, which it may forward from.
    pub(crate) own: Option<u32>,
}

impl ProgramOrder {
    pub(crate) fn restart(&mut self, model: Model, cores: usize) {
        self.model = model;
        refill(&mut self.cores, cores, Core::default());
        self.own_stores.clear();
    }

    /// Takes the trace's next operation, whose index is `node`.
    #[inline(always)]
    pub(crate) fn place(&mut self, op: &Op, node: u32) -> Place {
        let core = &mut self.cores[op.core.index()];
        if op.kind == OpKind::Fence {
            core.fenced = core.store;
            Place::default()
        } else if self.model == Model::Tso {
            self.place_under_tso(op, node)
        } else {
            Place { after: [core.barrier.replace(node), None], own: None }
        }
    }

    /// TSO keeps all of program order but that from a store to a load with no fence between.
    #[inline]
    fn place_under_tso(&mut self, op: &Op, node: u32) -> Place {
        let core = &mut self.cores[op.core.index()];
        if !op.kind.writes() {
            let own = self.own_stores.get(&(op.core, op.addr)).copied();
            return Place { after: [core.barrier.replace(node), core.fenced.take()], own };
        }
        self.own_stores.insert((op.core, op.addr), node);
        let after = match op.kind {
            OpKind::Store => [core.barrier, core.store.replace(node)],
            _ => [core.barrier.replace(node), core.store.take()],
        };
        Place { after, own: None }
    }
}
