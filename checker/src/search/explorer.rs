//! Drives a search of every state of one system. It expands one batch of states while it adds the
//! previous batch's successors to the graph.
//!
//! To *expand* a state is to make every move from it. A *loop* is a lap of moves that can repeat for
//! ever while requests wait.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tardis_core::program::{Instr, Thread};
use tardis_core::{AnyProtocol, Program, RuleId, UnknownFault};

use super::graph::StateGraph;
use super::paths::Paths;
use super::pool::Pool;
use super::reductions::NEEDS_FEWER_REDUCTIONS;
use super::worker::Findings;
use super::{Conclusion, Exploration, Move, Programs, Search, lasso, retries};
use crate::verdict::extent::Workload;
use crate::{Case, Checks, Extent, FinalState, Limit, Stop, Tally, Verdict};

/// The most states that are expanded between two looks at the bounds.
const BATCH: usize = 4096;
/// A loop that no check objects to may make the states endless. The search looks this much deeper
/// for a failure.
const MOVES_PAST_A_LOOP: usize = 128;

type Watch<'a> = &'a mut dyn FnMut(usize) -> ControlFlow<()>;

pub(super) struct Explorer<'a> {
    protocol: AnyProtocol,
    search: &'a Search,
    pool: Pool<'a>,
    graph: StateGraph,
    paths: Paths,
    /// How many states have gone to the pool, and what it found of those not yet in `graph`.
    handed_out: usize,
    unmerged: Vec<Findings>,
    firings: u64,
    final_states: BTreeMap<FinalState, u32>,
    /// A run that cannot finish, to which no check objects. The search goes on, as one may yet fail.
    unfinished: Option<Case>,
    /// The most rules that fired with no dequeue on the way to a state, and that state.
    longest_stall: (usize, u32),
    max_moves: usize,
}

impl<'a> Explorer<'a> {
    /// An explorer that is ready to run `search` once, with its workers made and no state reached yet. It
    /// fails if `protocol` has no such fault as `search` names.
    pub(super) fn new(protocol: AnyProtocol, search: &'a Search) -> Result<Self, UnknownFault> {
        Ok(Self {
            protocol,
            search,
            pool: Pool::new(protocol, search)?,
            graph: StateGraph::default(),
            paths: Paths::default(),
            handed_out: 0,
            unmerged: Vec::new(),
            firings: 0,
            final_states: BTreeMap::new(),
            unfinished: None,
            longest_stall: (0, 0),
            max_moves: search.tuning.max_moves,
        })
    }

    /// Runs the search to its end, and gathers what it found. It concludes that the checks held only if
    /// every state was reached, no run was left unable to finish, and the checks were exercised.
    /// `watch` is told the number of states after each batch, and may stop the search.
    pub(super) fn explore(mut self, watch: Watch<'_>) -> Exploration {
        let stopped = self.reach_every_state(watch).err();
        let states = self.graph.len();
        let bytes = self.bytes();
        let (mut evidence, tally) = self.pool.totals();
        evidence.states = states as u64;
        let reductions = self.search.names_of(self.pool.lead.reductions);
        evidence.reductions = Some(reductions.map(String::from).collect());
        evidence.cover(self.extent(&tally), &self.search.config.with);
        let unfinished = self.unfinished.as_ref().and_then(|case| case.limit);
        let stopped = stopped.or(unfinished.map(Conclusion::Limit));
        match &stopped {
            Some(Conclusion::Limit(limit)) => _ = evidence.unfinished.insert(limit.to_string(), 0),
            violated => evidence.failed = violated.is_some().into(),
        }
        let conclusion =
            stopped.unwrap_or_else(|| match evidence.verdict(self.search.setup.checks) {
                Verdict::Held(_) => Conclusion::Held,
                _ => Conclusion::Limit(Limit::Unexercised),
            });
        let case = |(end, state)| (end, self.pool.lead.case(&self.paths, state, &[]));
        let final_states = self.final_states.into_iter().map(case).collect();
        let unfinished = self.unfinished;
        Exploration {
            conclusion,
            states,
            firings: self.firings,
            bytes,
            evidence,
            unfinished,
            tally,
            final_states,
        }
    }

    /// The range of systems and programs that the search covered.
    fn extent(&self, tally: &Tally) -> Extent {
        let Search { mut config, stride, total_ops, .. } = *self.search;
        config.lease -= config.lease % stride;
        let (cores, addrs, ops, atomics) = match &self.search.programs {
            &Programs::All { cores, addrs, ops, atomics } => {
                (cores, addrs, ops.min(total_ops), atomics)
            }
            Programs::One(Program { threads, memory }) => {
                let mut code = threads.iter().flat_map(|thread| &thread.code);
                let atomics = code.any(Instr::is_atomic);
                (
                    threads.len(),
                    memory.len(),
                    threads.iter().map(Thread::ops).max().unwrap_or(0),
                    atomics,
                )
            }
        };
        let rises = tally.fired[RuleId::RAISE_PTS.index()] > 0 && self.search.raise_pts > 0;
        Extent::of(&config, cores, addrs, Workload { ops: ops as u64, atomics, rises })
    }

