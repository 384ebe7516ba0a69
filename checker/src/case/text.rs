//! A case in words, for the command line and for a crash under cargo fuzz.

use std::iter::repeat_n;
use std::mem::discriminant;

use tardis_core::program::Place;
use tardis_core::{Addr, AnyProtocol, CoreId, Processor, RuleId, UnknownFault};

use super::Case;
use super::repeats::{self, Told};
use crate::exchange::{Access, Exchange};
use crate::{Runner, Stop, counted};

/// The most operations of a program that are listed.
const LISTED_OPS: usize = 64;
/// The most that are listed a thread to a line, even if they repeat.
const PLAINLY_LISTED_OPS: usize = 12;

#[doc(hidden)]
impl Case {
    /// Such as `2 operations and 8 rule firings`.
    pub fn size(&self) -> String {
        let length = match &self.exchange {
            Some(exchange) => counted(exchange.cycles, "cycle"),
            None => counted(self.firings(), "rule firing"),
        };
        format!("{} and {length}", counted(self.ops(), "operation"))
    }

    /// The system and the program, in indented lines.
    pub fn setting(&self) -> String {
        let fault = self.setup.fault.as_ref().map(|name| format!(" --fault {name}"));
        let mut lines = vec![format!("  {}{}", self.config, fault.unwrap_or_default())];
        if let Some(exchange) = &self.exchange {
            let (seed, addresses) = (exchange.stimulus.seed, exchange.addresses(&self.program));
            lines = vec![format!("  seed {seed}; {addresses}")];
            if self.ops() <= LISTED_OPS {
                lines.extend(exchange.lines());
                return lines.join("\n  ");
            }
        }
        let (ops, cores) = (self.program.ops(), self.program.threads.len());
        if let Some(repeated) =
            (self.ops() > PLAINLY_LISTED_OPS).then(|| self.repetitions()).flatten()
        {
            lines.extend(self.program.initial_values().map(|values| format!("At first: {values}")));
            lines.extend(repeated);
        } else if ops > LISTED_OPS {
            lines.push(format!("{} on {}", counted(ops, "operation"), counted(cores, "core")));
        } else {
            lines.extend(self.program.lines());
        }
        lines.join("\n  ")
    }

    /// Its operations with each repetition told once, if they are mostly repetitions.
    fn repetitions(&self) -> Option<Vec<String>> {
        if let Some(exchange) = &self.exchange {
            let told = |access: &Access| {
                let (Access { core, op: kind, addr, .. }, request) =
                    (*access, Exchange::request(access));
                Told { core, kind, addr, words: request.replacen(&format!("{core} "), "", 1) }
            };
            return repeats::in_words(exchange.accesses.iter().map(told).collect(), true);
        }
        let threads = &self.program.threads;
        let is_straight = threads.iter().all(|thread| thread.ops() == thread.code.len());
        let mut code = Vec::from_iter(threads.iter().map(|thread| thread.code.iter()));
        // An out-of-order core retires a store with no step of its own, so there the steps give no order.
        let has_order = is_straight && self.config.processor != Processor::OutOfOrder;
        let retirements = self
            .schedule
            .iter()
            .filter(|step| matches!(step.rule, RuleId::COMMIT | RuleId::FAIL_SC));
        let unretired = CoreId::all(threads.len())
            .flat_map(|core| repeat_n(core, threads[core.index()].code.len()));
        let ops = retirements.map(|step| step.core).chain(unretired).filter_map(|core| {
            let instr = code.get_mut(core.index())?.next()?;
            let addr = if let Some(Place::At(addr)) = instr.place() { addr } else { Addr(0) };
            Some(Told { core, kind: discriminant(instr), addr, words: instr.to_string() })
        });
        repeats::in_words(ops.collect(), has_order)
    }

    /// Why its memory order is wrong, if a replay finds that it is.
    pub fn explanation(&self, protocol: AnyProtocol) -> Result<Option<String>, UnknownFault> {
        let mut runner = Runner::new(protocol, &self.setup)?;
        let Err(Stop::Violated(violation)) = runner.replay(self, |_, _| {}) else {
            return Ok(None);
        };
        let explanation = violation.order.map(|order| order.explain(runner.machine().trace()));
        Ok(explanation.map(|explanation| explanation.text.trim_end().into()))
    }
}
