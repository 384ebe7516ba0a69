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

mod black_box;
mod case;
mod explain;
mod judge;
mod lemmas;
pub mod logs;
mod panics;
mod property;
mod recurrence;
mod runner;
mod search;
mod tally;
mod violation;
mod witness;

pub use case::{Case, CaseError, FinalState, step_in_words};
pub use explain::{Explanation, Legality};
pub use judge::Setup;
pub use property::{Checks, Property, UnknownCheck};
pub use runner::Runner;
pub use search::{Conclusion, Exploration, Programs, Search};
pub use tally::Tally;
pub use violation::{Limit, Stop, Violation};
pub use witness::{Breach, Edge, OrderViolation, OrderedTrace, Relation, Witness};
