//! The plot of physical time against timestamp.

use tardis_core::{Op, OpKind, Timestamp};

use super::leases::{self, Tenure};
use super::markup::{Point, Svg, width_of};
use super::scale::Scale;
use super::story::{Clock, Event, Story};

const WIDTH: f64 = 1200.0;
const TOP: f64 = 12.0;
/// Between the frame and the outermost values.
const INSET: f64 = 36.0;
/// The height of a line of text.
const LINE: f64 = 15.0;

/// A top left corner and a size.
type Area = (Point, Point);

struct Plot<'a> {
    story: &'a Story,
    svg: Svg,
    /// The left, right and bottom of the frame.
    frame: (f64, f64, f64),
    across: Scale,
    up: Scale,
    /// The latest physical time, at which stores that are still buffered are drawn.
    end: u64,
    /// What labels must keep clear of.
    taken: Vec<Area>,
}

pub(super) fn draw(story: &Story) -> Svg {
    let events = story.excerpt.events.iter().filter(|event| event.op.kind != OpKind::Fence);
    let events: Vec<_> = events.collect();
    let tenures = leases::tenures(story);
    let mut plot = Plot::new(story, &events, &tenures);
    plot.axes();
    tenures.iter().for_each(|tenure| plot.lease(tenure));
    for thread in events.chunk_by(|one, next| one.op.core == next.op.core) {
        let points: Vec<_> = thread.iter().map(|event| plot.place(&event.op)).collect();
        plot.svg.line(&format!("thread {}", story.excerpt.colour(thread[0].op.core)), &points);
    }
    events.iter().for_each(|event| plot.mark(event));
    // The culprits have the first choice of places.
    for blamed in [true, false] {
        events.iter().filter(|it| it.blamed == blamed).for_each(|it| plot.label_event(it));
    }
    tenures.iter().for_each(|tenure| plot.label_lease(tenure));
    plot.legend(&events, !tenures.is_empty());
    plot.svg
}

/// How high `op` is drawn: its timestamp, or if there are none, a row for its core.
fn level(story: &Story, op: &Op) -> u64 {
    match story.clock {
        Clock::Logical => op.ts.0,
        _ => (story.excerpt.cores.len() - 1 - story.excerpt.rank(op.core)) as u64,
    }
}

fn level_name(story: &Story, level: u64) -> String {
    let cores = &story.excerpt.cores;
    match story.clock {
        Clock::Logical if level == Timestamp::NEVER.0 => "none yet".into(),
        Clock::Logical => level.to_string(),
        _ => cores[cores.len() - 1 - level as usize].1.clone(),
    }
}

fn shape(svg: &mut Svg, kind: OpKind, class: &str, (x, y): Point) {
    match (kind.reads(), kind.writes()) {
        (true, true) => svg.line(class, &[(x - 8.0, y), (x, y - 8.0), (x + 8.0, y), (x, y + 8.0)]),
        (true, false) => svg.circle(class, (x, y), 6.0),
        _ => svg.rect(class, (x - 6.0, y - 6.0), (12.0, 12.0)),
    }
}

impl<'a> Plot<'a> {
    fn new(story: &'a Story, events: &[&Event], tenures: &[Tenure]) -> Self {
        let performed = events.iter().filter(|event| event.op.ts != Timestamp::NEVER);
        let mut times: Vec<_> = performed.map(|event| event.op.pt).collect();
        times.extend(tenures.iter().flat_map(|tenure| [tenure.from, tenure.until]));
        if story.excerpt.omission().is_none() {
            times.extend(story.frames.last().map(|frame| frame.now));
        }
        let end = times.iter().copied().max().unwrap_or(0);
        times.push(end);
        let mut levels: Vec<_> = events.iter().map(|event| level(story, &event.op)).collect();
        levels.extend(tenures.iter().flat_map(|it| [it.lease.wts.0, it.lease.rts.0]));
        levels.sort_unstable();
        levels.dedup();
        let widths = levels.iter().map(|&level| width_of(&level_name(story, level)));
        let left = 48.0 + widths.fold(0.0, f64::max);
        let right = WIDTH - 16.0;
        let bottom = TOP + (70.0 * levels.len() as f64).clamp(240.0, 460.0);
        Self {
            story,
            svg: Svg::new((WIDTH, bottom)),
            frame: (left, right, bottom),
            across: Scale::new(times, (left + INSET, right - 2.0 * INSET)),
            up: Scale::new(levels, (bottom - INSET, TOP + INSET)),
            end,
            taken: Vec::new(),
        }
    }

