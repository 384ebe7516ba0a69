//! The requests and responses at a design's ports, cycle by cycle.

use tardis_checker::internal::exchange::{Access, Exchange};

use super::markup::{Svg, width_of};
use super::scale::Scale;
use super::story::colour;
use crate::output::count;

/// The most accesses that are drawn, besides those at fault.
const ROOM: usize = 40;
const MOST_BLAMED: usize = 60;
const ROW: f64 = 24.0;
const MARGIN: f64 = 16.0;
const BARS: f64 = 640.0;

pub(super) struct Timeline {
    rows: Vec<Row>,
    /// The cycle in which the run ended.
    end: u64,
    left_out: usize,
}

struct Row {
    access: Access,
    words: String,
    blamed: bool,
}

impl Timeline {
    /// The accesses that are `blamed`, and those that lead up to the last of them.
    pub(super) fn of(exchange: &Exchange, mut blamed: Vec<usize>) -> Self {
        blamed.truncate(MOST_BLAMED);
        let all = exchange.accesses.len();
        let last = blamed.iter().max().map_or(all, |&last| (last + 1).max(ROOM));
        let rows = exchange.accesses.iter().zip(exchange.lines()).enumerate();
        let rows = rows.filter_map(|(place, (&access, words))| {
            let (blamed, is_near) = (blamed.contains(&place), place < last && place + ROOM >= last);
            (blamed || is_near).then_some(Row { access, words, blamed })
        });
        let rows = Vec::from_iter(rows);
        Self { left_out: all - rows.len(), rows, end: exchange.cycles }
    }

    fn span(&self, Row { access, .. }: &Row) -> [u64; 2] {
        [access.begin, access.answer.map_or(self.end.max(access.begin), |answer| answer.cycle)]
    }

    pub(super) fn draw(&self) -> Svg {
        let left =
            self.rows.iter().map(|row| width_of(&row.words)).fold(0.0, f64::max) + 3.0 * MARGIN;
        let bottom = MARGIN + ROW * self.rows.len() as f64;
        let mut svg = Svg::new((left + BARS + 2.0 * MARGIN, bottom + 2.0 * ROW));
        let cycles = self.rows.iter().flat_map(|row| self.span(row));
        let scale = Scale::new(cycles.collect(), (left, left + BARS));
        for (cycle, x) in scale.ticks(width_of("000000")) {
            svg.line("grid", &[(x, MARGIN), (x, bottom)]);
            svg.text("middle faint", (x, bottom + ROW / 2.0), &cycle.to_string());
        }
        scale.breaks.iter().for_each(|&x| svg.text("middle faint", (x, bottom), "//"));
        svg.text("middle faint", (left + BARS / 2.0, bottom + 1.4 * ROW), "cycle");
        if self.left_out > 0 {
            let words = format!("{} not shown", count(self.left_out, "operation"));
            svg.text("faint", (MARGIN, bottom + ROW / 2.0), &words);
        }
        for (row, number) in self.rows.iter().zip(0..) {
            let (y, [from, to]) =
                (MARGIN + ROW * (f64::from(number) + 0.5), self.span(row).map(|it| scale.at(it)));
            svg.group(&format!(r#"class="{}""#, colour(row.access.core.index())), |svg| {
                svg.text(
                    if row.blamed { "columns strong" } else { "columns" },
                    (MARGIN, y),
                    &row.words,
                );
                let class =
                    if row.access.answer.is_some() { "request" } else { "request unanswered" };
                svg.rect(class, (from - 2.0, y - 6.0), (to - from + 4.0, 12.0));
                if row.blamed {
                    svg.rect("culprit", (from - 5.0, y - 9.0), (to - from + 10.0, 18.0));
                }
            });
        }
        svg
    }
}
