//! The HTML page.

use std::path::Path;

use super::markup::{DRAWING_CSS, Text};
use super::story::{Clock, Severity, Story, Verdict};
use super::{chart, graph, plot, state};
use crate::output::count;

const PAGE_CSS: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("stepper.js");

const ABOUT_TIMESTAMPS: &str = "\
Tardis orders memory operations by <b>timestamp</b>, not by when they ran. So read the plot from \
the bottom up, and along each level from the left: every load must return the last store to its \
address that you have passed. A load may run after a store and still return the old value, so \
long as it lies lower.";
const ABOUT_LEASES: &str = " \
A box is a <b>lease</b>: while a cache holds a copy (the width), it may serve loads at these \
timestamps (the height). Another core's store must land above every lease on the value that it \
replaces.";
const ABOUT_BUFFERS: &str = " \
A store is drawn where it left its store buffer. Its core's later loads may come \
before that, and see it early.";
const ABOUT_PHYSICAL_TIME: &str = "\
There are no timestamps here, so operations take effect in the order that they ran, from the left.";
const ABOUT_PORTS: &str = "\
A row for each request, in the order of their issue. Its bar runs from its first cycle on the port \
to its response; a dashed one has none. The accesses at fault are in bold.";
const ABOUT_STEPS: &str = "\
Time runs down, a step a row. An arrow is a message, from the step that sent it to the one that \
took it; a dashed one has not arrived by the last row. A bar marks a change of state. Press <kbd>←</kbd> and <kbd>→</kbd>, or \
click a row, to see every line and buffer at that step. <kbd>End</kbd> goes to the last.";
const ABOUT_EDGES: &str = r#"Each arrow says that one operation comes before another:
<b class="po">po</b> in a core's program,
<b class="rf">rf</b> from a store to a load that returned it (from a dot, for an initial value),
<b class="co">co</b> from a store to one that overwrote it, and
<b class="fr">fr</b> from a load to a store that overwrote what it returned."#;

/// A whole page about `input`. `body` is markup.
pub(super) fn document(input: &Path, verdict: &Verdict, body: &str) -> String {
    let (name, badge, sentence) = (Text(input.display()), badge(verdict), Text(&verdict.sentence));
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}: tardis report</title>
<style>
{DRAWING_CSS}{PAGE_CSS}</style>
<main>
<header>
<h1>{sentence}</h1>
<p>{badge} <code>{name}</code></p>
</header>
{body}</main>
<script type="module">
{SCRIPT}</script>
</html>
"#
    )
}

/// The HTML for the label of `verdict`, such as `FAILED deadlock`, coloured by its severity.
pub(super) fn badge(verdict: &Verdict) -> String {
    let class = match verdict.severity {
        Severity::Held => "held",
        Severity::Unproven => "unproven",
        Severity::Failed => "failed",
    };
    format!(r#"<span class="badge {class}">{}</span>"#, Text(&verdict.label))
}

pub(super) fn facts(facts: &[(String, String)]) -> String {
    let mut out = String::from("<dl>\n");
    for (heading, fact) in facts {
        put!(out, "<dt>{}</dt><dd>{}</dd>", Text(heading), Text(fact));
    }
    out + "</dl>\n"
}

/// `about` and `body` are markup.
pub(super) fn section(class: &str, heading: &str, about: &str, body: &str) -> String {
    format!("<section class=\"{class}\">\n<h2>{heading}</h2>\n<p>{about}</p>\n{body}\n</section>\n")
}

/// All of a story but its verdict.
pub(super) fn sections(story: &Story) -> String {
    let mut out = facts(&story.facts);
    if let Some(omission) = story.excerpt.omission() {
        put!(out, r#"<p class="omission">{omission}</p>"#);
    }
    if let Some(timeline) = &story.timeline {
        let figure = format!("<figure>{}</figure>", timeline.draw().element("At the ports"));
        out += &section("ports", "At the ports", ABOUT_PORTS, &figure);
    }
    let has_events = !story.excerpt.events.is_empty();
    if (has_events || story.has_leases()) && story.clock != Clock::Lines {
        out += &times(story);
    }
    if !story.frames.is_empty() {
        out += &steps(story);
    }
    if has_events {
        out += &relations(story);
    } else {
        put!(out, "<p>No load or store has completed, so there is no graph.</p>");
    }
    out
}

fn times(story: &Story) -> String {
    let (heading, about) = match story.clock {
        Clock::Logical => ("Physical time and timestamps", ABOUT_TIMESTAMPS),
        _ => ("Physical time", ABOUT_PHYSICAL_TIME),
    };
    let leases = if story.has_leases() { ABOUT_LEASES } else { "" };
    let about =
        [about, leases, if story.model.buffers_stores() { ABOUT_BUFFERS } else { "" }].concat();
    let figure = format!("<figure>{}</figure>", plot::draw(story).element(heading));
    section("plot", heading, &about, &figure)
}

fn steps(story: &Story) -> String {
    let (first, last) = (story.frames[0].step, story.frames.len() - 1);
    let mut about = ABOUT_STEPS.to_owned();
    if last < story.steps {
        let all = count(story.steps, "step");
        about += &format!(" <b>Showing steps {first} to {}, of {all}.</b>", first + last);
    }
    // The frame that follows the last.
    let again = story.loop_start.and_then(|start| (start + 1).checked_sub(first)).unwrap_or(last);
    let (heads, chart) = chart::draw(story);
    let (heads, chart) = (heads.element("Lifelines"), chart.element("Message-sequence chart"));
    let table = state::table(story);
    let stepper = format!(
        r#"<div class="stepper" data-again="{again}">
<div class="controls">
<button value="ArrowLeft" aria-label="Previous step">←</button>
<button value="ArrowRight" aria-label="Next step">→</button>
<input type="range" min="0" max="{last}" value="0" aria-label="Step" autocomplete="off">
<output aria-live="polite"></output>
</div>
<figure class="chart"><div class="heads">{heads}</div>{chart}</figure>
<figure class="state">{table}</figure>
</div>"#
    );
    section("steps", "Step by step", &about, &stepper)
}

fn relations(story: &Story) -> String {
    let (excerpt, mut about) = (&story.excerpt, ABOUT_EDGES.to_owned());
    if excerpt.has_cycle {
        about += " <b>The thick arrows form a cycle</b>, so no order satisfies them all.";
    } else if !excerpt.thick.is_empty() {
        about += " <b>A thick arrow points back in time</b>: the values need one order, and the \
                  times give the other.";
    }
    if !excerpt.has_coherence {
        about += " The times do not settle co and fr here, so they are drawn only on a cycle.";
    }
    let graph = graph::draw(story);
    let (width, graph) = (graph.size.0, graph.element("The graph"));
    let mut body = format!(r#"<figure style="flex-basis:{width:.0}px">{graph}</figure>"#);
    if let Some(explanation) = &story.explanation {
        put!(body, "<pre>{}</pre>", Text(explanation.trim_end()));
    }
    section("graph", "What must come before what", &about, &format!("<div>{body}</div>"))
}
