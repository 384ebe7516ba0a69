//! All that is known of a protocol before it runs.

use std::fmt;

use super::footprint::Reach;
use super::update::Update;
use super::{Claim, Instance, Protocol};
use crate::features::Catalogue;
use crate::step::PROCESSOR_MOVES;
use crate::{
    Config, Fault, Param, Processor, RuleId, RuleInfo, RuleSet, Space, UnknownFault, processor,
};

/// A protocol that is chosen at run time.
#[derive(Clone, Copy)]
pub struct AnyProtocol(&'static Table);

struct Table {
    name: fn() -> &'static str,
    logical_time: bool,
    /// Each move and rule. The spare entries save a check of the index.
    rules: [RuleInfo; RuleSet::CAPACITY],
    count: usize,
    voluntary: RuleSet,
    refusals: RuleSet,
    with_param: RuleSet,
    breadth: Reach,
    catalogue: Catalogue,
    points: fn(RuleId) -> Vec<(u8, String)>,
    faults: fn() -> Vec<Fault>,
    instance: fn(Option<&Fault>) -> Instance,
}

impl Table {
    /// Gathers at compile time what the harness needs of `P`, so that other code need not be generic over
    /// it. The processors' moves and then `P`'s rules are numbered in one list, and the sets of those
    /// that are voluntary, refuse requests or take an argument are worked out once.
    const fn of<P: Protocol>() -> Self {
        let count = PROCESSOR_MOVES.len() + P::RULES.len();
        assert!(count <= RuleSet::CAPACITY, "a protocol has at most 58 rules");
        let mut rules = [PROCESSOR_MOVES[0]; RuleSet::CAPACITY];
        let [mut voluntary, mut refusals, mut with_param] = [RuleSet(0); 3];
        let mut index = 0;
        while index < count {
            let rule = RuleId(index as u16);
            rules[index] = match rule.in_protocol() {
                Some(position) => P::RULES[position].complete_info(),
                None => PROCESSOR_MOVES[index],
            };
            voluntary = voluntary.with(rule, rules[index].voluntary);
            refusals = refusals.with(rule, rules[index].refuses);
            with_param = with_param.with(rule, !matches!(rules[index].param, Param::None));
            index += 1;
        }
        Self {
            name: P::name,
            logical_time: P::LOGICAL_TIME,
            rules,
            count,
            voluntary,
            refusals,
            with_param,
            breadth: Update::<P>::KNOWN.breadth(),
            catalogue: Catalogue::of(P::FEATURES),
            points: P::points,
            faults: P::faults,
            instance: P::instance,
        }
    }
}

impl AnyProtocol {
    /// The protocol `P` as a value, which can be passed to code that is not generic over protocols.
    pub const fn of<P: Protocol>() -> Self {
        Self(const { &Table::of::<P>() })
    }

    /// The name that its cases carry.
    pub fn name(self) -> &'static str {
        (self.0.name)()
    }
}

#[doc(hidden)]
impl AnyProtocol {
    #[inline]
    pub fn logical_time(self) -> bool {
        self.0.logical_time
    }

    /// Every processor move and protocol rule.
    pub fn rules(self) -> impl ExactSizeIterator<Item = (RuleId, &'static RuleInfo)> {
        (0..self.0.count as u16).map(RuleId).map(move |rule| (rule, self.rule(rule)))
    }

    #[inline]
    pub fn rule(self, rule: RuleId) -> &'static RuleInfo {
        &self.0.rules[rule.index()]
    }

    /// The moves and rules that fire of their own accord.
    #[inline]
    pub fn voluntary(self) -> RuleSet {
        self.0.voluntary
    }

    /// The rules that [turn a request away](super::Rule::refuses).
    #[inline]
    pub fn refusals(self) -> RuleSet {
        self.0.refusals
    }

    /// The moves and rules that are not voluntary: they serve a request or a program.
    #[inline]
    pub fn obliged(self) -> RuleSet {
        RuleSet(!self.0.voluntary.0)
    }

    /// The moves and rules for which a scheduler chooses a parameter, besides a core and an address.
    #[inline]
    pub(crate) fn with_param(self) -> RuleSet {
        self.0.with_param
    }

    /// At how many places a step may have the guards asked, beyond its own.
    pub fn places_asked(self, cores: usize, addrs: usize) -> usize {
        match self.0.breadth {
            Reach::Here => 0,
            Reach::AnyCore => cores,
            Reach::AnyAddr => addrs,
            Reach::Anywhere => cores * addrs,
        }
    }

    /// See [`Protocol::points`].
    pub fn points(self, rule: RuleId) -> Vec<(u8, String)> {
        (self.0.points)(rule)
    }

    /// Its features and their parameters.
    pub fn catalogue(self) -> &'static Catalogue {
        &self.0.catalogue
    }

    /// The one system that stands for `space`: what is left open is as plain as it can be, but has
    /// every feature.
    pub fn config(self, space: &Space) -> Config {
        let with = self.catalogue().complete(space.with);
        Config { with, ..space.config(Config::default()) }
    }

    /// The processors that can run on it.
    pub fn processors(self) -> &'static [Processor] {
        use Processor::{InOrder, OutOfOrder, Tso};
        if self.logical_time() { &[InOrder, Tso, OutOfOrder] } else { &[InOrder, Tso] }
    }

    /// Every seeded fault: its own, then the processors'.
    pub fn faults(self) -> Vec<Fault> {
        // These are mistakes with timestamps, or show only in them.
        let processors = processor::FAULTS.iter().filter(|_| self.logical_time());
        (self.0.faults)().into_iter().chain(processors.map(|(fault, _)| *fault)).collect()
    }

    /// The seeded fault called `name`.
    pub fn fault(self, name: &str) -> Result<Fault, UnknownFault> {
        let faults = self.faults();
        let found = faults.iter().find(|fault| fault.name == name);
        found.copied().ok_or_else(|| UnknownFault::new(name, &faults))
    }

    /// What its monitor checks.
    pub fn claims(self) -> Vec<Claim> {
        self.instance(None).0.claims()
    }

    /// See [`Monitor::obstacle`](super::Monitor::obstacle).
    pub fn obstacle(self, claim: Claim, space: &Space) -> Option<&'static str> {
        self.instance(None).0.obstacle(claim, space)
    }

    pub(crate) fn instance(self, fault: Option<&Fault>) -> Instance {
        (self.0.instance)(fault)
    }
}

impl fmt::Debug for AnyProtocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
