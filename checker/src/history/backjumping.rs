//! Finds a memory order for values that each name one store, usually in linear time and space.
//!
//! The algorithm is backtracking with conflict-directed backjumping (Prosser, 1993) and learned
//! nogoods. To run an operation, it first runs whatever that waits for. A store holds its address
//! until all its readers have run, so to run one is a choice. When the waits form a cycle, the latest
//! choice on the cycle is taken back, and its store must from then on wait for the one that it kept
//! out. The search may give up, so it never proves that there is no order.
//!
//! To run an operation is to append it to the order being built. A node is an operation or an initial
//! value. A chain is a sequence of one core's operations that the model keeps in order, and its head is
//! the first that has not run. The given edges are the orderings that hold whatever is chosen, such as
//! program order and reads-from. A nogood is a rule, learned from a cycle, that makes a store wait. A
//! goal is an operation that the search is working towards running. A race is the fact that one store,
//! the winner, comes before another to its address, the loser, because of a choice.

use rustc_hash::FxHashMap;
use tardis_core::Addr;

use super::index::Index;
use super::{Budget, Constraints, Lists, Solved};
use crate::witness::{NONE, initial_store};

/// The most operations before a store's readers that are searched for a store that must precede it.
const LOOKAHEAD: usize = 64;
/// The search gives up after this many cycles in a row that got it no further.
const MOST_CONFLICTS: usize = 100_000;

/// A choice that may be taken back: to run a store that has readers, or to suppose a [`Race`].
#[derive(Clone, Copy, Debug)]
struct Choice {
    store: u32,
    /// How many operations had run when it was made.
    place: u32,
    /// Unique to this choice. Its level, which is its index among the choices, is used again once
    /// it has been taken back.
    serial: u32,
}

/// The fact that the store `winner` comes before `loser`, another store to its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Race {
    /// The level and the serial of the choice that made it so.
    level: u32,
    serial: u32,
    winner: u32,
    loser: u32,
}

/// What a conflict has shown: a store must wait for `rival` whenever all the `reasons` hold.
#[derive(Debug)]
struct Nogood {
    rival: u32,
    reasons: Vec<Race>,
    /// The index of the same store's previous nogood, or [`NONE`].
    next: u32,
}

/// Why one operation waits for another.
#[derive(Clone, Copy, Debug)]
enum Cause {
    /// It must, whatever is chosen.
    Given,
    /// It is a store that lost this race, and waits for a reader of the winner.
    Lost(Race),
    /// The nogood with this index says so.
    Learned(u32),
}

/// An operation that is to be run. The goals are a stack, in which each waits for the one above it.
#[derive(Clone, Copy, Debug)]
struct Goal {
    node: u32,
    cause: Cause,
    /// How many choices had been made when it was set.
    level: u32,
}

/// Where the search gave up.
pub(super) struct Stuck {
    /// The operations, from the nearest to that place to the furthest.
    pub(super) nearest: Vec<u32>,
    /// How many chains of program order the history has.
    pub(super) chains: usize,
}

/// Finds a memory order that meets `constraints`, as indices of accesses. If the search gives up, the
/// result says where, so that the caller can look there for a proof that there is no order.
pub(super) fn solve(constraints: Constraints, budget: &mut Budget) -> Solved<Stuck> {
    let index = Index::new(&constraints);
    Ok(match Search::new(constraints, &index).search(budget)? {
        Ok(nodes) => Ok(constraints.memory_order(nodes)),
        Err(nearest) => Err(Stuck { nearest, chains: index.width() }),
    })
}

