//! The Tardis protocol of Yu, Vijayaraghavan and Devadas, and its variants.
//!
//! [`Rules`] replaces the paper's guards and actions. A [`Feature`] adds fields, messages and rules.

mod caches;
mod coverage;
mod describe;
mod faults;
pub mod feature;
mod injected;
pub(crate) mod lemmas;
mod movers;
mod place;
mod rules;
mod state;
mod symmetry;
mod table;
mod transfer;

use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use educe::Educe;

use caches::{Caches, Link};
pub use feature::{Feature, Features};
use feature::{Layout, Stack};
use injected::Injected;
use place::Place;
pub use rules::{Paper, Rules};
pub use state::{Block, Get, L1Line, L2Line, MemRq, Message, P2c, State};
use transfer::Transfer;

use crate::list::List;
use crate::{
    Addr, Channel, Config, CoreId, Data, Fault, FeatureInfo, Fingerprint, Instance, Monitor,
    Movers, Overflow, Ports, Protocol, Queue, Reducible, Rule, RuleId, Signal, Snapshot, Step,
    Symmetry, Timestamp, Timing,
};

/// Tardis under the [`Rules`] `R`, by default the paper's, and with the [`Features`] `F`.
#[derive(Educe)]
#[educe(Clone(bound(R: Clone)))]
pub struct Tardis<R = Paper, F = ()> {
    caches: Caches,
    rules: R,
    stack: Stack,
    features: PhantomData<fn() -> F>,
}

impl<R: Rules, F: Features> Tardis<R, F> {
    const LAYOUT: &Layout = &Layout::of(&F::TREE);
    const IS_PLAIN: bool = Self::LAYOUT.infos().is_empty();

    const ROWS: &List<Rule<Self>, { Layout::MOST_RULES }> = &{
        let (guards, actions) = (for_each_position!(Self::allows), for_each_position!(Self::act));
        let mut rows =
            List::over([const { Rule::per_line("", |_, _, _| false, |_, _, _| Ok(())) }; _]);
        each!(entry in Self::LAYOUT.entries() => {
            let position = rows.as_slice().len();
            // With features, one copy of the action serves every rule.
            let action = actions[if Self::IS_PLAIN { position } else { 0 }];
            let any = Rule::per_line("", guards[position], action);
            let mut row = Rule { info: entry.info, footprint: entry.footprint, ..any };
            if entry.is_for_owner() {
                row = row.with_partner(Self::owner);
            }
            if entry.serves_requests() && Self::IS_PLAIN {
                row = row.with_guard_of_many(Self::served);
            }
            rows.push(row, "");
        });
        rows
    };

    fn new(rules: R, fault: Option<&Fault>) -> Self {
        let (caches, stack) = (Caches::default(), Stack::new(Self::LAYOUT, fault));
        Self { caches, rules, stack, features: PhantomData }
    }

    #[inline(always)]
    fn allows<const POSITION: u16>(&self, ports: &Ports, step: Step) -> bool {
        let Self { caches, rules, stack, .. } = self;
        let step = Step { rule: RuleId::of_protocol(POSITION), ..step };
        let at = Place { caches, ports, step };
        if const { POSITION as usize >= table::ROWS.len() } {
            stack.guards(step.rule) && stack.allows(rules, at)
        } else if !Self::IS_PLAIN && stack.guards(step.rule) {
            stack.allows(rules, at)
        } else {
            table::guard::<POSITION>(rules, at)
        }
    }

    #[inline(always)]
    fn act<const POSITION: u16>(&mut self, ports: &mut Ports, step: Step) -> Result<(), Overflow> {
        let Self { caches, rules, stack, .. } = self;
        if !Self::IS_PLAIN {
            return stack.act(rules, caches, ports, step);
        }
        let step = Step { rule: RuleId::of_protocol(POSITION), ..step };
        let mut transfer = Transfer::receive(caches, ports, step, table::footprint(step.rule));
        transfer.sent = table::action::<POSITION>(rules, &mut transfer)?;
        transfer.send(rules);
        Ok(())
    }

    #[inline(always)]
    fn owner(&self, addr: Addr) -> Option<CoreId> {
        self.caches.l2[addr.index()].owner
    }

    #[inline(always)]
    fn served(&self, step: Step) -> u64 {
        table::served(&self.rules, &self.caches, step)
    }
}

impl<R: Rules + Default, F: Features> Default for Tardis<R, F> {
    fn default() -> Self {
        Self::new(R::default(), None)
    }
}

