//! The table of every line and buffer, which holds all the values that each ever has.

use std::collections::BTreeMap;

use tardis_core::Node;

use super::chart::colour;
use super::markup::Text;
use super::story::Story;

/// What a line or buffer holds, and from which frame on.
type History = Vec<(usize, String)>;

/// The HTML table of the system's state, which stands beside the chart of steps. It has a row for each
/// line, register and buffer. A row holds every value that it ever has, each with its range of frames
/// (the states after each step), so that the page can show those of the step that the reader chooses.
pub(super) fn table(story: &Story) -> String {
    // A core's registers sort just before its L1's lines.
    let group = |node| match node {
        Node::Core(core) | Node::L1(core) => Node::Core(core),
        shared => shared,
    };
    // The key sorts the rows: by node, then buffers (`true`) after the rest, then as in the snapshot.
    let mut rows: BTreeMap<(Node, bool, usize), (&str, History)> = BTreeMap::new();
    for (frame, snapshot) in story.frames.iter().map(|frame| &frame.snapshot).enumerate() {
        let cells = snapshot.cells().iter().enumerate();
        let cells =
            cells.map(|(index, it)| ((group(it.node), false, index), &it.name, it.text.clone()));
        let buffers = snapshot.buffers().iter().enumerate().map(|(index, it)| {
            ((group(it.from).min(group(it.to)), true, index), &it.name, it.messages.join("\n"))
        });
        for (key, name, text) in cells.chain(buffers) {
            let (_, history) = rows.entry(key).or_insert((name, Vec::new()));
            if history.last().is_none_or(|(_, last)| *last != text) {
                history.push((frame, text));
            }
        }
    }
    let (mut out, mut section) = (String::from("<table>"), None);
    for ((node, ..), (name, history)) in rows {
        let first = if section.replace(node) == Some(node) { "" } else { r#" class="first""# };
        put!(out, r#"<tr{first}><th class="{}">{}</th><td>"#, colour(story, node), Text(name));
        let ends = history.iter().skip(1).map(|(frame, _)| *frame).chain([story.frames.len()]);
        for ((from, text), until) in history.iter().zip(ends) {
            put!(out, r#"<div data-from="{from}" data-until="{until}">{}</div>"#, Text(text));
        }
        put!(out, "</td></tr>");
    }
    out + "</table>"
}
