//! The one place that decides whether all held. Commands and reports only print it.

pub(crate) mod checks;
pub(crate) mod evidence;
pub(crate) mod extent;
pub(crate) mod property;
pub(crate) mod property_set;
pub(crate) mod settings;
pub(crate) mod setup;

use std::fmt::{self, Display};

use tardis_core::{AnyProtocol, Space};

use crate::verdict::settings::Setting;
use crate::verdict::setup::obstacle;
use crate::{Checks, Evidence, Property};

/// What runs or searches come to.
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
    /// What it comes to, if `checks` were on. Each that was asked for by name must have been
    /// exercised; a group is, if any of its members was.
    pub fn verdict(&self, checks: Checks) -> Verdict {
        self.verdict_naming(checks, checks)
    }

    /// Like [`verdict`](Self::verdict), when the user asked only for those that are `named`.
    #[doc(hidden)]
    pub fn verdict_naming(&self, checks: Checks, named: Checks) -> Verdict {
        if self.failed > 0 {
            return Verdict::Violated;
        }
        let unfinished = self.unfinished.iter();
        let mut doubts: Vec<_> = unfinished
            .map(|(reason, &runs)| match runs {
                0 => reason.clone(),
                _ => format!("in {}, {reason}", counted(runs, "run")),
            })
            .collect();
        doubts.extend(self.design.and_then(|extent| extent.doubt()));
        if doubts.is_empty() && self.finished == 0 && self.states == 0 {
            doubts.push("nothing ran".into());
        } else if doubts.is_empty() {
            let idle = named.named().into_iter().filter(|&(_, members)| !self.exercised(members));
            doubts.extend(idle.map(|(name, _)| format!("{name} was never exercised")));
            if doubts.is_empty() && !self.exercised(checks.with(Property::ForbiddenState, true)) {
                doubts.push("no check was ever exercised".into());
            }
        }
        if doubts.is_empty() {
            Verdict::Held(Box::new(Pass { checks, evidence: self.clone(), ignored: Vec::new() }))
        } else {
            Verdict::Unproven(doubts)
        }
    }

    /// Whether any of `checks` was.
    fn exercised(&self, checks: Checks) -> bool {
        self.unrecorded > 0 || checks.iter().any(|property| self.premise_met(property) > 0)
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

    /// The checks that were on and apply to `protocol`, but never had anything to check.
    pub fn unexercised(&self, protocol: AnyProtocol) -> Vec<Property> {
        let applies = |&property: &_| obstacle(protocol, property, &Space::OPEN).is_none();
        self.idle_checks().filter(applies).collect()
    }

    /// The checks that were on but never had anything to check, whether or not they apply.
    pub(crate) fn idle_checks(&self) -> impl Iterator<Item = Property> {
        self.checks.iter().filter(|&property| !self.evidence.exercised(Checks::only(property)))
    }
}

impl Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { checks, evidence, ignored } = self;
        let idle = checks.groups().filter(|&(_, group)| !evidence.exercised(checks.among(group)));
        let exercised = idle.fold(*checks, |checks, (_, group)| checks.except(group));
        let work = [(evidence.states, "state"), (evidence.finished, "run")];
        let work = work.iter().filter(|work| work.0 > 0).map(|&(many, noun)| counted(many, noun));
        write!(f, "({exercised}) in {}", work.collect::<Vec<_>>().join(" and "))?;
        if evidence.unrecorded > 0 {
            write!(f, ", {} of an unrecorded range", with_commas(evidence.unrecorded))?;
        } else if evidence.states == 0 {
            write!(f, " of {}", counted(evidence.operations, "operation"))?;
        }
        evidence.extent.map_or(Ok(()), |extent| write!(f, ": {}", extent.in_words(ignored)))?;
        evidence.design.map_or(Ok(()), |extent| write!(f, ": {extent}"))?;
        let features = Vec::from_iter(evidence.features.iter().map(String::as_str)).join("/");
        match evidence.reductions.as_ref().map(|names| Vec::from_iter(names.iter().cloned())) {
            Some(names) if names.is_empty() => f.write_str("; no reductions")?,
            Some(names) => write!(f, "; reductions: {}", names.join(", "))?,
            None => {}
        }
        if features.is_empty() { Ok(()) } else { write!(f, "; with {features}") }
    }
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
