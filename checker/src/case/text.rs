//! A case in words, for the command line and for a crash under cargo fuzz.

use tardis_core::{AnyProtocol, UnknownFault};

use super::Case;
use crate::{Runner, Stop, counted};

/// The most operations of a program that are listed.
const LISTED_OPS: usize = 64;

#[doc(hidden)]
impl Case {
    /// Such as `2 operations and 8 rule firings`.
    pub fn size(&self) -> String {
        let ops = counted(self.program.ops(), "operation");
        format!("{ops} and {}", counted(self.firings(), "rule firing"))
    }

    /// The system and the program, in indented lines.
    pub fn setting(&self) -> String {
        let fault = self.setup.fault.as_ref().map(|name| format!(" --fault {name}"));
        let mut lines = vec![format!("  {}{}", self.config, fault.unwrap_or_default())];
        let (ops, cores) = (self.program.ops(), self.program.threads.len());
        if ops > LISTED_OPS {
            lines.push(format!("{} on {}", counted(ops, "operation"), counted(cores, "core")));
        } else {
            lines.extend(self.program.lines());
        }
        lines.join("\n  ")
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
