//! Exhaustive search: every interleaving of one program, or of every program within bounds.
//!
//! It is breadth first, so a counterexample has the fewest steps. A state is kept only as its
//! identity and the move that first reached it, and is rebuilt by running that path again.

mod graph;
mod lasso;
mod moves;
mod worker;

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rayon::prelude::*;
use tardis_core::{Config, Program, Protocol, UnknownFault};

use crate::{Case, FinalState, Limit, Property, Setup, Stop};
use graph::StateGraph;
use moves::Move;
use worker::Worker;

/// The most states that are expanded before the results are merged and the bounds are looked at.
const BATCH: usize = 4096;

/// Which programs to run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Programs {
    /// This one.
    One(Program),
    /// Every program of loads and stores up to this size. TSO processors get fences too.
    All {
        /// The number of cores.
        cores: usize,
        /// The number of addresses.
        addrs: usize,
        /// The most operations on a core.
        ops: usize,
        /// Whether there are also swaps, load-reserveds and store-conditionals.
        atomics: bool,
    },
}

/// A search, and its bounds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The fault and the checks.
    pub setup: Setup,
    /// The system.
    pub config: Config,
    /// The programs.
    pub programs: Programs,
    /// A processor raises `pts` of its own accord only up to this.
    pub raise_pts: u64,
    /// Whether states that differ only in the names of cores and addresses count as one.
    pub reduction: bool,
    /// How many threads search. The result is the same for any number.
    pub jobs: usize,
    /// It gives up beyond this many states.
    pub max_states: usize,
    /// It gives up when the states take more than this many bytes.
    pub max_bytes: usize,
    /// It gives up on runs of more than this many moves.
    #[doc(hidden)]
    pub max_moves: usize,
}

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// Every state was reached, and every check held.
    Held,
    /// A shortest counterexample.
    Violated(Box<Case>),
    /// Nothing is proven.
    Limit(Limit),
}

/// What a search found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exploration {
    /// How it ended.
    pub conclusion: Conclusion,
    /// How many states it reached.
    pub states: usize,
    /// How many protocol rules it fired.
    pub firings: u64,
    /// The memory that the states and edges took.
    pub bytes: usize,
    /// For [`Programs::One`], each final state with a run that ends in it.
    #[doc(hidden)]
    pub final_states: BTreeMap<FinalState, Case>,
}

impl Search {
    /// A search on one thread, with reduction, in at most 4 GiB.
    pub fn new(setup: Setup, config: Config, programs: Programs) -> Self {
        let (max_states, max_bytes, max_moves) = (usize::MAX, u32::MAX as usize, usize::MAX);
        Self {
            setup,
            config,
            programs,
            raise_pts: 0,
            reduction: true,
            jobs: 1,
            max_states,
            max_bytes,
            max_moves,
        }
    }

    /// Searches the states of `P`.
    pub fn run<P: Protocol>(&self) -> Result<Exploration, UnknownFault> {
        self.run_watched::<P>(&mut |_| ControlFlow::Continue(()))
    }

    /// Like [`run`](Self::run), but tells `watch` the number of states now and then. It may stop
    /// the search.
    pub fn run_watched<P: Protocol>(
        &self,
        watch: &mut dyn FnMut(usize) -> ControlFlow<()>,
    ) -> Result<Exploration, UnknownFault> {
        let workers = (0..self.jobs.max(1)).map(|_| Worker::<P>::new(self));
        let mut explorer = Explorer {
            search: self,
            workers: workers.collect::<Result<_, _>>()?,
            graph: StateGraph::default(),
            final_states: BTreeMap::new(),
        };
        let conclusion = explorer.explore(watch).err().unwrap_or(Conclusion::Held);
        let Explorer { mut workers, graph, final_states, .. } = explorer;
        let ends = final_states.into_iter();
        let final_states =
            ends.map(|(end, state)| (end, workers[0].case(&graph, state, &[]))).collect();
        let firings = workers.iter().map(|worker| worker.firings).sum();
        Ok(Exploration {
            conclusion,
            states: graph.len(),
            firings,
            bytes: graph.bytes(),
            final_states,
        })
    }
}

