//! Runs the operations greedily in an order that the known edges allow, until none can run.
//!
//! An edge says that one operation must precede another. The search for a memory order adds edges between
//! stores, and runs this after each choice. That either completes the order, or shows the search which
//! pair of stores to order next. To run an operation is to append it to the order. A chain is a sequence
//! of one core's operations that the model keeps in order. A node's depth is the length of the longest
//! path of edges that leads to it, and serves as a guess at when it ran.

use petgraph::Incoming;
use tardis_core::Addr;

use super::precedence::Precedence;
use crate::history::{Budget, Limit};
use crate::witness::{NONE, initial_store};

/// A memory order under construction. A store waits until all readers of the one before have run.
#[derive(Debug)]
pub(super) struct Schedule {
    pub(super) order: Vec<u32>,
    /// For each entry of `order`, the store that it overwrote, or [`NONE`].
    overwritten: Vec<u32>,
    /// Each operation's place in `order`, or [`NONE`]. The initial stores have 0.
    places: Vec<u32>,
    /// For each chain, how many of its operations have run.
    progress: Vec<usize>,
    /// For each chain, a node that its next operation was last seen to wait for.
    awaited: Vec<u32>,
    /// For each address, the store that it holds.
    memory: Vec<u32>,
    /// For each store, an estimate of when its address can be overwritten: the greatest depth among it
    /// and its readers. If a reader is an atomic, the readers of that count too, and so on.
    release: Vec<u32>,
}

impl Schedule {
    /// A schedule in which no operation has run, and each address holds its initial value.
    pub(super) fn new(precedence: &Precedence) -> Self {
        let Precedence { constraints, index, depths, .. } = precedence;
        let trace = constraints.trace;
        let mut places = vec![NONE; trace.ops.len()];
        // The nodes after the operations are the initial stores, which count as having run.
        places.resize(depths.len(), 0);
        // Deepest first, so that an atomic's `release` is final before it is passed to the store it
        // read.
        let mut deepest_first: Vec<_> = (0..trace.ops.len()).collect();
        deepest_first.sort_unstable_by_key(|&op| std::cmp::Reverse(depths[op]));
        let mut release = depths.clone();
        for op in deepest_first {
            if let Some(store) = constraints.source_op(op) {
                release[store] = release[store].max(release[op]);
            }
        }
        Self {
            order: Vec::with_capacity(trace.ops.len()),
            overwritten: Vec::with_capacity(trace.ops.len()),
            places,
            progress: vec![0; index.width()],
            awaited: vec![NONE; index.width()],
            memory: Addr::all(trace.initial.len()).map(|at| initial_store(trace, at)).collect(),
            release,
        }
    }

    /// Extends the order as far as it can, and returns `None` once every operation has run. If it gets
    /// stuck, it returns two stores that no edge orders, in the order that is likelier to be right, for
    /// the search to decide.
    ///
    /// A store whose readers have yet to run holds its address until they have, so it is run only when
    /// nothing else can be. Of several, the one that should release its address soonest is run.
    pub(super) fn advance(
        &mut self,
        precedence: &Precedence,
        budget: &mut Budget,
    ) -> Result<Option<(u32, u32)>, Limit> {
        let Precedence { constraints, index, .. } = precedence;
        let mut blocked = Vec::new();
        loop {
            let before = self.order.len();
            let mut best = None;
            blocked.clear();
            for chain in 0..index.width() {
                while let Some(node) = self.ready(precedence, chain) {
                    let writes = constraints.trace.ops[node as usize].kind.writes();
                    // A store is blocked while the value that it would overwrite still has a reader to
                    // come.
                    if writes && self.pending_reader(precedence, node).is_some() {
                        blocked.push(node);
                        break;
                    }
                    // Only a store that will hold its address for readers can be the wrong choice.
                    if writes && index.readers.of(node).iter().any(|&reader| !self.has_run(reader))
                    {
                        let choice = (self.release[node as usize], node);
                        best = Some(best.map_or(choice, |best| choice.min(best)));
                        break;
                    }
                    self.run(precedence, node);
                }
            }
            budget.spend(self.order.len() - before + precedence.cost())?;
            match best {
                _ if self.order.len() > before => {}
                Some((_, store)) => self.run(precedence, store),
                None => return Ok(self.deadlock(precedence, &blocked)),
            }
        }
    }

