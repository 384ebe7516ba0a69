//! A case in words, for the command line and for a crash under cargo fuzz.

use tardis_core::{AnyProtocol, UnknownFault};

use super::Case;
use crate::{Property, Runner, Stop, counted};

/// The most operations of a program that are listed.
const LISTED_OPS: usize = 64;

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
        if ops > LISTED_OPS {
            lines.push(format!("{} on {}", counted(ops, "operation"), counted(cores, "core")));
        } else {
            lines.extend(self.program.lines());
        }
        lines.join("\n  ")
    }

    /// Why its memory order is wrong, if a replay finds that it is; or what a design said last.
    pub fn explanation(&self, protocol: AnyProtocol) -> Result<Option<String>, UnknownFault> {
        if let Some(exchange) = &self.exchange {
            let text = match (&exchange.mishap, self.property) {
                (Some(mishap), _) => mishap.output.iter().map(|it| format!("  | {it}\n")).collect(),
                (_, Some(Property::Order)) => {
                    let explanation = exchange.execution(&self.program, &self.setup).explain();
                    explanation.map(|explanation| explanation.text).unwrap_or_default()
                }
                _ => String::new(),
            };
            return Ok((!text.is_empty()).then(|| text.trim_end().into()));
        }
        let mut runner = Runner::new(protocol, &self.setup)?;
        let Err(Stop::Violated(violation)) = runner.replay(self, |_, _| {}) else {
            return Ok(None);
        };
        let explanation = violation.order.map(|order| order.explain(runner.machine().trace()));
        Ok(explanation.map(|explanation| explanation.text.trim_end().into()))
    }
}
