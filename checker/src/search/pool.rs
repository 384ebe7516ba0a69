//! Divides the states of a search among its workers.

use std::ops::Range;

use tardis_core::{AnyProtocol, UnknownFault};

use super::Search;
use super::graph::Key;
use super::paths::Paths;
use super::worker::{Findings, Worker};
use crate::{Evidence, Stop, Tally, pool};

/// The fewest states that a worker takes at once, as it must first rebuild the path to them.
const LEAST_SHARE: usize = 32;

pub(super) struct Pool<'a> {
    /// It works on the calling thread.
    pub(super) lead: Worker<'a>,
    helpers: pool::Pool<Worker<'a>>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(protocol: AnyProtocol, search: &'a Search) -> Result<Self, UnknownFault> {
        let helpers = (1..search.jobs).map(|_| Worker::new(protocol, search));
        let helpers = pool::Pool::new(helpers.collect::<Result<_, _>>()?);
        Ok(Self { lead: Worker::new(protocol, search)?, helpers })
    }

    /// Has every worker build the initial state, and returns its key.
    pub(super) fn start(&mut self) -> Result<Key, Stop> {
        self.helpers.broadcast(|worker| _ = worker.start());
        self.lead.start()
    }

    /// What expanding `states` finds, in their order, up to the first share that stops the search.
    /// The lead joins in once it has done `meanwhile`.
    pub(super) fn expand(
        &mut self,
        paths: &Paths,
        states: Range<usize>,
        meanwhile: impl FnOnce(),
    ) -> Vec<Findings> {
        let shares = shares(states, 1 + self.helpers.workers().len());
        let expand = |worker: &mut Worker<'a>, share| worker.expand(paths, share);
        self.helpers.in_order(Some(&mut self.lead), shares, expand, |mut results| {
            meanwhile();
            let mut all = Vec::<Findings>::new();
            while all.last().is_none_or(|last| last.stop.is_none())
                && let Some(findings) = results.next()
            {
                all.push(findings);
            }
            all
        })
    }

    /// What all the workers have checked and exercised.
    pub(super) fn totals(&mut self) -> (Evidence, Tally) {
        let mut evidence = self.lead.judge.totals().clone();
        let mut tally = self.lead.judge.tally.clone();
        for helper in self.helpers.workers() {
            evidence.add(helper.judge.totals());
            tally.add(&helper.judge.tally);
        }
        (evidence, tally)
    }
}

/// Cuts `states` into ever smaller shares, so that so many `workers` end together however fast each
/// is. This is guided self-scheduling (Polychronopoulos and Kuck, 1987).
fn shares(mut states: Range<usize>, workers: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let size = (states.len() / (2 * workers - 1)).max(LEAST_SHARE).min(states.len());
        states.start += size;
        (size > 0).then(|| states.start - size..states.start)
    })
}
