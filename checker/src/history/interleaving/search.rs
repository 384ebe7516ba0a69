//! The depth-first search, and the choices that it need not try.

use std::cmp::Reverse;

use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::state::{Prospect, State};
use super::steps::ONE_OPERATION;
use super::stubborn::Closure;
use super::{Instant, NEVER, Suspects};
use crate::history::black_box::{Budget, Limit};

/// Past this many states, which take about a gigabyte, those remembered are forgotten.
const MOST_STATES: usize = 7 << 22;
/// How many dead ends come before the first retreat.
const PATIENCE: u64 = 32;
/// How far ahead of the others a core may go, for a store that a read waits for.
const LEAD: u32 = 8 * ONE_OPERATION;

/// A state to come back to.
struct Choice {
    depth: usize,
    /// The steps that have yet to be tried from it, the likeliest last.
    untried: Vec<u32>,
    /// How many changes to memory came before it, and up to which of them no read has an interest.
    changes: usize,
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
    /// Both since that depth was reached.
    dead_ends: u64,
    retreats: u64,
    rng: Rng,
}

pub(super) fn search(
    state: State,
    budget: &mut Budget,
) -> Result<Result<Vec<u32>, Suspects>, Limit> {
    let mut closure = Closure::new(&state);
    let (choices, seen, path, furthest, dead_ends, retreats) = Default::default();
    let mut search = Search {
        state,
        choices,
        seen,
        path,
        furthest,
        dead_ends,
        retreats,
        rng: Rng::with_seed(0),
    };
    loop {
        let state = &mut search.state;
        perform_harmless(state, budget)?;
        let Some(urgent) = state.most_urgent() else { return Ok(Ok(state.order())) };
        if state.depth() > search.furthest.0 || search.furthest.0 == 0 {
            (search.furthest, search.dead_ends, search.retreats) = ((state.depth(), urgent), 0, 0);
        }
        while search.choices.pop_if(|choice| choice.is_settled(state)).is_some() {}

        let steps = closure.stubborn_set(state, urgent, budget)?;
        if let [forced] = steps[..] {
            state.perform(forced);
        } else if (search.branch(steps)? || !search.retreat()) && !search.try_next() {
            return Ok(Err(Suspects(vec![search.furthest.1 as usize])));
        }
    }
}

impl Search<'_> {
    /// Makes `untried` the latest choice, unless this state is a dead end.
    fn branch(&mut self, mut untried: Vec<u32>) -> Result<bool, Limit> {
        if self.seen.len() >= MOST_STATES {
            self.seen.clear();
        }
        self.seen.try_reserve(1).or(Err(Limit::Memory))?;
        let Self { state, rng, .. } = self;
        if untried.is_empty() || !self.seen.insert(state.key) {
            return Ok(false);
        }
        untried.sort_by_cached_key(|&step| Reverse(promise(state, step)));
        if self.retreats > 0 && rng.u32(..8) == 0 {
            rng.shuffle(&mut untried);
        }
        let (depth, changes) = (state.depth(), state.changes.len());
        self.path.push((depth, state.key));
        self.choices.push(Choice { depth, untried, changes, settled: changes });
        Ok(true)
    }

    /// Performs the next step of the latest choice, if there is one.
    fn try_next(&mut self) -> bool {
        let Some(choice) = self.choices.last_mut() else { return false };
        self.state.go_back(choice.depth);
        while self.path.pop_if(|(depth, _)| *depth > choice.depth).is_some() {}
        choice.settled = choice.changes;
        choice.untried.pop().into_iter().for_each(|step| self.state.perform(step));
        self.choices.pop_if(|choice| choice.untried.is_empty());
        true
    }

    /// A wrong choice may lie far back, behind many that do not matter. So after ever more dead ends,
    /// this goes back a random distance, to choose afresh. What has failed stays known.
    fn retreat(&mut self) -> bool {
        self.dead_ends += 1;
        if self.dead_ends < PATIENCE + self.retreats / PATIENCE || self.choices.is_empty() {
            return false;
        }
        (self.dead_ends, self.retreats) = (0, self.retreats + 1);
        // Twice as far half as often.
        let distance = 4 << self.retreats.trailing_zeros().min(40);
        let kept = self.choices.len().saturating_sub(self.rng.usize(distance / 2..distance));
        let depth = self.choices[kept].depth;
        self.choices.truncate(kept);
        if let Some(choice) = self.choices.last_mut() {
            choice.settled = choice.changes;
        }
        while let Some((_, key)) = self.path.pop_if(|(on_path, _)| *on_path >= depth) {
            self.seen.remove(&key);
        }
        self.state.go_back(depth);
        true
    }
}

impl Choice {
    /// Whether no read that is left wants a version that has been written or overwritten since. Any
    /// order from here would then still be one without the steps since, so no other choice is better.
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

fn perform_harmless(state: &mut State, budget: &mut Budget) -> Result<(), Limit> {
    loop {
        let (before, mut place) = (state.depth(), 0);
        while let Some(&step) = state.ready.get(place) {
            match state.prospect(step) {
                Prospect::Harmless => state.perform(step),
                _ => place += 1,
            }
        }
        budget.spend(1 + place / 4 + state.depth() - before)?;
        if state.depth() == before {
            return Ok(());
        }
    }
}

/// Lower is likelier to come next: the version that must be done with first, then a store that a
/// ready read waits for, then the core that is furthest behind.
fn promise(state: &State, step: u32) -> (Instant, u32) {
    let (versions, own_end) = (state.versions, state.steps.windows[step as usize].end);
    let written = || state.problem.pieces(step).map(|op| versions.written[op]);
    let alone =
        written().filter_map(|it| versions.all.get(it as usize)).filter(|it| it.writes == 1);
    let due = alone.map(|it| it.last_begin.min(it.first_end)).min();
    let mut reads = state.ready.iter().flat_map(|&ready| state.problem.pieces(ready));
    let is_awaited = reads.any(|op| {
        state.op(op).kind.reads() && written().any(|it| it == versions.read[op]) && !state.holds(op)
    });
    let progress = state.steps.progress[step as usize];
    (
        due.filter(|_| own_end != NEVER).unwrap_or(own_end),
        progress + if is_awaited { 0 } else { LEAD },
    )
}
