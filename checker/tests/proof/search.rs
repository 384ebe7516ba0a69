//! Exhaustive search: its counts, its bounds and its reduction.

use tardis_checker::{Checks, Conclusion, Limit, Programs, Property, Search, Setup};
use tardis_core::program::{Instr, Operand, Place, Reg, Thread};
use tardis_core::{
    Addr, Config, Fault, Machine, Model, Network, Processor, Program, Requests, Tardis,
};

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
    for &processor in Machine::<Tardis>::processors() {
        for (cores, addrs, ops, atomics) in [(2, 1, 1, true), (1, 2, 3, false)] {
            let mut search = search(cores, addrs, ops);
            search.programs = Programs::All { cores, addrs, ops, atomics };
            (search.config.processor, search.config.network) = (processor, Network::PerAddress);
            (search.config.lease, search.raise_pts) = (0, 1);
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
        "forward-after-drain" => &[(2, 1, 2, 0, 3)],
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
    for fault in Machine::<Tardis>::faults() {
        let shown = searches_for(&fault).into_iter().any(|mut search| {
            let reduced = verdict(&search);
            (search.reduction, search.jobs) = (false, 2);
            assert_eq!(verdict(&search), reduced, "{search:?}");
            reduced.is_some()
        });
        assert!(shown, "{}", fault.name);
    }
}

#[test]
fn jobs_change_nothing_in_a_search_that_ends_early() {
    let (mut bounded, mut faulty) = (search(2, 2, 2), search(2, 2, 2));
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
