//! Divides the states of a search among its workers.
//!
//! To *expand* a state is to make every move from it. A *share* is a range of states that one worker
//! expands at a time.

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
    /// Makes a worker for each of the `jobs` of `search`: the lead, and the rest on threads of their
    /// own.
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

    /// Expands `states` on all the workers, which rebuild them from `paths`. Returns the findings of
    /// each share in order, up to the first that stops the search. While the other threads begin, the
    /// calling thread runs `meanwhile`, in which the search takes in the findings of the previous call.
    /// It then expands shares too, as the `lead` worker.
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

    /// The sums, over all the workers, of what they have checked and of the rules that they have fired,
    /// for the search's result.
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

/// Cuts `states` into ever smaller shares, which the `workers` take in turn. Large ones first keep the
/// shares few, and small ones last let the workers end together however fast each is. This is guided
/// self-scheduling (Polychronopoulos and Kuck, 1987).
fn shares(mut states: Range<usize>, workers: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        // About half of an even split of what is left, or all of it for a lone worker.
        let size = (states.len() / (2 * workers - 1)).max(LEAST_SHARE).min(states.len());
        states.start += size;
        (size > 0).then(|| states.start - size..states.start)
    })
}