struct Search<'a> {
    constraints: Constraints<'a>,
    index: &'a Index,
    /// For each node, those that the given edges put just before it.
    earlier: Lists,
    order: Vec<u32>,
    /// Each node's place in `order`, or [`NONE`]. A node that is on no chain counts as run, and has 0.
    places: Vec<u32>,
    /// For each chain, how many of its operations have run, and whether a goal is on it.
    progress: Vec<u32>,
    has_goal: Vec<bool>,
    /// For each address, the store that it holds. For each store, the one that it overwrote.
    memory: Vec<u32>,
    overwritten: Vec<u32>,
    /// For each store, the level of the choice that ran it or, for an atomic, the store that it read.
    levels: Vec<u32>,
    choices: Vec<Choice>,
    serials: u32,
    goals: Vec<Goal>,
    nogoods: Vec<Nogood>,
    /// For each store, the index of its latest nogood, or [`NONE`].
    last_nogood: Vec<u32>,
    /// Every operation with a lower index has run.
    first_unrun: u32,
    /// The readers of every store before this place in `order` have run.
    first_held: u32,
    /// For each node, the number of the last lookahead that saw it.
    seen_by: Vec<u32>,
    lookaheads: u32,
    /// The queue of the current lookahead.
    ahead: Vec<u32>,
    /// For each long list of nodes, by its address in memory, how many from its start are known to have run.
    run_prefixes: FxHashMap<*const u32, usize>,
}

/// The first of `nodes` that has not run, and is not `other_than`. A node has run if it has a place in
/// `places`. For a long list, `run_prefixes` remembers how many from its start have run, since to scan
/// it from its start each time would be quadratic.
#[inline(always)]
fn first_unrun(
    nodes: &[u32],
    other_than: u32,
    places: &[u32],
    run_prefixes: &mut FxHashMap<*const u32, usize>,
) -> Option<u32> {
    let has_run = |node: &&u32| places[**node as usize] != NONE;
    let mut start = 0;
    if nodes.len() > LOOKAHEAD {
        let run_prefixes = run_prefixes.entry(nodes.as_ptr()).or_default();
        *run_prefixes += nodes[*run_prefixes..].iter().take_while(has_run).count();
        start = *run_prefixes;
    }
    nodes[start..].iter().find(|node| !has_run(node) && **node != other_than).copied()
}

impl<'a> Search<'a> {
    /// A search in which no operation has run, and each address holds its initial value.
    fn new(constraints: Constraints<'a>, index: &'a Index) -> Self {
        let trace = constraints.trace;
        let nodes = trace.ops.len() + trace.initial.len();
        let mut edges = Vec::with_capacity(2 * nodes);
        let mut places = vec![0; nodes];
        constraints.given_edges(index, |from, to, _| {
            // Higher nodes are initial values, which nothing has to wait for.
            if (from as usize) < trace.ops.len() {
                edges.push((to, from));
            }
        });
        // Only the nodes on chains have yet to run. The others keep the place 0.
        index.chains.items().iter().for_each(|&node| places[node as usize] = NONE);
        Self {
            constraints,
            index,
            earlier: Lists::new(nodes, edges.iter().copied()),
            order: Vec::with_capacity(trace.ops.len()),
            places,
            progress: vec![0; index.width()],
            has_goal: vec![false; index.width()],
            memory: Addr::all(trace.initial.len()).map(|at| initial_store(trace, at)).collect(),
            overwritten: vec![0; nodes],
            levels: vec![NONE; nodes],
            choices: Vec::new(),
            serials: 0,
            goals: Vec::new(),
            nogoods: Vec::new(),
            last_nogood: vec![NONE; nodes],
            first_unrun: 0,
            first_held: 0,
            seen_by: vec![0; nodes],
            lookaheads: 0,
            ahead: Vec::new(),
            run_prefixes: FxHashMap::default(),
        }
    }

