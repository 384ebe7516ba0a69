//! Writes HTML and SVG.

use std::fmt::{self, Display, Write};

/// Adds a line to a `String`.
macro_rules! put {
    ($out:expr, $($format:tt)+) => {{
        $out.push_str(&format!($($format)+));
        $out.push('\n');
    }};
}

pub(super) const DRAWING_CSS: &str = include_str!("drawing.css");
/// The width of a letter in a drawing, whose font is monospaced.
const LETTER: f64 = 7.3;

pub(super) type Point = (f64, f64);

/// Prints as text in an element or a quoted attribute, whatever it holds.
pub(super) struct Text<T>(pub(super) T);

impl<T: Display> Display for Text<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|letter| match letter {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            other => f.write_char(printable(other)),
        })
    }
}

/// Replaces what XML forbids even as an entity.
pub(super) fn printable(letter: char) -> char {
    let forbidden =
        letter.is_control() && letter != '\n' || matches!(letter, '\u{fffe}' | '\u{ffff}');
    if forbidden { char::REPLACEMENT_CHARACTER } else { letter }
}

pub(super) fn width_of(text: &str) -> f64 {
    text.chars().count() as f64 * LETTER
}

/// Breaks `text` at spaces into lines of about `letters`.
pub(super) fn wrap(text: &str, letters: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < letters) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

/// A quadratic curve: its start, its control point and its end.
#[derive(Clone, Copy)]
pub(super) struct Curve(pub(super) [Point; 3]);

impl Curve {
    /// From `from` to `to`, with its control point `bend` to the traveller's left.
    pub(super) fn bent(from: Point, to: Point, bend: f64) -> Self {
        let (dx, dy) = direction(from, to);
        let control = (from.0.midpoint(to.0) + dy * bend, from.1.midpoint(to.1) - dx * bend);
        Self([from, control, to])
    }

    pub(super) fn at(self, t: f64) -> Point {
        self.blossom(t, t)
    }

    /// The piece between two values of the parameter.
    pub(super) fn between(self, start: f64, end: f64) -> Self {
        Self([self.at(start), self.blossom(start, end), self.at(end)])
    }

    fn blossom(self, s: f64, t: f64) -> Point {
        let mix = |a: Point, b: Point, t: f64| (a.0 + (b.0 - a.0) * t, a.1 + (b.1 - a.1) * t);
        let [from, control, to] = self.0;
        mix(mix(from, control, s), mix(control, to, s), t)
    }
}

fn direction(from: Point, to: Point) -> Point {
    let (dx, dy) = (to.0 - from.0, to.1 - from.1);
    let length = dx.hypot(dy).max(f64::EPSILON);
    (dx / length, dy / length)
}

/// A drawing. Its shapes take their looks from their classes, in drawing.css.
pub(super) struct Svg {
    pub(super) size: Point,
    body: String,
}

impl Svg {
    pub(super) fn new(size: Point) -> Self {
        Self { size, body: String::new() }
    }

    /// Groups what `draw` adds. `attributes` is markup.
    pub(super) fn group(&mut self, attributes: &str, draw: impl FnOnce(&mut Self)) {
        put!(self.body, "<g {attributes}>");
        draw(self);
        put!(self.body, "</g>");
    }

    /// What a pointer that rests on the current group shows.
    pub(super) fn tooltip(&mut self, text: &str) {
        put!(self.body, "<title>{}</title>", Text(text));
    }

    pub(super) fn text(&mut self, class: &str, (x, y): Point, text: &str) {
        put!(self.body, r#"<text class="{class}" x="{x:.1}" y="{y:.1}">{}</text>"#, Text(text));
    }

    pub(super) fn rect(&mut self, class: &str, (x, y): Point, (width, height): Point) {
        let size = format!(r#"width="{width:.1}" height="{height:.1}""#);
        put!(self.body, r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" {size} rx="3"/>"#);
    }

    pub(super) fn circle(&mut self, class: &str, (x, y): Point, radius: f64) {
        put!(self.body, r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#);
    }

    pub(super) fn line(&mut self, class: &str, points: &[Point]) {
        let points: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        put!(self.body, r#"<polyline class="{class}" points="{}"/>"#, points.join(" "));
    }

    /// Its head is a shape of its own, as a marker needs an id and takes no colour from its line.
    pub(super) fn arrow(&mut self, Curve([from, control, tip]): Curve, head: f64) {
        let (dx, dy) = direction(control, tip);
        let base = (tip.0 - dx * head, tip.1 - dy * head);
        let [from, control, end] = [from, control, base].map(|(x, y)| format!("{x:.1},{y:.1}"));
        put!(self.body, r#"<path class="shaft" d="M{from} Q{control} {end}"/>"#);
        let barb = |side: f64| (base.0 + dy * head * side, base.1 - dx * head * side);
        self.line("solid", &[barb(0.42), tip, barb(-0.42)]);
    }

    /// As an element of a page. It shrinks to fit, but only while it stays legible.
    pub(super) fn element(&self, description: &str) -> String {
        let Self { size: (width, height), body } = self;
        format!(
            r#"<svg role="img" aria-label="{}" viewBox="0 0 {width:.0} {height:.0}" style="max-width:{width:.0}px;min-width:{:.0}px">{body}</svg>"#,
            Text(description),
            width * 0.75,
        )
    }

    /// As a file, under `caption`.
    pub(super) fn document(&self, caption: &str) -> String {
        let lines = wrap(caption, (self.size.0 / LETTER) as usize - 6);
        let top = 20.0 + 18.0 * lines.len() as f64;
        let mut file = Self::new((self.size.0, self.size.1 + top));
        file.tooltip(caption);
        file.rect("paper", (0.0, 0.0), file.size);
        for (line, row) in lines.iter().zip(0..) {
            file.text("strong", (16.0, 20.0 + 18.0 * f64::from(row)), line);
        }
        let shift = format!(r#"transform="translate(0 {top})""#);
        file.group(&shift, |file| file.body.push_str(&self.body));
        let Self { size: (width, height), body } = file;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\">\n<style>\n{DRAWING_CSS}</style>\n{body}</svg>\n"
        )
    }
}
