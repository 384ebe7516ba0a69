//! The threads of a search.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tardis_core::{AnyProtocol, UnknownFault};

use super::Search;
use super::graph::Key;
use super::paths::Paths;
use super::worker::{Findings, Worker};
use crate::{Evidence, Stop, Tally};

/// The fewest states that a worker takes at once, as it must first rebuild the path to them.
const LEAST_SHARE: usize = 32;

/// Each worker keeps to one thread. Otherwise the small buffers of two would share cache lines.
pub(super) struct Pool<'a> {
    /// It works on the calling thread.
    pub(super) lead: Worker<'a>,
    helpers: Vec<Mutex<Worker<'a>>>,
    /// A thread for each helper, unless there are none or the system refused.
    threads: Option<ThreadPool>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(protocol: AnyProtocol, search: &'a Search) -> Result<Self, UnknownFault> {
        let helpers = (1..search.jobs).map(|_| Worker::new(protocol, search).map(Mutex::new));
        let helpers = helpers.collect::<Result<Vec<_>, _>>()?;
        let builder = ThreadPoolBuilder::new().num_threads(helpers.len());
        let threads = (!helpers.is_empty()).then(|| builder.build().ok()).flatten();
        Ok(Self { lead: Worker::new(protocol, search)?, helpers, threads })
    }

    /// Builds the initial state.
    pub(super) fn start(&mut self) -> Result<Key, Stop> {
        self.together(|worker| worker.start(), |worker| _ = worker.start())
    }

    /// What expanding `states` finds, in their order. The lead joins in after `meanwhile`.
    pub(super) fn expand(
        &mut self,
        paths: &Paths,
        states: Range<usize>,
        meanwhile: impl FnOnce(),
    ) -> Vec<Findings> {
        let (next, jobs) = (AtomicUsize::new(states.start), self.helpers.len() + 1);
        // Shares shrink, so that the workers end together however fast each is.
        let end_of_share = |first: usize| {
            let share = ((states.end - first) / (2 * jobs - 1)).max(LEAST_SHARE);
            (first < states.end).then_some(states.end.min(first + share))
        };
        let all = Mutex::new(Vec::new());
        let work = |worker: &mut Worker<'a>| {
            while let Ok(first) = next.fetch_update(Relaxed, Relaxed, end_of_share) {
                let findings = worker.expand(paths, first..end_of_share(first).unwrap_or(first));
                let stopped = findings.stop.is_some();
                all.lock().expect("nothing panics with it").push((first, findings));
                if stopped {
                    next.store(states.end, Relaxed);
                }
            }
        };
        let lead = |worker: &mut Worker<'a>| {
            meanwhile();
            work(worker);
        };
        self.together(lead, work);
        let mut all = all.into_inner().expect("nothing panics with it");
        all.sort_unstable_by_key(|&(first, _)| first);
        all.into_iter().map(|(_, findings)| findings).collect()
    }

    /// What all the workers have checked and exercised.
    pub(super) fn totals(&mut self) -> (Evidence, Tally) {
        let mut evidence = self.lead.judge.totals().clone();
        let mut tally = self.lead.judge.tally.clone();
        for helper in &self.helpers {
            let mut helper = helper.lock().expect("a panic ends the search");
            evidence.add(helper.judge.totals());
            tally.add(&helper.judge.tally);
        }
        (evidence, tally)
    }

    fn together<T>(
        &mut self,
        lead: impl FnOnce(&mut Worker<'a>) -> T,
        help: impl Fn(&mut Worker<'a>) + Sync,
    ) -> T {
        let Some(threads) = &self.threads else { return lead(&mut self.lead) };
        threads.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, thread| {
                help(&mut self.helpers[thread.index()].lock().expect("a panic ends the search"));
            });
            lead(&mut self.lead)
        })
    }
}