    /// The main loop. It runs the head of the top goal's chain, or makes a goal of what that waits for.
    /// If the awaited operation's chain has a goal already, the waits form a cycle, and a choice is
    /// taken back. Returns the nodes in order or, if it gives up, operations by their distance from
    /// where it did.
    fn search(mut self, budget: &mut Budget) -> Solved<Vec<u32>> {
        let mut furthest = 0;
        let mut conflicts = 0;
        while let Some(goal) = self.next_goal() {
            budget.spend(1)?;
            let head = self.head_of_chain(goal);
            match self.awaited_by(head) {
                None => self.run(head),
                Some((node, cause)) if !self.has_goal[self.index.chain(node)] => {
                    self.push_goal(node, cause)
                }
                Some((node, cause)) => {
                    conflicts = if self.order.len() > furthest { 0 } else { conflicts + 1 };
                    furthest = furthest.max(self.order.len());
                    if conflicts > MOST_CONFLICTS || !self.learn(self.races_on_cycle(node, cause)) {
                        return Ok(Err(self.surroundings(node)));
                    }
                }
            }
        }
        Ok(Ok(self.order))
    }

    /// The first operation that has not run on the chain of `node`. It is `node` or one before it.
    #[inline(always)]
    fn head_of_chain(&self, node: u32) -> u32 {
        let chain = self.index.chain(node);
        self.index.chains.of(chain as u32)[self.progress[chain] as usize]
    }

    /// Lists operations by their distance from where the search gave up, which is at the goals and
    /// `last`, so that a proof can be looked for among the nearest. It is a breadth-first search along
    /// program order and reads-from, in both directions.
    fn surroundings(&self, last: u32) -> Vec<u32> {
        let goals = self.goals.iter().map(|goal| goal.node).chain([last]);
        let mut reached = Vec::from_iter(goals.flat_map(|goal| [goal, self.head_of_chain(goal)]));
        let mut is_listed = vec![false; self.constraints.trace.ops.len()];
        let mut nearest = Vec::new();
        for nth in 0.. {
            let Some(&node) = reached.get(nth) else { break };
            if is_listed.get_mut(node as usize).is_none_or(|seen| std::mem::replace(seen, true)) {
                continue;
            }
            nearest.push(node);
            let chain = self.index.chains.of(self.index.chain(node) as u32);
            reached.extend(chain.get(chain.partition_point(|&other| other <= node)));
            reached.extend(self.earlier.of(node).iter().chain(self.index.readers.of(node)));
            reached.push(self.constraints.sources[node as usize]);
        }
        nearest
    }

    /// The operation to work towards next, or `None` once all have run. It pops the goals that have
    /// run, and returns the top one. If none is left, it pushes a new one: a reader of the store that
    /// has held its address longest, so that a wrong choice shows soon, or else the first operation of
    /// the trace that has not run.
    fn next_goal(&mut self) -> Option<u32> {
        while let Some(&Goal { node, .. }) = self.goals.last() {
            if !self.has_run(node) {
                return Some(node);
            }
            self.pop_goal();
        }
        let mut next = None;
        while let (None, Some(&store)) = (next, self.order.get(self.first_held as usize)) {
            next = self.pending_reader(store, NONE);
            self.first_held += u32::from(next.is_none());
        }
        while next.is_none() && (self.first_unrun as usize) < self.constraints.trace.ops.len() {
            next = Some(self.first_unrun).filter(|&node| !self.has_run(node));
            self.first_unrun += u32::from(next.is_none());
        }
        next.inspect(|&node| self.push_goal(node, Cause::Given))
    }

    fn push_goal(&mut self, node: u32, cause: Cause) {
        self.has_goal[self.index.chain(node)] = true;
        self.goals.push(Goal { node, cause, level: self.choices.len() as u32 });
    }

    fn pop_goal(&mut self) {
        self.goals.pop().inspect(|goal| self.has_goal[self.index.chain(goal.node)] = false);
    }

    fn has_run(&self, node: u32) -> bool {
        self.places[node as usize] != NONE
    }

    /// A reader of `store` that has not run, and is not `other_than`.
    #[inline(always)]
    fn pending_reader(&mut self, store: u32, other_than: u32) -> Option<u32> {
        first_unrun(self.index.readers.of(store), other_than, &self.places, &mut self.run_prefixes)
    }

