//! An axis that is linear, but for gaps so long that they would crowd out all else.

/// The longest gap that is drawn to scale, in typical gaps.
const LONGEST_GAP: u64 = 16;
/// How long a longer one is drawn.
const SHORTENED_GAP: u64 = 3;

pub(super) struct Scale {
    /// Each value, in order, and where it is drawn.
    stops: Vec<(u64, f64)>,
    /// Where gaps are shortened.
    pub(super) breaks: Vec<f64>,
}

impl Scale {
    /// Spreads `values` from `start` to `end`.
    pub(super) fn new(mut values: Vec<u64>, (start, end): (f64, f64)) -> Self {
        values.sort_unstable();
        values.dedup();
        let gaps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut sorted = gaps.clone();
        sorted.sort_unstable();
        let Some(&typical) = sorted.get(sorted.len().saturating_sub(1) / 2) else {
            let stops = values.iter().map(|&value| (value, start.midpoint(end))).collect();
            return Self { stops, breaks: Vec::new() };
        };
        let is_long = |gap: u64| gap > typical.saturating_mul(LONGEST_GAP);
        let length = |gap| if is_long(gap) { typical * SHORTENED_GAP } else { gap } as f64;
        let unit = (end - start) / gaps.iter().copied().map(length).sum::<f64>();
        let (mut scale, mut at) = (Self { stops: vec![(values[0], start)], breaks: vec![] }, start);
        for (&value, gap) in values[1..].iter().zip(gaps) {
            let next = at + length(gap) * unit;
            scale.breaks.extend(is_long(gap).then_some(at.midpoint(next)));
            scale.stops.push((value, next));
            at = next;
        }
        scale
    }

    /// Where one of its values is drawn.
    pub(super) fn at(&self, value: u64) -> f64 {
        self.stops[self.stops.partition_point(|stop| stop.0 < value)].1
    }

    /// As many of its values as fit `room` apart, with their places.
    pub(super) fn ticks(&self, room: f64) -> Vec<(u64, f64)> {
        let mut ticks = self.stops.clone();
        ticks.dedup_by(|next, kept| (next.1 - kept.1).abs() < room);
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_long_gap_is_shortened() {
        let far = u64::MAX - 1;
        let scale = Scale::new(vec![far, 0, 1, 3, 1, far + 1], (0.0, 70.0));
        assert_eq!([0, 1, 3, far, far + 1].map(|at| scale.at(at)), [0.0, 10.0, 30.0, 60.0, 70.0]);
        assert_eq!(scale.breaks, [45.0]);
    }
}
