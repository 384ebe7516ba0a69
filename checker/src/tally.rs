//! What runs have exercised.

use tardis_core::{Machine, Protocol, RuleId, RuleSet};

/// How often each rule has fired, and in which situations.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Tally {
    pub fired: [u64; RuleSet::CAPACITY],
    /// For each rule, a bit for each [situation](Protocol::situation).
    pub situations: [u64; RuleSet::CAPACITY],
}

impl Default for Tally {
    fn default() -> Self {
        Self { fired: [0; RuleSet::CAPACITY], situations: [0; RuleSet::CAPACITY] }
    }
}

impl Tally {
    /// How many protocol rules have fired.
    pub fn firings<P: Protocol>(&self) -> u64 {
        protocol_rules::<P>().map(|(rule, _)| self.fired[rule.index()]).sum()
    }

    /// Every coverage point, as [`situations`](Self::situations) has those reached.
    pub(crate) fn points<P: Protocol>() -> [u64; RuleSet::CAPACITY] {
        let mut points = [0; RuleSet::CAPACITY];
        for (rule, _) in protocol_rules::<P>() {
            points[rule.index()] = P::situations(rule).iter().map(|(bit, _)| 1 << bit).sum();
        }
        points
    }

    /// Every coverage point by name, and whether it has been reached.
    pub fn coverage<P: Protocol>(&self) -> impl Iterator<Item = (String, bool)> {
        protocol_rules::<P>().flat_map(move |(rule, name)| {
            P::situations(rule).into_iter().map(move |(bit, situation)| {
                let point = format!("{name} {situation}").trim_end().to_owned();
                (point, self.situations[rule.index()] >> bit & 1 == 1)
            })
        })
    }

    pub fn add(&mut self, other: &Self) {
        self.fired.iter_mut().zip(other.fired).for_each(|(ours, theirs)| *ours += theirs);
        self.situations.iter_mut().zip(other.situations).for_each(|(ours, theirs)| *ours |= theirs);
    }
}

fn protocol_rules<P: Protocol>() -> impl Iterator<Item = (RuleId, &'static str)> {
    let rules = Machine::<P>::rules().filter(|(rule, _)| rule.in_protocol().is_some());
    rules.map(|(rule, info)| (rule, info.name))
}
