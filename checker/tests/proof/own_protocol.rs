//! A protocol that is not Tardis: how its rows are held to what they say, its lemmas, and its ladder.

use tardis_checker::{Checks, Conclusion, Programs, Property, Search, Setup, Verdict};
use tardis_core::{
    AnyProtocol, Channel, Claim, Config, Data, Ledger, Moment, Monitor, Overflow, Part, Ports,
    Protocol, Response, Rule, Snapshot, Space, Step, Timestamp,
};

/// One memory with no caches, which counts its accesses. It has the flaw of this number.
#[derive(Clone, Default, Hash)]
struct Uncached<const FLAW: u8> {
    memory: Vec<Data>,
    accesses: u8,
}

const NONE: u8 = 0;
/// After the last access of a search, Rest can fire, though its row does not say that it reads the count.
const HIDES_A_READ: u8 = 1;
const GUARD_READS_LEASE: u8 = 2;
/// Lemma 19 is false. Lemma 200 is, and the monitor does not list it.
const BREAKS_LEMMA_19: u8 = 19;
const BREAKS_LEMMA_200: u8 = 200;

const MEMORY: Part = Part::of_addr(0);
const COUNT: Part = Part::shared(1);

impl<const FLAW: u8> Uncached<FLAW> {
    fn serve(&mut self, ports: &mut Ports, Step { core, addr, .. }: Step) -> Result<(), Overflow> {
        let data = self.memory[addr.index()];
        let written = ports.request(core, addr).and_then(|request| request.access.apply(data));
        self.memory[addr.index()] = written.unwrap_or(data);
        self.accesses = self.accesses.saturating_add(1);
        ports.respond(core, addr, Response { data, ts: Timestamp(0) });
        Ok(())
    }

    fn can_rest(&self, _: &Ports, step: Step) -> bool {
        self.accesses == 6 && (FLAW == HIDES_A_READ || FLAW == GUARD_READS_LEASE && step.arg == 1)
    }
}

impl<const FLAW: u8> Protocol for Uncached<FLAW> {
    const RULES: &[Rule<Self>] = &[
        Rule::per_line(
            "Serve",
            |_, ports, at| ports.request(at.core, at.addr).is_some(),
            Self::serve,
        )
        .receives(Channel::M_RQ)
        .writes(&[MEMORY, COUNT]),
        match Rule::per_addr("Rest", Self::can_rest, |_, _, _| Ok(())).voluntary() {
            rest if FLAW == GUARD_READS_LEASE => rest.reads(&[COUNT]).with_lease(),
            rest => rest.reads(&[MEMORY]),
        },
    ];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "uncached"
    }

    fn reset(&mut self, _: &Config, _: usize, memory: &[Data]) {
        *self = Self { memory: memory.into(), accesses: 0 };
    }

    fn describe(&self, _: &mut Snapshot) {}

    fn monitor() -> Option<Box<dyn Monitor<Self>>> {
        Some(Box::new(Lemmas))
    }
}

struct Lemmas;

impl<const FLAW: u8> Monitor<Uncached<FLAW>> for Lemmas {
    fn claims(&self) -> Vec<Claim> {
        (1..=40).map(Claim::Lemma).collect()
    }

    fn after(&mut self, _: &Uncached<FLAW>, _: &Moment<'_>, ledger: &mut Ledger) {
        for number in (10..40).chain([200]) {
            ledger.check(Claim::Lemma(number), Some(number != FLAW));
        }
    }

    fn explain(&self, _: &Uncached<FLAW>, _: &Moment<'_>, _: Claim) -> String {
        "it is false".into()
    }
}

fn search(checks: &str) -> Search {
    let programs = Programs::All { cores: 2, addrs: 2, ops: 3, atomics: false };
    let mut search = Search::new(Setup::default(), Config::default(), programs);
    search.setup.checks = checks.parse().unwrap();
    search
}

fn failure<const FLAW: u8>(checks: &str) -> Option<(Property, String)> {
    match search(checks).run::<Uncached<FLAW>>().unwrap().conclusion {
        Conclusion::Violated(case) => {
            case.property.zip(case.summary.filter(|_| case.limit.is_none()))
        }
        Conclusion::Held => None,
        Conclusion::Limit(limit) => panic!("{limit}"),
    }
}

#[test]
fn every_guard_is_asked_in_every_state() {
    let (property, summary) = failure::<HIDES_A_READ>("all").unwrap();
    let names_rows = summary.starts_with("Serve P") && summary.contains("whether Rest");
    assert!(property == Property::Panic && names_rows, "{summary}");
    let (_, summary) = failure::<GUARD_READS_LEASE>("all").unwrap();
    assert!(
        summary.starts_with("whether Rest x lease 1 can fire depends on its lease"),
        "{summary}"
    );
}

#[test]
fn a_lemma_may_have_any_number() {
    assert_eq!(failure::<BREAKS_LEMMA_19>("all").unwrap().0, Property::Lemma(19));
    assert_eq!(failure::<BREAKS_LEMMA_19>("lemma-19").unwrap().0, Property::Lemma(19));
    assert_eq!(failure::<BREAKS_LEMMA_19>("all,-lemma-19"), None);
    assert_eq!(failure::<BREAKS_LEMMA_200>("all").unwrap().0, Property::Lemma(200));
}

#[test]
fn a_pass_and_the_ladder_leave_out_the_settings_that_are_ignored() {
    let protocol = AnyProtocol::of::<Uncached<NONE>>();
    let found = search("all").run::<Uncached<NONE>>().unwrap();
    let Verdict::Held(pass) = found.evidence.verdict(Checks::ALL) else { panic!("{found:?}") };
    assert!(pass.of(protocol).to_string().contains(": cores 2, addrs 2, in-order, no atomics"));
    assert!(pass.unexercised(protocol).contains(&Property::Lemma(40)));
    for search in Search::ladder(protocol, &Setup::default(), &Space::OPEN, None) {
        let mut plain = Config::default();
        plain.processor = search.config.processor;
        assert_eq!((search.config, search.stride.get()), (plain, 1));
    }
}
