//! The po, rf, co and fr graph, with a column a core as herd draws it.

use tardis_checker::{Edge, Relation};

use super::markup::{Curve, Point, Svg, width_of};
use super::story::Story;

const MARGIN: f64 = 70.0;
const TOP: f64 = 84.0;
const ROW: f64 = 100.0;
/// Between the nodes of neighbouring columns.
const GUTTER: f64 = 130.0;
const NODE_HEIGHT: f64 = 42.0;
/// How many pieces a curve is cut into, to find where it meets nodes.
const PIECES: u32 = 100;

struct Layout {
    /// The centre of each event's node.
    centres: Vec<Point>,
    node_width: f64,
    size: Point,
    /// Where edges have their labels.
    labels: Vec<Point>,
}

pub(super) fn draw(story: &Story) -> Svg {
    let excerpt = &story.excerpt;
    let mut layout = Layout::of(story);
    let (mut svg, width) = (Svg::new(layout.size), layout.node_width);
    let mut centres = layout.centres.iter();
    for (name, events) in excerpt.threads() {
        let colour = excerpt.colour(events[0].op.core);
        for (row, (event, &(x, y))) in events.iter().zip(&mut centres).enumerate() {
            if row == 0 {
                svg.text(&format!("strong middle {colour}"), (x, 20.0), name);
            }
            let class = format!("node {colour} {}", if event.blamed { "blamed" } else { "" });
            let (left, top) = (x - width / 2.0, y - NODE_HEIGHT / 2.0);
            svg.rect(&class, (left, top), (width, NODE_HEIGHT));
            svg.text("strong middle", (x, y - 8.0), &event.label);
            svg.text("faint small middle", (x, y + 10.0), &story.whereabouts(event));
            if event.reads_initial {
                let (dot, tip) = ((left - 12.0, top - 24.0), (left + 8.0, top - 1.0));
                svg.group(r#"class="edge rf initial""#, |svg| {
                    svg.tooltip("It read the initial value");
                    svg.circle("solid", dot, 3.0);
                    svg.arrow(Curve::bent(dot, tip, 0.0), 8.0);
                    svg.text("halo", (dot.0 + 14.0, dot.1 + 2.0), "rf");
                });
            }
        }
    }
    let thick: Vec<_> = excerpt.thick.iter().map(|edge| layout.route(edge)).collect();
    let emphasis = if thick.is_empty() { "" } else { "aside" };
    let others: Vec<_> = excerpt.edges.iter().map(|edge| layout.route(edge)).collect();
    for (routes, emphasis, head) in [(others, emphasis, 8.0), (thick, "thick", 13.0)] {
        for (relation, curve, label) in routes {
            svg.group(&format!(r#"class="edge {relation} {emphasis}""#), |svg| {
                svg.arrow(curve, head);
                svg.text("halo middle", label, &relation.to_string());
            });
        }
    }
    svg
}

impl Layout {
    fn of(story: &Story) -> Self {
        let widths = story.excerpt.events.iter().map(|event| {
            width_of(&event.label).max(width_of(&story.whereabouts(event)) * 0.85) + 20.0
        });
        let node_width = widths.fold(90.0, f64::max);
        let mut centres = Vec::new();
        for (column, (_, events)) in story.excerpt.threads().enumerate() {
            let x = MARGIN + node_width / 2.0 + column as f64 * (node_width + GUTTER);
            centres.extend((0..events.len()).map(|row| (x, TOP + row as f64 * ROW)));
        }
        let last = centres.iter().fold((0.0, 0.0), |(x, y), at| (at.0.max(x), at.1.max(y)));
        let size = (last.0 + node_width / 2.0 + MARGIN, last.1 + 70.0);
        Self { centres, node_width, size, labels: Vec::new() }
    }

    fn covers(&self, centre: Point, (x, y): Point) -> bool {
        (x - centre.0).abs() < self.node_width / 2.0 + 3.0
            && (y - centre.1).abs() < NODE_HEIGHT / 2.0 + 3.0
    }

    /// The straightest curve that keeps clear of other nodes and labels, and its label's place.
    fn route(&mut self, edge: &Edge) -> (Relation, Curve, Point) {
        let (from, to) = (self.centres[edge.from], self.centres[edge.to]);
        let (curve, label) = if edge.from == edge.to {
            let (x, y) = (from.0 + self.node_width / 2.0, from.1);
            (Curve([(x, y - 14.0), (x + 70.0, y), (x, y + 14.0)]), (x + 46.0, y))
        } else {
            let least = if edge.relation == Relation::Po { 0.0 } else { 24.0 };
            let bends = (0..8)
                .flat_map(|notch| [1.0, -1.0].map(|side| side * (least + 45.0 * f64::from(notch))));
            let curves = bends.map(|bend| self.clip(Curve::bent(from, to, bend), (from, to)));
            let options = curves.flat_map(|curve| [0.5, 0.3, 0.7].map(|t| (curve, curve.at(t))));
            options
                .min_by_key(|&(curve, label)| self.clutter(curve, label))
                .expect("there are options")
        };
        self.labels.push(label);
        (edge.relation, curve, label)
    }

    /// The part of `curve` between the borders of two nodes.
    fn clip(&self, curve: Curve, (from, to): (Point, Point)) -> Curve {
        let start = samples().find(|&t| !self.covers(from, curve.at(t)));
        let end = samples().rfind(|&t| !self.covers(to, curve.at(t)));
        curve.between(start.unwrap_or(0.0), end.unwrap_or(1.0))
    }

    fn clutter(&self, curve: Curve, label: Point) -> usize {
        let is_lost = |&(x, y): &Point| {
            let outside = x < 12.0 || x > self.size.0 - 12.0 || y < 32.0 || y > self.size.1 - 8.0;
            outside || self.centres.iter().any(|&centre| self.covers(centre, (x, y)))
        };
        let is_near =
            |other: &&Point| (other.0 - label.0).abs() < 30.0 && (other.1 - label.1).abs() < 26.0;
        let inner = samples().skip(4).step_by(4).map(|t| curve.at(t * 0.96));
        inner.filter(is_lost).count() + 3 * self.labels.iter().filter(is_near).count()
    }
}

fn samples() -> impl DoubleEndedIterator<Item = f64> {
    (0..=PIECES).map(|piece| f64::from(piece) / f64::from(PIECES))
}
