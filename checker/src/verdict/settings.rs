//! Which settings of a [`Config`] make a difference to a protocol. One with no leases and no main
//! memory still runs with `--lease 5 --memory on`, and its pass must not speak of either.
//!
//! A protocol does not declare this, so it is found by differential testing: the same random runs
//! are made on two systems that differ only in the setting.

use std::hash::{DefaultHasher, Hasher};

use fastrand::Rng;
use tardis_core::internal::scheduler::{Scheduler, Uniform};
use tardis_core::internal::{Machine, Param};
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, AnyProtocol, Config, Network, Program, Requests, Space};

use crate::judge::panics;

/// How many pairs of runs are compared, and for how many steps at the most.
const RUNS: u64 = 64;
const STEPS: usize = 400;

/// A field of [`Config`] that a protocol may ignore.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Lease,
    Capacity,
    Memory,
    Network,
    Requests,
}

impl Setting {
    pub(crate) const ALL: [Self; 5] =
        [Self::Lease, Self::Capacity, Self::Memory, Self::Network, Self::Requests];

    /// `config`, with the one field that this setting stands for copied from `source`. It makes two
    /// systems that differ in this setting alone.
    pub(crate) fn copied_from(self, mut config: Config, source: &Config) -> Config {
        match self {
            Self::Lease => config.lease = source.lease,
            Self::Capacity => config.capacity = source.capacity,
            Self::Memory => config.memory = source.memory,
            Self::Network => config.network = source.network,
            Self::Requests => config.requests = source.requests,
        }
        config
    }

    /// Whether this setting changes how `protocol` behaves, as far as a sample of random runs shows. Two
    /// machines that differ only in it take the same steps, and are compared at each. If they never
    /// differ, the report of a pass does not list the setting among those that were tested.
    pub(crate) fn has_effect(self, protocol: AnyProtocol) -> bool {
        self.tells_apart(protocol, |[low, high], seed| {
            let mut scheduler = Uniform::new(seed);
            for _ in 0..STEPS {
                let Some(step) = scheduler.choose(low) else { break };
                // A step that grants a lease carries its length, so the second machine is given its
                // longest.
                let has_lease =
                    self == Self::Lease && protocol.rule(step.rule).param == Param::Lease;
                let high_step = if has_lease { step.with(high.config().lease) } else { step };
                if low.outline() != high.outline() || low.fire(step) != high.fire(high_step) {
                    return true;
                }
            }
            low.trace() != high.trace()
        })
    }

    /// Whether no rule of `protocol` can read this setting: it is no rule's parameter, and in a sample
    /// of systems it changes neither the initial state nor a run. `tardis verify` then need not search
    /// systems that differ only in it.
    pub(crate) fn is_unread(self, protocol: AnyProtocol) -> bool {
        let hash = |machine: &Machine| {
            let mut hasher = DefaultHasher::new();
            machine.hash_protocol(&mut hasher);
            hasher.finish()
        };
        let is_parameter =
            self == Self::Lease && protocol.rules().any(|(_, rule)| rule.param == Param::Lease);
        // A `Hash` may leave out what never changes, so the runs must agree too.
        !(is_parameter
            || self.tells_apart(protocol, |[low, high], _| hash(low) != hash(high))
            || self.has_effect(protocol))
    }

    /// Looks for a sign that this setting matters to `protocol`. It draws `RUNS` random systems, builds
    /// each once with the setting low and once with it high, and returns whether `differ` is true of any
    /// such pair. `differ` gets the two machines in their initial states, and a seed. A panic counts as a
    /// difference.
    fn tells_apart(
        self,
        protocol: AnyProtocol,
        differ: impl Fn(&mut [Machine; 2], u64) -> bool,
    ) -> bool {
        let machine = Machine::new(protocol, None).expect("there is no fault to look up");
        let mut pair = [machine.clone(), machine];
        (0..RUNS).any(|seed| {
            let rng = &mut Rng::with_seed(seed);
            let config = Space::OPEN.draw(protocol, protocol.processors(), rng);
            // Three cores share three addresses, and make eight accesses each.
            let program = racy_program(3, 3, 8, rng);
            let compared = panics::catch(|| {
                for (machine, extreme) in pair.iter_mut().zip(extremes()) {
                    machine.reset(&self.copied_from(config, &extreme), &program)?;
                }
                Ok(differ(&mut pair, seed))
            });
            compared.unwrap_or(true)
        })
    }
}

/// Two configurations that differ in every setting. `tells_apart` takes from them the two values of the
/// setting that it tests.
fn extremes() -> [Config; 2] {
    let mut low = Config::default();
    low.lease = 0;
    low.capacity = 1;
    let mut high = Config::default();
    high.lease = 5;
    high.capacity = 8;
    high.memory = true;
    high.network = Network::PerAddress;
    high.requests = Requests::Shared;
    [low, high]
}

/// A program in which each of `cores` makes `ops` random loads and stores to the same `addrs`
/// addresses, so that they race. It gives a protocol some traffic, and has no expected outcome.
pub(crate) fn racy_program(cores: usize, addrs: u32, ops: usize, rng: &mut Rng) -> Program {
    let mut instr = |_| match Place::At(Addr(rng.u32(..addrs))) {
        addr if rng.bool() => Instr::Load { addr, to: None },
        addr => Instr::Store { addr, value: Operand::Imm(rng.u64(..)) },
    };
    let mut thread = |_| Thread { registers: Vec::new(), code: (0..ops).map(&mut instr).collect() };
    Program { memory: vec![0; addrs as usize], threads: (0..cores).map(&mut thread).collect() }
}
