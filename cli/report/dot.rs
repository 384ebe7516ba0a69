//! The po, rf, co and fr graph for Graphviz, in herd's colours.

use tardis_checker::{Edge, Relation};

use super::markup::{printable, wrap};
use super::story::Story;

pub(super) fn write(story: &Story, caption: &str) -> String {
    let (excerpt, mut out) = (&story.excerpt, String::new());
    put!(out, "digraph execution {{");
    put!(out, "  label={};", quoted(&wrap(caption, 70).join("\n")));
    put!(out, "  labelloc=t; newrank=true; nodesep=0.8;\n  node [shape=box, style=rounded];");
    let mut places = 0..;
    for (column, (name, events)) in excerpt.threads().enumerate() {
        put!(out, "  subgraph cluster_{column} {{\n    label={}; color=grey;", quoted(name));
        for (row, (event, place)) in events.iter().zip(&mut places).enumerate() {
            let label = quoted(&format!("{}\n{}", event.label, story.whereabouts(event)));
            let blame = if event.blamed { ", color=red, penwidth=2" } else { "" };
            put!(out, "    e{place} [label={label}{blame}];");

            if row > 0 {
                put!(out, "    e{} -> e{place} [style=invis, weight=100];", place - 1);
            }
        }
        put!(out, "  }}");
    }
    for (place, _) in excerpt.events.iter().enumerate().filter(|(_, event)| event.reads_initial) {
        put!(out, "  init{place} [shape=point, color=red];");
        put!(out, "  init{place} -> e{place} [{}];", looks(Relation::Rf));
    }
    for (edges, emphasis) in [(&excerpt.edges, ""), (&excerpt.thick, ", penwidth=3")] {
        for &Edge { from, to, relation } in edges {
            put!(out, "  e{from} -> e{to} [{}, constraint=false{emphasis}];", looks(relation));
        }
    }
    out + "}\n"
}

fn looks(relation: Relation) -> String {
    let colour = match relation {
        Relation::Rf | Relation::Rfi => "red",
        Relation::Co | Relation::End => "blue",
        Relation::Fr => "#ffa040",
        _ => "black",
    };
    format!(r#"label="{relation}", color="{colour}", fontcolor="{colour}""#)
}

/// Graphviz reads both backslashes and entities in a label.
fn quoted(text: &str) -> String {
    let text: String = text.chars().map(printable).collect();
    let text = text.replace('\\', r"\\").replace('"', r#"\""#).replace('&', "&amp;");
    format!("\"{}\"", text.replace('\n', r"\n"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_label_cannot_end_its_string() {
        assert_eq!(super::quoted("\\\"]; \\N &lt;\n\0"), r#""\\\"]; \\N &amp;lt;\n�""#);
    }
}