    /// An operation that must run before `node`, the head of its chain, and why, or `None` if `node`
    /// can run now. Any node waits for its given edges. A store also waits for the rival in a nogood
    /// that applies, for the readers of the value that it would overwrite, and for a store that
    /// `look_ahead` finds.
    fn awaited_by(&mut self, node: u32) -> Option<(u32, Cause)> {
        if let Some(before) =
            first_unrun(self.earlier.of(node), NONE, &self.places, &mut self.run_prefixes)
        {
            return Some((before, Cause::Given));
        }
        let op = &self.constraints.trace.ops[node as usize];
        if !op.kind.writes() {
            return None;
        }
        let mut number = self.last_nogood[node as usize];
        while let Some(nogood) = self.nogoods.get(number as usize) {
            if !self.has_run(nogood.rival)
                && nogood.reasons.iter().rev().all(|&race| self.still_holds(race).is_some())
            {
                return Some((nogood.rival, Cause::Learned(number)));
            }
            number = nogood.next;
        }
        let held = self.memory[op.addr.index()];
        let level = self.levels[held as usize];
        let is_its_turn = self.constraints.sources[node as usize] == held;
        if let Some(reader) = self.pending_reader(held, node) {
            // No race was lost if no choice ran the held store, or if this is an atomic that read it.
            let is_given = level == NONE || is_its_turn;
            return Some((
                reader,
                if is_given { Cause::Given } else { Cause::Lost(self.race(level, node)) },
            ));
        }
        self.look_ahead(node).map(|rival| (rival, Cause::Given))
    }

    /// The race that the store of the choice at `level` wins against `loser`.
    fn race(&self, level: u32, loser: u32) -> Race {
        let Choice { store: winner, serial, .. } = self.choices[level as usize];
        Race { level, serial, winner, loser }
    }

    /// Tests whether a reason of a nogood still applies: whether the winner of `race` still comes
    /// before its loser. If so, it returns the race with the choice that now makes it so, as the
    /// original choice may have been taken back and made again.
    fn still_holds(&self, race @ Race { level, serial, winner, loser }: Race) -> Option<Race> {
        if self.choices.get(level as usize).is_some_and(|choice| choice.serial == serial) {
            return Some(race);
        }
        let level = self.levels[winner as usize];
        (self.places[winner as usize] < self.places[loser as usize] && level != NONE)
            .then(|| self.race(level, loser))
    }

    /// Foresees that to run `store` now would end in a cycle. It looks a short way back from the
    /// readers of `store`, along the given edges, for another store to its address that has not run.
    /// Such a store must run first, as it could not run while `store` waits for those readers. It may
    /// miss one.
    fn look_ahead(&mut self, store: u32) -> Option<u32> {
        let ops = &self.constraints.trace.ops;
        self.lookaheads += 1;
        self.seen_by[store as usize] = self.lookaheads;
        self.ahead.clear();
        self.ahead.extend(
            self.index
                .readers
                .of(store)
                .iter()
                .take(LOOKAHEAD)
                .filter(|&&reader| self.places[reader as usize] == NONE),
        );
        // With few chains, a wrong choice is quicker to take back than to foresee.
        for nth in 0..self.ahead.len() + LOOKAHEAD.min(self.index.width()) {
            for &before in self.earlier.of(*self.ahead.get(nth)?).iter().take(LOOKAHEAD) {
                if self.has_run(before) || self.seen_by[before as usize] == self.lookaheads {
                    continue;
                }
                let op = &ops[before as usize];
                if op.kind.writes() && op.addr == ops[store as usize].addr {
                    return Some(before);
                }
                self.seen_by[before as usize] = self.lookaheads;
                self.ahead.push(before);
            }
        }
        None
    }

