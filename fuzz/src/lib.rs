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
mod corpus;
mod feedback;
pub mod folder;
mod found;
mod generate;
mod input;
mod minimize;
mod mutate;
mod scenario;
#[cfg(feature = "proptest")]
mod strategy;
#[doc(hidden)]
pub mod target;
mod trial;

pub use campaign::{BadShard, Campaign, Failure, Shard, Strategy, Summary};
pub use input::{Input, NewerInput};
use internal::*;
pub use minimize::{Visible, minimize, shrink, visible};
#[cfg(feature = "proptest")]
pub use strategy::inputs;
pub use target::fuzz_target;

/// What the other crates of this project need, and a user of the library does not. It is no part of
/// the public API, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::corpus::Corpus;
    pub use crate::found::minimize_found;
    pub use crate::minimize::{minimize_on, shrink_on};
}
