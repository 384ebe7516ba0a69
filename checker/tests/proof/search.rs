//! Exhaustive search: its counts, its bounds and its reduction.

use tardis_checker::Property::Lemma;
use tardis_checker::{Checks, Conclusion, Limit, Programs, Property, Search, Setup, Stop};
use tardis_core::internal::{Identifier, Machine};
use tardis_core::program::{Instr, Operand, Place, Reg, Thread};
use tardis_core::{
    Addr, AnyProtocol, Config, Fault, Model, Network, Processor, Program, Requests, RuleId, Space,
    Tardis,
};

const TARDIS: AnyProtocol = AnyProtocol::of::<Tardis>();

fn search(cores: usize, addrs: usize, ops: usize) -> Search {
    let programs = Programs::All { cores, addrs, ops, atomics: false };
    Search::new(Setup::default(), Config::default(), programs)
}

fn states_if_all_held(search: &Search) -> usize {
    let found = search.run::<Tardis>().unwrap();
    assert_eq!(found.conclusion, Conclusion::Held, "{search:?}");
    found.states
}

/// The numbers are Rumur's, for model/tardis.m.
#[test]
fn it_reaches_as_many_states_as_the_murphi_model() {
    let (mut plain, mut memory, mut shared) = (search(2, 1, 2), search(2, 1, 2), search(3, 1, 1));
    memory.config.memory = true;
    (shared.config.requests, shared.config.capacity) = (Requests::Shared, 1);
    for (search, states) in [(&mut plain, 19_829), (&mut memory, 154_074), (&mut shared, 17_285)] {
        (search.reduction, search.jobs) = (false, 3);
        assert_eq!(states_if_all_held(search), states);
        search.reduction = true;
        assert!(states_if_all_held(search) < states * 2 / 3);
    }
}

#[test]
fn every_processor_holds_with_atomics_and_rising_pts() {
    for &processor in TARDIS.processors() {
        for (cores, addrs, ops, atomics) in [(2, 1, 1, true), (1, 2, 3, false)] {
            let mut search = search(cores, addrs, ops);
            search.programs = Programs::All { cores, addrs, ops, atomics };
            (search.config.processor, search.config.network) = (processor, Network::PerAddress);
            (search.config.lease, search.raise_pts) = (0, 1);
            search.tuning.partial_order = false;
            assert!(states_if_all_held(&search) > 1000);
        }
    }
}

#[test]
fn a_bound_is_never_a_success() {
    let (mut few_states, mut little_memory, mut long_lease) =
        (search(2, 2, 2), search(2, 2, 2), search(1, 1, 1));
    few_states.max_states = 100;
    little_memory.max_bytes = 10_000;
    long_lease.config.lease = u64::MAX;
    for (search, limit) in [
        (few_states, Limit::States),
        (little_memory, Limit::Memory),
        (long_lease, Limit::Branching),
    ] {
        assert_eq!(search.run::<Tardis>().unwrap().conclusion, Conclusion::Limit(limit));
    }
}

/// Searches for `fault`, small ones first. The last must show it.
fn searches_for(fault: &Fault) -> Vec<Search> {
    // Cores, addresses, operations, the lease, and the bound on `pts`.
    let sizes: &[_] = match fault.name {
        "narrow-timestamps" => &[(1, 1, 2, 255, 0)],
        "narrow-lease" => &[(1, 1, 1, 256, 0)],
        "forward-after-drain" => &[(2, 1, 2, 0, 3)],
        // Too large for a search, or only for programs that loop.
        "narrow-owner" | "shallow-p2c" | "shallow-memrq" => &[],
        "endless-lease" | "rise-during-replay" => &[],
        _ if fault.needs.atomics.is_some() => &[(2, 1, 1, 0, 1), (2, 1, 2, 0, 0)],
        _ if fault.needs.processor.is_some() => &[(1, 2, 3, 0, 0), (1, 2, 3, 0, 2)],
        _ => &[(2, 1, 1, 0, 1), (1, 2, 3, 0, 2), (2, 1, 2, 0, 1), (2, 2, 2, 1, 0)],
    };
    let searches = sizes.iter().map(|&(cores, addrs, ops, lease, raise_pts)| {
        let (mut search, atomics) = (search(cores, addrs, ops), fault.needs.atomics.is_some());
        search.programs = Programs::All { cores, addrs, ops, atomics };
        (search.setup.fault, search.config) =
            (Some(fault.name.into()), fault.needs.config(search.config));
        (search.config.lease, search.raise_pts) = (lease, raise_pts);
        if ["silent-store-dropped", "zero-is-no-data", "narrow-data", "merge-into-zero"]
            .contains(&fault.name)
        {
            search.values = vec![0, u64::MAX];
        }
        search
    });
    searches.collect()
}

