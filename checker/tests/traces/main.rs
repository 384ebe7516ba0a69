//! The checkers of traces, against each other and against brute force.

mod black_box;
mod brute_force;
mod formats;
mod generate;
mod ports;
mod raw_logs;
mod testbench;
mod ties;
mod witness;

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tardis_checker::logs::{self, Format, Log, Reader, Verdict};
use tardis_checker::{Edge, Relation};
use tardis_core::{Model, Trace};

const AMPLE: Duration = Duration::from_secs(600);

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn models() -> impl Strategy<Value = Model> {
    prop_oneof![Just(Model::Sc), Just(Model::Tso)]
}

fn export(trace: &Trace, model: Model, format: Format) -> String {
    let mut text = Vec::new();
    logs::export(trace, model, format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

fn read(text: &str) -> Log {
    Reader::new(text.as_bytes()).unwrap().next().unwrap().unwrap()
}

fn allows(model: Model, text: &str) -> bool {
    matches!(read(text).check(model, AMPLE).unwrap(), Verdict::Allowed)
}

fn excerpt(log: &Log, ops: &[usize], text: &str) -> String {
    let mut excerpt = Vec::new();
    log.copy_excerpt(ops, text.as_bytes(), &mut excerpt).unwrap();
    String::from_utf8(excerpt).unwrap()
}

/// The minimal failing part of `text`.
fn minimized(model: Model, text: &str) -> String {
    let log = read(text);
    let Verdict::Forbidden(failure) = log.check(model, AMPLE).unwrap() else { panic!("{text}") };
    excerpt(&log, &failure.minimize().unwrap(), text)
}

/// Asserts that `cycle` closes, and that each label suits the operations at its ends.
fn assert_is_cycle(trace: &Trace, cycle: &[Edge]) {
    for (edge, next) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
        assert_eq!(edge.to, next.from, "{cycle:?}");
        let (from, to) = (trace.ops[edge.from], trace.ops[edge.to]);
        let suits = match edge.relation {
            Relation::Po | Relation::Dep => from.core == to.core && edge.from < edge.to,
            _ if from.addr != to.addr => false,
            Relation::PoLoc => from.core == to.core && edge.from < edge.to && from.kind.writes(),
            Relation::Rf => from.kind.writes() && from.written == to.read,
            Relation::Co => from.kind.writes() && to.kind.writes(),
            Relation::Fr => from.kind.reads() && to.kind.writes(),
            relation => relation == Relation::End && from.kind.writes(),
        };
        assert!(suits, "{edge:?} in {cycle:?}");
    }
}
