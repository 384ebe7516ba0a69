//! The machine asks again only the guards that a step can change. That must lose no step.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tardis_core::internal::scheduler::{Scheduler, Weighted};
use tardis_core::internal::{Machine, Param, Scope};
use tardis_core::program::{AluOp, Instr, Operand, Place, Thread, Width};
use tardis_core::tardis::Paper;
use tardis_core::{Addr, AnyProtocol, CoreId, Program, RuleId, Space, Step, Tardis, Timing};
use tardis_practical::{All, Tardis2};

/// The proof's protocol, the practical one, and the practical one with the proof's faults.
const PROTOCOLS: [AnyProtocol; 3] = [
    AnyProtocol::of::<Tardis>(),
    AnyProtocol::of::<Tardis2>(),
    AnyProtocol::of::<Tardis<Paper, All>>(),
];

fn program(cores: usize, addrs: usize, rng: &mut fastrand::Rng) -> Program {
    let mut instr = |_| {
        let (addr, value) = (Place::At(Addr(rng.u32(..addrs as u32))), Operand::Imm(rng.u64(..)));
        match rng.u8(..8) {
            0..3 => Instr::Load { addr, to: None },
            3..6 => Instr::Store { addr, value },
            6 => Instr::Rmw { addr, alu: AluOp::Swap, width: Width::U64, value, to: None },
            _ => Instr::Fence,
        }
    };
    let mut thread = |_| Thread { registers: Vec::new(), code: (0..8).map(&mut instr).collect() };
    Program { memory: vec![0; addrs], threads: (0..cores).map(&mut thread).collect() }
}

/// Asks every guard.
fn steps_by_scanning(machine: &Machine) -> Vec<Step> {
    let mut steps = Vec::new();
    for (rule, info) in machine.protocol().rules() {
        let cores = if info.scope == Scope::Addr { 1 } else { machine.cores() };
        let addrs = if info.scope == Scope::Core { 1 } else { machine.addrs() };
        let args = match info.param {
            Param::Ticks => 1..2,
            Param::None => 0..1,
            _ => 0..8,
        };
        for (addr, core) in
            Addr::all(addrs).flat_map(|addr| CoreId::all(cores).map(move |core| (addr, core)))
        {
            steps.extend(
                args.clone()
                    .filter_map(|arg| machine.resolve(Step::new(rule, core, addr).with(arg))),
            );
        }
    }
    steps
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 900,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_agenda_is_what_the_guards_say(
        seed: u64,
        protocol in proptest::sample::select(&PROTOCOLS[..]),
        fault in proptest::option::weighted(0.7, any::<proptest::sample::Index>()),
        cores in prop_oneof![80 => 1..=5usize, 1 => 63..=66usize],
        addrs in 1..=4usize,
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut config = Space::OPEN.draw(protocol, protocol.processors(), &mut rng);
        config.lease %= 4;
        let mut machine = Machine::new(protocol, fault.map(|index| index.get(&protocol.faults()).name))?;
        machine.reset(&config, &program(cores, addrs, &mut rng))?;
        let mut scheduler = Weighted::new(protocol, seed);
        for _ in 0..300 {
            let mut listed = Vec::new();
            machine.for_each_step(1, |step| listed.push(step));
            let is_offered = |step: &Step| step.rule != RuleId::RAISE_PTS || !machine.timing().has(Timing::SELF_TIMED);
            prop_assert_eq!(listed, Vec::from_iter(steps_by_scanning(&machine).into_iter().filter(is_offered)));
            let Some(step) = scheduler.choose(&machine) else { break };
            prop_assert_eq!(machine.resolve(step), Some(step));
            machine.fire(step)?;
        }
    }
}
