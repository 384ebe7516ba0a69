//! The settings that a campaign's folder stores, so that a resume or a merge can tell whether two
//! campaigns are the same one.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tardis_checker::Setup;
use tardis_checker::internal::{canonical_checks, read_stored_checks};
use tardis_core::{MAX_ADDRS, MAX_CORES, Space, With};

use crate::{Campaign, Strategy, Target};

/// The values that decide what each run does, under the names of their command-line flags.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Flags(Map<String, Value>);

#[derive(Serialize, Deserialize)]
struct FuzzFlags {
    seed: u64,
    scheduler: Strategy,
    minimize: bool,
    #[serde(flatten)]
    setup: Setup,
    #[serde(flatten)]
    space: Space,
}

impl Flags {
    /// Turns a struct of `settings` into flags, one for each field that is not `None`, so that they
    /// can be stored and compared by name.
    pub(crate) fn of(settings: impl Serialize) -> Self {
        let Ok(Value::Object(mut fields)) = serde_json::to_value(settings) else {
            unreachable!("settings are a struct of plain values")
        };
        fields.retain(|_, value| !value.is_null());
        Self(fields)
    }

    pub(super) fn of_campaign(campaign: &Campaign) -> Self {
        let Campaign { seed, strategy: scheduler, minimize, space, .. } = *campaign;
        Self::of(FuzzFlags { seed, scheduler, minimize, setup: campaign.setup.clone(), space })
    }

    /// These, and then `more`.
    pub(super) fn and(mut self, more: &Self) -> Self {
        self.0.extend(more.0.clone());
        self
    }

    /// Those of these that `others` does not set.
    pub(super) fn except(mut self, others: &Self) -> Self {
        self.0.retain(|name, _| !others.0.contains_key(name));
        self
    }

    /// The settings that these flags spell.
    pub(super) fn parse<T: DeserializeOwned>(&self) -> Result<T, String> {
        serde_json::from_value(self.0.clone().into()).map_err(|error| error.to_string())
    }

    /// The value of the flag with this name, which is null if it is not set.
    pub fn get(&self, name: &str) -> &Value {
        self.0.get(name).unwrap_or(&Value::Null)
    }

    /// What is checked, however it is spelled.
    fn checks(&self) -> Option<String> {
        read_stored_checks(self.get("checks").as_str()?).ok().map(canonical_checks)
    }

    /// The features, in whatever order they are listed.
    fn with(&self) -> Option<With> {
        self.get("with").as_str()?.parse().ok()
    }

    /// What is tested, and on which systems.
    pub(super) fn systems(&self) -> Option<(Setup, Space)> {
        self.parse().ok().zip(self.parse().ok())
    }

    /// The first flag that differs, in words: as it is here, and as it is in `other`.
    pub fn difference(&self, other: &Self) -> Option<[String; 2]> {
        let mut names = self.0.keys().chain(other.0.keys());
        let name = names.find(|name| match name.as_str() {
            "checks" => self.checks() != other.checks(),
            "with" => self.with() != other.with(),
            _ => self.get(name) != other.get(name),
        })?;
        Some([self, other].map(|flags| match (name.as_str(), flags.get(name)) {
            ("minimize", Value::Bool(true)) => "no --no-minimize".into(),
            ("minimize", _) => "--no-minimize".into(),
            ("tests", Value::String(tests)) => tests.clone(),
            ("model-only" | "cold", Value::Bool(true)) => format!("--{name}"),
            ("dut", Value::String(command)) => format!("--dut `{command}`"),
            (_, Value::Null) => format!("no --{name}"),
            (_, Value::Bool(on)) => format!("--{name} {}", if *on { "on" } else { "off" }),
            (_, Value::String(value)) => format!("--{name} {value}"),
            (_, value) => format!("--{name} {value}"),
        }))
    }

    /// Rebuilds a campaign from the flags stored in its folder. The file may have been edited, so a
    /// fault, feature or processor that `target` lacks, or a size out of range, is an error. What
    /// flags do not hold, such as the number of runs, has its default.
    pub(super) fn campaign(&self, target: &dyn Target) -> Result<Campaign, String> {
        let FuzzFlags { seed, scheduler: strategy, minimize, setup, space } = self.parse()?;
        let protocol = || target.protocol().map_err(|error| error.to_string());
        if let Some(name) = &setup.fault {
            protocol()?.fault(name).map_err(|error| error.to_string())?;
        }
        if let Some(with) = &space.with {
            protocol()?.catalogue().check(with)?;
        }
        for (name, size, most) in [
            ("cores", space.cores, MAX_CORES),
            ("addrs", space.addrs, MAX_ADDRS),
            ("ops", space.ops, 1 << 16),
            ("capacity", space.capacity, u32::MAX as usize),
        ] {
            if size.is_some_and(|size| !(1..=most).contains(&size)) {
                return Err(format!("`{name}` is not from 1 to {most}"));
            }
        }
        if let Some(processor) = space.processor
            && !protocol()?.processors().contains(&processor)
        {
            return Err(format!("{} has no logical time, which `processor` needs", target.name()));
        }
        Ok(Campaign { seed, strategy, minimize, setup, space, ..Campaign::default() })
    }
}
