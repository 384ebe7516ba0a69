//! How a step is named in a file, and in a replay.

use serde::{Deserialize, Serialize};
use tardis_core::{Addr, CoreId, Machine, Param, Protocol, RuleId, Scope, Step};

/// The version of the format that this release writes.
pub(super) const VERSION: u64 = 1;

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
    pub(super) fn of<P: Protocol>(step: Step) -> Self {
        let info = Machine::<P>::rule(step.rule);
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

    pub(super) fn step<P: Protocol>(&self) -> Result<Step, String> {
        let name = &self.rule;
        let (rule, info): (RuleId, _) = Machine::<P>::rules()
            .find(|(_, info)| info.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| format!("{} has no rule named `{name}`", P::name()))?;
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
#[doc(hidden)]
pub fn step_in_words<P: Protocol>(step: Step) -> String {
    let StoredStep { rule, core, addr, lease, choice, slot, by } = StoredStep::of::<P>(step);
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
