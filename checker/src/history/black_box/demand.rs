//! Builds a memory order on demand, in time and space that grow only with its length.
//!
//! To run an operation is first to run what it waits for. A store holds its address until its readers
//! have run, so to run one is a choice. Where the waits form a cycle, the latest choice on it is taken
//! back, and that store learns to wait for its rival (conflict-directed backjumping).

use rustc_hash::FxHashMap;
use tardis_core::{Addr, OpKind};

use super::index::Index;
use super::precedence::given_edges;
use super::{Budget, Execution, Limit};
use crate::history::lists::Lists;
use crate::witness::{NONE, initial_store};

/// At most how many operations before a store's readers are searched for a store that must precede it.
const LOOKAHEAD: usize = 64;
/// It gives up after so many cycles that got it no further.
const PATIENCE: usize = 100_000;

/// A choice that may be taken back: to run a store that has readers, or to suppose a [`Race`].
#[derive(Clone, Copy, Debug)]
struct Choice {
    store: u32,
    /// How many operations had run.
    place: u32,
    /// No other choice has had it.
    serial: u32,
}

/// That one store comes before another to its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Race {
    /// Those of the choice that made it so.
    level: u32,
    serial: u32,
    winner: u32,
    loser: u32,
}

/// That a store waits for `rival`, whenever all the `reasons` hold.
#[derive(Debug)]
struct Lesson {
    rival: u32,
    reasons: Vec<Race>,
    /// The store's lesson before this one, or [`NONE`].
    next: u32,
}

#[derive(Clone, Copy, Debug)]
enum Why {
    Given,
    Lost(Race),
    Learned(u32),
}

/// An operation that the goal below it waits for.
#[derive(Clone, Copy, Debug)]
struct Goal {
    node: u32,
    why: Why,
    /// How many choices had been made when it was set.
    level: u32,
}

pub(super) struct Demand<'a> {
    execution: Execution<'a>,
    index: &'a Index,
    /// For each node, those that the given edges put just before it.
    earlier: Lists,
    order: Vec<u32>,
    /// Each node's place in `order`, or [`NONE`]. What never runs has 0.
    places: Vec<u32>,
    /// For each chain, how many of its operations have run, and whether a goal is on it.
    progress: Vec<u32>,
    is_wanted: Vec<bool>,
    /// For each address, the store that it holds. For each store, the one that it overwrote.
    memory: Vec<u32>,
    overwritten: Vec<u32>,
    /// For each store, the level of the choice that ran it or, for an atomic, the store that it read.
    levels: Vec<u32>,
    choices: Vec<Choice>,
    serials: u32,
    goals: Vec<Goal>,
    lessons: Vec<Lesson>,
    last_lesson: Vec<u32>,
    /// Every operation before the first has run, and every store before that place has been read.
    first_unrun: u32,
    first_held: u32,
    /// For the lookahead: which one last saw each node, and the nodes that this one has.
    seen_by: Vec<u32>,
    lookaheads: u32,
    ahead: Vec<u32>,
    /// For each long list of nodes, by where it is, how many from its start are known to have run.
    passed: FxHashMap<*const u32, usize>,
}

/// The first of `nodes` that has no place, and is not `other_than`.
#[inline(always)]
fn first_unrun(
    nodes: &[u32],
    other_than: u32,
    places: &[u32],
    passed: &mut FxHashMap<*const u32, usize>,
) -> Option<u32> {
    let has_run = |node: &&u32| places[**node as usize] != NONE;
    let mut start = 0;
    if nodes.len() > LOOKAHEAD {
        let passed = passed.entry(nodes.as_ptr()).or_default();
        *passed += nodes[*passed..].iter().take_while(has_run).count();
        start = *passed;
    }
    nodes[start..].iter().find(|node| !has_run(node) && **node != other_than).copied()
}

impl<'a> Demand<'a> {
    pub(super) fn new(execution: Execution<'a>, index: &'a Index) -> Self {
        let trace = execution.trace;
        let nodes = trace.ops.len() + trace.initial.len();
        let (mut edges, mut places) = (Vec::with_capacity(2 * nodes), vec![0; nodes]);
        given_edges(&execution, index, |from, to, _| {
            if (from as usize) < trace.ops.len() {
                edges.push((to, from));
            }
        });
        index.chains.items().iter().for_each(|&node| places[node as usize] = NONE);
        Self {
            execution,
            index,
            earlier: Lists::new(nodes, edges.iter().copied()),
            order: Vec::with_capacity(trace.ops.len()),
            places,
            progress: vec![0; index.width()],
            is_wanted: vec![false; index.width()],
            memory: Addr::all(trace.initial.len()).map(|at| initial_store(trace, at)).collect(),
            overwritten: vec![0; nodes],
            levels: vec![NONE; nodes],
            choices: Vec::new(),
            serials: 0,
            goals: Vec::new(),
            lessons: Vec::new(),
            last_lesson: vec![NONE; nodes],
            first_unrun: 0,
            first_held: 0,
            seen_by: vec![0; nodes],
            lookaheads: 0,
            ahead: Vec::new(),
            passed: FxHashMap::default(),
        }
    }

