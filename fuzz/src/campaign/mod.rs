//! A campaign: many numbered runs, each a function of the seed and its number.

mod batch;
mod on_dut;
mod shard;
mod summary;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use tardis_checker::{Case, Setup};
use tardis_core::{AnyProtocol, Protocol, Space, UnknownFault};
use tardis_dut::Dut;

use crate::Corpus;
use batch::{Batch, Hunter};
use on_dut::DutHunter;
pub use shard::{BadShard, Shard};
pub use summary::{Failure, Summary};

/// The longest that a watcher goes without a look at the summary.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// One thread of a campaign.
trait Hunt: Send {
    /// Does the runs at these positions in the shard.
    fn run(&mut self, positions: Range<u64>) -> Batch;

    /// After its last run.
    fn close(&mut self) -> Result<(), tardis_dut::Error> {
        Ok(())
    }
}

/// Sees a summary as it grows, always of an unbroken sequence of runs, and may end the campaign.
pub(crate) type Watch<'a> = &'a mut dyn FnMut(&Summary) -> ControlFlow<()>;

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
    /// The design to test, in place of a protocol.
    #[doc(hidden)]
    pub dut: Option<Dut>,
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
            dut: None,
        }
    }
}

impl Campaign {
    /// Fuzzes `P`.
    pub fn run<P: Protocol>(&self) -> Result<Summary, UnknownFault> {
        self.run_on(AnyProtocol::of::<P>())
    }

    #[doc(hidden)]
    pub fn run_on(&self, protocol: AnyProtocol) -> Result<Summary, UnknownFault> {
        let unwatched = &mut |_: &_| ControlFlow::Continue(());
        self.resume(protocol, Summary::default(), Duration::ZERO, None, unwatched)
            .map(Summary::distinct)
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

    /// Goes on from where `summary` ends, which took `spent`. `watch` sees each new failure both
    /// before and after it is minimized. `corpus` gets the runs that reach new coverage.
    pub(crate) fn resume(
        &self,
        protocol: AnyProtocol,
        mut summary: Summary,
        spent: Duration,
        mut corpus: Option<&mut Corpus>,
        watch: Watch<'_>,
    ) -> Result<Summary, UnknownFault> {
        let hunters = (0..self.jobs.max(1)).map(|_| self.hunter(protocol, corpus.as_deref()));
        let hunters = hunters.collect::<Result<Vec<_>, _>>()?;
        let deadline =
            self.time.and_then(|time| Instant::now().checked_add(time.saturating_sub(spent)));
        if self.settle(protocol, &mut summary, watch).is_break() || self.is_over(&summary, spent) {
            return Ok(summary);
        }
        let (end, size) = (self.own_runs().unwrap_or(u64::MAX), self.batch_size());
        let (next, ended) = (AtomicU64::new(summary.runs), AtomicBool::new(false));
        let last_error = OnceLock::new();
        std::thread::scope(|scope| {
            // Bounded, so that memory stays flat while a failure is minimized.
            let (sender, batches) = mpsc::sync_channel(4 * hunters.len());
            for mut hunter in hunters {
                let (sender, next, ended, last_error) =
                    (sender.clone(), &next, &ended, &last_error);
                scope.spawn(move || {
                    while !ended.load(Relaxed) {
                        let first = next.fetch_add(size, Relaxed);
                        if first >= end {
                            break;
                        }
                        let batch = hunter.run(first..end.min(first + size));
                        let failed = self.must_stop(&batch.summary);
                        let late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
                        ended.fetch_or(failed || late, Relaxed);
                        if sender.send((first, batch)).is_err() {
                            break;
                        }
                    }
                    let _ = hunter.close().map_err(|error| last_error.set(error));
                });
            }
            drop(sender);
            let mut early = BTreeMap::new();
            loop {
                if let Some(Batch { summary: batch, finds }) = early.remove(&summary.runs) {
                    self.admit(batch, &mut summary, |case| self.replayed(protocol, case));
                    if let Some(corpus) = &mut corpus {
                        finds.into_iter().for_each(|find| corpus.offer(find));
                        ended.fetch_or(corpus.error.is_some(), Relaxed);
                    }
                } else {
                    match batches.recv_timeout(WATCH_INTERVAL) {
                        Ok((first, batch)) => {
                            early.insert(first, batch);
                            continue;
                        }
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(RecvTimeoutError::Disconnected) => return,
                    }
                }
                ended.fetch_or(self.settle(protocol, &mut summary, watch).is_break(), Relaxed);
                if self.must_stop(&summary) {
                    return;
                }
            }
        });
        summary.error = summary.error.or(last_error.into_inner());
        // It is of runs that are done, so no later pass may forget it.
        if let Some(tardis_dut::Error::FailedAtEnd(_)) = summary.error {
            summary.evidence.unfinished.insert("the design failed after its last run".into(), 0);
        }
        Ok(summary)
    }

    fn must_stop(&self, summary: &Summary) -> bool {
        summary.error.is_some() || self.fail_fast && !summary.failures.is_empty()
    }

    fn hunter(
        &self,
        protocol: AnyProtocol,
        corpus: Option<&Corpus>,
    ) -> Result<Box<dyn Hunt + '_>, UnknownFault> {
        Ok(match &self.dut {
            Some(dut) => Box::new(DutHunter::new(self, dut)),
            None => Box::new(Hunter::new(protocol, self, corpus.map(|it| it.coverage.clone()))?),
        })
    }

