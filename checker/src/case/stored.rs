//! How a step is named in a file, and in a replay.

use serde::{Deserialize, Serialize};
use tardis_core::internal::{Param, Scope};
use tardis_core::{Addr, AnyProtocol, CoreId, RuleId, Step};

use crate::Limit;

/// The newest version of the format. A case is written in the oldest that can hold it.
pub(super) const VERSION: u64 = 3;

/// Why a case is no pass, even if its replay breaks nothing.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Unproven {
    Unfinished,
    NotReproducible,
}

impl Unproven {
    pub(super) fn of(limit: Limit) -> Self {
        if limit == Limit::Irreproducible { Self::NotReproducible } else { Self::Unfinished }
    }

    pub(super) fn limit(self) -> Limit {
        match self {
            Self::Unfinished => Limit::Unfinished,
            Self::NotReproducible => Limit::Irreproducible,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredStep {
    rule: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    core: Option<CoreId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    addr: Option<Addr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lease: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    choice: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slot: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    by: Option<u64>,
}

impl StoredStep {
    pub(super) fn of(protocol: AnyProtocol, step: Step) -> Self {
        let info = protocol.rule(step.rule);
        let mut stored = Self { rule: info.name.into(), ..Self::default() };
        stored.core = Some(step.core).filter(|_| info.scope != Scope::Addr);
        let has_addr = info.scope != Scope::Core || info.param == Param::Slot;
        stored.addr = Some(step.addr).filter(|_| has_addr);
        match info.param {
            Param::Lease => stored.lease = Some(step.arg),
            Param::Choice(names) => {
                stored.choice = names.get(step.arg as usize).map(|&name| name.into())
            }
            Param::Slot => stored.slot = Some(step.arg).filter(|&slot| slot > 0),
            Param::Ticks => stored.by = Some(step.arg),
            _ => {}
        }
        stored
    }

    pub(super) fn step(&self, protocol: AnyProtocol) -> Result<Step, String> {
        let name = &self.rule;
        let (rule, info): (RuleId, _) = protocol
            .rules()
            .find(|(_, info)| info.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| format!("{} has no rule named `{name}`", protocol.name()))?;
        let needs = |key| format!("{name} needs `{key}`");
        let core = match info.scope {
            Scope::Addr => CoreId(0),
            _ => self.core.ok_or_else(|| needs("core"))?,
        };
        let addr = match info.scope {
            Scope::Core => self.addr.unwrap_or_default(),
            _ => self.addr.ok_or_else(|| needs("addr"))?,
        };
        let arg = match info.param {
            Param::Lease => self.lease.ok_or_else(|| needs("lease"))?,
            Param::Ticks => {
                self.by.filter(|&by| by > 0).ok_or_else(|| needs("by") + " of 1 or more")?
            }
            Param::Slot => self.slot.unwrap_or(0),
            Param::Choice(names) => {
                let chosen = self.choice.as_deref().unwrap_or_default();
                let position = names.iter().position(|name| name.eq_ignore_ascii_case(chosen));
                position.ok_or_else(|| format!("{}: {}", needs("choice"), names.join(" or ")))?
                    as u64
            }
            _ => 0,
        };
        Ok(Step::new(rule, core, addr).with(arg))
    }
}

/// A step in words, such as `ShReq_S P0 x lease 2`.
pub fn step_in_words(protocol: AnyProtocol, step: Step) -> String {
    let StoredStep { rule, core, addr, lease, choice, slot, by } = StoredStep::of(protocol, step);
    let words = [
        Some(rule),
        core.map(|core| core.to_string()),
        addr.map(|addr| addr.to_string()),
        lease.map(|lease| format!("lease {lease}")),
        choice.map(|choice| format!("to {choice}")),
        slot.map(|slot| format!("slot {slot}")),
        by.map(|by| format!("by {by}")),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// The step that [`step_in_words`] spells so. `addr` looks up the name of an address.
pub fn step_from_words(
    protocol: AnyProtocol,
    words: &str,
    addr: impl Fn(&str) -> Option<Addr>,
) -> Result<Step, String> {
    let mut words = words.split_whitespace();
    let mut stored = StoredStep { rule: words.next().unwrap_or_default().into(), ..<_>::default() };
    while let Some(word) = words.next() {
        let mut number = || words.next().and_then(|number| number.parse().ok());
        match (word, word.strip_prefix('P').and_then(|core| core.parse().ok())) {
            ("lease", _) => stored.lease = number(),
            ("slot", _) => stored.slot = number(),
            ("by", _) => stored.by = number(),
            ("to", _) => stored.choice = words.next().map(String::from),
            (_, Some(core)) if stored.core.is_none() => stored.core = Some(CoreId(core)),
            _ => stored.addr = Some(addr(word).ok_or(format!("no location is named `{word}`"))?),
        }
    }
    stored.step(protocol)
}
