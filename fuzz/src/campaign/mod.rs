//! A campaign: many numbered runs, each a function of the seed and its number.

mod progress;
mod shard;
mod summary;

use std::ops::ControlFlow;
use std::time::Duration;

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use tardis_checker::Setup;
use tardis_core::{AnyProtocol, Protocol, Space, UnknownFault};

use crate::Target;
pub use progress::Batch;
pub(crate) use progress::Progress;
pub use shard::{BadShard, Shard};
pub use summary::{Failure, Summary};

/// How the steps of a run are chosen. docs/benchmarks.md compares them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// Every enabled rule is equally likely.
    Uniform,
    /// Rules have weights, which differ from run to run. Some runs hold rules back in bursts.
    #[default]
    Weighted,
    /// Priorities, which change at a few random steps.
    Pct,
}

/// What to fuzz, and for how long.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Campaign {
    /// The fault and the checks.
    pub setup: Setup,
    /// What is left open here varies from run to run.
    pub space: Space,
    /// How steps are chosen.
    pub strategy: Strategy,
    /// With a number of runs, it decides the result, whatever the number of jobs.
    pub seed: u64,
    /// It ends after this many runs, over all shards.
    pub runs: Option<u64>,
    /// It ends after this long.
    pub time: Option<Duration>,
    /// Whether it ends at the first failure.
    pub fail_fast: bool,
    /// Whether it minimizes failures.
    pub minimize: bool,
    /// How many threads run.
    pub jobs: usize,
    /// Which runs are its own.
    pub shard: Shard,
}

impl Default for Campaign {
    /// At most ten seconds on one thread, with every check, up to the first failure.
    fn default() -> Self {
        Self {
            setup: Setup::default(),
            space: Space::OPEN,
            strategy: Strategy::default(),
            seed: 0,
            runs: None,
            time: Some(Duration::from_secs(10)),
            fail_fast: true,
            minimize: true,
            jobs: 1,
            shard: Shard::WHOLE,
        }
    }
}

impl Campaign {
    /// Fuzzes `P`.
    pub fn run<P: Protocol>(&self) -> Result<Summary, UnknownFault> {
        run_campaign(&AnyProtocol::of::<P>(), self)
    }

    /// How many runs fall to its shard.
    #[doc(hidden)]
    pub fn own_runs(&self) -> Option<u64> {
        self.runs.map(|runs| self.shard.share(runs))
    }

    /// Whether no run is left to do, after `spent` on those of `summary`.
    pub(crate) fn is_over(&self, summary: &Summary, spent: Duration) -> bool {
        self.own_runs().is_some_and(|runs| summary.runs >= runs)
            || self.time.is_some_and(|time| spent >= time)
            || self.fail_fast && !summary.failures.is_empty()
    }

    /// The random numbers of one run. Seeds that differ by little must not share runs.
    pub(crate) fn rng(&self, run: u64) -> Rng {
        Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ run).fork()
    }
}

/// Does the whole of `campaign` on `target`, a protocol or a design that is chosen at run time, and
/// returns what it found. It saves nothing and reports no progress.
pub fn run_campaign(target: &dyn Target, campaign: &Campaign) -> Result<Summary, UnknownFault> {
    let watch = &mut |_: &_| ControlFlow::Continue(());
    let progress = Progress { campaign, target, summary: Summary::default(), corpus: None, watch };
    Ok(progress.resume(Duration::ZERO)?.distinct())
}
