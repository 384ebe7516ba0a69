//! One thread of a search: it rebuilds states and finds their successors.
//!
//! The search keeps a state only as a number, and `Paths` has the move that first reached it. A worker
//! rebuilds the state's machine by making the moves from the initial state again. A move *stalls* if it
//! can be part of a loop in which no operation completes, which is a livelock.
//!
//! A worker's *judge* checks each step against the properties. A *case* is a run that can be saved and
//! replayed.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashSet;
use tardis_core::internal::{Identifier, Machine, Param, take_value_was_seen};
use tardis_core::{AnyProtocol, Step, UnknownFault};

use super::graph::{Found, Key};
use super::paths::Paths;
use super::reductions::{NEEDS_FEWER_REDUCTIONS, Reductions};
use super::{Move, Search};
use crate::judge::{Judge, Work, is_audited, panics, trace_version, wrong_row};
use crate::{Case, FinalState, Limit, Stop};

/// A state on the path to the one being expanded.
struct Level {
    state: u32,
    machine: Machine,
    moves: Vec<Move>,
}

pub(super) struct Worker<'a> {
    search: &'a Search,
    pub(super) judge: Judge,
    pub(super) reductions: Reductions,
    identifier: Identifier,
    /// The first `depth` levels are the last path. Consecutive states share most of theirs.
    levels: Vec<Level>,
    depth: usize,
    /// The states that `visit` has yet to rebuild, deepest first, each with the move that leads to it.
    ancestors: Vec<(u32, usize)>,
    /// The machine on which each move is tried.
    successor: Machine,
}

/// What expanding some states found.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) firings: u64,
    /// The first state that is deadlocked, if that is not checked.
    pub(super) stuck: Option<u32>,
    /// The most rules that fired with no dequeue on the way to a state, and that state.
    pub(super) longest_stall: (usize, u32),
    pub(super) found: Vec<Found>,
    pub(super) final_states: Vec<(FinalState, u32)>,
    /// Why it stopped, in which state, and at which move.
    pub(super) stop: Option<(Stop, u32, Option<Move>)>,
}

impl<'a> Worker<'a> {
    /// A worker for `search`, with its own machine and judge. Fails if `protocol` does not have the
    /// fault that the search seeds. `start` must be called before any state is expanded.
    pub(super) fn new(protocol: AnyProtocol, search: &'a Search) -> Result<Self, UnknownFault> {
        let successor = Machine::new(protocol, search.setup.fault.as_deref())?;
        let mut judge = Judge::new(&successor, &search.setup);
        judge.cover(protocol);
        let reductions = search.reductions(&successor);
        Ok(Self {
            search,
            judge,
            reductions,
            identifier: search.identifier(reductions),
            levels: Vec::new(),
            depth: 0,
            ancestors: Vec::new(),
            successor,
        })
    }

    /// Builds the initial state, from which the worker rebuilds all others, and returns the key by
    /// which the search recognizes it. Fails if a check is unknown, or there are too many leases to
    /// try.
    pub(super) fn start(&mut self) -> Result<Key, Stop> {
        self.judge.ensure_checks_are_known()?;
        let has_leases =
            self.successor.protocol().rules().any(|(_, info)| info.param == Param::Lease);
        // Each multiple of the stride is a lease to try, and a state's moves are numbered in a `u16`.
        if has_leases && self.search.config.lease / self.search.stride >= u16::MAX.into() {
            return Err(Limit::Branching.into());
        }
        panics::catch(|| {
            self.successor.reset(&self.search.config, &self.search.initial_program())?;
            let mut root = Level { state: 0, machine: self.successor.clone(), moves: Vec::new() };
            self.search.moves(&root.machine, &mut root.moves);
            self.levels = vec![root];
            self.depth = 1;
            Ok(Key::new(self.identifier.identify(&self.successor)))
        })
    }

    /// How many L1 lines the system has.
    pub(super) fn lines(&self) -> usize {
        self.successor.cores() * self.successor.addrs()
    }