    /// Makes the order agree with the edges that the search has just added, those from the index
    /// `first_new` on. It finds the earliest operation that a new edge shows to have run too soon, and
    /// undoes that and all after it, so that `advance` can go on from there.
    pub(super) fn take_back_for_edges(&mut self, precedence: &Precedence, first_new: usize) {
        let place = |node: petgraph::graph::NodeIndex| self.places[node.index()];
        let edges = precedence.graph.raw_edges()[first_new..].iter();
        let backward = edges.filter(|edge| place(edge.source()) > place(edge.target()));
        let keep = backward.map(|edge| place(edge.target())).min().unwrap_or(NONE);
        let keep = self.order.len().min(keep as usize);
        for (node, held) in self.order.drain(keep..).zip(self.overwritten.drain(keep..)).rev() {
            self.places[node as usize] = NONE;
            self.progress[precedence.index.chain(node)] -= 1;
            if held != NONE {
                self.memory[precedence.constraints.trace.ops[node as usize].addr.index()] = held;
            }
        }
        self.awaited.fill(NONE);
    }

    fn has_run(&self, node: u32) -> bool {
        self.places[node as usize] != NONE
    }

    /// The next operation of `chain`, if all that must precede it has run.
    fn ready(&mut self, precedence: &Precedence, chain: usize) -> Option<u32> {
        if self.places.get(self.awaited[chain] as usize) == Some(&NONE) {
            return None;
        }
        let &node = precedence.index.chains.of(chain as u32).get(self.progress[chain])?;
        let earlier = precedence.graph.neighbors_directed(node.into(), Incoming);
        let awaited = earlier.map(|node| node.index() as u32).find(|&node| !self.has_run(node));
        self.awaited[chain] = awaited.unwrap_or(NONE);
        awaited.is_none().then_some(node)
    }

    /// The store that the address of `op` holds.
    fn held(&self, precedence: &Precedence, op: u32) -> u32 {
        self.memory[precedence.constraints.trace.ops[op as usize].addr.index()]
    }

    /// A read that still needs the value that `store` would overwrite.
    fn pending_reader(&self, precedence: &Precedence, store: u32) -> Option<u32> {
        let readers = precedence.index.readers.of(self.held(precedence, store));
        readers.iter().copied().find(|&reader| reader != store && !self.has_run(reader))
    }

    /// Appends `node` to the order. If it writes, its address now holds it, and the store that it
    /// overwrote is kept so that the step can be taken back.
    fn run(&mut self, precedence: &Precedence, node: u32) {
        let op = &precedence.constraints.trace.ops[node as usize];
        self.places[node as usize] = self.order.len() as u32;
        self.order.push(node);
        self.progress[precedence.index.chain(node)] += 1;
        self.overwritten.push(match op.kind.writes() {
            true => std::mem::replace(&mut self.memory[op.addr.index()], node),
            false => NONE,
        });
    }

    /// When nothing can run, picks the pair of stores that the search should order next. Returns `None`
    /// if no store is `blocked`, which means that the order is complete.
    ///
    /// Each blocked store waits for a reader of the store that its address holds, and that reader waits
    /// for a blocked store. These waits form a loop. Of the addresses on the loop, this takes the one
    /// that was written last, and returns its blocked store and then the store that it holds, as the
    /// guess is that they should have run in that order.
    fn deadlock(&self, precedence: &Precedence, blocked: &[u32]) -> Option<(u32, u32)> {
        let awaited = |&store: &u32| {
            let reader = self.pending_reader(precedence, store)?;
            blocked.iter().copied().find(|&other| precedence.clocks.reaches(other, reader))
        };
        let waits = std::iter::successors(blocked.first().copied(), awaited);
        // After as many waits as there are stores, the walk must have entered the loop.
        let on_loop = waits.skip(blocked.len()).take(blocked.len());
        let races = on_loop.map(|store| (store, self.held(precedence, store)));
        races.max_by_key(|&(_, winner)| self.places[winner as usize])
    }
}