    /// Expands the states breadth first, a batch at a time, until none is left. The error is whatever
    /// ends the search sooner: a violation or a limit. It looks for loops at the end, even at a limit,
    /// and each time that the states have grown fourfold, as a loop in which timestamps grow makes new
    /// states without end.
    fn reach_every_state(&mut self, watch: Watch<'_>) -> Result<(), Conclusion> {
        let root = self.pool.start().map_err(|stop| self.conclude(stop, 0, &[]))?;
        self.graph.insert(root);
        self.paths.push(0, 0);
        // A state's moves and the cost of each both grow with its lines, so a larger system needs
        // smaller batches for the bounds to be looked at as often.
        let batch = ((1 << 20) / self.pool.lead.lines().pow(2).max(1)).clamp(1, BATCH);
        let mut next_loop_check = 1024;
        while self.graph.expanded() < self.graph.len() {
            self.advance(batch)?;
            if let Some(limit) = self.limit_reached(watch) {
                // Merge the last batch and expand no more: a failure in it is a better result than a
                // limit.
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
        self.unmerged = self.pool.expand(&self.paths, first..self.handed_out, || {
            earlier.iter().for_each(|findings| self.graph.merge(&findings.found, &mut new_paths));
        });
        self.paths.append(new_paths);
        for Findings { firings, final_states, stop, stuck, longest_stall, .. } in earlier {
            self.firings += firings;
            self.longest_stall = self.longest_stall.max(longest_stall);
            if let (Some(state), None) = (stuck, &self.unfinished) {
                let case = self.pool.lead.case(&self.paths, state, &[]);
                self.unfinished = Some(Case { limit: Some(Limit::Stuck), ..case });
            }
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

    /// The limit at which the search must give up now, if any: too many states, too much memory, too
    /// long a path, or a stop that `watch` asks for when it is told the number of states.
    fn limit_reached(&self, watch: Watch<'_>) -> Option<Limit> {
        let Search { max_states, max_bytes, .. } = *self.search;
        if self.graph.len() > max_states || self.graph.is_nearly_full() {
            Some(Limit::States)
        } else if self.bytes() > max_bytes {
            Some(Limit::Memory)
        } else if self.paths.depth(self.handed_out as u32 - 1) >= self.max_moves {
            // Only `look_for_loops` lowers the bound, when it finds a loop that no check objects to.
            Some(if self.max_moves < self.search.tuning.max_moves {
                Limit::Loop
            } else {
                Limit::Steps
            })
        } else {
            watch(self.graph.len()).is_break().then_some(Limit::Stopped)
        }
    }

    /// Looks for a livelock among the states so far: a cycle in which requests wait and none completes. A
    /// loop in which timestamps grow never returns to a state, so if there is no cycle, the run that has
    /// gone longest without serving a request is replayed under the checks of liveness.
    ///
    /// Fails if the loop breaks a property that is checked. Any other loop is recorded in `unfinished`,
    /// and bounds how much deeper the search goes.
    fn look_for_loops(&mut self) -> Result<(), Conclusion> {
        let (lead, paths) = (&mut self.pool.lead, &self.paths);
        let cyclic = lasso::first_state_on_a_cycle(&self.graph);
        // With partial-order reduction, the search cannot tell whether a request is pending on the cycle.
        // This limit makes the caller search again without that reduction.
        if cyclic.is_some() && self.search.tuning.partial_order {
            return Err(Conclusion::Limit(NEEDS_FEWER_REDUCTIONS));
        }
        // Even a correct protocol that refuses requests has cycles of retries, so there only a fair one
        // counts.
        let cyclic = if self.protocol.refusals().is_empty() {
            cyclic.map(|state| (state, lead.shortest_loop(paths, state)))
        } else {
            cyclic.and_then(|_| retries::livelock(&self.graph, paths, lead))
        };
        let start = cyclic.as_ref().map_or(self.longest_stall.1, |&(state, _)| state);
        let mut case = lead.case(paths, start, &[]);
        if let Some((_, lap)) = &cyclic {
            case = Case { loop_start: Some(case.schedule.len()), ..lead.case(paths, start, lap) };
        }
        // Even a loop that no check objects to must be found, as it keeps the search from a pass.
        let checks = case.setup.checks;
        let mut watched = case.clone();
        watched.setup.checks = Checks::LIVENESS;
        let mut looping = watched.replayed(self.protocol);
        looping.setup.checks = checks;
        if looping.property.is_some_and(|broken| checks.contains(broken)) {
            return Err(Conclusion::Violated(looping.replayed(self.protocol).into()));
        } else if cyclic.is_some() || looping.property.is_some() {
            self.max_moves = self.max_moves.min(case.schedule.len() + MOVES_PAST_A_LOOP);
            self.unfinished.get_or_insert(Case { limit: Some(Limit::Loop), ..case });
        }
        Ok(())
    }

    /// The conclusion of a search that came to `stop`, on making the moves `last` from `state`.
    fn conclude(&mut self, stop: Stop, state: u32, last: &[Move]) -> Conclusion {
        if let Stop::Limit(limit) = stop {
            return Conclusion::Limit(limit);
        }
        let mut case = self.pool.lead.case(&self.paths, state, last);
        case.note(&stop);
        Conclusion::Violated(case.replayed(self.protocol).into())
    }
}
