//! The tagged format: a [`Scenario`], a number at a time. docs/cargo-fuzz.md lists its fields.
//!
//! Any bytes after the tag are a scenario: a number that is missing reads as 0, and one that is too
//! large wraps round.

use tardis_core::internal::RuleSet;
use tardis_core::internal::scheduler::Weights;
use tardis_core::{
    Addr, Config, CoreId, MAX_ADDRS, MAX_CORES, Network, Processor, Requests, RuleId, Step,
};

use crate::scenario::{
    Idiom, Kind, LONGEST_PHASE, MOST_PHASES, Operation, PARTS, Phase, Plot, Policy, Scenario,
    Spread,
};

/// The byte after it is the version.
pub(super) const TAG: &[u8] = b"\0tardis";
pub(super) const VERSION: u8 = 3;
/// It is added to the number of the rule of a step that has a lease, a choice, a slot or a rise.
const HAS_ARG: usize = 64;

// Each is stored as its position here, so these lists may only grow at the end, in a new version.
const NETWORKS: [Network; 2] = [Network::Fifo, Network::PerAddress];
const REQUESTS: [Requests; 2] = [Requests::PerCore, Requests::Shared];
const PROCESSORS: [Processor; 3] = [Processor::InOrder, Processor::OutOfOrder, Processor::Tso];
const PLOTS: [Plot; 9] = [
    Plot::ReadBack,
    Plot::Race,
    Plot::Poll,
    Plot::Endless,
    Plot::Count(Idiom::Turns),
    Plot::Count(Idiom::SpinLock),
    Plot::Count(Idiom::TicketLock),
    Plot::Count(Idiom::CasLoop),
    Plot::Count(Idiom::ReservationLoop),
];
const KINDS: [Kind; 9] = [
    Kind::Load,
    Kind::Store,
    Kind::Fence,
    Kind::Swap,
    Kind::FetchAdd,
    Kind::Cas(0),
    Kind::LoadReserved,
    Kind::StoreConditional,
    Kind::PartialStore(0),
];
const POLICIES: [Policy; 7] = [
    Policy::Uniform,
    Policy::Weighted(Weights::EVEN),
    Policy::Burst,
    Policy::Pct,
    Policy::Prompt,
    Policy::Adversary,
    Policy::Stall,
];
/// How many of those there are before version 3.
const EARLY_POLICIES: usize = 5;

/// The bytes of `scenario`, if they fit in `most`. Its last steps are left out if they do not.
pub(crate) fn encode(scenario: &Scenario, most: usize) -> Option<Vec<u8>> {
    // Version 2 is version 1 after a list of features. Version 3 adds the phases, and two policies.
    let with = scenario.config.with;
    let needs_3 =
        !scenario.phases.is_empty() || POLICIES[EARLY_POLICIES..].contains(&scenario.policy);
    let version = if needs_3 { 3 } else { 1 + u8::from(!with.is_empty()) };
    let mut writer = Writer([TAG, &[version]].concat());
    if version >= 2 {
        writer.text(&with.to_string());
    }
    if version >= 3 {
        writer.size(scenario.phases.len());
        scenario.phases.iter().for_each(|&phase| writer.phase(phase));
    }
    writer.config(&scenario.config);
    writer.spread(scenario.cores);
    writer.spread(scenario.addrs);
    writer.choice(&PLOTS, scenario.plot);
    writer.size(scenario.reader.index());
    writer.size(scenario.polled);
    writer.policy(scenario.policy);
    writer.number(scenario.seed);
    scenario.initial.iter().for_each(|&value| writer.number(value));
    writer.size(scenario.ops.len());
    scenario.ops.iter().for_each(|&op| writer.operation(op));
    for &step in &scenario.steps {
        let before = writer.0.len();
        writer.step(step, scenario.cores);
        if writer.0.len() > most {
            writer.0.truncate(before);
            break;
        }
    }
    Some(writer.0).filter(|bytes| bytes.len() <= most)
}

