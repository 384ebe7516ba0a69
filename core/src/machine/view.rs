//! What checkers, schedulers and reports can see of the machine.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::Machine;
use crate::program::Instr;
use crate::{
    Addr, AnyProtocol, Config, CoreId, Fingerprint, Ports, Processor, Program, RuleSet, Signal,
    Snapshot, Step, Timestamp, Timing, Trace, Version, processor,
};

impl Machine {
    /// Theorem 3 fails: a request is pending, and only voluntary rules can fire.
    #[inline]
    pub fn is_deadlocked(&self) -> bool {
        let serving = self.protocol.obliged().except(RuleSet::MOVES);
        self.ports.has_pending() && (self.agenda.rules() & serving).is_empty()
    }

    /// Whether every thread has ended and every store has drained.
    #[inline]
    pub fn is_finished(&self) -> bool {
        !self.ports.has_pending() && (self.agenda.rules() & RuleSet::MOVES).is_empty()
    }

    /// Every line and buffer, in words.
    pub fn describe(&self) -> Snapshot {
        let mut snapshot = Snapshot::default();
        for cpu in &self.cpus[..self.cores] {
            cpu.describe(&self.ports, &self.design, &mut snapshot);
        }
        self.engine.describe(&mut snapshot);
        snapshot
    }

    /// A hash of where each thread is and of which steps can fire, but of no timestamp or value.
    /// Each lap of a loop starts from the same outline, even if no state recurs.
    pub fn outline(&self) -> u64 {
        let mut hasher = FxHasher::default();
        self.agenda.hash(&mut hasher);
        self.cpus[..self.cores].iter().for_each(|cpu| cpu.pc().hash(&mut hasher));
        hasher.finish()
    }

    /// Adds the protocol's state, by its own `Hash`.
    pub fn hash_protocol(&self, hasher: &mut impl Hasher) {
        let (bytes, order) = (&mut Vec::new(), &Vec::from_iter(Addr::all(self.addrs())));
        self.engine.hash(&mut Fingerprint::exact(bytes, order));
        hasher.write(bytes);
    }

    /// `program`, which it runs, with the instructions that were [appended](Self::append).
    pub fn extend(&self, program: &mut Program) {
        for (thread, cpu) in program.threads.iter_mut().zip(&self.cpus) {
            cpu.code().clone_into(&mut thread.code);
            thread.registers.resize(cpu.registers().len(), 0);
        }
    }

    /// The system that it was last reset to.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The protocol that it runs.
    #[inline]
    pub fn protocol(&self) -> AnyProtocol {
        self.protocol
    }

    /// How the protocol departs from the proof's use of logical time.
    pub fn timing(&self) -> Timing {
        self.design.timing
    }

    /// See [`Protocol::signals`](crate::Protocol::signals).
    pub fn signals(&self, step: Step, see: &mut dyn FnMut(Signal, u64)) {
        self.engine.signals(step, self.pts(step.core), see);
    }

    /// Each core's mRq and mRp.
    pub fn ports(&self) -> &Ports {
        &self.ports
    }

    /// How many cores there are.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// How many addresses there are.
    pub fn addrs(&self) -> usize {
        self.design.addrs
    }

    /// The operations that have been performed.
    pub fn trace(&self) -> &Trace {
        &self.history.trace
    }

    /// How many of the trace's operations access memory.
    pub fn accesses(&self) -> usize {
        self.history.trace.ops.len() - self.history.fences
    }

    /// The stores to `addr` in the order of Definition 3, from the initial one to the final value.
    pub fn versions(&self, addr: Addr) -> &[Version] {
        self.history.versions(addr)
    }

    /// The last store to `addr` in that order.
    pub fn last_store(&self, addr: Addr) -> &Version {
        self.versions(addr).last().expect("there is an initial value")
    }

    /// How far the `pts` of `core` must rise for its loads to follow every store so far.
    pub fn lag(&self, core: CoreId) -> u64 {
        let latest = Addr::all(self.addrs()).map(|addr| self.last_store(addr).ts.0).max();
        latest.unwrap_or(0).saturating_sub(self.pts(core).0)
    }

    /// How many requests have left an mRq.
    pub fn dequeued(&self) -> u64 {
        self.dequeued
    }

    /// How often the threads have passed a rendezvous.
    #[inline]
    pub fn rendezvous_passed(&self) -> usize {
        self.rendezvous
    }

    /// The physical time, which every step advances.
    pub fn now(&self) -> u64 {
        self.history.now
    }

    /// Whether the last thing to happen was a store.
    pub fn has_stored(&self) -> bool {
        self.history.stored_at == self.history.now
    }

    /// How many rules have fired since the last that dequeued a request.
    pub fn stalled(&self) -> usize {
        self.stalled
    }

    /// The logical time of `core`.
    pub fn pts(&self, core: CoreId) -> Timestamp {
        self.cpus[core.index()].pts()
    }

    /// The instructions of `core`.
    pub fn code(&self, core: CoreId) -> &[Instr] {
        self.cpus[core.index()].code()
    }

    /// The number of the oldest instruction that `core` has not retired.
    pub fn pc(&self, core: CoreId) -> usize {
        self.cpus[core.index()].pc()
    }

    /// The values in the registers of `core`.
    pub fn registers(&self, core: CoreId) -> &[u64] {
        self.cpus[core.index()].registers()
    }

    /// How many memory operations and fences `core` has retired.
    pub fn committed(&self, core: CoreId) -> u64 {
        self.cpus[core.index()].committed()
    }

    /// How many stores are in `core`'s store buffer.
    pub fn buffered(&self, core: CoreId) -> usize {
        self.cpus[core.index()].buffered()
    }

    /// The address of `core`'s oldest instruction, unless it has none or that is a fence.
    pub fn oldest_access(&self, core: CoreId) -> Option<Addr> {
        self.cpus[core.index()].oldest_access()
    }

    /// The address of the oldest store in `core`'s store buffer.
    pub fn oldest_buffered(&self, core: CoreId) -> Option<Addr> {
        self.cpus[core.index()].oldest_buffered()
    }

    /// Whether `core`'s window has room for an [appended](Self::append) instruction.
    pub fn can_fetch(&self, core: CoreId) -> bool {
        let out_of_order = self.config.processor == Processor::OutOfOrder;
        self.cpus[core.index()].in_flight() < if out_of_order { processor::WINDOW } else { 1 }
    }

    /// Whether the oldest instruction of `core` has its response.
    pub fn is_answered(&self, core: CoreId) -> bool {
        self.cpus[core.index()].is_answered()
    }
}
