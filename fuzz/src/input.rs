//! Any bytes as a run, for cargo fuzz and proptest.
//!
//! Four bytes choose the system. Every three after them are a record: an operation or a step.
//! A record means the same wherever it is, so a small mutation makes a small change.

use arbitrary::{Arbitrary, Unstructured};
use tardis_checker::{Case, Runner, Setup, Stop};
use tardis_core::scheduler::{Scheduler, live_rules};
use tardis_core::{Addr, Config, Machine, Network, Param, Protocol, Requests, Step, UnknownFault};

use crate::generate::{Generator, Kind};

/// Longer inputs only slow a fuzzer down.
const MOST_RECORDS: usize = 160;
const MOST_OPS: u64 = 16;
/// A record whose first byte is below this is an operation.
const FIRST_STEP_TAG: u8 = 64;

/// A configuration, a program and a schedule, decoded from bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    header: [u8; 4],
    records: Vec<[u8; 3]>,
}

impl<'a> Arbitrary<'a> for Input {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        let header = bytes.arbitrary()?;
        let count = bytes.len().div_ceil(3).min(MOST_RECORDS);
        Ok(Self {
            header,
            records: (0..count).map(|_| bytes.arbitrary()).collect::<Result<_, _>>()?,
        })
    }
}

impl Input {
    /// Decodes `bytes`, as a cargo-fuzz target does.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self::arbitrary(&mut Unstructured::new(bytes)).expect("missing bytes read as 0")
    }

    /// Runs it on `P`, with or without main memory. The case has a
    /// [property](Case::property) if a check failed, and a [limit](Case::limit) if the run
    /// proved nothing.
    pub fn run<P: Protocol>(&self, setup: &Setup, memory: bool) -> Result<Case, UnknownFault> {
        let (mut runner, mut generator) = (Runner::<P>::new(setup)?, Generator::default());
        let verdict = self.run_with(&mut runner, &mut generator, setup, memory);
        Ok(runner.case(&generator.program, verdict.err().as_ref()))
    }

    pub(crate) fn run_with<P: Protocol>(
        &self,
        runner: &mut Runner<P>,
        generator: &mut Generator,
        setup: &Setup,
        memory: bool,
    ) -> Result<(), Stop> {
        let [size, lease, buffers, processor] = self.header.map(usize::from);
        let processors = setup.processors::<P>();
        let mut config = Config::default();
        config.memory = memory;
        config.lease = [1, 0, 2, 3, 5, 10, 100, 255][lease % 8];
        config.capacity = [2, 1, 3, 8][buffers % 4];
        config.network = [Network::Fifo, Network::PerAddress][buffers >> 2 & 1];
        config.requests = [Requests::PerCore, Requests::Shared][buffers >> 3 & 1];
        config.processor = processors[processor % processors.len()];

        let (cores, addrs) = ([2, 1, 3, 4][size % 4], [2, 1, 3, 4][size >> 2 & 3]);
        generator.clear(cores, addrs);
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
            generator.program.threads[core].code.push(kind.instr(Addr(addr as u32), nth));
        }
        runner.run(&config, &generator.program, &mut Wishes(self.records.iter()))
    }
}

/// Takes the enabled step nearest to each record's wish, then lets the run finish.
struct Wishes<'a>(std::slice::Iter<'a, [u8; 3]>);

impl Scheduler for Wishes<'_> {
    fn choose<P: Protocol>(&mut self, machine: &Machine<P>) -> Option<Step> {
        let enabled = live_rules(machine)?;
        let Some(&[tag, place, arg]) = self.0.find(|record| record[0] >= FIRST_STEP_TAG) else {
            let obliged = enabled & Machine::<P>::OBLIGED;
            return obliged.iter().next().map(|rule| machine.complete(machine.pick(rule, 0), 0));
        };
        let wished = usize::from(tag - FIRST_STEP_TAG) % Machine::<P>::rules().count();
        let rule = enabled.iter().find(|rule| rule.index() >= wished).or(enabled.iter().next())?;
        let distance = |step: &Step| {
            let core = (step.core.index() + 16 - usize::from(place % 16)) % machine.cores();
            (core, (step.addr.index() + 16 - usize::from(place / 16)) % machine.addrs())
        };
        let step =
            machine.complete(machine.places(rule).min_by_key(distance)?, u16::from(arg) << 8);
        Some(match Machine::<P>::rule(rule).param {
            Param::Lease => step.with(u64::from(arg) % (machine.config().lease + 1)),
            Param::Ticks if arg >= 224 => step.with(1 << (arg - 222)),
            Param::Ticks => step.with(u64::from(arg % 4) + 1),
            _ => step,
        })
    }
}
