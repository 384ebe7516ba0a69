//! A protocol, and a feature of Tardis, that name their own properties.

use std::sync::LazyLock;

use tardis_checker::{
    Case, Checks, Conclusion, Evidence, Exploration, Limit, Programs, Property, Search, Setup,
    Stop, Verdict,
};
use tardis_core::tardis::feature::{Feature, Lemma, Row};
use tardis_core::tardis::{Paper, State};
use tardis_core::{
    AnyProtocol, Channel, Claim, Config, Data, Ledger, Moment, Monitor, Overflow, Ports, Protocol,
    Response, Rule, Snapshot, Space, Step, Tardis, Timestamp, With,
};

/// It holds of the first two accesses.
const FEW_ACCESSES: Claim = Claim::named("few-accesses", "the access limit");
/// It never holds.
const NO_ACCESSES: Claim = Claim::optional("no-accesses", "the ban on accesses");
/// Its premise is never met.
const EVICTIONS: Claim = Claim::named("clean-evictions", "the eviction rule");

/// These always hold.
static MANY: LazyLock<Vec<Claim>> = LazyLock::new(|| {
    (0..1000).map(|number| Claim::named(format!("rule-{number}").leak(), "a rule")).collect()
});

/// One memory with no caches, which counts its accesses. Its monitor has this flaw.
#[derive(Clone, Default, Hash)]
struct Counting<const FLAW: u8 = NONE> {
    memory: Vec<Data>,
    accesses: u8,
}

const NONE: u8 = 0;
const TAKES_A_GENERAL_NAME: u8 = 1;
const CHECKS_AN_UNLISTED_CLAIM: u8 = 2;

const COUNTING: AnyProtocol = AnyProtocol::of::<Counting>();

impl<const FLAW: u8> Counting<FLAW> {
    fn serve(&mut self, ports: &mut Ports, Step { core, addr, .. }: Step) -> Result<(), Overflow> {
        let data = self.memory[addr.index()];
        let written = ports.request(core, addr).and_then(|request| request.access.apply(data));
        self.memory[addr.index()] = written.unwrap_or(data);
        self.accesses += 1;
        ports.respond(core, addr, Response { data, ts: Timestamp(0) });
        Ok(())
    }
}

impl<const FLAW: u8> Protocol for Counting<FLAW> {
    const RULES: &[Rule<Self>] = &[Rule::per_line(
        "Serve",
        |_, ports, at| ports.request(at.core, at.addr).is_some(),
        Self::serve,
    )
    .receives(Channel::M_RQ)];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "counting"
    }

    fn reset(&mut self, _: &Config, _: usize, memory: &[Data]) {
        *self = Self { memory: memory.into(), accesses: 0 };
    }

    fn describe(&self, _: &mut Snapshot) {}

    fn monitor() -> Option<Box<dyn Monitor<Self>>> {
        Some(Box::new(Rules))
    }
}

struct Rules;

impl<const FLAW: u8> Monitor<Counting<FLAW>> for Rules {
    fn claims(&self) -> Vec<Claim> {
        match FLAW {
            TAKES_A_GENERAL_NAME => vec![Claim::named("deadlock", "its own deadlock")],
            CHECKS_AN_UNLISTED_CLAIM => Vec::new(),
            _ => [&[FEW_ACCESSES, NO_ACCESSES, EVICTIONS][..], &MANY].concat(),
        }
    }

    fn obstacle(&self, claim: Claim, space: &Space) -> Option<&'static str> {
        (claim == EVICTIONS && space.memory == Some(false)).then_some("needs --memory on")
    }

    fn after(&mut self, counting: &Counting<FLAW>, _: &Moment<'_>, ledger: &mut Ledger) {
        ledger.check(FEW_ACCESSES, Some(counting.accesses <= 2));
        ledger.check(NO_ACCESSES, Some(false));
        ledger.check(EVICTIONS, None);
        MANY.iter().for_each(|&claim| ledger.check(claim, Some(true)));
    }

    fn explain(&self, counting: &Counting<FLAW>, _: &Moment<'_>, _: Claim) -> String {
        format!("accesses are few: there have been {}", counting.accesses)
    }
}

