//! Works out what one feature, an extension of the paper's protocol, does to each rule.
//!
//! A feature is written as rows, each of which adds a rule or changes some. A plan files each row's
//! guards and action under the numbers of those rules, so that a step can look them up. A fault is a
//! seeded bug, whose rows replace the correct ones.

use std::collections::BTreeMap;

use super::declared::{Declared, is_checked};
use super::layout::{Entry, Layout};
use super::row::{Action, Addressee, Guard, Subject};
use super::{Feature, Row};
use crate::{Channel, Fault, RuleId, RuleSet, Step, Timing};

type ByRule<T> = [Option<T>; RuleSet::CAPACITY];

/// The guards and actions that one feature gives to each rule of the joined table.
pub(super) struct Plan<F: Feature> {
    layout: &'static Layout,
    /// The feature's position in the layout.
    feature: usize,
    pub(super) is_faulty: bool,
    pub(super) timing: Timing,
    /// For a rule of its own, this is its guard.
    pub(super) only_if: ByRule<Guard<F>>,
    pub(super) also_if: ByRule<Guard<F>>,
    pub(super) actions: ByRule<Action<F>>,
    pub(super) addressees: ByRule<Addressee<F>>,
    pub(super) after_receiving: BTreeMap<Channel, Action<F>>,
    /// Each coverage point: its rule, its number there, its words and its condition.
    pub(super) points: Vec<(RuleId, u8, &'static str, Guard<F>)>,
}

impl<F: Feature> Plan<F> {
    /// Files the rows of `F`, which is at position `feature` in `layout`. If `fault` is one of its
    /// own, the fault's rows then overwrite them. `next_points` has each rule's first free coverage
    /// point, and is advanced past those that `F` adds. A rule's points must fit in a mask of 64
    /// bits.
    pub(super) fn new(
        layout: &'static Layout,
        feature: usize,
        fault: Option<&Fault>,
        next_points: &mut [u8],
    ) -> Self {
        let name = fault.map(|fault| fault.name);
        let seeded = F::FAULTS.iter().find(|seeded| Some(seeded.fault.name) == name);
        let faulty_rows = seeded.map_or(&[][..], |seeded| seeded.rows);
        let mut plan = Self {
            layout,
            feature,
            is_faulty: seeded.is_some(),
            timing: seeded.map_or(F::TIMING, |seeded| seeded.timing),
            only_if: [None; _],
            also_if: [None; _],
            actions: [None; _],
            addressees: [None; _],
            after_receiving: BTreeMap::new(),
            points: Vec::new(),
        };
        for row in F::ROWS {
            for rule in plan.rules(row).iter() {
                let is_new = plan.enter(row, rule);
                assert!(is_new, "two rows of {} change one rule in the same way", F::NAME);
                for &(words, holds) in row.points {
                    let number = &mut next_points[rule.index()];
                    assert!(*number < 64, "{} adds too many coverage points to a rule", F::NAME);
                    plan.points.push((rule, std::mem::replace(number, *number + 1), words, holds));
                }
            }
        }
        for row in faulty_rows {
            plan.rules(row).iter().for_each(|rule| _ = plan.enter(row, rule));
        }
        // A row about all receivers of a channel is filed under that channel, and not under any rule.
        for row in F::ROWS.iter().chain(faulty_rows) {
            if let (Subject::Receivers(channel), Some(action)) = (row.subject, row.action) {
                plan.after_receiving.insert(channel, action);
            }
        }
        plan
    }

    /// Files under `rule` whichever of these `row` has: its two guards, its action, and its addressee,
    /// which picks the core that a message goes to. Each replaces any that is there. Returns false if it
    /// replaced one, which only a fault's row may do.
    fn enter(&mut self, row: &Row<F>, rule: RuleId) -> bool {
        fn enter<T>(table: &mut ByRule<T>, rule: RuleId, new: Option<T>) -> bool {
            new.and_then(|new| table[rule.index()].replace(new)).is_none()
        }
        enter(&mut self.only_if, rule, row.only_if)
            & enter(&mut self.also_if, rule, row.also_if)
            & enter(&mut self.actions, rule, row.action)
            & enter(&mut self.addressees, rule, row.addressee)
    }

    /// The rules that `row` adds or changes.
    fn rules(&self, row: &Row<F>) -> RuleSet {
        match row.subject {
            Subject::Papers(rules) => rules,
            Subject::Receivers(_) => RuleSet(0),
            own => {
                let rule = own.name().and_then(|name| self.own_rule(name));
                RuleSet::of(&[rule.expect("a fault can replace a rule, but not add one")])
            }
        }
    }

    /// The rule that the feature adds under `name`.
    pub(super) fn own_rule(&self, name: &str) -> Option<RuleId> {
        let is_it = |entry: &Entry| entry.feature == Some(self.feature) && entry.info.name == name;
        let position = self.layout.entries().iter().position(is_it)?;
        Some(RuleId::of_protocol(position as u16))
    }

    /// What the rows of the rule of `step` declare, if the feature is held to that.
    #[inline(always)]
    pub(super) fn declared(&self, step: Step) -> Option<Declared> {
        is_checked::<F>().then_some(Declared { layout: self.layout, feature: self.feature, step })
    }
}

impl Subject {
    /// The name of the rule that a row with this subject adds, or `None` if it only changes existing
    /// rules. The plan finds an added rule's number by this name.
    fn name(self) -> Option<&'static str> {
        match self {
            Self::Own { info, .. } => Some(info.name),
            Self::Forced(name, _) => Some(name),
            Self::Papers(_) | Self::Receivers(_) => None,
        }
    }
}

/// The rules that have an entry in `table`.
pub(super) fn rules_in<T>(table: &ByRule<T>) -> RuleSet {
    let rules = (0..table.len()).filter(|&index| table[index].is_some()).map(RuleId::at);
    rules.fold(RuleSet(0), |set, rule| set.with(rule, true))
}