    /// Appends `node` to the order, and if it writes, makes its address hold it. To run a store whose
    /// readers have yet to run is recorded as a choice that may be taken back. An atomic instead shares
    /// the choice of the store that it read, which fixed its place.
    fn run(&mut self, node: u32) {
        let op = &self.constraints.trace.ops[node as usize];
        if op.kind.writes() {
            let held = std::mem::replace(&mut self.memory[op.addr.index()], node);
            self.overwritten[node as usize] = held;
            self.levels[node as usize] = match self.constraints.sources[node as usize] == held {
                true => self.levels[held as usize],
                false => self.pending_reader(node, NONE).map_or(NONE, |_| self.choose(node)),
            };
        }
        self.places[node as usize] = self.order.len() as u32;
        self.order.push(node);
        self.progress[self.index.chain(node)] += 1;
    }

    /// Records a choice in favour of `store`, with the point in the order to which `undo` would go
    /// back. Returns its level, which is its index among the choices.
    fn choose(&mut self, store: u32) -> u32 {
        self.serials += 1;
        self.choices.push(Choice { store, place: self.order.len() as u32, serial: self.serials });
        self.choices.len() as u32 - 1
    }

    /// The races behind the cycle that closes when the top goal waits for `node` because of `cause`,
    /// from the earliest choice to the latest. They cannot all hold, so `learn` takes one back. The
    /// cycle is that wait and those of the goals above the one on the chain of `node`.
    fn races_on_cycle(&self, node: u32, cause: Cause) -> Vec<Race> {
        let above = self
            .goals
            .iter()
            .rev()
            .take_while(|goal| self.index.chain(goal.node) != self.index.chain(node));
        let mut races = Vec::new();
        for cause in above.map(|goal| goal.cause).chain([cause]) {
            match cause {
                Cause::Given => {}
                Cause::Lost(race) => races.push(race),
                Cause::Learned(number) => {
                    let reasons = self.nogoods[number as usize].reasons.iter();
                    races.extend(
                        reasons.map(|&race| self.still_holds(race).expect("its goal stands")),
                    );
                }
            }
        }
        races.sort_unstable();
        races.dedup();
        races
    }

    /// Breaks a cycle that rests on `races`, which are sorted and cannot all hold. It takes back the
    /// choice behind the latest, and records a nogood so that the cycle does not recur: that race's
    /// winner must wait for its loser while the other races hold. Returns false if there is no race to
    /// take back.
    fn learn(&mut self, mut races: Vec<Race>) -> bool {
        let Some(Race { level, winner: store, loser, .. }) = races.pop() else { return false };
        self.undo(level);
        // The same choice may have won other races of the cycle. Each becomes a choice of its own,
        // which supposes that the store still wins it, and can be taken back separately.
        for race in races.iter_mut().filter(|race| race.level == level) {
            let supposition = self.choose(store);
            *race = self.race(supposition, race.loser);
        }
        let next =
            std::mem::replace(&mut self.last_nogood[store as usize], self.nogoods.len() as u32);
        self.nogoods.push(Nogood { rival: loser, reasons: races, next });
        true
    }

    /// Takes back the choice at `level`, and all the choices, goals and operations that came after it.
    /// The nogoods are kept.
    fn undo(&mut self, level: u32) {
        let place = self.choices[level as usize].place;
        self.choices.truncate(level as usize);
        self.run_prefixes.clear();
        while self.goals.last().is_some_and(|goal| goal.level > level) {
            self.pop_goal();
        }
        for node in self.order.drain(place as usize..).rev() {
            let op = &self.constraints.trace.ops[node as usize];
            if op.kind.writes() {
                self.memory[op.addr.index()] = self.overwritten[node as usize];
            }
            // The store that `node` read has a reader to wait for again, so `next_goal` must revisit
            // it.
            let source =
                self.constraints.source_op(node as usize).map_or(NONE, |store| self.places[store]);
            self.first_held = self.first_held.min(source).min(place);
            self.first_unrun = self.first_unrun.min(node);
            self.places[node as usize] = NONE;
            self.progress[self.index.chain(node)] -= 1;
        }
    }
}
