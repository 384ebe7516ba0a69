//! The one place that decides whether all held. Commands and reports only print it.
//!
//! That nothing failed is not enough for a pass. The work must have finished, and the checks must have
//! been *exercised*: some run met a property's premise, so that the property could have failed.
//! `Evidence` is the record of what ran and what it exercised. A *group* is a set of checks with one
//! name, such as `progress`.

/// Stores a type as the text that it prints. A file may have names that only its protocol knows, so
/// the type reads that with its `from_stored`.
macro_rules! stored_as_text {
    ($name:ident) => {
        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }

        impl TryFrom<String> for $name {
            type Error = UnknownCheck;

            fn try_from(text: String) -> Result<Self, UnknownCheck> {
                text.parse()
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::from_stored(&String::deserialize(deserializer)?).map_err(de::Error::custom)
            }
        }
    };
}

pub(crate) mod checks;
pub(crate) mod declared;
pub(crate) mod evidence;
pub(crate) mod extent;
mod interner;
pub(crate) mod property;
mod property_set;
pub(crate) mod settings;
pub(crate) mod setup;

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use tardis_core::{AnyProtocol, Claim, Space};

use crate::verdict::declared::Declared;
use crate::verdict::settings::Setting;
use crate::{Checks, Evidence, Property};

/// The result of some runs or searches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing failed, everything finished, and the checks had something to check.
    Held(Box<Pass>),
    /// A check failed.
    Violated,
    /// Nothing failed, but nothing is proven, for these reasons.
    Unproven(Vec<String>),
}

/// What held. It prints as one line: the checks, the work, and the range of systems.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pass {
    checks: Checks,
    evidence: Evidence,
    /// The settings that make no difference to the protocol, as far as is known.
    ignored: Vec<Setting>,
}

impl Evidence {
    /// The verdict, if `checks` were on. Each that was asked for by name must have been
    /// exercised; a group is, if any of its members was.
    pub fn verdict(&self, checks: Checks) -> Verdict {
        self.verdict_naming(checks, checks)
    }

    /// The verdict, if `checks` were on but the user asked by name only for those in `named`. A pass
    /// needs no failure, finished work, and every named check to have been exercised. The other checks
    /// may come from a default or a saved case, so it is enough that some check was exercised.
    #[doc(hidden)]
    pub fn verdict_naming(&self, checks: Checks, named: Checks) -> Verdict {
        if self.failed > 0 {
            return Verdict::Violated;
        }
        let mut doubts = self.shortfalls();
        if doubts.is_empty() {
            doubts = self.idle_clauses(checks, named);
        }
        if doubts.is_empty() {
            Verdict::Held(Box::new(Pass { checks, evidence: self.clone(), ignored: Vec::new() }))
        } else {
            Verdict::Unproven(doubts)
        }
    }

    /// The reasons why the work is too incomplete for a pass, as phrases for the user: runs or searches
    /// reached a limit, a design's store-conditionals never wrote, or nothing ran.
    fn shortfalls(&self) -> Vec<String> {
        let unfinished = self.unfinished.iter().map(|(reason, &runs)| match runs {
            // A count of 0 marks a search or a replay, which has no runs to count.
            0 => reason.clone(),
            _ => format!("in {}, {reason}", counted(runs, "run")),
        });
        let mut shortfalls = Vec::from_iter(unfinished);
        shortfalls.extend(self.design.and_then(|extent| extent.doubt()));
        if shortfalls.is_empty() && self.finished == 0 && self.states == 0 {
            shortfalls.push("nothing ran".into());
        }
        shortfalls
    }

    /// The reasons why a pass would be vacuous, as phrases for the user: one for each `named` check
    /// that was never exercised, or else a single one if none of `checks` was.
    fn idle_clauses(&self, checks: Checks, named: Checks) -> Vec<String> {
        let idle = named.named().into_iter().filter(|&(_, members)| !self.exercised(members));
        let mut clauses =
            Vec::from_iter(idle.map(|(name, _)| format!("{name} was never exercised")));
        // To compare a final state with the allowed ones is a check too, though `--checks` cannot list
        // it.
        let exercised_any = self.exercised(checks | Checks::only(Property::ForbiddenState));
        if clauses.is_empty() && !exercised_any {
            clauses.push("no check was ever exercised".into());
        }
        clauses
    }

