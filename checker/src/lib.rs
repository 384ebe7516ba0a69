//! What judges: the consistency witness, the lemmas of the Tardis proof, and exhaustive search.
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

/// Stores a type as the text that it prints and reads.
macro_rules! stored_as_text {
    ($name:ident) => {
        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }

        impl TryFrom<String> for $name {
            type Error = UnknownCheck;

            fn try_from(text: String) -> Result<Self, UnknownCheck> {
                text.parse()
            }
        }
    };
}

mod black_box;
mod case;
mod checks;
mod evidence;
#[doc(hidden)]
pub mod exchange;
mod explain;
mod extent;
mod interleaving;
mod judge;
mod lists;
mod liveness;
pub mod logs;
mod panics;
mod property;
mod property_set;
mod read_back;
mod runner;
mod search;
mod settings;
mod setup;
mod tally;
mod verdict;
mod violation;
mod witness;

pub use case::{Case, CaseError, FinalState, Repeat, step_from_words, step_in_words};
pub use checks::{Checks, UnknownCheck};
pub use evidence::Evidence;
pub use explain::{Explanation, Legality};
use extent::Extent;
pub use property::Property;
pub use runner::{Run, Runner};
pub use search::{Conclusion, Exploration, Programs, Search};
pub use setup::{Inapplicable, Setup};
pub use tally::Tally;
pub use verdict::{Pass, Verdict, counted};
pub use violation::{Limit, Stop, Violation};
pub use witness::{Breach, Edge, OrderViolation, OrderedTrace, Relation, Witness};
