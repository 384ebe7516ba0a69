//! What makes two campaigns the same one.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tardis_checker::internal::exchange::{self, Stimulus};
use tardis_checker::{Checks, Setup};
use tardis_core::{AnyProtocol, MAX_ADDRS, MAX_CORES, Space, With};
use tardis_dut::Dut;

use crate::{Campaign, Strategy};

/// The values that decide what each run does, under the names of their command-line flags.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Flags(Map<String, Value>);

#[derive(Serialize, Deserialize)]
struct FuzzFlags {
    seed: u64,
    scheduler: Strategy,
    minimize: bool,
    dut: Option<String>,
    #[serde(rename = "max-latency")]
    max_latency: Option<u64>,
    #[serde(flatten)]
    setup: Setup,
    #[serde(flatten)]
    space: Space,
}

impl Flags {
    /// The fields that are set, in any of `groups`.
    pub fn new(groups: impl IntoIterator<Item = Value>) -> Self {
        let fields = groups.into_iter().filter_map(|group| group.as_object().cloned()).flatten();
        Self(fields.filter(|(_, value)| !value.is_null()).collect())
    }

    pub fn of(campaign: &Campaign) -> Self {
        let Campaign { seed, strategy: scheduler, minimize, space, .. } = *campaign;
        let (dut, max_latency) =
            campaign.dut.clone().map(|it| (it.command, it.max_latency)).unzip();
        let setup = campaign.setup.clone();
        let flags = FuzzFlags { seed, scheduler, minimize, dut, max_latency, setup, space };
        Self::new([serde_json::json!(flags)])
    }

    pub fn get(&self, name: &str) -> &Value {
        self.0.get(name).unwrap_or(&Value::Null)
    }

    /// What is checked, however it is spelled.
    fn checks(&self) -> Option<String> {
        Some(self.get("checks").as_str()?.parse::<Checks>().ok()?.canonical())
    }

    /// The features, in whatever order they are listed.
    fn with(&self) -> Option<With> {
        self.get("with").as_str()?.parse().ok()
    }

    /// What is tested, and on which systems.
    pub(super) fn systems(&self) -> Option<(Setup, Space)> {
        let all = Value::from(self.0.clone());
        Setup::deserialize(&all).ok().zip(Space::deserialize(&all).ok())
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

    /// The campaign that has these flags, if it could run on `protocol`.
    pub(super) fn campaign(&self, protocol: AnyProtocol) -> Result<Campaign, String> {
        let FuzzFlags { seed, scheduler: strategy, minimize, dut, max_latency, setup, space } =
            serde_json::from_value(self.0.clone().into()).map_err(|error| error.to_string())?;
        if let Some(name) = &setup.fault {
            protocol.fault(name).map_err(|error| error.to_string())?;
        }
        protocol.catalogue().check(&space.with.unwrap_or_default())?;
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
        if space.processor.is_some_and(|chosen| !protocol.processors().contains(&chosen)) {
            return Err(format!(
                "{} has no logical time, which `processor` needs",
                protocol.name()
            ));
        }
        let max_latency = max_latency.unwrap_or(Dut::MAX_LATENCY);
        if dut.is_some() != exchange::is_dut(protocol)
            || !(1..=Stimulus::MOST_CYCLES).contains(&max_latency)
        {
            return Err("`dut` and `max-latency` are not those of a design's campaign".into());
        }
        let dut = dut.map(|command| Dut { max_latency, ..Dut::new(command) });
        Ok(Campaign { seed, strategy, minimize, setup, space, dut, ..Campaign::default() })
    }
}
