//! Broken protocols that every test passes from empty caches.

use tardis_checker::{Checks, Property, Stop};
use tardis_core::program::Instr;
use tardis_core::tardis::State::{self, I, S};
use tardis_core::tardis::{L1Line, Paper, Rules};
use tardis_core::{Access, Processor, Protocol, Request, Response, Tardis};
use tardis_litmus::{Harness, Options, Report, Verdict, classic_suite, critical_cycles};

/// A shared copy is never evicted, and its lease never ends.
#[derive(Clone, Default)]
struct NeverExpires;

impl Rules for NeverExpires {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy && request.access == Access::Load && line.state != I
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        !line.busy && line.state < State::needed_by(request)
    }

    fn downgrade_guard(&self, _: &L1Line, _: State, _: bool) -> bool {
        false
    }
}

/// A load that finds a shared copy goes by its own time and not by `pts`, which is all that a fence raises.
#[derive(Clone, Default)]
struct IgnoresFences;

/// `request`, but no later than the lease of `line`.
fn within_lease(line: &L1Line, request: &Request) -> Request {
    let mut request = *request;
    if line.state == S && request.access == Access::Load {
        request.pts = request.pts.min(line.block.rts);
    }
    request
}

impl Rules for IgnoresFences {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.load_hit_guard(line, &within_lease(line, request))
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        Paper.load_hit(line, &within_lease(line, request))
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, &within_lease(line, request))
    }
}

fn run<P: Protocol>(name: &str, edit: impl FnOnce(&mut Options)) -> Report {
    let mut options = Options::default();
    options.space.processor = Some(Processor::InOrder);
    edit(&mut options);
    let test = classic_suite().into_iter().find(|test| test.name() == name).unwrap();
    Harness::<P>::new(options).unwrap().run(&test).unwrap()
}

/// At random and exhaustively, the test passes from cold caches and fails from warm ones.
fn fails_only_when_warm<P: Protocol>(name: &str, processor: Processor) {
    for (exhaustive, warm_starts) in
        [None, Some(200_000)].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let report = run::<P>(name, |options| {
            (options.exhaustive, options.warm_starts) = (exhaustive, warm_starts);
            options.space.processor = Some(processor);
            (options.setup.checks, options.space.lease) = (Checks::ORDER, exhaustive.map(|_| 0));
        });
        let expected = if warm_starts { Verdict::Violated } else { Verdict::Held };
        assert_eq!(report.verdict(), expected, "{name}, {exhaustive:?}");
        assert!(
            report
                .failures
                .iter()
                .all(|case| matches!(case.replay::<P>(), Ok(Err(Stop::Violated(_)))))
        );
    }
}

#[test]
fn a_copy_that_never_expires_fails() {
    for name in ["MP", "SB", "IRIW"] {
        fails_only_when_warm::<Tardis<NeverExpires>>(name, Processor::InOrder);
    }
}

#[test]
fn so_does_a_protocol_that_ignores_fences() {
    fails_only_when_warm::<Tardis<IgnoresFences>>("SB+mfences", Processor::Tso);
}

#[test]
fn the_forbidden_state_itself_is_seen_and_its_case_has_the_warm_up() {
    let report =
        run::<Tardis<NeverExpires>>("MP", |options| options.setup.checks = Checks::PROGRESS);
    assert_eq!(report.outcomes.iter().filter(|outcome| !outcome.allowed).count(), 1);
    let [case] = &report.failures[..] else { panic!("{report:?}") };
    assert_eq!(case.property, Some(Property::ForbiddenState));
    assert!(case.program.threads.iter().all(|thread| thread.code.contains(&Instr::Rendezvous)));
    let text = case.to_json::<Tardis<NeverExpires>>();
    assert!(text.contains("\"version\": 3"));
    assert_eq!(tardis_checker::Case::from_json::<Tardis<NeverExpires>>(&text).as_ref(), Ok(case));
}

#[test]
fn a_store_to_a_shared_line_fails_the_generated_tests() {
    let mut options = Options::default();
    (options.setup.fault, options.runs) = (Some("store-in-s".into()), 300);
    let mut harness = Harness::<Tardis>::new(options).unwrap();
    for test in critical_cycles(4).unwrap() {
        assert_eq!(harness.run(&test).unwrap().verdict(), Verdict::Violated, "{test}");
    }
}
