//! The untagged format. Users have such inputs stored, so it must never change.
//!
//! Four bytes choose the system. Every three after them are a record: an operation or a step.

use arbitrary::{Arbitrary, Unstructured};
use tardis_checker::{Setup, Stop};
use tardis_core::internal::scheduler::{Scheduler, live_rules};
use tardis_core::internal::{Machine, Param};
use tardis_core::{Network, Processor, Requests, Step};

use crate::scenario::{Kind, Operation, Plot, Policy, Scenario, Spread};
use crate::trial::Trials;

const MOST_RECORDS: usize = 160;
const MOST_OPS: u64 = 16;
/// A record whose first byte is below this is an operation.
const FIRST_STEP_TAG: u8 = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Untagged {
    header: [u8; 4],
    records: Vec<[u8; 3]>,
}

impl<'a> Arbitrary<'a> for Untagged {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        let header = bytes.arbitrary()?;
        let count = bytes.len().div_ceil(3).min(MOST_RECORDS);
        Ok(Self {
            header,
            records: (0..count).map(|_| bytes.arbitrary()).collect::<Result<_, _>>()?,
        })
    }
}

impl Untagged {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        [&self.header[..], self.records.as_flattened()].concat()
    }

    pub(super) fn run(&self, trials: &mut Trials, setup: &Setup, memory: bool) -> Result<(), Stop> {
        let scenario = self.scenario(setup.processors(trials.protocol()), memory);
        trials.builder.build(&scenario);
        let scheduler = &mut NearestStep(self.records.iter());
        trials.runner.run(&scenario.config, &trials.builder.program, scheduler)
    }

    /// Its system, with one of `processors`, and its program. Only a run can tell its steps.
    pub(super) fn scenario(&self, processors: &[Processor], memory: bool) -> Scenario {
        let [size, lease, buffers, processor] = self.header.map(usize::from);
        let mut scenario =
            Scenario { plot: Plot::Race, policy: Policy::Prompt, ..Scenario::default() };
        let config = &mut scenario.config;
        config.memory = memory;
        config.lease = [1, 0, 2, 3, 5, 10, 100, 255][lease % 8];
        config.capacity = [2, 1, 3, 8][buffers % 4];
        config.network = [Network::Fifo, Network::PerAddress][buffers >> 2 & 1];
        config.requests = [Requests::PerCore, Requests::Shared][buffers >> 3 & 1];
        config.processor = processors[processor % processors.len()];

        let (cores, addrs) = ([2, 1, 3, 4][size % 4], [2, 1, 3, 4][size >> 2 & 3]);
        (scenario.cores, scenario.addrs) = (Spread::dense(cores), Spread::dense(addrs));
        scenario.initial = vec![0; addrs];
        let ops = self.records.iter().filter(|record| record[0] < FIRST_STEP_TAG);
        for (&[tag, place, expected], nth) in ops.zip(1..=MOST_OPS) {
            let kind = match tag % 16 {
                0..5 => Kind::Load,
                5..10 => Kind::Store,
                10 => Kind::Fence,
                11 => Kind::Swap,
                12 => Kind::FetchAdd,
                13 => Kind::Cas(u64::from(expected) % nth),
                14 => Kind::LoadReserved,
                _ => Kind::StoreConditional,
            };
            let (core, addr) = (usize::from(place % 16) % cores, usize::from(place / 16) % addrs);
            scenario.ops.push(Operation::new(core, addr, kind, kind.distinct_value(nth)));
        }
        scenario
    }
}

/// Takes the enabled step nearest to the one that each record names, then lets the run finish.
struct NearestStep<'a>(std::slice::Iter<'a, [u8; 3]>);

impl Scheduler for NearestStep<'_> {
    fn choose(&mut self, machine: &Machine) -> Option<Step> {
        let enabled = live_rules(machine)?;
        let Some(&[tag, place, arg]) = self.0.find(|record| record[0] >= FIRST_STEP_TAG) else {
            let obliged = enabled & machine.protocol().obliged();
            return obliged.iter().next().map(|rule| machine.complete(machine.pick(rule, 0), 0));
        };
        let named = usize::from(tag - FIRST_STEP_TAG) % machine.protocol().rules().count();
        let rule = enabled.iter().find(|rule| rule.index() >= named).or(enabled.iter().next())?;
        let distance = |step: &Step| {
            let core = (step.core.index() + 16 - usize::from(place % 16)) % machine.cores();
            (core, (step.addr.index() + 16 - usize::from(place / 16)) % machine.addrs())
        };
        let step =
            machine.complete(machine.places(rule).min_by_key(distance)?, u16::from(arg) << 8);
        Some(match machine.protocol().rule(rule).param {
            Param::Lease => step.with(u64::from(arg) % (machine.config().lease + 1)),
            Param::Ticks if arg >= 224 => step.with(1 << (arg - 222)),
            Param::Ticks => step.with(u64::from(arg % 4) + 1),
            _ => step,
        })
    }
}