/// How long the counterexample is, if there is one.
fn verdict(search: &Search) -> Option<usize> {
    match search.run::<Tardis>().unwrap().conclusion {
        Conclusion::Held => None,
        Conclusion::Violated(case) => Some(case.firings() + case.program.ops()),
        Conclusion::Limit(limit) => panic!("{limit}"),
    }
}

#[test]
fn reduction_and_jobs_change_no_verdict_on_any_fault() {
    for fault in TARDIS.faults() {
        let searches = searches_for(&fault);
        let shown = searches.is_empty()
            || searches.into_iter().any(|mut search| {
                search.tuning.trusts_rules = true;
                let reduced = verdict(&search);
                (search.tuning.trusts_rules, search.jobs) = (false, 2);
                assert_eq!(verdict(&search), reduced, "{search:?}");
                reduced.is_some()
            });
        assert!(shown, "{}", fault.name);
    }
}

#[test]
fn jobs_change_nothing_in_a_search_that_ends_early() {
    let (mut bounded, mut faulty) = (search(2, 2, 3), search(2, 2, 2));
    bounded.max_states = 20_000;
    (faulty.setup.fault, faulty.setup.checks) = (Some("tom-drops-rts".into()), Checks::ORDER);
    for mut search in [bounded, faulty] {
        let [alone, together] = [1, 3].map(|jobs| {
            search.jobs = jobs;
            let found = search.run::<Tardis>().unwrap();
            (found.conclusion, found.states, found.firings)
        });
        assert_ne!(alone.0, Conclusion::Held);
        assert_eq!(alone, together);
    }
}

#[test]
fn a_livelock_is_a_prefix_and_a_loop() {
    let mut search = search(1, 1, 1);
    (search.setup.fault, search.setup.checks) = (Some("printed-l2evict".into()), Checks::PROGRESS);
    search.config.memory = true;
    let Conclusion::Violated(case) = search.run::<Tardis>().unwrap().conclusion else { panic!() };
    assert_eq!(
        (case.property, case.loop_start, case.schedule.len()),
        (Some(Property::Livelock), Some(2), 7)
    );
}

#[test]
fn store_buffering_shows_only_under_tso() {
    let thread = |ours, theirs| Thread {
        registers: vec![0],
        code: vec![
            Instr::Store { addr: Place::At(Addr(ours)), value: Operand::Imm(1) },
            Instr::Load { addr: Place::At(Addr(theirs)), to: Some(Reg(0)) },
        ],
    };
    let mut search = search(2, 2, 2);
    search.programs =
        Programs::One(Program { memory: vec![0, 0], threads: vec![thread(0, 1), thread(1, 0)] });
    search.config.lease = 0;
    for (processor, outcomes) in
        [(Processor::InOrder, 3), (Processor::OutOfOrder, 3), (Processor::Tso, 4)]
    {
        search.config.processor = processor;
        let found = search.run::<Tardis>().unwrap();
        assert_eq!((found.conclusion, found.final_states.len()), (Conclusion::Held, outcomes));
    }
    search.setup.model = Some(Model::Sc);
    let Conclusion::Violated(case) = search.run::<Tardis>().unwrap().conclusion else { panic!() };
    assert_eq!(case.property, Some(Property::Order));
}

