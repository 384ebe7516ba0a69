//! A protocol's state behind a pointer. All that is compiled once for each protocol starts here;
//! the rest of the harness is compiled once for all.
//!
//! A rule's *row* is its entry in the protocol's table, with its guard, its action and the buffers that
//! it uses. A *slot* says which message a step takes from an unordered buffer.

use std::any::Any;
use std::ops::{Deref, DerefMut};

use super::update::{Update, next_slot};
use super::{Claim, Ledger, Moment, Monitor, Movers, Protocol, Reducible, Signal, Timing};
use crate::fifo::LEFT_UNORDERED;
use crate::{
    Agenda, Channel, Config, CoreId, Data, Fingerprint, Overflow, Ports, Scope, Snapshot, Space,
    Step, Timestamp,
};

/// A value of any protocol, ready for the engine to run.
pub struct Instance(pub(crate) Engine);

impl Instance {
    /// The engine resets `protocol` before each run.
    pub fn new<P: Protocol>(protocol: P) -> Self {
        Self(Engine(Box::new(Watched { protocol, monitor: P::monitor(), seen_at: NEVER })))
    }
}

pub(crate) struct Engine(Box<dyn Erased>);

impl Clone for Engine {
    fn clone(&self) -> Self {
        self.0.copy()
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.0.copy_from(&*source.0);
    }
}

impl Deref for Engine {
    type Target = dyn Erased;

    #[inline(always)]
    fn deref(&self) -> &dyn Erased {
        &*self.0
    }
}

impl DerefMut for Engine {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut dyn Erased {
        &mut *self.0
    }
}

/// [`Protocol`] and its [`Monitor`], in a form that a trait object can have. The hot methods borrow
/// their step: a copy of one that was just written, a field at a time, stalls the host.
pub(crate) trait Erased: Any + Send + Sync {
    fn copy(&self) -> Engine;
    /// `source` is of the same type.
    fn copy_from(&mut self, source: &dyn Erased);

    // These also bring the agenda up to date.
    fn reset(&mut self, config: &Config, memory: &[Data], ports: &Ports, agenda: &mut Agenda);
    fn issue(&mut self, step: &Step, ports: &mut Ports, agenda: &mut Agenda);
    fn fire(&mut self, step: &Step, ports: &mut Ports, agenda: &mut Agenda)
    -> Result<(), Overflow>;

