//! `tardis minimize` on the first failing trace of a file.

use anyhow::Context;
use serde_json::json;
use tardis_checker::logs::{Cut, Log, Verdict};
use tardis_fuzz::internal::write_atomically;

use super::Args;
use crate::check::undecided;
use crate::output::{BAD, GOOD, Status, UNSURE, count};
use crate::traces;

/// How many operations are listed. The file has them all.
const LONGEST_LIST: usize = 60;

pub(super) fn minimize(args: &Args) -> anyhow::Result<Status> {
    let (name, model) = (args.source.name(), args.source.testing.model.unwrap_or_default());
    let mut first_limit = None;
    for log in traces::read(args.source.open()?, &name, args.reading.options())? {
        let log = log?;
        match log.check(model, args.patience.time) {
            Ok(Verdict::Allowed) => {}
            Ok(Verdict::Forbidden(failure)) => return save(args, &log, &failure.cut()),
            Err(limit) => first_limit = first_limit.or(Some(limit)),
        }
    }
    match (first_limit, args.json) {
        (None, true) => say!("{}", json!({ "property": null })),
        (None, false) => say!("{GOOD}OK{GOOD:#}, so there is nothing to minimize."),
        (Some(limit), true) => say!("{}", json!({ "property": null, "limit": limit.to_string() })),
        (Some(limit), false) => say!("{UNSURE}LIMIT{UNSURE:#}, so {}.", undecided(limit)),
    }
    Ok(first_limit.map_or(Status::Held, |_| Status::Limit))
}

fn save(Args { source, output, json, .. }: &Args, log: &Log, cut: &Cut) -> anyhow::Result<Status> {
    let mut excerpt = Vec::new();
    log.write_cut(cut, source.open()?, &mut excerpt).context(source.name())?;
    let path = output.clone().unwrap_or_else(|| source.minimized(log.format().extension()));
    write_atomically(&path, &excerpt)?;
    let kept = traces::accesses(log, cut.ops.iter().copied());
    if *json {
        let (case, lines) = (path.to_string_lossy(), traces::lines(log, &kept));
        let mut line = json!({ "property": "order", "case": case, "ops": kept.len(), "firings": 0, "lines": lines });
        if let Some(limit) = cut.limit {
            line["limit"] = limit.to_string().into();
        }
        say!("{line}");
        return Ok(Status::Violated);
    }
    let had = count(traces::accesses(log, 0..log.trace().ops.len()).len(), "operation");
    say!(
        "{BAD}NO{BAD:#} under {}. Cut from {had} to {}:",
        source.testing.model.unwrap_or_default(),
        kept.len()
    );
    for &(addr, value) in &cut.initial {
        say!(
            "  {} starts at {}, in place of the atomics that led there",
            log.addr_name(addr),
            log.value_name(value)
        );
    }
    kept.iter()
        .take(LONGEST_LIST)
        .for_each(|&op| say!("  line {}: {}", log.line(op), log.describe(op)));
    if kept.len() > LONGEST_LIST {
        say!("  and {} more", kept.len() - LONGEST_LIST);
    }
    if let Some(limit) = cut.limit {
        say!("More might go, but {limit}.");
    }
    say!("Saved as {}", path.display());
    Ok(Status::Violated)
}