    /// Makes `state` the last level, running only the part of its path that is new.
    fn visit(&mut self, paths: &Paths, state: u32) -> Result<(), Stop> {
        // A parent is numbered before its children, so both paths can be walked up in step.
        let mut ancestor = state;
        while self.levels[self.depth - 1].state != ancestor {
            match paths.parent(ancestor) {
                Some((parent, choice)) if self.levels[self.depth - 1].state < ancestor => {
                    self.ancestors.push((ancestor, choice));
                    ancestor = parent;
                }
                _ => self.depth -= 1,
            }
        }
        while let Some((state, choice)) = self.ancestors.pop() {
            if self.levels.len() == self.depth {
                self.levels.push(Level {
                    state,
                    machine: self.successor.clone(),
                    moves: Vec::new(),
                });
            }
            let [.., parent, child] = &mut self.levels[..=self.depth] else { unreachable!() };
            child.state = state;
            child.machine.clone_from(&parent.machine);
            let fire = |machine: &mut Machine, step| Ok(machine.fire(step)?);
            self.search.make(parent.moves[choice], &mut child.machine, fire)?;
            self.search.moves(&child.machine, &mut child.moves);
            self.depth += 1;
        }
        Ok(())
    }

    /// Finds and checks the successors of `states`, until a check fails.
    pub(super) fn expand(&mut self, paths: &Paths, states: Range<usize>) -> Findings {
        let mut findings = Findings::default();
        for state in states.map(|state| state as u32) {
            let mut trying = None;
            let expanded =
                panics::catch(|| self.expand_one(paths, state, &mut trying, &mut findings));
            if let Err(stop) = expanded {
                findings.stop = Some((stop, state, trying));
                break;
            }
        }
        findings
    }

    /// Rebuilds `state`, makes and checks each of its moves, and adds the successors to `findings`. It
    /// also records there whether the state is final, deadlocked, or the longest stalled so far.
    ///
    /// `trying` always has the move in progress, so that the caller knows it even after a panic.
    fn expand_one(
        &mut self,
        paths: &Paths,
        state: u32,
        trying: &mut Option<Move>,
        findings: &mut Findings,
    ) -> Result<(), Stop> {
        self.visit(paths, state)?;
        let Level { machine, moves, .. } = &self.levels[self.depth - 1];
        // To merge states that differ only in data values is sound only if no rule looks at a value. A
        // user's rules are watched for that, by a thread-local mark that every look sets.
        let checks_values = self.reductions.data_independence && !self.reductions.is_trusted;
        // This clears the mark that rebuilding the state may have left.
        take_value_was_seen();
        // The list of moves relies on what each rule declares that it reads and writes. An audit tests
        // that by evaluating every guard: always for a user's rules, and in a sample of states for
        // ours.
        if (!self.reductions.is_trusted || is_audited(state.into()))
            && let Some(missed) = machine.audit(self.search.stride.get())
        {
            return Err(wrong_row(machine, None, missed).into());
        }
        ensure_no_value_was_seen(checks_values)?;
        if self.search.has_ended(machine) {
            findings.final_states.push((FinalState::of(machine), state));
        } else if machine.is_deadlocked() {
            findings.stuck.get_or_insert(state);
        }
        if machine.ports().has_pending() {
            findings.longest_stall = findings.longest_stall.max((machine.stalled(), state));
        }
        let work = Work::of(machine);
        let choices = u16::try_from(moves.len()).map_err(|_| Limit::Branching)?;
        for (choice, &chosen) in (0..choices).zip(moves) {
            *trying = Some(chosen);
            self.successor.clone_from(machine);
            // Hashing the last successor set the mark, which is not the rules' doing.
            take_value_was_seen();
            self.search.make(chosen, &mut self.successor, |machine, step| {
                findings.firings += u64::from(step.rule.in_protocol().is_some());
                let version = trace_version(machine);
                self.judge.step(machine, &step)?;
                if version != trace_version(machine) {
                    self.judge.check_trace(machine)?;
                }
                Ok(())
            })?;
            ensure_no_value_was_seen(checks_values)?;
            self.judge.count_work(&self.successor, work);
            let key =
                Key::new(self.search.identify(&mut self.identifier, machine, &self.successor)?);
            let stalls = self.search.stalls(machine, chosen, &self.successor);
            findings.found.push(Found::Move { key, choice, stalls });
        }
        // This separates the moves of one state from those of the next.
        findings.found.push(Found::End);
        Ok(())
    }

