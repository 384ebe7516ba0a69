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
        ledger.broken = 0;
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

    /// Asks every guard, and returns a place at which the agenda says otherwise. Then some row has
    /// not said all that it reads or writes.
    pub fn audit(&self) -> Option<Step> {
        let mut rules = self.protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
        rules.find_map(|(rule, info)| {
            let cores = CoreId::all(if info.scope == Scope::Addr { 1 } else { self.cores });
            let choices = if let Param::Choice(names) = info.param { names.len() } else { 1 };
            let mut places = Addr::all(self.addrs())
                .flat_map(|addr| cores.clone().map(move |core| Step::new(rule, core, addr)));
            places.find(|&place| {
                let holds = |arg| self.engine.guard(&self.ports, place.with(arg));
                (0..choices as u64).any(holds) != self.agenda.contains(place)
            })
        })
    }
}
