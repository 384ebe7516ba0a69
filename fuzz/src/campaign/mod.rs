//! A campaign: many numbered runs, each a function of the seed and its number.

mod batch;
mod summary;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tardis_checker::Setup;
use tardis_core::{Protocol, Space, UnknownFault};

use batch::Hunter;
pub use summary::{Failure, Summary};

/// How the steps of a run are chosen. docs/fuzzing.md compares them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// Every enabled rule is equally likely.
    Uniform,
    /// Rules have weights, which differ from run to run.
    #[default]
    Weighted,
    /// Priorities, which change at a few random steps.
    Pct,
    /// Weighted, but preferring the coverage points reached least.
    Guided,
}

/// One of several disjoint parts of a campaign: every `count`th run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// Which part, from 0.
    pub index: u64,
    /// How many parts there are.
    pub count: u64,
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
            shard: Shard { index: 0, count: 1 },
        }
    }
}

impl Campaign {
    /// Fuzzes `P`.
    pub fn run<P: Protocol>(&self) -> Result<Summary, UnknownFault> {
        self.resume::<P>(Summary::default(), &mut |_| ControlFlow::Continue(()))
    }

    /// How many runs fall to its shard.
    #[doc(hidden)]
    pub fn own_runs(&self) -> Option<u64> {
        self.runs.map(|runs| runs.saturating_sub(self.shard.index).div_ceil(self.shard.count))
    }

    /// Goes on from where `summary` ends. `watch` sees the summary as it grows, always of an
    /// unbroken sequence of runs, and may end the campaign.
    #[doc(hidden)]
    pub fn resume<P: Protocol>(
        &self,
        mut summary: Summary,
        watch: &mut dyn FnMut(&Summary) -> ControlFlow<()>,
    ) -> Result<Summary, UnknownFault> {
        let hunters = (0..self.jobs.max(1)).map(|_| Hunter::<P>::new(self));
        let hunters = hunters.collect::<Result<Vec<_>, _>>()?;
        let deadline = self.time.and_then(|time| Instant::now().checked_add(time));
        let (end, size) = (self.own_runs().unwrap_or(u64::MAX), self.batch_size());
        let (next, ended) = (AtomicU64::new(summary.runs), AtomicBool::new(false));
        std::thread::scope(|scope| {
            // Bounded, so that memory stays flat while a failure is minimized.
            let (sender, batches) = mpsc::sync_channel(4 * hunters.len());
            for mut hunter in hunters {
                let (sender, next, ended) = (sender.clone(), &next, &ended);
                scope.spawn(move || {
                    while !ended.load(Relaxed) {
                        let first = next.fetch_add(size, Relaxed);
                        if first >= end {
                            break;
                        }
                        let batch = hunter.run(first..end.min(first + size));
                        let failed = self.fail_fast && !batch.failures.is_empty();
                        let late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
                        ended.fetch_or(failed || late, Relaxed);
                        if sender.send((first, batch)).is_err() {
                            break;
                        }
                    }
                });
            }
            drop(sender);
            let mut early = BTreeMap::new();
            for (first, batch) in batches {
                early.insert(first, batch);
                while let Some(mut batch) = early.remove(&summary.runs) {
                    let failed = !batch.failures.is_empty();
                    self.minimize_news::<P>(&mut batch, &summary);
                    summary.merge(batch);
                    ended.fetch_or(watch(&summary).is_break(), Relaxed);
                    if failed && self.fail_fast {
                        return;
                    }
                }
            }
        });
        Ok(summary)
    }

    /// Runs to a batch: a few milliseconds' worth, so that a campaign can end promptly.
    fn batch_size(&self) -> u64 {
        let Space { cores, addrs, ops, .. } = self.space;
        let work = cores.unwrap_or(2).saturating_mul(ops.unwrap_or(4) + addrs.unwrap_or(2) / 8);
        (32_768 / work.max(1)).clamp(1, 1024) as u64
    }

    fn minimize_news<P: Protocol>(&self, batch: &mut Summary, known: &Summary) {
        let news = batch.failures.iter_mut().filter(|new| known.like(new).is_none());
        for failure in news.filter(|_| self.minimize) {
            if let Ok(Some(minimized)) = crate::minimize::<P>(&failure.case) {
                failure.case = minimized;
            }
        }
    }
}