    /// The loads and stores in an order that the model allows or, if it finds none, the
    /// operations by their distance from where it got stuck.
    pub(super) fn build(
        mut self,
        budget: &mut Budget,
    ) -> Result<Result<Vec<u32>, Vec<u32>>, Limit> {
        let (mut furthest, mut setbacks) = (0, 0);
        while let Some(goal) = self.next_goal() {
            budget.spend(1)?;
            let head = self.next_before(goal);
            match self.obstacle(head) {
                None => self.run(head),
                Some((node, why)) if !self.is_wanted[self.index.chain(node)] => {
                    self.want(node, why)
                }
                Some((node, why)) => {
                    setbacks = if self.order.len() > furthest { 0 } else { setbacks + 1 };
                    furthest = furthest.max(self.order.len());
                    if setbacks > PATIENCE || !self.learn(self.races_on_cycle(node, why)) {
                        return Ok(Err(self.surroundings(node)));
                    }
                }
            }
        }
        let Execution { trace, model, .. } = self.execution;
        if model.orders_by_address() {
            self.order.retain(|&op| trace.ops[op as usize].kind != OpKind::Fence);
        }
        Ok(Ok(self.order))
    }

    /// The next operation of the chain of `node`, which has not run.
    #[inline(always)]
    fn next_before(&self, node: u32) -> u32 {
        let chain = self.index.chain(node);
        self.index.chains.of(chain as u32)[self.progress[chain] as usize]
    }

    /// Breadth first from the goals and `last`, along the given edges either way.
    fn surroundings(&self, last: u32) -> Vec<u32> {
        let goals = self.goals.iter().map(|goal| goal.node).chain([last]);
        let mut reached = Vec::from_iter(goals.flat_map(|goal| [goal, self.next_before(goal)]));
        let (mut is_listed, mut nearest) =
            (vec![false; self.execution.trace.ops.len()], Vec::new());
        for nth in 0.. {
            let Some(&node) = reached.get(nth) else { break };
            if is_listed.get_mut(node as usize).is_none_or(|it| std::mem::replace(it, true)) {
                continue;
            }
            nearest.push(node);
            let chain = self.index.chains.of(self.index.chain(node) as u32);
            reached.extend(chain.get(chain.partition_point(|&other| other <= node)));
            reached.extend(self.earlier.of(node).iter().chain(self.index.readers.of(node)));
            reached.push(self.execution.sources[node as usize]);
        }
        nearest
    }

    /// With no other goal, it frees the address that has been held longest, so that a wrong choice
    /// shows soon. Failing that it follows the trace.
    fn next_goal(&mut self) -> Option<u32> {
        while let Some(&Goal { node, .. }) = self.goals.last() {
            if !self.has_run(node) {
                return Some(node);
            }
            self.drop_goal();
        }
        let mut next = None;
        while let (None, Some(&store)) = (next, self.order.get(self.first_held as usize)) {
            next = self.pending_reader(store, NONE);
            self.first_held += u32::from(next.is_none());
        }
        while next.is_none() && (self.first_unrun as usize) < self.execution.trace.ops.len() {
            next = Some(self.first_unrun).filter(|&node| !self.has_run(node));
            self.first_unrun += u32::from(next.is_none());
        }
        next.inspect(|&node| self.want(node, Why::Given))
    }

    fn want(&mut self, node: u32, why: Why) {
        self.is_wanted[self.index.chain(node)] = true;
        self.goals.push(Goal { node, why, level: self.choices.len() as u32 });
    }

    fn drop_goal(&mut self) {
        self.goals.pop().inspect(|goal| self.is_wanted[self.index.chain(goal.node)] = false);
    }

    fn has_run(&self, node: u32) -> bool {
        self.places[node as usize] != NONE
    }

    #[inline(always)]
    fn pending_reader(&mut self, store: u32, other_than: u32) -> Option<u32> {
        first_unrun(self.index.readers.of(store), other_than, &self.places, &mut self.passed)
    }

    /// What `node`, the next of its chain, waits for.
    fn obstacle(&mut self, node: u32) -> Option<(u32, Why)> {
        if let Some(before) =
            first_unrun(self.earlier.of(node), NONE, &self.places, &mut self.passed)
        {
            return Some((before, Why::Given));
        }
        let op = &self.execution.trace.ops[node as usize];
        if !op.kind.writes() {
            return None;
        }
        let mut number = self.last_lesson[node as usize];
        while let Some(lesson) = self.lessons.get(number as usize) {
            if !self.has_run(lesson.rival)
                && lesson.reasons.iter().rev().all(|&race| self.renewed(race).is_some())
            {
                return Some((lesson.rival, Why::Learned(number)));
            }
            number = lesson.next;
        }
        let held = self.memory[op.addr.index()];
        let (level, is_its_turn) =
            (self.levels[held as usize], self.execution.sources[node as usize] == held);
        if let Some(reader) = self.pending_reader(held, node) {
            let is_given = level == NONE || is_its_turn;
            return Some((
                reader,
                if is_given { Why::Given } else { Why::Lost(self.race(level, node)) },
            ));
        }
        self.look_ahead(node).map(|rival| (rival, Why::Given))
    }

