//! What a report tells, whether it came of a case or of a trace.

use std::fmt::{self, Display};
use std::path::Path;

use tardis_checker::Edge;
use tardis_core::{CoreId, Model, Op, OpKind, Snapshot, Timestamp};

use super::timeline::Timeline;
use crate::output::count;

/// How many colours drawing.css has for cores.
const COLOURS: usize = 8;

pub(super) struct Story {
    pub(super) verdict: Verdict,
    /// The system and the program, under headings.
    pub(super) facts: Vec<(String, String)>,
    /// The checker's argument, in several lines.
    pub(super) explanation: Option<String>,
    pub(super) model: Model,
    pub(super) clock: Clock,
    pub(super) excerpt: Excerpt,
    /// Only the run of a design under test has one.
    pub(super) timeline: Option<Timeline>,
    /// Consecutive states of a case. A trace has none.
    pub(super) frames: Vec<Frame>,
    /// How many steps the whole run took.
    pub(super) steps: usize,
    /// For a livelock, how many steps come before the loop.
    pub(super) loop_start: Option<usize>,
}

/// How bad a verdict is. Of several, the greatest counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Severity {
    Held,
    Unproven,
    Failed,
}

pub(super) struct Verdict {
    pub(super) severity: Severity,
    /// A word or two, such as `FAILED deadlock`.
    pub(super) label: String,
    pub(super) sentence: String,
}

/// Which times the operations have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clock {
    Logical,
    Physical,
    /// When each ended, which is not when it took effect.
    Responses,
    /// None: line numbers stand in for physical time.
    Lines,
}

/// The operations that are drawn.
pub(super) struct Excerpt {
    /// Core by core, in program order.
    pub(super) events: Vec<Event>,
    /// These and `thick` join indices into `events`. No edge is in both.
    pub(super) edges: Vec<Edge>,
    /// The cycle, or if there is none, the edges between culprits that their times contradict.
    pub(super) thick: Vec<Edge>,
    pub(super) has_cycle: bool,
    /// The cores that may be drawn, in order, and their names.
    pub(super) cores: Vec<(CoreId, String)>,
    /// How many operations the whole execution has.
    pub(super) total: usize,
    /// Whether the times give co, and so fr.
    pub(super) has_coherence: bool,
}

pub(super) struct Event {
    pub(super) op: Op,
    /// As herd names it, such as `a: Wx=1`.
    pub(super) label: String,
    /// As the explanation names it, such as `line 12`.
    pub(super) origin: String,
    pub(super) blamed: bool,
    pub(super) reads_initial: bool,
}

/// The state after `step` steps.
pub(super) struct Frame {
    pub(super) step: usize,
    /// The physical time.
    pub(super) now: u64,
    /// The step that led here.
    pub(super) action: String,
    pub(super) snapshot: Snapshot,
}

impl Verdict {
    /// The outcome that a report states, as a short `label` and a sentence. The sentence is `clause`,
    /// given a capital letter and a full stop.
    pub(super) fn new(severity: Severity, label: impl Display, clause: impl Display) -> Self {
        let mut sentence = format!("{clause}.");
        sentence.get_mut(..1).map(str::make_ascii_uppercase);
        Self { severity, label: label.to_string(), sentence }
    }

    pub(super) fn limit(limit: impl Display) -> Self {
        Self::new(Severity::Unproven, "LIMIT", format_args!("nothing is proven: {limit}"))
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.label, self.sentence)
    }
}

impl Story {
    /// What a picture that stands alone must say.
    pub(super) fn caption(&self, file: &Path) -> String {
        let omission = self.excerpt.omission().map(|words| format!(" {words}"));
        format!("{}{} From {}", self.verdict, omission.unwrap_or_default(), file.display())
    }

    pub(super) fn has_leases(&self) -> bool {
        self.frames.iter().any(|frame| !frame.snapshot.leases().is_empty())
    }

    /// Where `event` comes from, and when it happened.
    pub(super) fn whereabouts(&self, Event { op, origin, .. }: &Event) -> String {
        match self.clock {
            _ if op.kind == OpKind::Fence => origin.clone(),
            _ if op.ts == Timestamp::NEVER => format!("{origin}, still buffered"),
            Clock::Logical => format!("{origin}, ts {}, pt {}", op.ts, op.pt),
            Clock::Physical => format!("{origin}, pt {}", op.pt),
            Clock::Responses => format!("{origin}, end {}", op.pt),
            Clock::Lines => origin.clone(),
        }
    }
}

impl Excerpt {
    /// The position of `core` among those that may be drawn.
    pub(super) fn rank(&self, core: CoreId) -> usize {
        self.cores.iter().position(|named| named.0 == core).unwrap_or(core.index())
    }

    /// The CSS class that gives `core` its colour.
    pub(super) fn colour(&self, core: CoreId) -> String {
        colour(self.rank(core))
    }

    /// The name and the events of each core that has any.
    pub(super) fn threads(&self) -> impl Iterator<Item = (&str, &[Event])> {
        let threads = self.events.chunk_by(|one, next| one.op.core == next.op.core);
        threads.map(|events| (self.cores[self.rank(events[0].op.core)].1.as_str(), events))
    }

    pub(super) fn has_culprits(&self) -> bool {
        self.events.iter().any(|event| event.blamed)
    }

    /// A sentence that says what is left out, if anything is.
    pub(super) fn omission(&self) -> Option<String> {
        let part = if self.has_culprits() { "those around the failure" } else { "the last" };
        let (shown, total) = (self.events.len(), count(self.total, "operation"));
        (shown < self.total).then(|| format!("Showing {shown} of {total}: {part}."))
    }
}

/// The CSS class for the core of this `rank`.
pub(super) fn colour(rank: usize) -> String {
    format!("core{}", rank % COLOURS)
}