    /// Whether `step` can fire. If its rule has slots, whether it can with any of them.
    fn guard(&self, ports: &Ports, step: Step) -> bool;
    /// The first slot, from that of `step` on, with which it can fire.
    fn next_slot(&self, ports: &Ports, step: Step) -> Option<u64>;
    /// Whether a buffer that `step` may send to is full, in a system of so many `cores`.
    fn lacks_room(&self, step: Step, cores: usize) -> bool;
    fn timing(&self) -> Timing;
    fn describe(&self, snapshot: &mut Snapshot);
    fn reached(&self, ports: &Ports, step: &Step) -> u64;
    fn signals(&self, step: Step, pts: Timestamp, see: &mut dyn FnMut(Signal, u64));
    fn reducible(&self) -> Option<&dyn Reducible>;
    fn movers(&self) -> Option<&dyn Movers>;
    fn hash(&self, print: &mut Fingerprint<'_>);

    fn invariant(&self, step: Step) -> Option<Result<(), String>>;
    fn claims(&self) -> Vec<Claim>;
    fn obstacle(&self, claim: Claim, space: &Space) -> Option<&'static str>;
    fn citation(&self, property: &str) -> Option<&'static str>;
    fn before(&mut self, moment: &mut Moment<'_>, ledger: &Ledger);
    fn after(&mut self, moment: &Moment<'_>, ledger: &mut Ledger);
    fn explain(&self, moment: &Moment<'_>, claim: Claim) -> String;
}

struct Watched<P> {
    protocol: P,
    monitor: Option<Box<dyn Monitor<P>>>,
    /// When the monitor last looked after a step, unless the state has been replaced since.
    seen_at: u64,
}

/// A physical time that no run gets to.
pub(crate) const NEVER: u64 = u64::MAX;

type Fire<P> = fn(&mut P, &Step, &mut Ports, &mut Agenda) -> Result<(), Overflow>;

impl<P: Protocol> Watched<P> {
    const FIRE: &[Fire<P>; 58] = &for_each_position!(Self::fire_rule);

    /// Runs the action of the rule at `POSITION` in the protocol's table, and then updates `agenda`, the
    /// set of steps that can fire. It panics if the rule dequeues from an unordered buffer without
    /// declaring one. `FIRE` has the same length for every protocol, so a position past the last rule
    /// does nothing.
    fn fire_rule<const POSITION: usize>(
        protocol: &mut P,
        step: &Step,
        ports: &mut Ports,
        agenda: &mut Agenda,
    ) -> Result<(), Overflow> {
        if const { POSITION < P::RULES.len() } {
            // A rule that does not declare its unordered channel would always get the oldest message, and
            // a pass would say nothing of the other orders. Tardis, the only `reducible` protocol, is
            // exempt, as it dequeues for its features itself.
            let must_keep_order = P::RULES[POSITION].footprint.unordered_source().is_none()
                && protocol.reducible().is_none();
            if must_keep_order {
                LEFT_UNORDERED.set(false);
            }
            (P::RULES[POSITION].action)(protocol, ports, *step)?;
            assert!(
                !(must_keep_order && LEFT_UNORDERED.get()),
                "a rule that dequeues from an `Unordered` must declare that it `receives` from an `unordered` channel"
            );
            Update { protocol, ports, agenda }.after::<POSITION>(step.core, step.addr);
        }
        Ok(())
    }
}

impl<P: Protocol> Erased for Watched<P> {
    fn copy(&self) -> Engine {
        Instance::new(self.protocol.clone()).0
    }

    fn copy_from(&mut self, source: &dyn Erased) {
        let source: &Self = (source as &dyn Any).downcast_ref().expect("it is the same protocol");
        self.protocol.clone_from(&source.protocol);
        self.seen_at = NEVER;
    }

    fn reset(&mut self, config: &Config, memory: &[Data], ports: &Ports, agenda: &mut Agenda) {
        self.seen_at = NEVER;
        self.protocol.reset(config, agenda.size.0, memory);
        Update { protocol: &self.protocol, ports, agenda }.after_reset();
    }

    fn issue(&mut self, step: &Step, ports: &mut Ports, agenda: &mut Agenda) {
        self.protocol.admit(ports, *step);
        Update { protocol: &self.protocol, ports, agenda }.after_request(step.core, step.addr);
    }

    /// Runs the action of `step`'s rule, and updates `agenda`, the set of steps that can fire. `FIRE` has
    /// a function for each position in the table, so that each rule is compiled together with its own
    /// update.
    fn fire(
        &mut self,
        step: &Step,
        ports: &mut Ports,
        agenda: &mut Agenda,
    ) -> Result<(), Overflow> {
        let position = step.rule.in_protocol().expect("processors make their own moves");
        Self::FIRE[position](&mut self.protocol, step, ports, agenda)
    }

    /// Whether the guard of `step`'s rule holds. For a rule that reads an unordered buffer, whether it
    /// holds for any of the messages there, from slot 0 on.
    fn guard(&self, ports: &Ports, step: Step) -> bool {
        let row = Update::<P>::row(step.rule);
        match row.footprint.unordered_source() {
            Some(_) => self.next_slot(ports, step.with(0)).is_some(),
            None => (row.guard)(&self.protocol, ports, step),
        }
    }

    fn next_slot(&self, ports: &Ports, step: Step) -> Option<u64> {
        next_slot(&self.protocol, ports, step)
    }

    /// Whether a buffer that `step` may send to is full. The checks of fairness ask this, as a step that
    /// always loses its room to other messages has not had a fair turn.
    fn lacks_room(&self, step: Step, cores: usize) -> bool {
        let row = Update::<P>::row(step.rule);
        // A processor's queue of requests, mRq, has no bound.
        let is_full = |channel, core| {
            channel != Channel::M_RQ && self.protocol.buffer(channel, core).spare() == 0
        };
        let is_any_full = |channel| CoreId::all(cores).any(|core| is_full(channel, core));
        // A rule that is per address has no core of its own. It sends to the core that its `partner`
        // function names, or with no such function it may send to any.
        let is_own_full = |channel| match (row.info.scope, row.partner) {
            (Scope::Addr, Some(partner)) => {
                partner(&self.protocol, step.addr).is_some_and(|core| is_full(channel, core))
            }
            (Scope::Addr, None) => is_any_full(channel),
            _ => is_full(channel, step.core),
        };
        row.footprint.sends.into_iter().flatten().any(is_own_full)
            || row.footprint.sends_to_any_core.into_iter().flatten().any(is_any_full)
    }

    fn timing(&self) -> Timing {
        self.protocol.timing()
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        self.protocol.describe(snapshot);
    }

    fn reached(&self, ports: &Ports, step: &Step) -> u64 {
        self.protocol.reached(ports, *step)
    }

    fn signals(&self, step: Step, pts: Timestamp, see: &mut dyn FnMut(Signal, u64)) {
        self.protocol.signals(step, pts, see);
    }

    fn reducible(&self) -> Option<&dyn Reducible> {
        self.protocol.reducible()
    }

    fn movers(&self) -> Option<&dyn Movers> {
        self.protocol.reducible()?.movers()
    }

    fn hash(&self, print: &mut Fingerprint<'_>) {
        self.protocol.hash(print);
    }

    fn invariant(&self, step: Step) -> Option<Result<(), String>> {
        super::own_invariant(&self.protocol, step)
    }

    fn claims(&self) -> Vec<Claim> {
        self.monitor.as_ref().map_or_else(Vec::new, |monitor| monitor.claims())
    }

    fn obstacle(&self, claim: Claim, space: &Space) -> Option<&'static str> {
        self.monitor.as_ref()?.obstacle(claim, space)
    }

    fn citation(&self, property: &str) -> Option<&'static str> {
        self.monitor.as_ref()?.citation(property)
    }

    fn before(&mut self, moment: &mut Moment<'_>, ledger: &Ledger) {
        if let Some(monitor) = &mut self.monitor {
            moment.seen_at = self.seen_at;
            monitor.before(&self.protocol, moment, ledger);
        }
    }

    fn after(&mut self, moment: &Moment<'_>, ledger: &mut Ledger) {
        if let Some(monitor) = &mut self.monitor {
            self.seen_at = moment.history.now;
            monitor.after(&self.protocol, moment, ledger);
        }
    }

    fn explain(&self, moment: &Moment<'_>, claim: Claim) -> String {
        let monitor = self.monitor.as_ref().expect("only a monitor breaks a claim");
        monitor.explain(&self.protocol, moment, claim)
    }
}
