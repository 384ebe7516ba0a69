//! Writes a case as JSON, with one instruction or step on each line.
//!
//! A *case* is all that is needed to replay a run: its system, its program and its schedule of steps.

use serde::Serialize;
use tardis_core::program::Instr;
use tardis_core::{AnyProtocol, Program, Protocol, Step};

use super::Case;
use super::stored::{StoredStep, Unproven};
use crate::Property;

pub(super) fn json(value: impl Serialize) -> String {
    serde_json::to_string(&value).expect("these types have no maps and no failing fields")
}

/// Brackets around `items`, one a line.
pub(super) fn block([open, close]: [char; 2], items: impl IntoIterator<Item = String>) -> String {
    let lines: Vec<_> =
        items.into_iter().map(|item| format!("\n{item}").replace('\n', "\n  ")).collect();
    format!("{open}{}{}{close}", lines.join(","), if lines.is_empty() { "" } else { "\n" })
}

pub(super) fn object<const N: usize>(fields: [(&str, Option<String>); N]) -> String {
    block(
        ['{', '}'],
        fields.into_iter().filter_map(|(key, value)| Some(format!("\"{key}\": {}", value?))),
    )
}

pub(super) fn program(program: &Program) -> String {
    let threads = program.threads.iter().map(|thread| {
        object([
            ("registers", (!thread.registers.is_empty()).then(|| json(&thread.registers))),
            ("code", Some(block(['[', ']'], thread.code.iter().map(json)))),
        ])
    });
    object([("memory", Some(json(&program.memory))), ("threads", Some(block(['[', ']'], threads)))])
}

impl Case {
    /// The oldest version of the format that can hold it.
    pub(super) fn version(&self) -> u64 {
        let list = self.setup.checks.to_string();
        let since_2 = [Property::Starvation, Property::Propagation];
        let names_one =
            |new: &Property| self.property == Some(*new) || list.contains(&new.to_string());
        let mut code = self.program.threads.iter().flat_map(|thread| &thread.code);
        if code.clone().any(|instr| *instr == Instr::Rendezvous) {
            return 3;
        }
        let needs_2 = self.limit.is_some()
            || self.exchange.is_some()
            || !self.config.with.is_empty()
            || code.any(|instr| matches!(instr, Instr::PartialStore { .. }))
            || list.contains(",-")
            || since_2.iter().any(names_one);
        if needs_2 { 2 } else { 1 }
    }

    /// The text of its file, with the rules of `P` by name.
    pub fn to_json<P: Protocol>(&self) -> String {
        write_case(self, AnyProtocol::of::<P>())
    }
}

/// The JSON text of the file that saves `case`, with the rules of `protocol` by name. This is
/// [`Case::to_json`] for a protocol that is chosen at run time.
pub fn write_case(case: &Case, protocol: AnyProtocol) -> String {
    let steps = |steps: &[Step]| {
        block(['[', ']'], steps.iter().map(|&step| json(StoredStep::of(protocol, step))))
    };
    // If the run ends in a loop, the steps that repeat are written apart, under `loop`.
    let before_loop = case.loop_start.unwrap_or(usize::MAX).min(case.schedule.len());
    let (prefix, repeated) = case.schedule.split_at(before_loop);
    object([
        ("version", Some(json(case.version()))),
        ("protocol", Some(json(protocol.name()))),
        ("property", case.property.map(json)),
        ("summary", case.summary.as_ref().map(json)),
        ("unproven", case.limit.map(|limit| json(Unproven::of(limit)))),
        ("fault", case.setup.fault.as_ref().map(json)),
        ("checks", Some(json(case.setup.checks))),
        ("model", case.setup.model.map(json)),
        ("config", Some(json(case.config))),
        ("program", Some(program(&case.program))),
        ("forbidden", case.forbidden.as_ref().map(json)),
        ("schedule", Some(steps(prefix))),
        ("loop", case.loop_start.map(|_| steps(repeated))),
    ]) + "\n"
}
