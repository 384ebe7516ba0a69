//! Exhaustive search: every interleaving of one program, or of every program within bounds.
//!
//! It is breadth first, so a counterexample has the fewest steps. A state is kept only as its
//! identity and the move that first reached it, and is rebuilt by running that path again.

mod explorer;
mod graph;
mod ladder;
mod lasso;
mod moves;
mod partial_order;
mod paths;
mod pool;
mod reductions;
mod retries;
mod warm_start;
mod worker;

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZero;
use std::ops::ControlFlow;

use tardis_core::{Addr, AnyProtocol, Config, Program, Protocol, UnknownFault};

use crate::{Case, Evidence, FinalState, Limit, Setup, Tally};
use moves::Move;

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
        /// Whether there are also swaps, compare-and-swaps, load-reserveds and store-conditionals.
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
    /// Leases are multiples of this, and `pts` rises by this much at a time. A large one reaches
    /// wide timestamps in few states.
    pub stride: NonZero<u64>,
    /// For [`Programs::All`], the most operations on all cores together.
    pub total_ops: usize,
    /// For [`Programs::All`], the values that a store may write. With none, each store writes one
    /// of its own.
    pub values: Vec<u64>,
    /// Whether states that differ only in the names of cores and addresses count as one, and steps
    /// that commute are tried in fewer orders. Only the built-in rules, with no fault, are reduced so.
    pub reduction: bool,
    /// Whether a step has been seen to look at a value.
    rules_see_values: bool,
    /// How many threads search. The result is the same for any number.
    pub jobs: usize,
    /// It gives up beyond this many states.
    pub max_states: usize,
    /// It gives up when the states take more than this many bytes.
    pub max_bytes: usize,
    #[doc(hidden)]
    pub tuning: Tuning,
}

/// What litmus tests and the minimizer change about a [`Search`].
#[derive(Clone, Debug)]
pub struct Tuning {
    /// For [`Programs::One`], the addresses that each core in turn reads back at the end.
    pub read_back: Vec<Addr>,
    /// For [`Programs::One`], whether all up to its last rendezvous is a warm-up, which only leads to the
    /// states to search from. No voluntary rule then fires once the rest has begun.
    pub starts_warm: bool,
    /// Without it, a reduction tries every order.
    pub partial_order: bool,
    /// Reduces any variant of Tardis as if it were built in. A counterexample is still a real run,
    /// but a pass then proves nothing.
    pub trusts_rules: bool,
    /// It gives up on runs of more than this many moves.
    pub max_moves: usize,
}

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// Every state was reached, and every check held and was [exercised](Evidence::verdict).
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
    /// What it checked.
    pub evidence: Evidence,
    /// A run that cannot finish, if there is one and no check objects to it.
    pub unfinished: Option<Case>,
    #[doc(hidden)]
    pub tally: Tally,
    /// For [`Programs::One`], each final state with a run that ends in it.
    #[doc(hidden)]
    pub final_states: BTreeMap<FinalState, Case>,
}

impl Search {
    /// An exhaustive search of `programs` on the system `config`, with the fault and the checks of
    /// `setup`. Until its fields are changed, it runs on one thread, with reduction, in at most 4 GiB.
    pub fn new(setup: Setup, config: Config, programs: Programs) -> Self {
        Self {
            setup,
            config,
            programs,
            raise_pts: 0,
            stride: NonZero::<u64>::MIN,
            total_ops: usize::MAX,
            values: Vec::new(),
            reduction: true,
            rules_see_values: false,
            jobs: 1,
            max_states: usize::MAX,
            max_bytes: u32::MAX as usize,
            tuning: Tuning {
                read_back: Vec::new(),
                starts_warm: false,
                partial_order: true,
                trusts_rules: false,
                max_moves: usize::MAX,
            },
        }
    }

    /// Searches the states of `P`.
    pub fn run<P: Protocol>(&self) -> Result<Exploration, UnknownFault> {
        self.run_watched::<P>(&mut |_| ControlFlow::Continue(()))
    }

    /// Like [`run`](Self::run), but calls `watch` now and then with the number of states so far, as for
    /// a display of progress. If `watch` returns `Break`, the search stops.
    pub fn run_watched<P: Protocol>(
        &self,
        watch: &mut dyn FnMut(usize) -> ControlFlow<()>,
    ) -> Result<Exploration, UnknownFault> {
        run_search(self, AnyProtocol::of::<P>(), watch)
    }
}

/// Runs the exhaustive `search` on `protocol`, for callers such as the command line that have the
/// protocol as a value and not as a type. `watch` is called now and then with the number of states so
/// far, and stops the search by returning `Break`.
pub fn run_search(
    search: &Search,
    protocol: AnyProtocol,
    watch: &mut dyn FnMut(usize) -> ControlFlow<()>,
) -> Result<Exploration, UnknownFault> {
    search.explore(protocol, watch)
}

/// Its bounds and its system, as the flags of `verify`, a line each.
impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Programs::All { cores, addrs, ops, atomics } = self.programs {
            write!(f, "--cores {cores} --addrs {addrs} --ops {ops} ")?;
            if self.total_ops < cores * ops {
                write!(f, "--total-ops {} ", self.total_ops)?;
            }
            write!(f, "--atomics {} ", if atomics { "on" } else { "off" })?;
        }
        if !self.values.is_empty() {
            let values: Vec<_> = self.values.iter().map(u64::to_string).collect();
            write!(f, "--values {} ", values.join(","))?;
        }
        if self.stride.get() > 1 {
            write!(f, "--stride {} ", self.stride)?;
        }
        write!(f, "--raise-pts {}\n{}", self.raise_pts, self.config)
    }
}