    fn place(&self, op: &Op) -> Point {
        let time = if op.ts == Timestamp::NEVER { self.end } else { op.pt };
        (self.across.at(time), self.up.at(level(self.story, op)))
    }

    fn axes(&mut self) {
        let Self { story, svg, frame: (left, right, bottom), across, up, end, .. } = self;
        let (left, right, bottom) = (*left, *right, *bottom);
        for (level, y) in up.ticks(LINE) {
            svg.line("grid", &[(left, y), (right, y)]);
            svg.text("faint end", (left - 8.0, y), &level_name(story, level));
        }
        for (time, x) in across.ticks(width_of(&end.to_string()) + 14.0) {
            svg.line("axis", &[(x, bottom), (x, bottom + 4.0)]);
            svg.text("faint middle", (x, bottom + 14.0), &time.to_string());
        }
        svg.line("axis", &[(left, TOP), (left, bottom), (right, bottom)]);
        across.breaks.iter().for_each(|&x| svg.text("strong middle halo", (x, bottom), "//"));
        up.breaks.iter().for_each(|&y| svg.text("strong middle halo", (left, y), "≈"));
        let title = match story.clock {
            Clock::Responses => "end of the access →",
            Clock::Lines => "line in the file →",
            _ => "physical time: when it ran →",
        };
        svg.text("middle", (left.midpoint(right), bottom + 34.0), title);
        if story.clock == Clock::Logical {
            let title = |svg: &mut Svg| {
                svg.text("middle", (-TOP.midpoint(bottom), 18.0), "timestamp: its order →");
            };
            svg.group(r#"transform="rotate(-90)""#, title);
        }
    }

    /// Padded, so that a lease of one timestamp shows, and by core, so that equal ones do.
    fn area(&self, Tenure { lease, from, until }: &Tenure) -> Area {
        let pad = 8.0 + 2.5 * (self.story.excerpt.rank(lease.core) % 3) as f64;
        let (left, right) = (self.across.at(*from), self.across.at(*until));
        let (low, high) = (self.up.at(lease.wts.0), self.up.at(lease.rts.0));
        let overhang = if *until == self.end { INSET } else { 0.0 };
        ((left, high.min(low) - pad), (right - left + overhang, (low - high).abs() + 2.0 * pad))
    }

    fn lease(&mut self, tenure: &Tenure) {
        let (corner, size) = self.area(tenure);
        let class = format!(r#"class="{}""#, self.story.excerpt.colour(tenure.lease.core));
        self.svg.group(&class, |svg| {
            svg.tooltip(&tenure.to_string());
            svg.rect("lease", corner, size);
        });
    }

    fn mark(&mut self, event: &Event) {
        let (story, at) = (self.story, self.place(&event.op));
        self.taken.push(((at.0 - 12.0, at.1 - 12.0), (24.0, 24.0)));
        self.svg.group(&format!(r#"class="{}""#, story.excerpt.colour(event.op.core)), |svg| {
            svg.tooltip(&format!("{} ({})", event.label, story.whereabouts(event)));
            if event.blamed {
                svg.circle("culprit", at, 12.0);
            }
            let class = if event.op.ts == Timestamp::NEVER { "hollow" } else { "solid" };
            shape(svg, event.op.kind, class, at);
        });
    }

    /// Where it is crowded, an innocent operation gets only its letter.
    fn label_event(&mut self, event: &Event) {
        let (x, y) = self.place(&event.op);
        let colour = self.story.excerpt.colour(event.op.core);
        let class = format!("halo {colour} {}", if event.blamed { "strong" } else { "" });
        let letter = event.label.split(':').next().unwrap_or_default();
        for text in [&event.label, letter] {
            let width = width_of(text);
            let (centred, before) = (x - width / 2.0, x - width - 15.0);
            let near = [(centred, y - 22.0), (centred, y + 22.0), (x + 15.0, y), (before, y)];
            let far = [-22.0, 22.0, -38.0, 38.0].map(|dy| [(x, y + dy), (x - width, y + dy)]);
            let far = far.as_flattened().iter().filter(|_| event.blamed || text == letter);
            if self.label(&class, text, near.iter().chain(far)) {
                return;
            }
        }
    }

    fn label_lease(&mut self, tenure: &Tenure) {
        let ((x, y), (width, height)) = self.area(tenure);
        let class = format!("halo {}", self.story.excerpt.colour(tenure.lease.core));
        let brief = format!("{}: {}", tenure.lease.core, tenure.lease.addr);
        for text in [tenure.to_string(), brief].iter().filter(|it| width_of(it) + 20.0 < width) {
            let starts = [x + 16.0, x + (width - width_of(text)) / 2.0];
            let places = [y + height.min(24.0) / 2.0, y + height - 12.0];
            let places = places.map(|y| starts.map(|x| (x, y)));
            if self.label(&class, text, places.as_flattened().iter()) {
                return;
            }
        }
    }

    /// Writes `text` at the first of `places` that is free, if any is.
    fn label<'p>(
        &mut self,
        class: &str,
        text: &str,
        places: impl Iterator<Item = &'p Point>,
    ) -> bool {
        let (width, (left, _, bottom)) = (width_of(text), self.frame);
        let is_free = |&&(x, y): &&Point| {
            let meets = |&((left, top), (across, down)): &Area| {
                x < left + across && left < x + width && y - 7.0 < top + down && top < y + 7.0
            };
            let inside = x > left && x + width < WIDTH && y > 7.0 && y < bottom - 7.0;
            inside && !self.taken.iter().any(meets)
        };
        let Some(&(x, y)) = { places }.find(is_free) else { return false };
        self.taken.push(((x - 4.0, y - 7.0), (width + 8.0, 14.0)));
        self.svg.text(class, (x, y), text);
        true
    }

    fn legend(&mut self, events: &[&Event], has_leases: bool) {
        let Self { story, svg, frame: (left, _, bottom), .. } = self;
        let mut at = (*left + 8.0, *bottom + 62.0);
        let mut entry = |text: &str, symbol: &dyn Fn(&mut Svg, Point)| {
            if at.0 + width_of(text) + 32.0 > WIDTH {
                at = (*left + 8.0, at.1 + 24.0);
            }
            symbol(svg, at);
            svg.text("", (at.0 + 15.0, at.1), text);
            at.0 += width_of(text) + 44.0;
        };
        for (core, name) in &story.excerpt.cores {
            let class = format!("solid {}", story.excerpt.colour(*core));
            entry(name, &|svg, (x, y)| svg.rect(&class, (x - 9.0, y - 3.0), (18.0, 6.0)));
        }
        let has = |wanted: fn(&Op) -> bool| events.iter().any(|event| wanted(&event.op));
        let shapes = [
            ("load (R)", OpKind::Load, "solid", true),
            ("store (W)", OpKind::Store, "solid", true),
            ("atomic", OpKind::Rmw, "solid", has(|op| op.kind == OpKind::Rmw)),
            ("still buffered", OpKind::Store, "hollow", has(|op| op.ts == Timestamp::NEVER)),
        ];
        for (name, kind, class, _) in shapes.into_iter().filter(|shape| shape.3) {
            entry(name, &|svg, at| shape(svg, kind, class, at));
        }
        if events.windows(2).any(|pair| pair[0].op.core == pair[1].op.core) {
            entry("program order", &|svg, (x, y)| {
                svg.line("thread", &[(x - 9.0, y + 4.0), (x + 9.0, y - 4.0)])
            });
        }
        if has_leases {
            entry("lease", &|svg, (x, y)| svg.rect("lease", (x - 9.0, y - 7.0), (18.0, 14.0)));
        }
        if story.excerpt.has_culprits() {
            entry("part of the failure", &|svg, at| svg.circle("culprit", at, 8.0));
        }
        svg.size.1 = at.1 + 20.0;
    }
}
