//! Adds to Tardis what [`Rules`](super::Rules) has no room for: fields, messages and rules.
//!
//! ```
//! use tardis_core::tardis::feature::{Feature, Row, SH_REQ_S};
//! use tardis_core::tardis::{Paper, Tardis};
//! use tardis_core::Protocol;
//!
//! /// Each lease of a line is a tick longer than the last, up to three.
//! struct Growing;
//!
//! impl Feature for Growing {
//!     const NAME: &str = "growing";
//!     type L1Line = ();
//!     type L2Line = u64;
//!     type Core = ();
//!     type Cache = ();
//!     type Message = ();
//!
//!     const ROWS: &[Row<Self>] = &[Row::around(&[SH_REQ_S], |at| {
//!         *at.l2_fields() = 3.min(*at.l2_fields() + 1);
//!         *at.lease() = *at.l2_fields();
//!         at.proceed()
//!     })];
//! }
//!
//! assert_eq!(Tardis::<Paper, Growing>::FEATURES[0].name, "growing");
//! ```

/// A part, with its name for a message.
macro_rules! named {
    ($part:ident) => {
        ($part, stringify!($part))
    };
}

mod declared;
mod firing;
mod layout;
mod mail;
mod plan;
mod row;
mod stack;
mod store;
mod view;

use std::fmt::Debug;
use std::hash::Hash;

pub use firing::{Fired, Firing};
pub use layout::Features;
pub(super) use layout::Layout;
pub(super) use mail::Slot;
pub use row::{Lemma, Row, SeededFault};
pub(super) use stack::Stack;
pub use view::View;

pub use super::table::{
    C2C, C2P_RP, C2P_RQ, DOWNGRADE, EX_REQ_S, L1_LINE, L1_MISS, L2_DOWNGRADE, L2_EVICT, L2_LINE,
    L2_MISS, L2_RESP, LOAD_HIT, M_RQ, MEM_RESP, MEMORY, P2C, REQ_M, REQUEST, RMW_HIT, SH_REQ_S,
    STORE_HIT, WANTED, WRITE_BACK_REQ, WRITE_BACK_RESP,
};
use crate::{Addr, Parameter, Part, RuleId, Timing};

/// The earlier name of [`SeededFault`].
#[deprecated = "it is now called `SeededFault`"]
pub type Slip<F> = SeededFault<F>;

/// No rule, but a request's way into mRq, for [`Row::around`]. The request is what is sent.
pub const ISSUE: RuleId = RuleId::ISSUE;
/// The feature's [`Core`](Feature::Core) fields.
pub const CORE: Part = Part::of_core(62);
/// The feature's [`Cache`](Feature::Cache) fields.
pub const CACHE: Part = Part::shared(63);

/// What a feature may keep. It starts as its `Default`, is renamed and hashed by its `Hash`, and is
/// shown by its `Debug` wherever it is not the default.
pub trait Fields: Clone + Debug + Default + Hash + PartialEq + Send + Sync + 'static {}

impl<T: Clone + Debug + Default + Hash + PartialEq + Send + Sync + 'static> Fields for T {}

/// An addition to Tardis, which `--with` turns on. Run it as `Tardis<Paper, MyFeature>`, or several
/// as a tuple. A type that it has no use for is `()`.
pub trait Feature: Sized + 'static {
    /// What `--with` calls it.
    const NAME: &'static str;
    /// Whether every system has it. `--with`, a campaign and the minimizer then choose only its parameters.
    const ALWAYS_ON: bool = false;

    /// Its fields on each line of an L1.
    type L1Line: Fields;
    /// Its fields on each line of the L2.
    type L2Line: Fields;
    /// Its fields in each core and its L1.
    type Core: Fields;
    /// Its fields in the L2 as a whole.
    type Cache: Fields;
    /// What it sends in c2pRq, c2pRp, p2c and c2c: along with a message of the paper's, or alone.
    type Message: Copy + Debug + Hash + Send + Sync + 'static;

    /// Its own rules, and its changes to the paper's. It may change each rule in each way once.
    const ROWS: &'static [Row<Self>];
    /// The lemmas that it restates, and the invariants that it adds.
    const LEMMAS: &'static [Lemma<Self>] = &[];
    /// Its numbers.
    const PARAMETERS: &'static [Parameter] = &[];
    /// How it departs from the proof's use of logical time.
    const TIMING: Timing = Timing::PAPER;
    /// Its seeded faults.
    const FAULTS: &'static [SeededFault<Self>] = &[];

    /// Whether the project's tests hold it to its rows, and to what a search's reductions assume.
    #[doc(hidden)]
    const IS_BUILT_IN: bool = false;

    /// Whatever its rules make of an address's number, such as the set that it maps to. Only the
    /// built-in features need this: a search renames the addresses of no others.
    fn placement(_addr: Addr, _parameter: &dyn Fn(Parameter) -> u64) -> u64 {
        0
    }
}