fn setup(checks: Checks) -> Setup {
    let mut setup = Setup::default();
    setup.checks = checks;
    setup
}

fn checks(list: &str) -> Checks {
    Checks::parse_for(COUNTING, list).unwrap()
}

/// Searches every program of `ops` operations on one core.
fn search<P: Protocol>(checks: Checks, ops: usize) -> Exploration {
    let programs = Programs::All { cores: 1, addrs: 1, ops, atomics: false };
    let config = AnyProtocol::of::<P>().config(&Space::OPEN);
    Search::new(setup(checks), config, programs).run::<P>().unwrap()
}

fn failure<P: Protocol>(checks: Checks, ops: usize) -> Case {
    match search::<P>(checks, ops).conclusion {
        Conclusion::Violated(case) => *case,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_failure_has_the_name_and_the_title_and_its_case_replays() {
    for list in ["all", "few-accesses", "FEW-Accesses", "lemmas,-rule-999"] {
        let case = failure::<Counting>(checks(list), 3);
        assert_eq!(case.property, Some(Property::Named("few-accesses")));
        let summary = "Serve on x at P0 broke the access limit, which says that accesses are few: \
                       there have been 3";
        assert_eq!(case.summary.as_deref(), Some(summary));
        let read = Case::from_json::<Counting>(&case.to_json::<Counting>()).unwrap();
        assert_eq!(read, case);
        let Err(Stop::Violated(again)) = read.replay::<Counting>().unwrap() else { panic!() };
        assert_eq!(again.property, FEW_ACCESSES.into());
    }
    assert_eq!(search::<Counting>(checks("-few-accesses"), 3).conclusion, Conclusion::Held);
}

#[test]
fn an_optional_property_is_checked_only_by_name_and_is_otherwise_no_evidence() {
    let found = search::<Counting>(Checks::ALL, 2);
    assert_eq!(found.conclusion, Conclusion::Held);
    assert_eq!(found.evidence.premise_met(NO_ACCESSES.into()), 0);
    for list in ["no-accesses", "all,no-accesses"] {
        assert_eq!(failure::<Counting>(checks(list), 1).property, Some(NO_ACCESSES.into()));
    }
}

#[test]
fn a_pass_needs_and_stores_evidence_of_each_by_name() {
    let evidence = search::<Counting>(Checks::ALL, 2).evidence;
    assert!(MANY.iter().all(|&claim| evidence.premise_met(claim.into()) > 0));
    let stored = serde_json::to_string(&evidence).unwrap();
    assert_eq!(serde_json::from_str::<Evidence>(&stored).unwrap(), evidence);

    let Verdict::Held(pass) = evidence.verdict(Checks::ALL) else { panic!("{evidence:?}") };
    let idle = [Property::Starvation, Property::Propagation, EVICTIONS.into()];
    assert_eq!(pass.unexercised(COUNTING), idle);
    let doubt = "clean-evictions was never exercised".into();
    assert_eq!(evidence.verdict(checks("all,clean-evictions")), Verdict::Unproven(vec![doubt]));

    let mut space = Space::OPEN;
    space.memory = Some(false);
    let refusal = setup(checks("clean-evictions")).applies_to(COUNTING, &space).unwrap_err();
    assert_eq!(refusal.to_string(), "clean-evictions needs --memory on");
}

#[test]
fn a_misspelt_name_is_an_error_and_never_a_pass() {
    for list in ["few-acceses", "all,-few-acceses", "order,-few-acceses"] {
        let error = Checks::parse_for(COUNTING, list).unwrap_err().to_string();
        assert!(error.starts_with("`few-acceses` is not") && error.contains("few-accesses"));
    }
    // These get past parsing: one is built in code, and one is read from a file.
    let built = Checks::ORDER | Checks::only(Property::Named("few-acceses"));
    let stored = serde_json::from_str(r#""all,-few-acceses""#).unwrap();
    let mut case = failure::<Counting>(Checks::ALL, 3);
    for misspelt in [built, stored] {
        let error = setup(misspelt).applies_to(COUNTING, &Space::OPEN).unwrap_err().to_string();
        assert!(error.starts_with("`few-acceses` is not"), "{error}");
        let limit = Limit::UnknownCheck;
        assert_eq!(search::<Counting>(misspelt, 2).conclusion, Conclusion::Limit(limit));
        case.setup.checks = misspelt;
        assert_eq!(case.replay::<Counting>().unwrap(), Err(limit.into()));
    }
}

#[test]
fn a_monitor_that_declares_its_claims_wrongly_never_passes() {
    type Shadowing = Counting<TAKES_A_GENERAL_NAME>;
    let error = Setup::default().applies_to(AnyProtocol::of::<Shadowing>(), &Space::OPEN);
    assert!(error.unwrap_err().to_string().contains("`deadlock`, which means something else"));
    let unproven = Conclusion::Limit(Limit::UnknownCheck);
    assert_eq!(search::<Shadowing>(Checks::ALL, 1).conclusion, unproven);

    let case = failure::<Counting<CHECKS_AN_UNLISTED_CLAIM>>(Checks::ALL, 1);
    assert_eq!(case.property, Some(Property::Panic));
    assert!(case.summary.unwrap().contains("`claims` does not list `few-accesses`"));
}

struct ReadOnly;

impl Feature for ReadOnly {
    const NAME: &str = "read-only";
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[];
    const LEMMAS: &[Lemma<Self>] = &[
        Lemma::invariant("this one holds", |_| Some(true)),
        Lemma::named(Claim::named("no-owner", "the read-only rule"), "no L2 line is in M", |at| {
            Some(at.l2().state != State::M)
        }),
    ];
}

/// An always-on feature whose claim has the name of `ReadOnly`'s, and is off by default.
struct Namesake;

impl Feature for Namesake {
    const NAME: &str = "namesake";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[];
    const LEMMAS: &[Lemma<Self>] =
        &[Lemma::named(Claim::optional("no-owner", "another rule"), "it holds", |_| Some(true))];
}

#[test]
fn two_claims_cannot_share_a_name() {
    let protocol = AnyProtocol::of::<Tardis<Paper, (ReadOnly, Namesake)>>();
    let refusal = Setup::default().applies_to(protocol, &Space::OPEN).unwrap_err().to_string();
    assert!(refusal.contains("`no-owner`, which means something else"), "{refusal}");
}

#[test]
fn no_list_of_features_leaves_out_the_claim_of_one_that_is_always_on() {
    let protocol = AnyProtocol::of::<Tardis<Paper, Namesake>>();
    let mut space = Space::OPEN;
    space.with = Some(With::NONE);
    let named = setup(Checks::parse_for(protocol, "no-owner").unwrap());
    assert_eq!(named.applies_to(protocol, &space), Ok(()));
}

#[test]
fn a_feature_names_its_invariants() {
    type Variant = Tardis<Paper, ReadOnly>;
    let protocol = AnyProtocol::of::<Variant>();
    let case = failure::<Variant>(Checks::ALL, 1);
    assert_eq!(case.property, Some(Property::Named("no-owner")));
    let sentence = "broke the read-only rule, which says that no L2 line is in M (with read-only)";
    assert!(case.summary.as_ref().unwrap().contains(sentence), "{case:?}");
    let others = Checks::parse_for(protocol, "all,invariant,-no-owner").unwrap();
    assert_eq!(search::<Variant>(others, 1).conclusion, Conclusion::Held);

    let mut space = Space::OPEN;
    space.with = Some(With::NONE);
    let named = setup(Checks::parse_for(protocol, "no-owner").unwrap());
    let refusal = named.applies_to(protocol, &space).unwrap_err().to_string();
    assert_eq!(refusal, "no-owner belongs to a feature that --with leaves out");
}