#[test]
fn a_run_that_cannot_finish_is_no_pass_whatever_is_checked() {
    for (fault, limit) in
        [("l2resp-stays-busy", Limit::Stuck), ("unguarded-downgrade", Limit::Loop)]
    {
        let mut search = search(1, 1, 1);
        (search.setup.fault, search.setup.checks) = (Some(fault.into()), Checks::ORDER);
        let found = search.run::<Tardis>().unwrap();
        assert_eq!(found.conclusion, Conclusion::Limit(limit));
        let mut case = found.unfinished.unwrap();
        case.setup.checks = Checks::PROGRESS;
        assert!(matches!(case.replay::<Tardis>(), Ok(Err(Stop::Violated(_)))), "{fault}");
    }
}

#[test]
fn a_check_whose_premise_is_never_met_is_no_pass() {
    // One core never makes an L2 line busy.
    for (cores, checks, held) in [(1, Lemma(7), false), (2, Lemma(7), true), (2, Lemma(20), false)]
    {
        let mut search = search(cores, 1, 1);
        search.setup.checks = Checks::only(checks);
        let found = search.run::<Tardis>().unwrap();
        let expected = if held { Conclusion::Held } else { Conclusion::Limit(Limit::Unexercised) };
        assert_eq!((found.conclusion, found.evidence.premise_met(checks) > 0), (expected, held));
    }
}

#[test]
fn a_livelock_whose_timestamps_grow_ends_the_search() {
    let mut search = search(2, 1, 1);
    (search.setup.fault, search.setup.checks) =
        (Some("creeping-ping-pong".into()), Checks::PROGRESS);
    let Conclusion::Violated(case) = search.run::<Tardis>().unwrap().conclusion else { panic!() };
    assert!(case.loop_start.is_some() && case.summary.unwrap().contains("no state recurs"));
}

#[test]
fn a_bound_on_all_operations_leaves_out_only_longer_programs() {
    for processor in [Processor::InOrder, Processor::Tso] {
        let (mut bounded, mut short) = (search(1, 2, 3), search(1, 2, 2));
        (bounded.config.processor, short.config.processor) = (processor, processor);
        bounded.total_ops = 2;
        assert_eq!(states_if_all_held(&bounded), states_if_all_held(&short));
    }
}

#[test]
fn the_ladder_has_every_feature_whatever_the_fault_and_keeps_to_its_flags() {
    let flags = |setup: &Setup, space| -> Vec<_> {
        Search::ladder(TARDIS, setup, &space, None).iter().map(Search::to_string).collect()
    };
    let (mut faulty, mut no_memory) = (Setup::default(), Space::OPEN);
    (faulty.fault, no_memory.memory) = (Some("mts-lowered".into()), Some(false));
    let ladder = flags(&Setup::default(), Space::OPEN);
    assert_eq!(flags(&faulty, Space::OPEN), ladder);
    for feature in
        ["--memory on", "--atomics on", "out-of-order", "tso", "--raise-pts 2", "--values"]
    {
        assert!(ladder.iter().any(|rung| rung.contains(feature)), "{feature}");
    }
    assert!(flags(&faulty, no_memory).iter().all(|rung| rung.contains("--memory off")));
}

/// Each core stores to an address of its own, and then gives the line up.
#[test]
fn under_tso_a_state_remembers_which_core_wrote_a_drained_store() {
    let identity = |addrs: [u32; 2], model| {
        let store = |addr| Instr::Store { addr: Place::At(Addr(addr)), value: Operand::Imm(1) };
        let threads = addrs.map(|addr| Thread { registers: Vec::new(), code: vec![store(addr)] });
        let (mut machine, mut config) = (Machine::new(TARDIS, None).unwrap(), Config::default());
        config.processor = Processor::Tso;
        machine.reset(&config, &Program { memory: vec![0; 2], threads: threads.into() }).unwrap();
        while let Some(rule) = machine.enabled_rules().without(RuleId::RAISE_PTS).iter().next() {
            machine.fire(machine.complete(machine.pick(rule, 0), 0)).unwrap();
        }
        let mut identifier = Identifier::default();
        (identifier.history, identifier.anonymous_data) = (Some(model), true);
        identifier.identify(&machine)
    };
    // A load of x at timestamp 0 may return 0, unless it is by the core that stored to x.
    assert_ne!(identity([0, 1], Model::Tso), identity([1, 0], Model::Tso));
    assert_eq!(identity([0, 1], Model::Sc), identity([1, 0], Model::Sc));
}
