//! A campaign in progress. Workers do batches of runs, and the calling thread adds each batch to the
//! summary in order, and minimizes each new kind of failure.
//!
//! A *shard* is this process's share of the campaign's runs, and a *position* counts runs within it. The
//! *watcher* is the caller's `watch`, which can show or save the progress. A *find* is a run that reached
//! new coverage, and the *corpus* is a folder that keeps finds as inputs for cargo fuzz.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use tardis_checker::Case;
use tardis_checker::internal::{Pool, Results};
use tardis_core::UnknownFault;

use super::{Campaign, Failure, Summary};
use crate::corpus::{Corpus, Find};
use crate::target::{Target, TrialRunner, minimize_found};

/// The longest that a watcher goes without a look at the summary.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// What some consecutive runs came to. Its failures are as found, and have yet to be confirmed.
#[derive(Default)]
pub struct Batch {
    pub(crate) summary: Summary,
    /// The runs that reached new coverage, if there is a corpus.
    pub(crate) finds: Vec<Find>,
}

pub(crate) struct Progress<'a> {
    pub(crate) campaign: &'a Campaign,
    pub(crate) target: &'a dyn Target,
    /// It is always of the first runs of the shard with none left out, so it can be resumed.
    pub(crate) summary: Summary,
    /// It gets the runs that reach new coverage.
    pub(crate) corpus: Option<&'a mut Corpus>,
    /// It sees the summary as it grows, and each new failure both before and after it is minimized.
    /// It may end the campaign.
    pub(crate) watch: &'a mut dyn FnMut(&Summary) -> ControlFlow<()>,
}

