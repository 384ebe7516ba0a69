//! The message-sequence chart, from the differences between consecutive states.
//!
//! Each node of the system has a vertical lifeline, and each *frame*, the state after a step, has a row.
//! The page's script highlights an element from the frame in its `data-from` to that in its `data-until`.

use std::collections::BTreeSet;

use tardis_core::{Node, OpKind};

use super::markup::{Curve, Svg, width_of};
use super::story::{Event, Frame, Severity, Story};

/// The height of a row's line of text, of which it has one for each message sent.
const LINE: f64 = 17.0;
/// A row has, from its top: where messages arrive, then each new one's label and where it leaves.
const ARRIVAL: f64 = 6.0;
const PADDING: f64 = 19.0;
/// How much narrower than others the letters of a message are.
const SMALL: f64 = 0.85;

struct Message<'a> {
    buffer: usize,
    ends: (Node, Node),
    text: &'a str,
    /// These are indices of frames.
    sent: usize,
    received: Option<usize>,
}

struct Layout {
    /// Each lifeline, from left to right.
    lanes: Vec<(Node, f64)>,
    width: f64,
    /// The top of each frame's row, and then the bottom of the last.
    rows: Vec<f64>,
}

/// The heads of the lifelines, and the chart that scrolls beneath them.
pub(super) fn draw(story: &Story) -> (Svg, Svg) {
    let messages = messages(&story.frames);
    let layout = Layout::of(story, &messages);
    let bottom = layout.rows[story.frames.len()];
    let (mut heads, mut svg) =
        (Svg::new((layout.width, 32.0)), Svg::new((layout.width, bottom + 16.0)));
    (0..story.frames.len()).for_each(|row| step(&mut svg, story, &layout, row));
    for &(node, x) in &layout.lanes {
        let class = format!("strong middle {}", colour(story, node));
        heads.text(&class, (x, 16.0), &node.to_string());
        svg.line("lifeline", &[(x, 0.0), (x, bottom)]);
    }
    for sent_together in messages.chunk_by(|one, next| one.sent == next.sent) {
        for (line, message) in sent_together.iter().enumerate() {
            arrow(&mut svg, story, &layout, message, line);
        }
    }
    (0..story.frames.len()).for_each(|row| effects(&mut svg, story, &layout, row));
    (heads, svg)
}

/// Every message to draw, in the order sent. A message counts as sent in the frame where it appears in a
/// buffer, and as received in the one where it is gone. Of equal messages in a buffer, the oldest leaves
/// first.
fn messages(frames: &[Frame]) -> Vec<Message<'_>> {
    let mut messages: Vec<Message> = Vec::new();
    for (row, frame) in frames.iter().enumerate() {
        let before = row.checked_sub(1).map_or(&[][..], |row| frames[row].snapshot.buffers());
        for (index, buffer) in frame.snapshot.buffers().iter().enumerate() {
            let (gone, new) = match before.get(index) {
                Some(old) => (old.not_in(buffer), buffer.not_in(old)),
                None => (Vec::new(), buffer.messages.iter().map(String::as_str).collect()),
            };
            for text in gone {
                let mut waiting = messages.iter_mut().filter(|it| it.received.is_none());
                if let Some(message) = waiting.find(|it| (it.buffer, it.text) == (index, text)) {
                    message.received = Some(row);
                }
            }
            let ends = (buffer.from, buffer.to);
            let send = |text| Message { buffer: index, ends, text, sent: row, received: None };
            messages.extend(new.into_iter().map(send));
        }
    }
    messages
}

/// The nodes whose lines or registers the step to `frames[row]` changed, which the chart marks with a
/// bar. The first row has none.
fn changed(frames: &[Frame], row: usize) -> BTreeSet<Node> {
    let before = frames[row.saturating_sub(1)].snapshot.cells();
    let cells = frames[row].snapshot.cells().iter().zip(before);
    cells.filter(|(new, old)| new != old).map(|(new, _)| new.node).collect()
}

pub(super) fn colour(story: &Story, node: Node) -> String {
    match node {
        Node::Core(core) | Node::L1(core) => story.excerpt.colour(core),
        _ => String::new(),
    }
}

impl Layout {
    /// The L2 and memory stand in the middle, between two wings of cores.
    fn of(story: &Story, messages: &[Message]) -> Self {
        let frames = &story.frames;
        let mut nodes: BTreeSet<_> =
            messages.iter().flat_map(|it| [it.ends.0, it.ends.1]).collect();
        nodes.extend((0..frames.len()).flat_map(|row| changed(frames, row)));
        let core = |node: &Node| match *node {
            Node::Core(core) | Node::L1(core) => Some(core),
            _ => None,
        };
        let cores: BTreeSet<_> = nodes.iter().filter_map(core).collect();
        let cores: Vec<_> = cores.into_iter().collect();
        let (left, right) = cores.split_at(cores.len().div_ceil(2));
        let left = left.iter().flat_map(|&core| [Node::Core(core), Node::L1(core)]);
        let right = right.iter().flat_map(|&core| [Node::L1(core), Node::Core(core)]);
        let shared = nodes.iter().copied().filter(|node| core(node).is_none());
        let order: Vec<_> = left.chain(shared).chain(right).collect();

        // A label lies beside its sender, and needs room up to the next lifeline but one at most.
        let lane = |node| order.iter().position(|&other| other == node).unwrap_or(0);
        let mut gaps = vec![70.0_f64; order.len()];
        for Message { ends: (from, to), text, .. } in messages {
            let (from, to) = (lane(*from), lane(*to));
            let gap = if to < from { from - 1 } else { from };
            let share = if from.abs_diff(to) > 1 { 0.6 } else { 1.0 };
            gaps[gap] = gaps[gap].max((width_of(text) * SMALL + 18.0) * share);
        }
        let captions = frames.iter().map(|frame| width_of(&caption(frame)));
        let tags = (0..frames.len()).flat_map(|row| performed(story, row));
        let mut width =
            captions.chain(tags.map(|(_, left, width)| left + width)).fold(0.0, f64::max) + 36.0;
        let lanes = order.iter().zip(gaps).map(|(&node, gap)| {
            width += gap;
            (node, width - gap)
        });
        let lanes = lanes.collect();
        let mut rows = vec![0.0];
        for row in 0..frames.len() {
            let lines = messages.iter().filter(|message| message.sent == row).count().max(1);
            rows.push(rows[row] + PADDING + LINE * lines as f64);
        }
        Self { lanes, width, rows }
    }