impl<R, F> Hash for Tardis<R, F> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.caches.config, symmetry::exact_hash(&self.caches, &self.stack)).hash(hasher);
    }
}

impl<R: Rules + Clone + Default, F: Features> Protocol for Tardis<R, F> {
    const RULES: &[Rule<Self>] = Self::ROWS.as_slice();
    const LOGICAL_TIME: bool = true;
    const FEATURES: &[FeatureInfo] = Self::LAYOUT.infos();

    fn name() -> &'static str {
        match R::default().name() {
            "tardis" if !Self::IS_PLAIN => std::any::type_name::<F>(),
            name => name,
        }
    }

    /// Starts a new run with empty caches and the initial values of `memory`. If the protocol has
    /// features, it also turns on those that `config` selects, and clears their state.
    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]) {
        self.caches.reset(config, cores, memory);
        if !Self::IS_PLAIN {
            self.stack.reset(config, cores, memory.len());
        }
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        describe::all(&self.caches, &self.stack, snapshot);
    }

    /// The buffer of `channel` at `core`, which the engine reads to tell which guards a step may have
    /// changed. The L1-to-L1 channel, c2c, is used only by features, so it is kept with their state in
    /// `stack`. The caches hold the other channels.
    #[inline(always)]
    fn buffer(&self, channel: Channel, core: CoreId) -> &dyn Queue {
        match channel {
            table::C2C if !Self::IS_PLAIN => self.stack.c2c(core),
            _ => self.caches.buffer(channel, core),
        }
    }

    fn timing(&self) -> Timing {
        self.stack.timing()
    }

    #[inline(always)]
    fn admit(&mut self, ports: &mut Ports, step: Step) {
        if !Self::IS_PLAIN {
            self.stack.admit(&mut self.caches, ports, step);
        }
    }

    fn monitor() -> Option<Box<dyn Monitor<Self>>> {
        Some(Box::new(lemmas::Lemmas::new(Self::LAYOUT)))
    }

    fn symmetry(&self) -> Option<&dyn Symmetry> {
        Some(self)
    }

    fn reducible(&self) -> Option<&dyn Reducible> {
        Some(self)
    }

    fn points(rule: RuleId) -> Vec<(u8, String)> {
        coverage::points(&Stack::new(Self::LAYOUT, None), rule)
    }

    fn reached(&self, ports: &Ports, step: Step) -> u64 {
        coverage::reached(&self.stack, Place { caches: &self.caches, ports, step })
    }

    fn signals(&self, step: Step, pts: Timestamp, see: &mut dyn FnMut(Signal, u64)) {
        coverage::signals(&self.caches, &self.stack, step, pts, see);
    }

    fn faults() -> Vec<Fault> {
        let of_rules = R::default().faults().into_iter().map(|(fault, _)| fault);
        of_rules.chain(Self::LAYOUT.faults()).collect()
    }

    /// Only the proof's protocol, in a release build and with no fault, has its rules compiled into
    /// the engine. All else calls them through a pointer, and so builds in a moment.
    fn instance(fault: Option<&Fault>) -> Instance {
        if const { Self::IS_PLAIN && !cfg!(debug_assertions) } && fault.is_none() {
            return Instance::new(Self::default());
        }
        let rules = Injected::new(Arc::new(R::default()), fault);
        if Self::IS_PLAIN { plain(rules) } else { Instance::new(Tardis::<_, F>::new(rules, fault)) }
    }
}

/// It is not generic, so it is compiled here and not in a variant's crate.
#[inline(never)]
fn plain(rules: Injected) -> Instance {
    Instance::new(Tardis::<_, ()>::new(rules, None))
}

impl<R: Rules, F: Features> Reducible for Tardis<R, F> {
    fn is_built_in(&self) -> bool {
        self.rules.is_built_in() && self.stack.is_built_in()
    }

    /// A feature may read a line at any step.
    fn movers(&self) -> Option<&dyn Movers> {
        Self::IS_PLAIN.then_some(self)
    }
}

impl<R, F> Symmetry for Tardis<R, F> {
    fn shared(&self, print: &mut Fingerprint<'_>) {
        symmetry::shared(&self.caches, &self.stack, print);
    }

    fn of_core(&self, core: CoreId, print: &mut Fingerprint<'_>) {
        symmetry::of_core(&self.caches, &self.stack, core, print);
    }
}
