//! Which rules some runs fired, and in which situations, by name.
//!
//! A *coverage point* is a rule together with one situation in which it can fire. Reports list the
//! points that no run reached, to show what went untested.

use tardis_checker::internal::Tally;
use tardis_core::{AnyProtocol, RuleId};

/// A row for each rule of a protocol.
#[derive(Debug, Default)]
pub struct Coverage(pub Vec<RuleCoverage>);

/// What runs have exercised of one rule.
#[derive(Debug)]
pub struct RuleCoverage {
    pub(crate) id: RuleId,
    /// The rule's name.
    pub name: &'static str,
    /// How often it fired.
    pub fired: u64,
    /// Each of its coverage points.
    pub points: Vec<Point>,
}

/// A situation in which a rule can fire.
#[derive(Debug)]
pub struct Point {
    /// Its bit in [`Tally::situations`].
    pub(crate) bit: u8,
    /// In words. It is empty if the rule has only one.
    pub situation: String,
    /// Whether the rule fired in it.
    pub is_reached: bool,
}

impl Coverage {
    /// Puts names to the raw counts of `tally`, for reports and campaign folders: a row for each rule of
    /// `protocol`, with its firings and which of its points were reached. The processors' moves are left
    /// out.
    pub(super) fn of(protocol: AnyProtocol, tally: &Tally) -> Self {
        let rules = protocol.rules().filter(|(id, _)| id.in_protocol().is_some());
        let rows = rules.map(|(id, info)| {
            let reached = tally.situations[id.index()];
            let point =
                |(bit, situation)| Point { bit, situation, is_reached: reached >> bit & 1 == 1 };
            let points = protocol.points(id).into_iter().map(point).collect();
            RuleCoverage { id, name: info.name, fired: tally.fired[id.index()], points }
        });
        Self(rows.collect())
    }

    /// How many times any rule fired.
    pub fn firings(&self) -> u64 {
        self.0.iter().map(|rule| rule.fired).sum()
    }

    /// The names, each a rule and a situation, of the coverage points that were reached or, if `reached`
    /// is false, of those that were not.
    pub fn points(&self, reached: bool) -> Vec<String> {
        let of_each_rule = self.0.iter().flat_map(|rule| {
            let points = rule.points.iter().filter(move |point| point.is_reached == reached);
            points.map(|point| rule.name_of(point))
        });
        of_each_rule.collect()
    }
}

impl RuleCoverage {
    /// The name by which summaries and campaign folders know one of its points.
    pub(crate) fn name_of(&self, point: &Point) -> String {
        format!("{} {}", self.name, point.situation).trim_end().to_owned()
    }
}
