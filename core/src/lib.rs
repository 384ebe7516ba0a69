//! What runs: the Tardis cache coherence protocol, the [`Protocol`] trait that it implements,
//! programs, processors and traces.
//!
//! A variant of Tardis replaces a guard or an action of [`tardis::Rules`]:
//!
//! ```
//! use tardis_core::tardis::{Get, L2Line, P2c, Paper, Rules, Tardis};
//! use tardis_core::{Overflow, Protocol};
//!
//! /// Every lease is ten ticks longer.
//! #[derive(Clone, Default)]
//! struct LongLeases;
//!
//! impl Rules for LongLeases {
//!     fn name(&self) -> &'static str {
//!         "long-leases"
//!     }
//!
//!     fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
//!         Paper.sh_req_s(line, get, lease.saturating_add(10))
//!     }
//! }
//!
//! // It is a protocol, so the other crates can fuzz, verify and minimize it.
//! assert_eq!(Tardis::<LongLeases>::name(), "long-leases");
//! ```

/// A table of faults: each is a type that replaces the given methods of the trait.
macro_rules! seeded_faults {
    ($trait:ident: $($fault:expr => { $($method:tt)* })*) => {
        &[$(($fault, {
            struct Faulty;
            impl $trait for Faulty { $($method)* }
            &Faulty
        })),*]
    };
}

/// A `for` loop over an array or a slice, for constant functions.
macro_rules! each {
    ($item:ident in $items:expr => $body:expr) => {{
        let (items, mut position) = (&$items, 0);
        while position < items.len() {
            let $item = items[position];
            position += 1;
            $body;
        }
    }};
}

/// The function `$generic::<N>` for each position N that a protocol's rule can have. In each the
/// compiler knows the rule, which thus becomes one straight piece of code.
macro_rules! for_each_position {
    ($($generic:ident)::+) => {
        for_each_position!(@[$($generic)::+]
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32
            33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57)
    };
    (@$generic:tt $($position:literal)*) => { [$(for_each_position!(@@$generic $position)),*] };
    (@@[$($generic:tt)*] $position:literal) => { $($generic)*::<$position> };
}

#[macro_use]
mod protocol;

mod agenda;
mod bits;
mod config;
mod data;
mod fault;
mod features;
mod fifo;
mod fingerprint;
mod history;
mod ids;
#[doc(hidden)]
pub mod internal;
mod list;
mod machine;
mod model;
mod mostly_empty;
mod ports;
mod processor;
pub mod program;
mod scheduler;
mod snapshot;
mod step;
pub mod tardis;
mod text;
mod trace;

use agenda::Agenda;
pub use config::{Config, MAX_ADDRS, MAX_CORES, Network, Processor, Requests, Space};
pub use data::{Access, Data, Update};
pub use fault::{Fault, UnknownFault};
pub use features::{FeatureInfo, Parameter, With};
pub use fifo::{Fifo, Queue, Unordered};
pub use fingerprint::{Fingerprint, Symmetry};
pub use history::Version;
pub use ids::{Addr, CoreId, Overflow, Timestamp};
use internal::*;
pub use machine::Halt;
pub use model::Model;
pub use ports::{Ports, Request, Response};
pub use program::Program;
pub use protocol::{
    AnyProtocol, Channel, Claim, Instance, Ledger, Moment, Monitor, Part, Protocol, Rule, Signal,
    Timing,
};
pub use snapshot::{Node, Snapshot};
pub use step::{RuleId, Step};
pub use tardis::Tardis;
pub use trace::{Op, OpKind, Trace};

/// The first `count` items, adding any that are missing. Only a few are kept to spare, as every
/// copy of a machine pays for them.
fn grow<T: Default>(items: &mut Vec<T>, count: usize) -> impl Iterator<Item = &mut T> {
    items.resize_with(items.len().min(8).max(count), T::default);
    items[..count].iter_mut()
}
