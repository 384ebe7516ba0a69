//! The consistency models, each as a row of what it keeps of program order.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Op;

/// A memory consistency model. It prints as `SC`, `TSO` and so on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Model {
    /// Sequential consistency: Definition 1.
    #[default]
    Sc,
    /// Total store order: a load may pass its own core's earlier stores, and reads from them.
    Tso,
    /// Partial store order: a store too may pass earlier stores, to other addresses.
    /// Only traces are held to it.
    Pso,
    /// Axe's weak memory order: anything may pass a load of another address too, unless it depends
    /// on that load. Only traces are held to it.
    Wmo,
}

/// When two accesses of a core stay in order with no fence between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kept {
    /// Whatever their addresses.
    Always,
    /// Only if they have the same address.
    SameAddress,
    /// Not even then.
    Never,
}

/// What a model keeps in order. An atomic is both a load and a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Preserved {
    /// A load, and a later access.
    pub load_access: Kept,
    /// A store, and a later store.
    pub store_store: Kept,
    /// A store, and a later load. Where this is not kept, a load returns the latest store to its
    /// address that it passes.
    pub store_load: Kept,
    /// Whether an access that could otherwise pass a load stays after it if it depends on it.
    pub dependencies: bool,
}

#[doc(hidden)]
impl Model {
    /// Which pairs of one core's accesses this model keeps in program order. The checker knows nothing
    /// else of the models, so a new model is a new row of this table.
    #[inline]
    pub const fn preserved(self) -> Preserved {
        use Kept::{Always, Never, SameAddress};
        let (load_access, store_store, store_load, dependencies) = match self {
            Self::Sc => (Always, Always, Always, false),
            Self::Tso => (Always, Always, Never, false),
            Self::Pso => (Always, SameAddress, Never, false),
            Self::Wmo => (SameAddress, SameAddress, Never, true),
        };
        Preserved { load_access, store_store, store_load, dependencies }
    }

    /// Whether a load may pass a store.
    #[inline]
    pub fn buffers_stores(self) -> bool {
        self.preserved().store_load != Kept::Always
    }

    /// Whether what it keeps depends on the addresses. No processor here is so weak.
    #[inline]
    pub fn orders_by_address(self) -> bool {
        let Preserved { load_access, store_store, store_load, .. } = self.preserved();
        [load_access, store_store, store_load].contains(&Kept::SameAddress)
    }

    /// Whether the model keeps `earlier` before `later`, two accesses in one core's program order, with
    /// no help from a fence, a dependency or an access between them.
    pub fn keeps(self, earlier: &Op, later: &Op) -> bool {
        let Preserved { load_access, store_store, store_load, .. } = self.preserved();
        let kept = match earlier.kind {
            // An atomic is not `is_store`, so it holds later accesses back as a load does.
            kind if !kind.is_store() => load_access,
            _ if later.kind.writes() => store_store,
            _ => store_load,
        };
        kept == Kept::Always || (kept == Kept::SameAddress && earlier.addr == later.addr)
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_uppercase())
    }
}