/// The scenario of the bytes that follow the tag and the version.
pub(super) fn decode(version: u8, body: &[u8]) -> Scenario {
    let mut reader = Reader(body);
    let with = (version > 1).then(|| reader.text()?.parse().ok()).flatten();
    let phases = if version >= 3 { reader.below(MOST_PHASES + 1) } else { 0 };
    let phases = (0..phases).map(|_| reader.phase()).collect();
    let mut config = reader.config();
    config.with = with.unwrap_or_default();
    let (cores, addrs) = (reader.spread(MAX_CORES), reader.spread(MAX_ADDRS));
    let plot = reader.choice(&PLOTS);
    let (reading_core, polled) = (reader.below(cores.all), reader.below(addrs.used));
    let (policy, seed) = (reader.policy(version), reader.number());
    let initial = (0..addrs.used).map(|_| reader.number()).collect();
    let ops =
        (0..reader.number()).map_while(|_| reader.more()?.operation(cores, addrs).into()).collect();
    let steps = std::iter::from_fn(|| Some(reader.more()?.step(cores))).collect();
    let reader = CoreId(reading_core as u16);
    Scenario {
        config,
        cores,
        addrs,
        initial,
        ops,
        phases,
        plot,
        reader,
        polled,
        steps,
        policy,
        seed,
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, number: u64) {
        leb128::write::unsigned(&mut self.0, number).expect("a vector has room");
    }

    fn size(&mut self, size: usize) {
        self.number(size as u64);
    }

    fn text(&mut self, text: &str) {
        self.size(text.len());
        self.0.extend(text.bytes());
    }

    fn choice<T: PartialEq>(&mut self, choices: &[T], chosen: T) {
        self.size(choices.iter().position(|choice| *choice == chosen).expect("all are listed"));
    }

    fn config(&mut self, config: &Config) {
        self.number(config.lease);
        self.size(config.capacity - 1);
        self.choice(&[false, true], config.memory);
        self.choice(&NETWORKS, config.network);
        self.choice(&REQUESTS, config.requests);
        self.choice(&PROCESSORS, config.processor);
    }

    fn spread(&mut self, Spread { used, all, first }: Spread) {
        [all - 1, used - 1, first].into_iter().for_each(|size| self.size(size));
    }

    fn phase(&mut self, Phase { ops, laps, addr_step, value_step, in_lockstep }: Phase) {
        [ops, laps - 1, addr_step].into_iter().for_each(|size| self.size(size));
        self.number(value_step);
        self.choice(&[false, true], in_lockstep);
    }

    fn policy(&mut self, policy: Policy) {
        let Policy::Weighted(Weights { lagging, eager }) = policy else {
            return self.choice(&POLICIES, policy);
        };
        self.choice(&POLICIES, Policy::Weighted(Weights::EVEN));
        lagging.into_iter().chain([eager]).for_each(|rules| self.number(rules.0));
    }

    fn operation(&mut self, Operation { core, addr, kind, value }: Operation) {
        let (listed, detail) = match kind {
            Kind::Cas(expected) => (Kind::Cas(0), Some(expected)),
            Kind::PartialStore(part) => (Kind::PartialStore(0), Some(part as u64)),
            kind => (kind, None),
        };
        self.choice(&KINDS, listed);
        detail.into_iter().for_each(|detail| self.number(detail));
        self.size(core);
        self.size(addr);
        if kind.has_value() {
            self.number(value);
        }
    }

    fn step(&mut self, Step { rule, core, addr, arg, .. }: Step, cores: Spread) {
        self.size(rule.index() + if arg == 0 { 0 } else { HAS_ARG });
        self.size(addr.index() * cores.all + core.index() % cores.all);
        if arg != 0 {
            self.number(arg);
        }
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn more(&mut self) -> Option<&mut Self> {
        (!self.0.is_empty()).then_some(self)
    }

    fn number(&mut self) -> u64 {
        leb128::read::unsigned(&mut self.0).unwrap_or(0)
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.number() % bound as u64) as usize
    }

    fn text(&mut self) -> Option<&str> {
        let length = self.number().min(self.0.len() as u64);
        str::from_utf8(self.0.split_off(..length as usize)?).ok()
    }

    fn choice<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn config(&mut self) -> Config {
        let mut config = Config::default();
        config.lease = self.number();
        config.capacity = self.below(u32::MAX as usize) + 1;
        config.memory = self.choice(&[false, true]);
        config.network = self.choice(&NETWORKS);
        config.requests = self.choice(&REQUESTS);
        config.processor = self.choice(&PROCESSORS);
        config
    }

    fn spread(&mut self, most: usize) -> Spread {
        let all = self.below(most) + 1;
        let used = self.below(all) + 1;
        Spread { used, all, first: self.below(all / used) }
    }

    fn phase(&mut self) -> Phase {
        Phase {
            ops: self.below(LONGEST_PHASE),
            laps: self.below(LONGEST_PHASE) + 1,
            addr_step: self.below(MAX_ADDRS),
            value_step: self.number(),
            in_lockstep: self.choice(&[false, true]),
        }
    }

    fn policy(&mut self, version: u8) -> Policy {
        match self.choice(if version >= 3 { &POLICIES } else { &POLICIES[..EARLY_POLICIES] }) {
            Policy::Weighted(_) => Policy::Weighted(Weights {
                lagging: std::array::from_fn(|_| RuleSet(self.number())),
                eager: RuleSet(self.number()),
            }),
            policy => policy,
        }
    }

    fn operation(&mut self, cores: Spread, addrs: Spread) -> Operation {
        let kind = match self.choice(&KINDS) {
            Kind::Cas(_) => Kind::Cas(self.number()),
            Kind::PartialStore(_) => Kind::PartialStore(self.below(PARTS)),
            kind => kind,
        };
        let (core, addr) = (self.below(cores.used), self.below(addrs.used));
        Operation::new(core, addr, kind, if kind.has_value() { self.number() } else { 0 })
    }

    fn step(&mut self, cores: Spread) -> Step {
        let (rule, line) = (self.below(2 * HAS_ARG), self.below(cores.all * MAX_ADDRS));
        let (core, addr) = (CoreId((line % cores.all) as u16), Addr((line / cores.all) as u32));
        let arg = if rule >= HAS_ARG { self.number() } else { 0 };
        Step::new(RuleId::at(rule % HAS_ARG), core, addr).with(arg)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use tardis_checker::Setup;
    use tardis_core::internal::one_of;
    use tardis_core::{AnyProtocol, Space, Tardis};

    use super::*;
    use crate::Strategy::{Pct, Uniform, Weighted};
    use crate::generate::Generator;

    #[test]
    fn it_says_all_that_a_campaign_draws() {
        let (rng, scenario) = (&mut Rng::with_seed(1), &mut Scenario::default());
        let mut plots = Vec::new();
        for _ in 0..10_000 {
            let strategy = one_of(&[Uniform, Weighted, Pct], rng);
            Generator {
                protocol: AnyProtocol::of::<Tardis>(),
                setup: &Setup::default(),
                space: &Space::OPEN,
                strategy,
            }
            .draw(scenario, u64::MAX, rng);
            let step =
                Step::new(RuleId::at(rng.usize(..64)), scenario.reader, Addr(rng.u32(..1024)));
            scenario.steps = vec![step, step.with(rng.u64(..))];
            let bytes = encode(scenario, usize::MAX).unwrap();
            assert_eq!(decode(bytes[TAG.len()], &bytes[TAG.len() + 1..]), *scenario);
            assert_eq!(scenario.plot(), scenario.plot);
            plots.push(scenario.plot);
        }
        assert!(PLOTS.iter().all(|plot| plots.contains(plot) || *plot == Plot::Race));
    }
}