    /// That the choice at `level` beats `loser`.
    fn race(&self, level: u32, loser: u32) -> Race {
        let Choice { store: winner, serial, .. } = self.choices[level as usize];
        Race { level, serial, winner, loser }
    }

    /// `race` with the choice that makes it so now, if one does.
    fn renewed(&self, race @ Race { level, serial, winner, loser }: Race) -> Option<Race> {
        if self.choices.get(level as usize).is_some_and(|choice| choice.serial == serial) {
            return Some(race);
        }
        let level = self.levels[winner as usize];
        (self.places[winner as usize] < self.places[loser as usize] && level != NONE)
            .then(|| self.race(level, loser))
    }

    /// Another store to the address of `store` that one of its readers waits for.
    fn look_ahead(&mut self, store: u32) -> Option<u32> {
        let ops = &self.execution.trace.ops;
        self.lookaheads += 1;
        self.seen_by[store as usize] = self.lookaheads;
        self.ahead.clear();
        self.ahead.extend(
            self.index
                .readers
                .of(store)
                .iter()
                .take(LOOKAHEAD)
                .filter(|&&it| self.places[it as usize] == NONE),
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

    fn run(&mut self, node: u32) {
        let op = &self.execution.trace.ops[node as usize];
        if op.kind.writes() {
            let held = std::mem::replace(&mut self.memory[op.addr.index()], node);
            self.overwritten[node as usize] = held;
            self.levels[node as usize] = match self.execution.sources[node as usize] == held {
                true => self.levels[held as usize],
                false => self.pending_reader(node, NONE).map_or(NONE, |_| self.choose(node)),
            };
        }
        self.places[node as usize] = self.order.len() as u32;
        self.order.push(node);
        self.progress[self.index.chain(node)] += 1;
    }

    /// Returns the level of the new choice.
    fn choose(&mut self, store: u32) -> u32 {
        self.serials += 1;
        self.choices.push(Choice { store, place: self.order.len() as u32, serial: self.serials });
        self.choices.len() as u32 - 1
    }

    /// The races behind the cycle that closes when the last goal waits for `node`, in order.
    fn races_on_cycle(&self, node: u32, why: Why) -> Vec<Race> {
        let above = self
            .goals
            .iter()
            .rev()
            .take_while(|goal| self.index.chain(goal.node) != self.index.chain(node));
        let mut races = Vec::new();
        for why in above.map(|goal| goal.why).chain([why]) {
            match why {
                Why::Given => {}
                Why::Lost(race) => races.push(race),
                Why::Learned(number) => {
                    let reasons = self.lessons[number as usize].reasons.iter();
                    races.extend(reasons.map(|&race| self.renewed(race).expect("its goal stands")));
                }
            }
        }
        races.sort_unstable();
        races.dedup();
        races
    }

    /// Takes back the last of `races`, which cannot all stand. With none, no order is allowed.
    fn learn(&mut self, mut races: Vec<Race>) -> bool {
        let Some(Race { level, winner: store, loser, .. }) = races.pop() else { return false };
        self.undo(level);
        // If the store won other races too, it is supposed that it still wins those.
        for race in races.iter_mut().filter(|race| race.level == level) {
            let supposition = self.choose(store);
            *race = self.race(supposition, race.loser);
        }
        let next =
            std::mem::replace(&mut self.last_lesson[store as usize], self.lessons.len() as u32);
        self.lessons.push(Lesson { rival: loser, reasons: races, next });
        true
    }

    /// Goes back to just before the choice at `level`.
    fn undo(&mut self, level: u32) {
        let place = self.choices[level as usize].place;
        self.choices.truncate(level as usize);
        self.passed.clear();
        while self.goals.last().is_some_and(|goal| goal.level > level) {
            self.drop_goal();
        }
        for node in self.order.drain(place as usize..).rev() {
            let op = &self.execution.trace.ops[node as usize];
            if op.kind.writes() {
                self.memory[op.addr.index()] = self.overwritten[node as usize];
            }
            let source =
                self.execution.source_op(node as usize).map_or(NONE, |store| self.places[store]);
            self.first_held = self.first_held.min(source).min(place);
            self.first_unrun = self.first_unrun.min(node);
            self.places[node as usize] = NONE;
            self.progress[self.index.chain(node)] -= 1;
        }
    }
}
