//! Bugs that need a long or a hostile history: each is found, and minimized to a pattern.

use tardis_checker::{Case, Checks, Property};
use tardis_core::program::Instr;
use tardis_core::tardis::State::{self, S};
use tardis_core::tardis::feature::{
    EX_REQ_S, Feature, L2_RESP, Row, SH_REQ_S, SeededFault, WANTED,
};
use tardis_core::tardis::{Block, L1Line, L2Line, Paper, Rules};
use tardis_core::{Access, Fault, Processor, Request, Response, Tardis};
use tardis_fuzz::{Campaign, shrink};
use tardis_litmus::{Harness, Options, classic_suite};

#[derive(Clone, Default)]
struct Counters;

impl Rules for Counters {
    fn faults(&self) -> Vec<(Fault, &'static dyn Rules)> {
        vec![
            (Fault::new("hot-line", ""), &HotLine),
            (Fault::new("leak", ""), &Leak),
            (Fault::new("no-expiry", ""), &NoExpiry),
        ]
    }
}

/// The 200th hit on a shared copy extends its lease, and the L2 is not told.
struct HotLine;

impl Rules for HotLine {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        line.note = line.note.saturating_add((line.state == S).into());
        line.block.rts.0 += u64::from(line.note >= 200);
        Paper.load_hit(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        line.note = 0;
        Paper.l2_resp(line, state, block);
    }
}

/// After 1,200 write-backs of a line, the L2 no longer grants it.
struct Leak;

impl Rules for Leak {
    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        line.note += 1;
        Paper.write_back_resp(line, block);
    }

    fn ex_req_s_guard(&self, line: &L2Line, kind: State) -> bool {
        line.note < 1200 && Paper.ex_req_s_guard(line, kind)
    }
}

struct NoExpiry;

impl Rules for NoExpiry {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy && request.access == Access::Load && line.state >= S
    }
}

/// It counts how many lines in a row an L1 has received in the order of their addresses.
struct Streams;

impl Feature for Streams {
    const NAME: &str = "streams";
    type L1Line = ();
    type L2Line = ();
    /// The next address, and the count.
    type Core = (u32, u32);
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[Row::<Self>::watching(&[EX_REQ_S]).reads(&[WANTED])];

    const FAULTS: &[SeededFault<Self>] = &[
        SeededFault::new(
            Fault::new(
                "stream",
                "the twelfth line of a stream gets a longer lease than the L2 has granted",
            ),
            &[Row::around(&[L2_RESP], |at| {
                at.proceed()?;
                let (addr, (next, count)) = (at.view().addr().0, *at.core_fields());
                *at.core_fields() = (addr + 1, if addr == next { count + 1 } else { 1 });
                at.l1().block.rts.0 +=
                    if at.core_fields().1 >= 12 && at.l1().state == S { 4 } else { 0 };
                Ok(())
            })],
        ),
        SeededFault::new(
            Fault::new("readers-first", "a GetM waits while any GetS does"),
            &[Row::only_if(&[EX_REQ_S], |at| at.waiting().all(|get| get.kind != S))],
        ),
        SeededFault::new(
            Fault::new("100-readers-first", "the same, but only for 100 GetS, which is harmless"),
            &[
                Row::only_if(&[EX_REQ_S], |at| {
                    at.l2().note >= 100 || at.waiting().all(|get| get.kind != S)
                }),
                Row::around(&[SH_REQ_S], |at| {
                    at.l2().note = 100.min(at.l2().note + 1);
                    at.proceed()
                }),
            ],
        ),
    ];
}

type Subject = Tardis<Counters, Streams>;

fn find(fault: &str) -> Case {
    let mut campaign = Campaign::default();
    (campaign.setup.fault, campaign.setup.checks) =
        (Some(fault.into()), Checks::ORDER | Checks::PROGRESS);
    (campaign.runs, campaign.time, campaign.seed) = (Some(100_000), None, 1);
    (campaign.space.with, campaign.minimize) = ("streams".parse().ok(), false);
    let mut failures = campaign.run::<Subject>().unwrap().failures;
    assert!(!failures.is_empty(), "{fault} escaped");
    shrink::<Subject>(&failures.remove(0).case).unwrap().unwrap()
}

/// The number of laps of its one pattern, which must be told in a few lines.
fn laps(case: &Case) -> usize {
    let setting = case.setting();
    let laps = setting.lines().filter_map(|line| line.trim().strip_suffix(" times:")?.parse().ok());
    assert!(setting.lines().count() <= 10 && case.is_reproducible(), "{setting}");
    laps.max().unwrap_or_else(|| panic!("{setting}"))
}

#[test]
fn a_counter() {
    assert!((196..=202).contains(&laps(&find("hot-line"))));
}

#[test]
fn a_soak() {
    let case = find("leak");
    assert!(case.property == Some(Property::Deadlock) && (600..=1202).contains(&laps(&case)));
}

#[test]
fn a_sweep() {
    let case = find("stream");
    assert!(
        (10..=14).contains(&laps(&case)) && case.setting().contains(" ... "),
        "{}",
        case.setting()
    );
}

#[test]
fn starvation_by_relay_is_reported_only_if_it_never_ends() {
    let mut case = find("readers-first");
    assert_eq!((case.property, case.program.ops()), (Some(Property::Starvation), 3));
    // The lap can still repeat, but from the hundredth GetS on it is unfair.
    case.setup.fault = Some("100-readers-first".into());
    assert!(shrink::<Subject>(&case).unwrap().is_none());
}

#[test]
fn a_litmus_tests_warm_up_is_minimized_and_the_test_is_kept() {
    let (mut options, tests) = (Options::default(), classic_suite());
    (options.setup.fault, options.setup.checks) = (Some("no-expiry".into()), Checks::PROGRESS);
    (options.space.processor, options.space.with) = (Some(Processor::InOrder), "none".parse().ok());
    let test = tests.iter().find(|test| test.name() == "MP").unwrap();
    let report = Harness::<Subject>::new(options).unwrap().run(test).unwrap();
    let found = report
        .failures
        .into_iter()
        .find(|case| case.property == Some(Property::ForbiddenState))
        .unwrap();
    let small = shrink::<Subject>(&found).unwrap().unwrap();
    assert_eq!(small.program.threads[0], test.program().threads[0]);
    assert_eq!(small.program.threads[1].code[1..], test.program().threads[1].code);
    assert!(matches!(small.program.threads[1].code[0], Instr::Load { to: None, .. }));
}
