//! `tardis replay` of a design's case: as it was recorded, or run again.

use std::path::Path;

use anyhow::ensure;
use serde_json::json;
use tardis_checker::internal::exchange::{self, Exchange};
use tardis_checker::{Case, Evidence, Stop, Verdict};

use super::Args;
use crate::output::{GOOD, Status, UNSURE};
use crate::{render, verdict};

pub(super) fn replay(args: &Args, saved: &Case) -> anyhow::Result<Status> {
    let Args { source, export, json, wave } = args;
    ensure!(export.is_none(), "--export needs the instant of each access, which ports do not show");
    let mut case = source.rerun(saved.clone(), wave.as_deref())?;
    let (ending, protocol) = (case.judge_exchange().expect("it has one"), exchange::protocol());
    ending.as_ref().err().inspect(|stop| case.note(stop));
    let exchange = case.exchange.as_deref().expect("it has one");
    list(&case, exchange, *json);
    let status = match (&ending, json) {
        (Err(Stop::Violated(_)), true) => {
            say!("{}", render::failure_json(&case, Some(&source.path)));
            Status::Violated
        }
        (Err(Stop::Violated(_)), false) => {
            render::verdict(protocol, &case).map(|()| Status::Violated)?
        }
        _ => no_failure(&case, saved, source.dut.get().is_some(), *json),
    };
    wave.as_deref().map_or(Ok(()), ensure_written)?;
    Ok(status)
}

fn list(case: &Case, exchange: &Exchange, json: bool) {
    if json {
        for (access, words) in exchange.accesses.iter().zip(exchange.lines()) {
            say!("{}", json!({ "action": words.trim_start(), "access": access }));
        }
        return;
    }
    say!("  {}", exchange.design);
    say!("  seed {}; {}\n", exchange.stimulus.seed, exchange.addresses(&case.program));
    exchange.lines().for_each(|line| say!("{line}"));
    say!();
}

fn ensure_written(wave: &Path) -> anyhow::Result<()> {
    ensure!(
        wave.metadata().is_ok_and(|file| file.len() > 0),
        "the design wrote no waveform to {}; under Verilator, build it with --trace",
        wave.display()
    );
    note!("Wrote {}", wave.display());
    Ok(())
}

/// What it comes to that no check fails in `case`, which was `saved` so and perhaps `ran` again.
pub(crate) fn no_failure(case: &Case, saved: &Case, ran: bool, json: bool) -> Status {
    let verdict = evidence(case).verdict(case.setup.checks);
    let was = saved.property.filter(|_| ran);
    match (&verdict, json) {
        (Verdict::Unproven(doubts), true) => {
            say!("{}", json!({ "property": null, "limit": doubts.join("; ") }))
        }
        (_, true) => say!("{}", json!({ "property": null, "did_not_recur": was })),
        (Verdict::Held(_), false) => {
            let run = if ran { "this run" } else { "the recorded run" };
            say!("{GOOD}No check failed{GOOD:#} in {run}.");
        }
        (_, false) => verdict::print(exchange::protocol(), &verdict),
    }
    if let Some(property) = was.filter(|_| !json) {
        say!(
            "{UNSURE}The failure of {property} did not recur:{UNSURE:#} either the design has \
             changed, or its seed and its requests do not decide its runs."
        );
    }
    Status::from(&verdict)
}

/// What the exchange of `case` shows.
pub(crate) fn evidence(case: &Case) -> Evidence {
    let mut evidence = Evidence::default();
    if let (Some(exchange), Some(ending)) = (&case.exchange, case.judge_exchange()) {
        exchange.count(&case.program, &case.setup, &mut evidence);
        evidence.record(&ending);
    }
    evidence
}