    /// Rebuilds the machine in `state`, and lists its steps that stall, in the order of the state
    /// graph's edges. The graph keeps neither. The search needs both to test whether a cycle is fair,
    /// and so a real livelock, or exists only because some step that could be taken never is.
    pub(super) fn stalling_steps(&mut self, paths: &Paths, state: u32) -> (Machine, Vec<Step>) {
        self.visit(paths, state).expect("this path has run before");
        let Level { machine, moves, .. } = &self.levels[self.depth - 1];
        let mut steps = Vec::new();
        for &chosen in moves {
            let Move::Step(step) = chosen else { continue };
            self.successor.clone_from(machine);
            let fire = |machine: &mut Machine, step| Ok(machine.fire(step)?);
            self.search.make(chosen, &mut self.successor, fire).expect("this move has run before");
            steps.extend(self.search.stalls(machine, chosen, &self.successor).then_some(step));
        }
        (machine.clone(), steps)
    }

    /// The loop of a livelock's counterexample: the fewest stalling moves that lead from `state`, which
    /// must be on a cycle of them, back to exactly that state.
    ///
    /// The search's graph merges equivalent states, such as those with the cores renamed, so one turn
    /// of its cycle may end in a different machine. This breadth-first search therefore merges none.
    pub(super) fn shortest_loop(&mut self, paths: &Paths, state: u32) -> Vec<Move> {
        self.visit(paths, state).expect("this path has run before");
        let start = self.levels[self.depth - 1].machine.clone();
        let mut exact = Identifier::default();
        let goal = exact.identify(&start);
        let mut seen = FxHashSet::default();
        let mut moves = Vec::new();
        let mut queue = VecDeque::from([(start, Vec::new())]);
        while let Some((machine, path)) = queue.pop_front() {
            self.search.moves(&machine, &mut moves);
            for &chosen in &moves {
                let mut next = machine.clone();
                let fire = |machine: &mut Machine, step| Ok(machine.fire(step)?);
                let made = panics::catch(|| self.search.make(chosen, &mut next, fire));
                if made.is_ok() && self.search.stalls(&machine, chosen, &next) {
                    let identity = exact.identify(&next);
                    let path = [&path[..], &[chosen]].concat();
                    if identity == goal {
                        return path;
                    } else if seen.insert(identity) {
                        queue.push_back((next, path));
                    }
                }
            }
        }
        unreachable!("the state is on a cycle")
    }

    /// A case that replays the path to `state` and then the `last` moves, for reporting what the search
    /// found there. The case is not yet judged, so it names no broken property.
    pub(super) fn case(&mut self, paths: &Paths, state: u32, last: &[Move]) -> Case {
        let Search { setup, config, .. } = self.search;
        let mut program = self.search.initial_program();
        let mut schedule = Vec::<Step>::new();
        // A failing move may end in a panic or a halt. A replay meets it again.
        let _ = panics::catch(|| {
            // If `start` failed there is no initial state, and the case has no steps.
            if self.levels.is_empty() {
                return Ok(());
            }
            self.visit(paths, state)?;
            self.successor.clone_from(&self.levels[0].machine);
            let path = self.levels[..self.depth].windows(2).filter_map(|pair| {
                paths.parent(pair[1].state).map(|(_, choice)| pair[0].moves[choice])
            });
            path.chain(last.iter().copied()).try_for_each(|chosen| {
                self.search.make(chosen, &mut self.successor, |machine, step| {
                    schedule.push(step);
                    Ok(machine.fire(step)?)
                })
            })
        });
        // Moves may have appended instructions to the threads, and a replay needs those in its program.
        if !self.levels.is_empty() {
            self.successor.extend(&mut program);
        }
        Case::new(setup.clone(), *config, program, schedule)
    }
}

/// If it is `required`, fails if any guard, action or monitor has looked at a value since the mark
/// was last cleared. Data independence is then unsound.
fn ensure_no_value_was_seen(required: bool) -> Result<(), Limit> {
    if required && take_value_was_seen() { Err(NEEDS_FEWER_REDUCTIONS) } else { Ok(()) }
}
