//! The depth-first search, and the choices that it need not try.
//!
//! The search builds a memory order a step at a time. A step is an access or a fence, and is ready once
//! it waits for no other. A state's depth is how many steps are done, and its most urgent step is the one
//! left whose window of time ends first. A version stands for a value at an address: a read shares it
//! with every store that it may have read. A step's window is the span of time in which it must take
//! effect.

use std::cmp::Reverse;

use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::Suspects;
use super::state::{Readiness, State};
use super::steps::ONE_OPERATION;
use super::stubborn::Closure;
use crate::history::window::{Instant, NEVER};
use crate::history::{Budget, Limit, Solved};

/// Past this many states, which take about a gigabyte, those remembered are forgotten.
const MOST_STATES: usize = 7 << 22;
/// How many dead ends come before the first restart.
const DEAD_ENDS_PER_RESTART: u64 = 32;
/// How far ahead of the others a core may go, for a store that a read waits for.
const LEAD: u32 = 8 * ONE_OPERATION;

/// A state to come back to.
struct Choice {
    depth: usize,
    /// The steps that have yet to be tried from it, the likeliest last.
    untried: Vec<u32>,
    /// How many changes to memory came before it.
    changes: usize,
    /// The changes from `changes` up to this one are known to matter to no read that is left.
    settled: usize,
}

struct Search<'a> {
    state: State<'a>,
    choices: Vec<Choice>,
    /// The states that have failed, and those on the `path`.
    seen: FxHashSet<u128>,
    /// The depth and the key of each state that had a choice, on the way here.
    path: Vec<(usize, u128)>,
    /// The greatest depth so far, and the step that was most urgent there.
    furthest: (usize, u32),
    /// The dead ends since that depth was reached, or since the last restart.
    dead_ends: u64,
    /// The restarts since that depth was reached.
    restarts: u64,
    rng: Rng,
}

/// Searches from `state` for an order of the steps that are left. If there is none, the suspect is
/// the step that was most urgent in the deepest state that it reached.
pub(super) fn search(state: State, budget: &mut Budget) -> Solved<Suspects> {
    let mut closure = Closure::new(&state);
    let mut search = Search {
        state,
        choices: Vec::new(),
        seen: FxHashSet::default(),
        path: Vec::new(),
        furthest: (0, 0),
        dead_ends: 0,
        restarts: 0,
        rng: Rng::with_seed(0),
    };
    loop {
        let state = &mut search.state;
        perform_safe_steps(state, budget)?;
        let Some(urgent) = state.most_urgent() else { return Ok(Ok(state.order())) };
        if state.depth() > search.furthest.0 || search.furthest.0 == 0 {
            search.furthest = (state.depth(), urgent);
            search.dead_ends = 0;
            search.restarts = 0;
        }
        // Drops the latest choices for as long as their other steps cannot do better than this state.
        while search.choices.pop_if(|choice| choice.is_settled(state)).is_some() {}

        let steps = closure.stubborn_set(state, urgent, budget)?;
        if let [forced] = steps[..] {
            state.perform(forced);
            continue;
        }
        let is_dead_end = !search.branch(steps)?;
        if is_dead_end && search.restart() {
            continue;
        }
        if !search.try_next() {
            return Ok(Err(vec![search.furthest.1 as usize]));
        }
    }
}

