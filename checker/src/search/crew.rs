//! The threads of a search.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tardis_core::{Protocol, UnknownFault};

use super::Search;
use super::graph::Key;
use super::paths::Paths;
use super::worker::{Findings, Worker};
use crate::judge::Judge;
use crate::{Evidence, Stop, Tally};

/// The fewest states that a worker takes at once, as it must first rebuild the path to them.
const LEAST_SHARE: usize = 32;

/// Each worker keeps to one thread. Otherwise the small buffers of two would share cache lines.
pub(super) struct Crew<'a, P: Protocol> {
    /// It works on the calling thread.
    pub(super) lead: Worker<'a, P>,
    helpers: Vec<Mutex<Worker<'a, P>>>,
    /// A thread for each helper, unless there are none or the system refused.
    pool: Option<ThreadPool>,
}

impl<'a, P: Protocol> Crew<'a, P> {
    pub(super) fn new(search: &'a Search) -> Result<Self, UnknownFault> {
        let helpers = (1..search.jobs).map(|_| Worker::new(search).map(Mutex::new));
        let helpers = helpers.collect::<Result<Vec<_>, _>>()?;
        let builder = ThreadPoolBuilder::new().num_threads(helpers.len());
        let pool = (!helpers.is_empty()).then(|| builder.build().ok()).flatten();
        Ok(Self { lead: Worker::new(search)?, helpers, pool })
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
        let work = |worker: &mut Worker<'a, P>| {
            while let Ok(first) = next.fetch_update(Relaxed, Relaxed, end_of_share) {
                let findings = worker.expand(paths, first..end_of_share(first).unwrap_or(first));
                let stopped = findings.stop.is_some();
                all.lock().expect("nothing panics with it").push((first, findings));
                if stopped {
                    next.store(states.end, Relaxed);
                }
            }
        };
        let lead = |worker: &mut Worker<'a, P>| {
            meanwhile();
            work(worker);
        };
        self.together(lead, work);
        let mut all = all.into_inner().expect("nothing panics with it");
        all.sort_unstable_by_key(|&(first, _)| first);
        all.into_iter().map(|(_, findings)| findings).collect()
    }

    /// What all the workers have checked and exercised.
    pub(super) fn totals(&self) -> (Evidence, Tally) {
        let Judge { evidence, tally, .. } = &self.lead.judge;
        let (mut evidence, mut tally) = (evidence.clone(), tally.clone());
        for helper in &self.helpers {
            let helper = helper.lock().expect("a panic ends the search");
            evidence.add(&helper.judge.evidence);
            tally.add(&helper.judge.tally);
        }
        (evidence, tally)
    }

    fn together<T>(
        &mut self,
        lead: impl FnOnce(&mut Worker<'a, P>) -> T,
        help: impl Fn(&mut Worker<'a, P>) + Sync,
    ) -> T {
        let Some(pool) = &self.pool else { return lead(&mut self.lead) };
        pool.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, thread| {
                help(&mut self.helpers[thread.index()].lock().expect("a panic ends the search"));
            });
            lead(&mut self.lead)
        })
    }
}
