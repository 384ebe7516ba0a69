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
pub use corpus::Corpus;
pub use input::{Input, NewerInput};
pub use minimize::{Visible, minimize, minimize_found, minimize_on, shrink, shrink_on, visible};
#[cfg(feature = "proptest")]
pub use strategy::inputs;
pub use target::fuzz_target;