    /// Whether the premise of any of `checks` was met. Runs from a version 1 campaign folder recorded
    /// no premises, so if there are any, every check is taken to have been exercised.
    fn exercised(&self, checks: Checks) -> bool {
        let mut premises = self.premises.iter();
        self.unrecorded > 0
            || premises.any(|(&property, &times)| times > 0 && checks.contains(property))
    }
}

impl Verdict {
    /// This verdict, if there are also these reasons why the work falls short of what was asked.
    #[must_use]
    pub fn despite(self, doubts: impl IntoIterator<Item = impl Display>) -> Self {
        let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| doubt.to_string()).collect();
        match self {
            Self::Held(_) if !doubts.is_empty() => Self::Unproven(doubts),
            Self::Unproven(more) => {
                doubts.extend(more);
                Self::Unproven(doubts)
            }
            settled => settled,
        }
    }
}

impl Pass {
    /// The same pass, whose range leaves out the settings that make no difference to `protocol`, such
    /// as the lease of one that has no leases. It makes a few short runs to find those.
    #[must_use]
    pub fn of(&self, protocol: AnyProtocol) -> Self {
        let in_range = [Setting::Lease, Setting::Capacity, Setting::Memory];
        let is_ignored =
            |setting: &Setting| self.evidence.extent.is_some() && !setting.has_effect(protocol);
        Self { ignored: in_range.into_iter().filter(is_ignored).collect(), ..self.clone() }
    }

    /// The checks that were on and apply to `protocol`, but never had anything to check. The pass says
    /// nothing of these, so the user should be told of them.
    pub fn unexercised(&self, protocol: AnyProtocol) -> Vec<Property> {
        let declared = Declared::by(protocol);
        let applies = |&property: &_| declared.obstacle(property, &Space::OPEN).is_none();
        self.idle_among(declared.claims()).filter(applies).collect()
    }

    pub(crate) fn idle_among(&self, claims: &[Claim]) -> impl Iterator<Item = Property> {
        let selected = self.checks.selected(claims).into_iter();
        selected.filter(|&property| !self.evidence.exercised(Checks::only(property)))
    }

    /// The checks that the pass is printed with: those that were on, less each group in which no check
    /// was exercised, so that the pass does not claim what it never tested.
    fn exercised_groups(&self) -> Checks {
        let is_idle = |group| !self.evidence.exercised(self.checks.among(group));
        let idle = self.checks.groups().map(|(_, group)| group).filter(|&group| is_idle(group));
        idle.fold(self.checks, Checks::except)
    }
}

impl Display for Pass {
    /// Writes what the pass covers, as the words that follow "All held": the checks in parentheses, how
    /// much ran, the range of systems, and then the reductions that searches used and the protocol's
    /// features that were on.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let evidence = &self.evidence;
        let work = [(evidence.states, "state"), (evidence.finished, "run")].into_iter();
        let work = work.filter(|&(count, _)| count > 0).map(|(count, noun)| counted(count, noun));
        write!(f, "({}) in {}", self.exercised_groups(), Vec::from_iter(work).join(" and "))?;
        if evidence.unrecorded > 0 {
            write!(f, ", {} of an unrecorded range", with_commas(evidence.unrecorded))?;
        } else if evidence.states == 0 {
            write!(f, " of {}", counted(evidence.operations, "operation"))?;
        }
        if let Some(extent) = evidence.extent {
            write!(f, ": {}", extent.in_words(&self.ignored))?;
        }
        if let Some(extent) = evidence.design {
            write!(f, ": {extent}")?;
        }
        match &evidence.reductions {
            Some(names) if names.is_empty() => f.write_str("; no reductions")?,
            Some(names) => write!(f, "; reductions: {}", joined(names, ", "))?,
            None => {}
        }
        if !evidence.features.is_empty() {
            write!(f, "; with {}", joined(&evidence.features, "/"))?;
        }
        Ok(())
    }
}

fn joined(names: &BTreeSet<String>, separator: &str) -> String {
    Vec::from_iter(names.iter().map(String::as_str)).join(separator)
}

/// Such as `1,024`.
pub(crate) fn with_commas(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

/// `number` with commas, and `noun` in the right number: `1,024 runs`.
pub fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", with_commas(number), if number == 1 { "" } else { "s" })
}
