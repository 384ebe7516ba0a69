//! Preserved program order: the pairs of one core's operations that a model keeps in order.
//!
//! [`Model::preserved`] says which those are. There are quadratically many, so each operation is given
//! only the few nearest that it must follow, and the rest hold by transitivity.

use rustc_hash::FxHashMap;
use tardis_core::internal::{Kept, Preserved};
use tardis_core::{Addr, CoreId, Model, Op, OpKind};

use super::refill;

/// Derives preserved program order from a trace, an operation at a time.
///
/// A fence only adds an edge, unless the model [orders by address](Model::orders_by_address).
/// There it is a node, as an edge from each address before it to each one after would be too many.
#[derive(Debug, Default)]
pub(crate) struct ProgramOrder {
    scheme: Scheme,
    cores: Vec<Core>,
    /// The latest store of each core to each address. The two are packed into one word, which hashes faster.
    own_stores: FxHashMap<u64, u32>,
    /// For each partial store, its physical time and its core's store to the address before it.
    partial: FxHashMap<u32, (u64, Option<u32>)>,
    /// The latest load or atomic of each core. If a load orders only the accesses to its own address,
    /// there is one for each address.
    loads: FxHashMap<(CoreId, Option<Addr>), u32>,
    /// For each core, its accesses since its last fence, and whether another is known to follow each.
    unfenced: Vec<Vec<(u32, bool)>>,
}

/// How the edges are derived. Each kind of row of [`Model::preserved`] has its own way.
#[derive(Clone, Copy, Debug, Default)]
enum Scheme {
    /// All of program order is kept.
    #[default]
    Total,
    /// All is kept, but that a load may pass a store.
    Buffered,
    /// Stores keep their order only with stores to the same address. With `loads_too`, a load likewise
    /// orders only the accesses to its address.
    ByAddress { loads_too: bool },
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

/// Where an access stands in its core's program.
struct Place {
    /// The operations that it must follow.
    after: [Option<u32>; 2],
    /// For a load that may pass stores, its core's latest store to the address.
    own: Option<u32>,
}

impl ProgramOrder {
    pub(crate) fn new(model: Model, cores: usize) -> Self {
        let mut program_order = Self::default();
        program_order.restart(model, cores);
        program_order
    }

    /// Forgets the last trace, and gets ready for one of `cores` cores under `model`. The scheme for
    /// deriving edges depends on which of three kinds of pair the model keeps in order: load to any
    /// access, store to store, and store to load.
    pub(crate) fn restart(&mut self, model: Model, cores: usize) {
        use Kept::{Always, Never, SameAddress};
        let Preserved { load_access, store_store, store_load, .. } = model.preserved();
        self.scheme = match (load_access, store_store, store_load) {
            (Always, Always, Always) => Scheme::Total,
            (Always, Always, Never) => Scheme::Buffered,
            (Always | SameAddress, SameAddress, Never) => {
                self.loads.clear();
                refill(&mut self.unfenced, cores, Vec::new());
                Scheme::ByAddress { loads_too: load_access == SameAddress }
            }
            _ => unreachable!("no model has this row"),
        };
        refill(&mut self.cores, cores, Core::default());
        self.own_stores.clear();
        self.partial.clear();
    }

    /// Takes the trace's next operation, whose index is `node`, and gives `follows` what it must
    /// follow. The rest of preserved program order holds by transitivity.
    ///
    /// For a load that may pass stores, returns its core's latest to the address, to forward from.
    #[inline(always)]
    pub(crate) fn place(
        &mut self,
        op: &Op,
        node: u32,
        mut follows: impl FnMut(u32),
    ) -> Option<u32> {
        let core = &mut self.cores[op.core.index()];
        let Place { after, own } = match self.scheme {
            Scheme::ByAddress { .. } if op.kind == OpKind::Fence => {
                self.place_fence(op, node).into_iter().for_each(follows);
                return None;
            }
            Scheme::ByAddress { loads_too } => self.place_by_address(op, node, loads_too),
            _ if op.kind == OpKind::Fence => {
                core.fenced = core.store;
                return None;
            }
            Scheme::Buffered => self.place_buffered(op, node),
            Scheme::Total => Place { after: [core.barrier.replace(node), None], own: None },
        };
        for earlier in after {
            earlier.inspect(|&earlier| follows(earlier));
        }
        own
    }

    /// Keeps all of program order but that from a store to a load with no fence between.
    #[inline(always)]
    fn place_buffered(&mut self, op: &Op, node: u32) -> Place {
        let own = self.own_store(op, node);
        let core = &mut self.cores[op.core.index()];
        if !op.kind.writes() {
            return Place { after: [core.barrier.replace(node), core.fenced.take()], own };
        }
        let after = match op.kind {
            kind if kind.is_store() => [core.barrier, core.store.replace(node)],
            _ => [core.barrier.replace(node), core.store.take()],
        };
        Place { after, own: None }
    }

    /// Finds what the access `node` must follow under a model that orders stores only by address (PSO
    /// or WMO), and records it for later operations.
    ///
    /// An access follows its core's latest fence and latest load, and a write also follows the core's
    /// latest store to its address. With `loads_too`, only a load of the same address counts.
    #[inline(never)]
    fn place_by_address(&mut self, op: &Op, node: u32, loads_too: bool) -> Place {
        let key = (op.core, loads_too.then_some(op.addr));
        let load = match op.kind {
            kind if kind.is_store() => self.loads.get(&key).copied(),
            _ => self.loads.insert(key, node),
        };
        let latest = self.own_store(op, node);
        let (store, own) = if op.kind.writes() { (latest, None) } else { (None, latest) };
        let fence = self.cores[op.core.index()].barrier;
        // Nodes are numbered in program order, and whatever precedes the fence is implied by it.
        let after = [load.max(fence), store.filter(|_| store > fence && store != load)];
        // The next fence needs no edge from an access that this one follows, so mark those.
        let unfenced = &mut self.unfenced[op.core.index()];
        for earlier in after.into_iter().flatten() {
            if let Ok(at) = unfenced.binary_search_by_key(&earlier, |access| access.0) {
                unfenced[at].1 = true;
            }
        }
        unfenced.push((node, false));
        Place { after, own }
    }

    /// The latest earlier store of the core of `op` to its address. If `op` writes, it is recorded as
    /// the latest. A load skips the partial stores that were still buffered when it was performed, as
    /// it records the word beneath them.
    #[inline(always)]
    fn own_store(&mut self, op: &Op, node: u32) -> Option<u32> {
        let key = u64::from(op.addr.0) << 16 | u64::from(op.core.0);
        if op.kind.writes() {
            let before = match self.own_stores.get_mut(&key) {
                Some(latest) => Some(std::mem::replace(latest, node)),
                None => self.own_stores.insert(key, node),
            };
            if matches!(op.kind, OpKind::Merge | OpKind::BufferedMerge) {
                self.partial.insert(node, (op.pt, before));
            }
            return before;
        }
        let mut own = *self.own_stores.get(&key)?;
        while let Some(&(_, before)) = self.partial.get(&own).filter(|(pt, _)| *pt > op.pt) {
            own = before?;
        }
        Some(own)
    }

    /// What the fence `node` must follow: the last fence, and each access since that no other follows.
    #[inline(never)]
    fn place_fence(&mut self, op: &Op, node: u32) -> Vec<u32> {
        let unfenced = self.unfenced[op.core.index()].drain(..);
        let last = unfenced.filter(|&(_, is_followed)| !is_followed).map(|(access, _)| access);
        last.chain(self.cores[op.core.index()].barrier.replace(node)).collect()
    }
}
