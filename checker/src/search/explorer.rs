//! The loop of a search: it expands one batch of states while it numbers the last one's successors.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tardis_core::{Protocol, UnknownFault};

use super::crew::Crew;
use super::graph::StateGraph;
use super::paths::Paths;
use super::worker::Findings;
use super::{Conclusion, Exploration, Move, Search, lasso};
use crate::{FinalState, Limit, Property, Stop};

/// The most states that are expanded between two looks at the bounds.
const BATCH: usize = 4096;

type Watch<'a> = &'a mut dyn FnMut(usize) -> ControlFlow<()>;

pub(super) struct Explorer<'a, P: Protocol> {
    search: &'a Search,
    crew: Crew<'a, P>,
    graph: StateGraph,
    paths: Paths,
    /// How many states have gone to the crew, and what it found of those not yet in `graph`.
    handed_out: usize,
    unmerged: Vec<Findings>,
    firings: u64,
    final_states: BTreeMap<FinalState, u32>,
}

impl<'a, P: Protocol> Explorer<'a, P> {
    pub(super) fn new(search: &'a Search) -> Result<Self, UnknownFault> {
        Ok(Self {
            search,
            crew: Crew::new(search)?,
            graph: StateGraph::default(),
            paths: Paths::default(),
            handed_out: 0,
            unmerged: Vec::new(),
            firings: 0,
            final_states: BTreeMap::new(),
        })
    }

    pub(super) fn explore(mut self, watch: Watch<'_>) -> Exploration {
        let conclusion = self.reach_every_state(watch).err().unwrap_or(Conclusion::Held);
        let (states, firings, bytes) = (self.graph.len(), self.firings, self.bytes());
        let case = |(end, state)| (end, self.crew.lead.case(&self.paths, state, &[]));
        let final_states = self.final_states.into_iter().map(case).collect();
        Exploration { conclusion, states, firings, bytes, final_states }
    }

    fn reach_every_state(&mut self, watch: Watch<'_>) -> Result<(), Conclusion> {
        let root = self.crew.start().map_err(|stop| self.conclude(stop, 0, &[]))?;
        self.graph.insert(root);
        self.paths.push(0, 0);
        // Both a state's moves and the cost of each grow with its lines.
        let batch = ((1 << 20) / self.crew.lead.lines().pow(2).max(1)).clamp(1, BATCH);
        let mut next_loop_check = 1024;
        while self.graph.expanded() < self.graph.len() {
            self.advance(batch)?;
            if let Some(limit) = self.limit_reached(watch) {
                self.advance(0)?;
                self.look_for_loops()?;
                return Err(Conclusion::Limit(limit));
            }
            if self.graph.expanded() >= next_loop_check {
                self.look_for_loops()?;
                next_loop_check *= 4;
            }
        }
        self.look_for_loops()
    }

    /// Expands up to `count` states, and merges what the last call found. That goes in the order
    /// of the states, so their numbers do not depend on the number of workers.
    fn advance(&mut self, count: usize) -> Result<(), Conclusion> {
        let mut earlier = std::mem::take(&mut self.unmerged);
        let stopped = earlier.iter().position(|findings| findings.stop.is_some());
        earlier.truncate(stopped.map_or(usize::MAX, |last| last + 1));
        let first = self.handed_out;
        self.handed_out = self.paths.len().min(first + if stopped.is_some() { 0 } else { count });
        let mut new_paths = Paths::default();
        self.unmerged = self.crew.expand(&self.paths, first..self.handed_out, || {
            earlier.iter().for_each(|findings| self.graph.merge(&findings.found, &mut new_paths));
        });
        self.paths.append(new_paths);
        for Findings { firings, final_states, stop, .. } in earlier {
            self.firings += firings;
            for (end, state) in final_states {
                self.final_states.entry(end).or_insert(state);
            }
            if let Some((stop, state, last)) = stop {
                return Err(self.conclude(stop, state, last.as_slice()));
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.graph.bytes() + self.paths.bytes()
    }

    fn limit_reached(&self, watch: Watch<'_>) -> Option<Limit> {
        let Search { max_states, max_bytes, max_moves, .. } = *self.search;
        if self.graph.len() > max_states || self.graph.is_nearly_full() {
            Some(Limit::States)
        } else if self.bytes() > max_bytes {
            Some(Limit::Memory)
        } else if self.paths.depth(self.handed_out as u32 - 1) >= max_moves {
            Some(Limit::Steps)
        } else {
            watch(self.graph.len()).is_break().then_some(Limit::Stopped)
        }
    }

    /// Theorem 4: no cycle in which requests wait and none is dequeued.
    fn look_for_loops(&mut self) -> Result<(), Conclusion> {
        let checked = self.search.setup.checks.contains(Property::Livelock);
        let Some(state) = checked.then(|| lasso::first_state_on_a_cycle(&self.graph)).flatten()
        else {
            return Ok(());
        };
        let repeated = self.crew.lead.shortest_loop(&self.paths, state);
        Err(Conclusion::Violated(self.crew.lead.case(&self.paths, state, &repeated).into()))
    }

    fn conclude(&mut self, stop: Stop, state: u32, last: &[Move]) -> Conclusion {
        match stop {
            Stop::Limit(limit) => Conclusion::Limit(limit),
            Stop::Violated(violation) => {
                let mut case = self.crew.lead.case(&self.paths, state, last);
                if case.property.is_none() {
                    case.note(Some(&violation));
                }
                Conclusion::Violated(case.into())
            }
        }
    }
}