impl Progress<'_> {
    /// Does the rest of the campaign on its worker threads, and returns the final summary. It goes on
    /// after the runs that the summary already has, first minimizing any of their failures that still
    /// need it. Those runs took the time `spent`, which counts against the time limit.
    pub(crate) fn resume(mut self, spent: Duration) -> Result<Summary, UnknownFault> {
        let Self { campaign, target, .. } = self;
        let new_runner = |_| target.trial_runner(campaign, self.corpus.as_deref());
        let runners = (0..campaign.jobs.max(1)).map(new_runner).collect::<Result<_, _>>()?;
        let time_left = campaign.time.map(|time| time.saturating_sub(spent));
        let deadline = time_left.and_then(|time| Instant::now().checked_add(time));
        if self.minimize_failures().is_break() || campaign.is_over(&self.summary, spent) {
            return Ok(self.summary);
        }

        // Once this is set no batch begins, but those that have begun still count.
        let is_ending = &AtomicBool::new(false);
        let end = campaign.own_runs().unwrap_or(u64::MAX);
        let size = target.batch_size(&campaign.space);
        let batches = (self.summary.runs..end)
            .step_by(size as usize)
            .map(|first| first..end.min(first + size))
            .take_while(|_| !is_ending.load(Relaxed));
        let work = |runner: &mut Box<dyn TrialRunner + '_>, positions| {
            let batch = campaign.run_batch(runner.as_mut(), positions);
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            is_ending.fetch_or(is_late || campaign.must_stop(&batch.summary), Relaxed);
            batch
        };
        let mut pool = Pool::new(runners);
        pool.in_order(None, batches, work, |results| self.gather(results, is_ending));
        // A simulator can take long to exit, so they all do it side by side.
        let last_errors = pool.broadcast(|runner| runner.close().err());
        self.note_last_error(last_errors.into_iter().flatten().next());
        Ok(self.summary)
    }

    /// Adds the workers' batches to the summary in order, until there are no more or one stops the
    /// campaign. Meanwhile it offers their finds to the corpus, minimizes new failures and keeps the
    /// watcher informed. It sets `is_ending`, so that no new batch begins, if the watcher says so or
    /// the corpus cannot be written.
    fn gather(&mut self, mut batches: Results<'_, Batch>, is_ending: &AtomicBool) {
        while !self.campaign.must_stop(&self.summary) {
            match batches.next_within(WATCH_INTERVAL) {
                Ok(Batch { summary, finds }) => {
                    let confirm = |case| self.target.confirm(case);
                    self.campaign.add_batch(summary, &mut self.summary, confirm);
                    if let Some(corpus) = &mut self.corpus {
                        finds.into_iter().for_each(|find| corpus.offer(find));
                        is_ending.fetch_or(corpus.error.is_some(), Relaxed);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            is_ending.fetch_or(self.minimize_failures().is_break(), Relaxed);
        }
    }

    /// A simulated design may run checks of its own as it exits. If those gave `last_error`, the summary
    /// keeps it, unless it has an earlier one.
    fn note_last_error(&mut self, last_error: Option<tardis_dut::Error>) {
        let Summary { error, evidence, .. } = &mut self.summary;
        *error = error.take().or(last_error);
        // That casts doubt on runs that are done. So it also goes into the evidence, which a resumed
        // campaign keeps, as a reason that nothing is proven. The count is 0, as no one run is to
        // blame.
        if let Some(tardis_dut::Error::FailedAtEnd(_)) = error {
            evidence.unfinished.insert("the design failed after its last run".into(), 0);
        }
    }

    /// Replaces the case of each failure that is not yet minimized by a minimized one, or notes why
    /// it could not. The watcher sees the summary at the start, during each wait and after each case.
    /// Returns `Break` as soon as the watcher does.
    fn minimize_failures(&mut self) -> ControlFlow<()> {
        let Self { summary, watch, target, .. } = self;
        watch(summary)?;
        while let Some(position) =
            summary.failures.iter().position(|failure| summary.is_unminimized(failure))
        {
            // A large case can take minutes, so it gets a thread that an ending campaign can leave behind.
            let (target, case) = (target.boxed(), summary.failures[position].case.clone());
            let (sender, receiver) = mpsc::channel();
            std::thread::spawn(move || sender.send(minimize_found(&*target, &case)).ok());
            let minimized = loop {
                match receiver.recv_timeout(WATCH_INTERVAL) {
                    Err(RecvTimeoutError::Timeout) => watch(summary)?,
                    done => break done.expect("the minimizer catches its panics, and so answers"),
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

impl Campaign {
    /// One job of a worker: does the runs at these `positions` in the shard, and returns their
    /// results. It ends early at an error, or at a failure if the campaign is to stop at the first.
    fn run_batch(&self, runner: &mut dyn TrialRunner, positions: Range<u64>) -> Batch {
        let mut batch = Batch::default();
        for run in self.shard.runs(positions) {
            batch.summary.error = runner.run(run, &mut batch).err();
            if self.must_stop(&batch.summary) {
                break;
            }
        }
        runner.flush(&mut batch);
        batch
    }

    /// Whether no run after those of `summary` may count.
    fn must_stop(&self, summary: &Summary) -> bool {
        summary.error.is_some() || self.fail_fast && !summary.failures.is_empty()
    }

    /// Adds the next `batch` to `summary`. Only the first failure of each property is kept, so only
    /// that one is run again to `confirm` it. If it reproduces, and the campaign minimizes, it is
    /// marked to be minimized.
    fn add_batch(
        &self,
        mut batch: Summary,
        summary: &mut Summary,
        mut confirm: impl FnMut(Case) -> Case,
    ) {
        for mut failure in std::mem::take(&mut batch.failures) {
            if summary.position(batch.kind(&failure)).is_none() {
                failure.case = confirm(failure.case);
                if self.minimize && failure.case.is_reproducible() {
                    batch.unminimized.insert(failure.run);
                }
            }
            batch.failures.push(failure);
        }
        summary.merge(batch);
    }
}

#[cfg(test)]
mod tests {
    use tardis_checker::Property::{Deadlock, Order};
    use tardis_checker::Setup;

    use super::*;

    #[test]
    fn only_the_first_failure_of_a_property_is_confirmed() {
        let (mut summary, mut confirmed) = (Summary::default(), Vec::new());
        for (run, property) in (0..).zip([Order, Order, Deadlock, Order]) {
            let mut case = Case::new(Setup::default(), <_>::default(), <_>::default(), Vec::new());
            case.property = Some(property);
            let batch =
                Summary { failures: vec![Failure { run, count: 1, case }], ..Summary::default() };
            Campaign::default().add_batch(batch, &mut summary, |case| {
                confirmed.push(run);
                case
            });
        }
        assert_eq!(confirmed, [0, 2]);
        assert_eq!(Vec::from_iter(summary.failures.iter().map(|failure| failure.count)), [3, 1]);
    }
}
