//! The HTML page that `tardis report` writes for a fuzzing campaign. A *coverage point* is one rule
//! firing in one situation.

use anyhow::Context;
use indicatif::HumanCount;
use tardis_fuzz::internal::{RuleCoverage, Target};

use super::campaign::{Campaign, Failure};
use super::case;
use super::markup::Text;
use super::page::{self, section};
use crate::output::count;

/// How many failures are drawn. The rest are only listed.
const MOST_DRAWN: usize = 30;

/// The HTML of a campaign's page below its verdict: the list of facts about it, and then its failures,
/// other problems and coverage, where it has any.
pub(super) fn sections(campaign: &Campaign, target: &dyn Target) -> anyhow::Result<String> {
    let mut out = page::facts(&campaign.facts);
    if !campaign.failures.is_empty() {
        let about = "Open one for its plot, its steps and its graph.";
        out += &section("failures", "Failures", about, &failures(&campaign.failures, target)?);
    }
    if !campaign.doubts.is_empty() {
        let doubts = list(campaign.doubts.iter().cloned());
        out += &section("doubts", "Other problems", "None of this counts as a success.", &doubts);
    }
    if !campaign.coverage.is_empty() {
        out += &coverage(&campaign.coverage);
    }
    Ok(out)
}

/// The HTML list of `failures`, each of which folds open. The first `MOST_DRAWN` are replayed and drawn
/// in full, with a remark if the replay does not end as the saved case did.
fn failures(failures: &[Failure], target: &dyn Target) -> anyhow::Result<String> {
    let mut out = String::new();
    for (number, failure) in failures.iter().enumerate() {
        let (saved, file) = (failure.verdict(), failure.file.display());
        let (badge, sentence) = (page::badge(&saved), Text(&saved.sentence));
        let source = format!("<code>{}</code>: {}", Text(&file), Text(&failure.history));
        put!(out, "<details><summary>{badge} {sentence}<small>{source}</small></summary>");
        if number < MOST_DRAWN {
            let story = case::story(&failure.case, target).with_context(|| file.to_string())?;
            if story.verdict.sentence != saved.sentence {
                put!(out, r#"<p class="omission">Replayed now: {}</p>"#, Text(&story.verdict));
            }
            out += &page::sections(&story);
        } else {
            put!(out, "<p>Only the first {MOST_DRAWN} are drawn: report on this one's file.</p>");
        }
        put!(out, "</details>");
    }
    Ok(out)
}

/// The page's section on coverage: a table that gives each rule's firings, how many of its coverage
/// points were reached, and those that never were.
fn coverage(rules: &[RuleCoverage]) -> String {
    let mut table = String::from(
        "<figure><table>\n<thead><tr><th>Rule<th>Firings<th>Points<th>Never reached<tbody>\n",
    );
    for RuleCoverage { name, fired, points, .. } in rules {
        let never = points.iter().filter(|point| !point.is_reached).map(|point| &point.situation);
        let (all, reached) = (points.len(), points.len() - never.clone().count());
        let never = match fired {
            0 => "It never fired".into(),
            _ => list(never.cloned()),
        };
        let meter = format!(r#"<meter max="{all}" value="{reached}"></meter> {reached} of {all}"#);
        put!(table, "<tr><th>{}<td>{}<td>{meter}<td>{never}", Text(name), HumanCount(*fired));
    }
    let points = rules.iter().flat_map(|rule| &rule.points);
    let about = format!(
        "<b>{} of {} reached.</b> A point is one rule firing in one situation. The campaign says \
         nothing of those that it never reached.",
        points.clone().filter(|point| point.is_reached).count(),
        count(points.count(), "coverage point"),
    );
    section("coverage", "Coverage", &about, &(table + "</table></figure>"))
}

fn list(items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("<li>{}</li>", Text(item))).collect();
    format!("<ul>{items}</ul>")
}
