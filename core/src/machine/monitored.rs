//! The checks that a protocol brings, and the check of its rows.

use super::Machine;
use crate::protocol::NEVER;
use crate::{Addr, Claim, CoreId, Halt, Ledger, Moment, Param, Scope, Step};

/// What the monitor sees of `$machine`, leaving its engine free to borrow.
macro_rules! moment {
    ($machine:ident, $step:ident) => {
        Moment {
            step: $step,
            ports: &$machine.ports,
            history: &$machine.history,
            answered: $machine.stalled == 0,
            fired_at: $machine.fired_at,
            seen_at: NEVER,
        }
    };
}

impl Machine {
    /// Like [`take`](Self::take), for a protocol's rule, with its monitor watching.
    #[inline(always)]
    pub fn take_monitored(&mut self, step: &Step, ledger: &mut Ledger) -> Result<(), Halt> {
        ledger.broken.clear();
        self.engine.before(&mut moment!(self, step), ledger);
        self.take(step)?;
        self.engine.after(&moment!(self, step), ledger);
        Ok(())
    }

    /// What `claim`, which `step` has just broken, says, and what contradicts it.
    pub fn explain(&self, step: &Step, claim: Claim) -> String {
        self.engine.explain(&moment!(self, step), claim)
    }

    /// The protocol's [own check](crate::Protocol::invariant) after `step`, unless it has none.
    pub fn invariant(&self, step: Step) -> Option<Result<(), String>> {
        self.engine.invariant(step)
    }

    /// Asks every guard, with the leases that are multiples of `stride`, and returns a step of which the
    /// agenda says otherwise. Then some row has not said all that it reads or writes.
    pub fn audit(&self, stride: u64) -> Option<Step> {
        let holds = |step| self.engine.guard(&self.ports, step);
        let mut rules = self.protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
        rules.find_map(|(rule, info)| {
            let cores = CoreId::all(if info.scope == Scope::Addr { 1 } else { self.cores });
            let mut places = Addr::all(self.addrs())
                .flat_map(|addr| cores.clone().map(move |core| Step::new(rule, core, addr)));
            places.find_map(|place| {
                let is_listed = self.agenda.contains(place);
                match info.param {
                    Param::Lease => (0..=self.config.lease / stride)
                        .map(|strides| place.with(strides * stride))
                        .find(|&step| holds(step) != is_listed),
                    Param::Choice(names) => {
                        let can_fire = (0..names.len() as u64).any(|arg| holds(place.with(arg)));
                        (can_fire != is_listed).then_some(place)
                    }
                    _ => (holds(place) != is_listed).then_some(place),
                }
            })
        })
    }
}