    /// The random numbers of one run. Seeds that differ by little must not share runs.
    fn rng(&self, run: u64) -> Rng {
        Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ run).fork()
    }

    /// A failing case, as a replay finds it. A design that no longer starts is the hunters' to report.
    fn replayed(&self, protocol: AnyProtocol, case: Case) -> Case {
        match &self.dut {
            Some(dut) => dut.confirmed(case.clone()).unwrap_or(case),
            None => case.replayed(protocol),
        }
    }

    /// Runs to a batch: a few milliseconds' worth, so that a campaign can end promptly.
    fn batch_size(&self) -> u64 {
        if self.dut.is_some() {
            return 4;
        }
        let Space { cores, addrs, ops, .. } = self.space;
        let work = cores.unwrap_or(2).saturating_mul(ops.unwrap_or(4) + addrs.unwrap_or(2) / 8);
        (32_768 / work.max(1)).clamp(1, 1024) as u64
    }

    /// Adds the next `batch` to `summary`. Only a failure of a new kind is kept, and so replayed.
    fn admit(
        &self,
        mut batch: Summary,
        summary: &mut Summary,
        mut replayed: impl FnMut(Case) -> Case,
    ) {
        for mut failure in std::mem::take(&mut batch.failures) {
            if summary.position(batch.kind(&failure)).is_none() {
                failure.case = replayed(failure.case);
                if self.minimize && failure.case.is_reproducible() {
                    batch.unminimized.insert(failure.run);
                }
            }
            batch.failures.push(failure);
        }
        summary.merge(batch);
    }

    /// Shows `summary` to `watch`, and again as each of its failures is minimized.
    fn settle(
        &self,
        protocol: AnyProtocol,
        summary: &mut Summary,
        watch: Watch<'_>,
    ) -> ControlFlow<()> {
        watch(summary)?;
        while let Some(position) = summary.failures.iter().position(|it| summary.is_unminimized(it))
        {
            let (case, (sender, result)) =
                (summary.failures[position].case.clone(), mpsc::channel());
            let dut = self.dut.clone();
            // A large case can take minutes, which a campaign that is told to end does not wait for.
            std::thread::spawn(move || {
                sender.send(crate::minimize_found(protocol, dut.as_ref(), &case)).ok()
            });
            let minimized = loop {
                match result.recv_timeout(WATCH_INTERVAL) {
                    Err(RecvTimeoutError::Timeout) => watch(summary)?,
                    ended => {
                        break ended.expect("the minimizer catches its panics, and so answers");
                    }
                }
            };
            let Failure { run, case, .. } = &mut summary.failures[position];
            summary.unminimized.remove(run);
            match minimized {
                Ok(Some(minimized)) => *case = minimized,
                Ok(None) => {}
                Err(error) => _ = summary.minimizer_errors.insert(*run, error),
            }
            watch(summary)?;
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use tardis_checker::Property::{Deadlock, Order};

    use super::*;

    #[test]
    fn only_the_first_failure_of_a_property_is_replayed() {
        let (mut summary, mut replayed) = (Summary::default(), Vec::new());
        for (run, property) in (0..).zip([Order, Order, Deadlock, Order]) {
            let mut case = Case::new(Setup::default(), <_>::default(), <_>::default(), Vec::new());
            case.property = Some(property);
            let batch =
                Summary { failures: vec![Failure { run, count: 1, case }], ..Summary::default() };
            Campaign::default().admit(batch, &mut summary, |case| {
                replayed.push(run);
                case
            });
        }
        assert_eq!(replayed, [0, 2]);
        assert_eq!(Vec::from_iter(summary.failures.iter().map(|failure| failure.count)), [3, 1]);
    }
}
