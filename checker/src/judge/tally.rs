//! Which rules have fired, and which of their coverage points have been reached.

use tardis_core::internal::RuleSet;
use tardis_core::{AnyProtocol, RuleId};

/// How often each rule has fired, and in which situations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tally {
    /// For each rule, how often it has fired.
    pub fired: [u64; RuleSet::CAPACITY],
    /// For each rule, a bit for each [coverage point](tardis_core::Protocol::points).
    pub situations: [u64; RuleSet::CAPACITY],
}

impl Default for Tally {
    fn default() -> Self {
        Self { fired: [0; RuleSet::CAPACITY], situations: [0; RuleSet::CAPACITY] }
    }
}

impl Tally {
    /// For each rule, a bit for each of its coverage points, reached or not.
    pub(crate) fn points(protocol: AnyProtocol) -> [u64; RuleSet::CAPACITY] {
        let mut points = [0; RuleSet::CAPACITY];
        for (rule, _) in protocol_rules(protocol) {
            points[rule.index()] = protocol.points(rule).iter().map(|(bit, _)| 1 << bit).sum();
        }
        points
    }

    /// Every coverage point by name, and whether it has been reached.
    pub fn coverage(&self, protocol: AnyProtocol) -> impl Iterator<Item = (String, bool)> {
        protocol_rules(protocol).flat_map(move |(rule, name)| {
            protocol.points(rule).into_iter().map(move |(bit, situation)| {
                let point = format!("{name} {situation}").trim_end().to_owned();
                (point, self.situations[rule.index()] >> bit & 1 == 1)
            })
        })
    }

    /// Adds what other runs have exercised.
    pub fn add(&mut self, other: &Self) {
        self.fired.iter_mut().zip(other.fired).for_each(|(ours, theirs)| *ours += theirs);
        self.situations.iter_mut().zip(other.situations).for_each(|(ours, theirs)| *ours |= theirs);
    }
}

/// Each rule with its name, without the processors' moves.
fn protocol_rules(protocol: AnyProtocol) -> impl Iterator<Item = (RuleId, &'static str)> {
    let rules = protocol.rules().filter(|(rule, _)| rule.in_protocol().is_some());
    rules.map(|(rule, info)| (rule, info.name))
}
