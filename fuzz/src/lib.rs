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
pub mod folder;
mod generate;
mod input;
mod minimize;
mod target;
mod trial;

pub use campaign::{BadShard, Campaign, Failure, Shard, Strategy, Summary};
pub use input::Input;
pub use minimize::{Visible, minimize, shrink, visible};
pub use target::{fuzz_target, setup_from_env};