    fn x(&self, node: Node) -> Option<f64> {
        self.lanes.iter().find(|lane| lane.0 == node).map(|lane| lane.1)
    }

    /// Where the message on `line` of `row` leaves.
    fn departure(&self, row: usize, line: usize) -> f64 {
        self.rows[row] + ARRIVAL + 3.0 + LINE * (line + 1) as f64
    }
}

fn caption(frame: &Frame) -> String {
    format!("{} {}", frame.step, frame.action)
}

/// The operations that the step to `row` performed, each with the left and width of its tag.
fn performed(story: &Story, row: usize) -> impl Iterator<Item = (&Event, f64, f64)> {
    let frames = &story.frames;
    let ticks = frames[row.saturating_sub(1)].now + 1..=frames[row].now;
    let events = story.excerpt.events.iter().filter(|event| event.op.kind != OpKind::Fence);
    let events = events.filter(move |event| ticks.contains(&event.op.pt));
    events.scan(width_of(&caption(&frames[row])) + 14.0, |right, event| {
        let width = width_of(&event.label) * SMALL + 10.0;
        *right += width + 6.0;
        Some((event, *right - width, width))
    })
}

/// Draws the background band and the caption of one `row`. The last step of a failing run is marked as
/// wrong, and the steps of a loop that repeats for ever get a line in the margin.
fn step(svg: &mut Svg, story: &Story, layout: &Layout, row: usize) {
    let (frame, top) = (&story.frames[row], layout.rows[row]);
    let height = layout.rows[row + 1] - top;
    let fails = story.verdict.severity == Severity::Failed && frame.step == story.steps;
    svg.group(&format!(r#"class="step" data-from="{row}" data-until="{}""#, row + 1), |svg| {
        svg.rect("band", (0.0, top), (layout.width, height));
        let class = if fails { "strong wrong" } else { "" };
        svg.text(class, (14.0, top + height / 2.0), &caption(frame));
    });
    if story.loop_start.is_some_and(|start| frame.step > start) {
        svg.line("loop", &[(4.0, top), (4.0, top + height)]);
    }
    if story.loop_start.is_some_and(|start| frame.step == start + 1) {
        svg.line("loop-start", &[(4.0, top), (layout.width, top)]);
        svg.text("small halo wrong", (14.0, top), "and then for ever:");
    }
}

/// Draws `message` as a labelled arrow from the row that sent it to the row that received it. `line` is
/// its position among the messages that its step sent.
fn arrow(svg: &mut Svg, story: &Story, layout: &Layout, message: &Message, line: usize) {
    let Message { ends: (from, to), text, sent, received, .. } = *message;
    let [start, end] = [from, to].map(|node| layout.x(node).unwrap_or_default());
    let tail = (start, layout.departure(sent, line));
    let last = story.frames.len();
    let tip = match received {
        Some(row) => (end, layout.rows[row] + ARRIVAL),
        // A message that has not arrived runs past the last row, and stops short of its receiver.
        None => (start + (end - start) * 0.8, layout.rows[last] + 8.0),
    };
    let fate = if received.is_some() { "" } else { "pending" };
    let colour = [from, to].map(|node| colour(story, node)).join(" ");
    let until = received.unwrap_or(last);
    let attributes =
        format!(r#"class="message {colour} {fate}" data-from="{sent}" data-until="{until}""#);
    svg.group(&attributes, |svg| {
        svg.tooltip(&format!(
            "{text}, in {}",
            story.frames[sent].snapshot.buffers()[message.buffer].name
        ));
        // A node's message to itself is bent, so that it does not lie on the lifeline.
        svg.arrow(Curve::bent(tail, tip, if from == to { -36.0 } else { 0.0 }), 8.0);
        let (class, shift) = if end < start { ("end", -8.0) } else { ("", 8.0) };
        svg.text(&format!("small halo {class}"), (start + shift, tail.1 - 8.0), text);
    });
}

/// Bars where the step changed a line or a register, and the operations that it performed.
fn effects(svg: &mut Svg, story: &Story, layout: &Layout, row: usize) {
    let (top, middle) =
        (layout.rows[row] + ARRIVAL, layout.rows[row].midpoint(layout.rows[row + 1]));
    svg.group(&format!(r#"data-from="{row}" data-until="{}""#, row + 1), |svg| {
        for node in changed(&story.frames, row) {
            let class = format!("solid {}", colour(story, node));
            let size = (5.0, layout.departure(row, 0) - top);
            layout.x(node).inspect(|x| svg.rect(&class, (x - 2.5, top), size));
        }
        for (event, left, width) in performed(story, row) {
            let class = format!("node {}", story.excerpt.colour(event.op.core));
            let class = if event.blamed { class + " blamed" } else { class };
            svg.rect(&class, (left, middle - 9.0), (width, 18.0));
            svg.text("small strong middle", (left + width / 2.0, middle), &event.label);
        }
    });
}
