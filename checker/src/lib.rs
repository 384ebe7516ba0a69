//! What judges: the consistency witness, liveness, a protocol's own properties, and exhaustive search.
//!
//! ```
//! use tardis_checker::{Conclusion, Programs, Property, Search, Setup};
//! use tardis_core::{Config, Tardis};
//!
//! let programs = Programs::All { cores: 2, addrs: 1, ops: 1, atomics: false };
//! let mut search = Search::new(Setup::default(), Config::default(), programs);
//! assert_eq!(search.run::<Tardis>()?.conclusion, Conclusion::Held);
//!
//! search.setup.fault = Some("lease-not-recorded".into());
//! let Conclusion::Violated(case) = search.run::<Tardis>()?.conclusion else { panic!() };
//! assert_eq!((case.property, case.firings()), (Some(Property::Lemma(2)), 2));
//! # Ok::<(), tardis_core::UnknownFault>(())
//! ```

mod case;
#[allow(missing_docs)]
mod exchange;
mod history;
mod judge;
pub mod logs;
mod pool;
mod released;
mod search;
mod shrink;
mod verdict;
mod witness;

pub use case::{Case, CaseError};
pub use history::explain::{Explanation, Legality};
use internal::*;
pub use judge::violation::{Limit, Stop, Violation};
pub use search::{Conclusion, Exploration, Programs, Search};
pub use verdict::checks::{Checks, UnknownCheck};
pub use verdict::evidence::Evidence;
use verdict::extent::Extent;
pub use verdict::property::Property;
pub use verdict::setup::{Inapplicable, Setup};
pub use verdict::{Pass, Verdict};
pub use witness::{Breach, Edge, OrderViolation, OrderedTrace, Relation, Witness};

/// What the other crates of this project need, and a user of the library does not. It is no part of
/// the public API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::case::{
        FinalState, Repeat, read_case, step_from_words, step_in_words, target_of_case, write_case,
    };
    pub use crate::history::Timing;
    pub use crate::judge::runner::{Run, Runner};
    pub use crate::judge::tally::Tally;
    pub use crate::pool::{Pool, Results};
    pub use crate::search::{Tuning, run_search};
    pub use crate::shrink::{Chunks, LongRun, Replay, SHORT_RUN, TimedOp, ddmin};
    pub use crate::verdict::checks::{canonical_checks, read_stored_checks};
    pub use crate::verdict::counted;
    pub use crate::verdict::evidence::without_range;

    /// What `log` says of when its accesses took effect.
    pub fn log_timing(log: &crate::logs::Log) -> Timing {
        log.history.timing
    }

    pub mod exchange {
        pub use crate::exchange::*;
    }
}