impl Search<'_> {
    /// Records the current state as a choice among the steps `untried`, sorted so that `try_next`
    /// performs the likeliest first. Returns false at a dead end: there are no steps, or this state has
    /// been seen before.
    fn branch(&mut self, mut untried: Vec<u32>) -> Result<bool, Limit> {
        if self.seen.len() >= MOST_STATES {
            self.seen.clear();
        }
        self.seen.try_reserve(1).or(Err(Limit::Memory))?;
        let Self { state, rng, .. } = self;
        if untried.is_empty() || !self.seen.insert(state.key) {
            return Ok(false);
        }
        let awaited = awaited_versions(state);
        untried.sort_by_cached_key(|&step| Reverse(priority(state, step, &awaited)));
        // After a restart, one choice in eight is shuffled, so that the search takes a different path.
        if self.restarts > 0 && rng.u32(..8) == 0 {
            rng.shuffle(&mut untried);
        }
        let (depth, changes) = (state.depth(), state.changes.len());
        self.path.push((depth, state.key));
        self.choices.push(Choice { depth, untried, changes, settled: changes });
        Ok(true)
    }

    /// Goes back to the latest choice and performs its next step. Returns false if no choice is
    /// left.
    fn try_next(&mut self) -> bool {
        let Some(choice) = self.choices.last_mut() else { return false };
        self.state.go_back(choice.depth);
        while self.path.pop_if(|(depth, _)| *depth > choice.depth).is_some() {}
        choice.settled = choice.changes;
        choice.untried.pop().into_iter().for_each(|step| self.state.perform(step));
        self.choices.pop_if(|choice| choice.untried.is_empty());
        true
    }

    /// Counts a dead end, and after enough of them makes a partial restart: it goes back over a
    /// random number of choices, to make them afresh. Returns whether it did.
    ///
    /// A wrong choice may lie far back, behind many that do not matter. The search stays complete,
    /// as what has failed stays known and restarts become ever rarer.
    fn restart(&mut self) -> bool {
        self.dead_ends += 1;
        if self.dead_ends < DEAD_ENDS_PER_RESTART + self.restarts / DEAD_ENDS_PER_RESTART
            || self.choices.is_empty()
        {
            return false;
        }
        self.dead_ends = 0;
        self.restarts += 1;
        // Successive distances are 4, 8, 4, 16, 4, 8 and so on: twice as far back, half as often.
        let distance = 4 << self.restarts.trailing_zeros().min(40);
        let kept = self.choices.len().saturating_sub(self.rng.usize(distance / 2..distance));
        let depth = self.choices[kept].depth;
        self.choices.truncate(kept);
        if let Some(choice) = self.choices.last_mut() {
            // Going back undoes changes that `is_settled` has passed, so it must look afresh.
            choice.settled = choice.changes;
        }
        // The states that it leaves have not failed, so they may be visited again.
        while let Some((_, key)) = self.path.pop_if(|(on_path, _)| *on_path >= depth) {
            self.seen.remove(&key);
        }
        self.state.go_back(depth);
        true
    }
}

impl Choice {
    /// Whether the other steps of this choice need never be tried. That is so if no read that is
    /// left wants a version that has been written or overwritten since the choice. Any order from
    /// the choice would then, without the steps that are done, be an order from `state` too.
    fn is_settled(&mut self, state: &State) -> bool {
        let changes = state.changes[self.settled..].iter();
        let unwanted = changes.take_while(|change| {
            let is_overwritten = change.is_write || change.from != change.to;
            !is_overwritten || !(state.is_wanted(change.from) || state.is_wanted(change.to))
        });
        self.settled += unwanted.count();
        self.settled == state.changes.len()
    }
}

/// Performs [safe](Readiness::Safe) steps until there is none. Such a step, like a load of the value
/// that memory holds, can never be the wrong choice, so the search need not branch on it.
fn perform_safe_steps(state: &mut State, budget: &mut Budget) -> Result<(), Limit> {
    loop {
        let before = state.depth();
        let mut place = 0;
        while let Some(&step) = state.ready.get(place) {
            match state.readiness(step) {
                Readiness::Safe => state.perform(step),
                _ => place += 1,
            }
        }
        // A step that was performed costs one, and one that was only looked at a quarter.
        budget.spend(1 + place / 4 + state.depth() - before)?;
        if state.depth() == before {
            return Ok(());
        }
    }
}

/// The versions that ready reads want and memory does not hold, sorted. `priority` favours the stores
/// that write them, as those would let a waiting read go on.
fn awaited_versions(state: &State) -> Vec<u32> {
    let ready_ops = state.ready.iter().flat_map(|&ready| state.history.pieces(ready));
    let waiting = ready_ops.filter(|&op| state.op(op).kind.reads() && !state.holds(op));
    let mut versions = Vec::from_iter(waiting.map(|op| state.versions.read[op]));
    versions.sort_unstable();
    versions
}

/// The key by which the steps of a choice are tried, the lowest first. It is a heuristic, and affects
/// only how soon an order is found.
///
/// The first part estimates when the step is due, which is normally the end of its window. If that end is
/// known and the step is the only store of a version, the version's readers give a better estimate: the
/// time when all its accesses have begun, or when the first has ended if that is sooner.
///
/// The second part favours the core that is furthest behind in its program, and gives a store of an
/// `awaited` version a head start of `LEAD`.
fn priority(state: &State, step: u32, awaited: &[u32]) -> (Instant, u32) {
    let versions = state.versions;
    let written = || state.history.pieces(step).map(|op| versions.written[op]);
    let written_only_here = (written().filter_map(|version| versions.all.get(version as usize)))
        .filter(|version| version.writes == 1);
    let due = written_only_here.map(|version| version.last_begin.min(version.first_end)).min();
    let own_end = state.steps.windows[step as usize].end;
    let due = due.filter(|_| own_end != NEVER).unwrap_or(own_end);
    let is_awaited = written().any(|version| awaited.binary_search(&version).is_ok());
    (due, state.steps.progress[step as usize] + if is_awaited { 0 } else { LEAD })
}
