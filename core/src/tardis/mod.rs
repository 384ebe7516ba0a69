//! The Tardis protocol of Yu, Vijayaraghavan and Devadas, and its variants.

mod caches;
mod coverage;
mod describe;
mod enabled;
mod faults;
mod fingerprint;
mod rules;
mod state;
#[doc(hidden)]
pub mod table;
mod update;

use std::hash::{Hash, Hasher};

use educe::Educe;

pub use caches::{Caches, Link};
use enabled::Guards;
pub use rules::{Paper, Rules};
pub use state::{Block, Get, L1Line, L2Line, MemRq, P2c, State};

use crate::{Agenda, Config, Data, Fault, Overflow, Ports, Protocol, Rule, RuleId, Snapshot, Step};

/// Tardis under the [`Rules`] `R`: by default, the paper's.
#[derive(Default, Educe)]
#[educe(Clone)]
pub struct Tardis<R = Paper> {
    caches: Caches,
    rules: R,
    fault: Option<&'static dyn Rules>,
}

impl<R: Rules> Tardis<R> {
    fn allows(&self, ports: &Ports, step: Step) -> bool {
        let caches = &self.caches;
        match self.fault {
            None => Guards { rules: &self.rules, caches, ports }.allow(step),
            Some(rules) => Guards { rules, caches, ports }.allow(step),
        }
    }

    /// Only a seeded fault pays for dynamic dispatch.
    #[inline(never)]
    fn fire_faulty(
        &mut self,
        ports: &mut Ports,
        step: Step,
        agenda: &mut Agenda,
    ) -> Result<(), Overflow> {
        self.act(ports, step)?;
        let rules = self.fault.unwrap_or(&self.rules);
        Guards { rules, caches: &self.caches, ports }.update_faulty(Some(step), agenda);
        Ok(())
    }

    fn act(&mut self, ports: &mut Ports, step: Step) -> Result<(), Overflow> {
        table::act(self.fault.unwrap_or(&self.rules), &mut self.caches, ports, step)
    }
}

impl<R> Hash for Tardis<R> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.caches.hash(hasher);
    }
}

impl<R: Rules + Clone + Default> Protocol for Tardis<R> {
    const RULES: &[Rule<Self>] = Self::TABLE;
    const LOGICAL_TIME: bool = true;

    fn name() -> &'static str {
        R::default().name()
    }

    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]) {
        self.caches.reset(config, cores, memory);
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        self.caches.describe(snapshot);
    }

    fn faults() -> Vec<Fault> {
        R::default().faults().into_iter().map(|(fault, _)| fault).collect()
    }

    fn inject(&mut self, fault: &Fault) {
        let found = self.rules.faults().into_iter().find(|(listed, _)| listed == fault);
        self.fault = found.map(|(_, rules)| rules);
    }

    #[inline(always)]
    fn fire(&mut self, ports: &mut Ports, step: Step, agenda: &mut Agenda) -> Result<(), Overflow> {
        if self.fault.is_some() {
            return self.fire_faulty(ports, step, agenda);
        }
        table::act(&self.rules, &mut self.caches, ports, step)?;
        Guards { rules: &self.rules, caches: &self.caches, ports }.update(Some(step), agenda);
        Ok(())
    }

    #[inline(always)]
    fn update(&self, ports: &Ports, last: Option<Step>, agenda: &mut Agenda) {
        let caches = &self.caches;
        match self.fault {
            None => Guards { rules: &self.rules, caches, ports }.update(last, agenda),
            Some(rules) => Guards { rules, caches, ports }.update_faulty(last, agenda),
        }
    }

    #[inline]
    fn situation(&self, ports: &Ports, step: Step) -> u8 {
        coverage::situation(&self.caches, ports, step)
    }

    fn situations(rule: RuleId) -> Vec<(u8, String)> {
        coverage::situations(rule)
    }

    #[inline]
    fn as_tardis(&self) -> Option<&Caches> {
        Some(&self.caches)
    }
}