struct Explorer<'a, P: Protocol> {
    search: &'a Search,
    workers: Vec<Worker<'a, P>>,
    graph: StateGraph,
    final_states: BTreeMap<FinalState, u32>,
}

impl<P: Protocol> Explorer<'_, P> {
    fn explore(
        &mut self,
        watch: &mut dyn FnMut(usize) -> ControlFlow<()>,
    ) -> Result<(), Conclusion> {
        let root = self.workers.iter_mut().map(Worker::start).last().expect("there is a worker");
        let root = root.map_err(|stop| self.conclude(stop, 0, &[]))?;
        self.graph.insert(root, 0, 0);
        let jobs = self.workers.len();
        let pool =
            (jobs > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(jobs).build().ok());
        let (pool, mut next_loop_check) = (pool.flatten(), 1024);
        while self.graph.expanded() < self.graph.len() {
            self.expand_some(pool.as_ref())?;
            let limit = self.limit_reached(watch);
            if self.graph.expanded() >= next_loop_check || limit.is_some() {
                self.look_for_loops()?;
                next_loop_check *= 4;
            }
            limit.map_or(Ok(()), |limit| Err(Conclusion::Limit(limit)))?;
        }
        self.look_for_loops()
    }

    /// Expands the next states in parallel, then numbers their successors in order. So the
    /// numbering does not depend on the number of workers.
    fn expand_some(&mut self, pool: Option<&rayon::ThreadPool>) -> Result<(), Conclusion> {
        let (graph, first, jobs) = (&self.graph, self.graph.expanded(), self.workers.len());
        // Both a state's moves and the cost of each grow with its lines.
        let batch = ((1 << 20) / self.workers[0].lines().pow(2).max(1)).clamp(1, BATCH);
        let count = (graph.len() - first).min(batch);
        let expand = |(job, worker): (usize, &mut Worker<'_, P>)| {
            worker.expand(graph, first + count * job / jobs..first + count * (job + 1) / jobs);
        };
        match pool {
            Some(pool) => pool.install(|| self.workers.par_iter_mut().enumerate().for_each(expand)),
            None => self.workers.iter_mut().enumerate().for_each(expand),
        }
        for job in 0..jobs {
            let worker = &mut self.workers[job];
            self.graph.merge(&worker.found);
            for (end, state) in worker.final_states.drain(..) {
                self.final_states.entry(end).or_insert(state);
            }
            if let Some((stop, state, last)) = worker.stop.take() {
                return Err(self.conclude(stop, state, last.as_slice()));
            }
        }
        Ok(())
    }

    fn limit_reached(&self, watch: &mut dyn FnMut(usize) -> ControlFlow<()>) -> Option<Limit> {
        let Search { max_states, max_bytes, max_moves, .. } = *self.search;
        if self.graph.len() > max_states || self.graph.is_nearly_full() {
            Some(Limit::States)
        } else if self.graph.bytes() > max_bytes {
            Some(Limit::Memory)
        } else if self.graph.depth() >= max_moves {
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
        let repeated = self.workers[0].shortest_loop(&self.graph, state);
        Err(Conclusion::Violated(self.workers[0].case(&self.graph, state, &repeated).into()))
    }

    fn conclude(&mut self, stop: Stop, state: u32, last: &[Move]) -> Conclusion {
        match stop {
            Stop::Limit(limit) => Conclusion::Limit(limit),
            Stop::Violated(violation) => {
                let mut case = self.workers[0].case(&self.graph, state, last);
                if case.property.is_none() {
                    case.note(Some(&violation));
                }
                Conclusion::Violated(case.into())
            }
        }
    }
}
