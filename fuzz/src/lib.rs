//! What hunts: random programs, campaigns, cargo-fuzz inputs and minimizing.
//!
//! ```
//! use tardis_checker::{Checks, Property};
//! use tardis_core::Tardis;
//! use tardis_fuzz::Campaign;
//!
//! let mut campaign = Campaign::default();
//! campaign.setup.fault = Some("printed-loadhit".into());
//! campaign.setup.checks = Checks::PROGRESS;
//! campaign.runs = Some(1000);
//!
//! let summary = campaign.run::<Tardis>()?;
//! let case = &summary.failures[0].case;
//! assert_eq!(case.property, Some(Property::Deadlock));
//! assert!(case.program.ops() <= 4);
//! # Ok::<(), tardis_core::UnknownFault>(())
//! ```

mod campaign;
mod cargo_fuzz;
mod corpus;
mod feedback;
pub mod folder;
mod generate;
mod input;
mod minimize;
mod mutate;
mod scenario;
#[cfg(feature = "proptest")]
mod strategy;
mod target;
mod trial;

pub use campaign::{BadShard, Campaign, Failure, Shard, Strategy, Summary};
pub use cargo_fuzz::fuzz_target;
pub use input::{Input, NewerInput};
use internal::*;
pub use minimize::{Visible, minimize, shrink, visible};
#[cfg(feature = "proptest")]
pub use strategy::inputs;

/// What the other crates of this project need, and a user of the library does not. It is no part of
/// the public API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::campaign::{Batch, run_campaign};
    pub use crate::cargo_fuzz::{Bytes, Counters, FuzzTarget, any, case_beside, setup_from_env};
    pub use crate::corpus::Corpus;
    pub use crate::folder::files::{save_case, write_atomically};
    pub use crate::folder::flags::Flags;
    pub use crate::folder::read::{find_record, stored_target};
    pub use crate::folder::suite::{Suite, SuiteFolder};
    pub use crate::folder::test_result::{FailureLine, TestLine, TestResult, TestVerdict};
    pub use crate::folder::totals::Totals;
    pub use crate::input::{input_version, run_input};
    pub use crate::minimize::{minimize_on, shrink_on};
    pub use crate::target::*;
}
