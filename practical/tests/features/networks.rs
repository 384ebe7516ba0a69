//! Messages between L1s, buffers that keep no order or that the engine cannot see, and features that
//! are always on. For each, a correct design holds and a broken one is caught.

use std::collections::VecDeque;

use tardis_checker::{Case, Checks, Conclusion, Programs, Property, Search, Setup, Verdict};
use tardis_core::tardis::State::M;
use tardis_core::tardis::feature::{C2C, Feature, L1_LINE, Lemma, Row};
use tardis_core::tardis::{Paper, Tardis};
use tardis_core::{
    Addr, AnyProtocol, Channel, Config, CoreId, Data, Overflow, Parameter, Part, Ports, Processor,
    Protocol, Queue, Requests, Response, Rule, Snapshot, Space, Step, Timestamp, Unordered,
};
use tardis_fuzz::Campaign;

use crate::forward::Forward;
use crate::migratory::Migratory;

/// A search of every program of this size, with the smallest buffers.
pub(crate) fn search(cores: usize, addrs: usize, ops: usize) -> Search {
    let mut config = Config::default();
    config.capacity = 1;
    Search::new(Setup::default(), config, Programs::All { cores, addrs, ops, atomics: false })
}

/// A campaign of small systems.
pub(crate) fn campaign(runs: u64) -> Campaign {
    let mut campaign = Campaign::default();
    campaign.seed = 1;
    campaign.runs = Some(runs);
    campaign.time = None;
    campaign.space.cores = Some(3);
    campaign.space.addrs = Some(2);
    campaign.space.ops = Some(6);
    campaign
}

pub(crate) fn assert_search_holds<P: Protocol>(search: &Search) {
    let conclusion = search.run::<P>().unwrap().conclusion;
    assert!(conclusion == Conclusion::Held, "{conclusion:?} of {search}");
}

pub(crate) fn assert_campaign_holds<P: Protocol>(campaign: &Campaign) {
    let summary = campaign.run::<P>().unwrap();
    assert_eq!(summary.failures.first().map(|failure| &failure.case.summary), None);
    let verdict = summary.evidence.verdict(campaign.setup.checks);
    assert!(matches!(verdict, Verdict::Held(_)), "{verdict:?}");
}

/// The counterexample that `search` finds, once it has been saved, read and replayed.
pub(crate) fn found_by_search<P: Protocol>(search: &Search) -> Case {
    match search.run::<P>().unwrap().conclusion {
        Conclusion::Violated(case) => saved_and_replayed::<P>(&case),
        other => panic!("{other:?} of {search}"),
    }
}

/// The first failure of `campaign`, once it has been minimized, saved, read and replayed.
pub(crate) fn found_by_campaign<P: Protocol>(campaign: &Campaign) -> Case {
    let summary = campaign.run::<P>().unwrap();
    saved_and_replayed::<P>(&summary.failures.first().expect("it finds a failure").case)
}

fn saved_and_replayed<P: Protocol>(case: &Case) -> Case {
    let read = Case::from_json::<P>(&case.to_json::<P>()).unwrap();
    assert!(read.replay::<P>().unwrap().is_err(), "{case:?}");
    let replayed = read.replayed(AnyProtocol::of::<P>());
    assert_eq!(replayed.property, case.property);
    replayed
}

/// Whether some step of `rule` receives a message ahead of an older one for the same address.
fn overtakes<P: Protocol>(case: &Case, rule: &str) -> bool {
    let is_rule = |step: &Step| AnyProtocol::of::<P>().rule(step.rule).name == rule;
    case.schedule.iter().any(|step| is_rule(step) && step.arg > 0)
}

type Forwarding = Tardis<Paper, Forward>;

#[test]
fn an_owner_can_forward_its_data_to_a_reader() {
    assert_campaign_holds::<Forwarding>(&campaign(1000));
    let mut search = search(3, 1, 1);
    search.config.requests = Requests::Shared;
    assert_search_holds::<Forwarding>(&search);
}

#[test]
fn a_fault_of_a_feature_that_is_always_on_shows_with_no_feature_listed() {
    let fault = Some("lease-not-written-back".to_owned());
    let mut search = search(2, 1, 1);
    search.raise_pts = 2;
    search.setup.fault.clone_from(&fault);
    assert_eq!(found_by_search::<Forwarding>(&search).property, Some(Property::Lemma(2)));

    let mut campaign = campaign(5000);
    campaign.setup.fault = fault;
    campaign.setup.checks = Checks::ORDER;
    campaign.space.with = "none".parse().ok();
    let case = found_by_campaign::<Forwarding>(&campaign);
    assert!(case.property == Some(Property::Order) && case.config.with.is_empty(), "{case:?}");
}

#[test]
fn a_protocol_that_expects_any_order_holds() {
    assert_campaign_holds::<Migratory>(&campaign(1000));
    assert_search_holds::<Migratory>(&search(3, 1, 2));
}

#[test]
fn a_protocol_that_assumes_an_order_is_caught() {
    let fault = Some("assumes-order".to_owned());
    // With two cores and one operation each, the data is always sent before the Forward.
    let mut search = search(2, 1, 1);
    search.setup.fault.clone_from(&fault);
    let mut campaign = campaign(1000);
    campaign.setup.fault = fault;
    campaign.space.cores = Some(2);
    campaign.space.ops = Some(1);
    for case in [found_by_search::<Migratory>(&search), found_by_campaign::<Migratory>(&campaign)] {
        assert_eq!(case.property, Some(Property::Deadlock));
        assert!(overtakes::<Migratory>(&case, "Receive"), "{case:?}");
    }
}

/// Core 1 sends numbered messages to core 0 once it owns a line, and claims that they arrive in order.
struct Numbered;

const MESSAGES: Parameter = Parameter::new("messages", 1..=2, &[1, 2]);

#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct Counts {
    sent: u64,
    received: u64,
    out_of_order: bool,
}

impl Feature for Numbered {
    const NAME: &str = "numbered";
    const ALWAYS_ON: bool = true;
    type L1Line = Counts;
    type L2Line = ();
    type Core = ();
    type Cache = ();
    type Message = u64;

    const PARAMETERS: &[Parameter] = &[MESSAGES];

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::per_line(
            "Send",
            |at| at.l1().state == M && at.l1_fields().sent < at.parameter(MESSAGES),
            |at| {
                let number = at.l1_fields().sent;
                at.l1_fields().sent += 1;
                at.send(number);
                Ok(())
            },
        )
        .updates(&[L1_LINE])
        .sends_to(C2C, |at| (at.core() == CoreId(1)).then_some(CoreId(0))),
        Row::<Self>::per_line(
            "Count",
            |_| true,
            |at| {
                at.l1_fields().out_of_order |= at.message() != Some(at.l1_fields().received);
                at.l1_fields().received += 1;
                Ok(())
            },
        )
        .receives(C2C)
        .writes(&[L1_LINE]),
    ];

    const LEMMAS: &[Lemma<Self>] =
        &[Lemma::invariant("messages arrive in order", |at| Some(!at.l1_fields().out_of_order))];
}

type Numbering = Tardis<Paper, Numbered>;

#[test]
fn c2c_keeps_no_order_among_the_messages_that_it_has_room_for() {
    let mut search = search(2, 1, 1);
    search.config.with = "messages=2".parse().unwrap();
    assert_search_holds::<Numbering>(&search);
    search.config.capacity = 2;
    let case = found_by_search::<Numbering>(&search);
    assert!(case.property == Some(Property::Invariant) && overtakes::<Numbering>(&case, "Count"));
}

#[test]
fn of_a_feature_that_is_always_on_only_the_parameters_are_chosen() {
    let mut campaign = campaign(300);
    let case = found_by_campaign::<Numbering>(&campaign);
    assert_eq!(case.config.with.to_string(), "messages=2");
    campaign.space.with = "messages=1".parse().ok();
    assert_campaign_holds::<Numbering>(&campaign);

    let protocol = AnyProtocol::of::<Numbering>();
    let mut space = Space::OPEN;
    space.with = "numbered".parse().ok();
    let refusal = Setup::default().applies_to(protocol, &space).unwrap_err().to_string();
    assert!(refusal.contains("`numbered` is always on"), "{refusal}");
}

/// Memory with no caches. Each core's requests reach it through a queue of the protocol's own type,
/// so it has no `Protocol::buffer`. If it `READS_EARLY`, a request reads memory when it is sent.
#[derive(Clone, Default, Hash)]
struct OwnQueues<const READS_EARLY: bool> {
    memory: Vec<Data>,
    queues: Vec<VecDeque<(Addr, Data)>>,
    capacity: usize,
}

const QUEUE: Channel = Channel::of_core(0);
/// Whether a core's queue has a request for an address.
const IS_SENT: Part = Part::of_line(0);

impl<const READS_EARLY: bool> OwnQueues<READS_EARLY> {
    fn can_send(&self, ports: &Ports, step: Step) -> bool {
        let queue = &self.queues[step.core.index()];
        ports.request(step.core, step.addr).is_some()
            && queue.len() < self.capacity
            && queue.iter().all(|&(addr, _)| addr != step.addr)
    }

    fn send(&mut self, _: &mut Ports, step: Step) -> Result<(), Overflow> {
        self.queues[step.core.index()].push_back((step.addr, self.memory[step.addr.index()]));
        Ok(())
    }

    fn can_serve(&self, _: &Ports, step: Step) -> bool {
        self.queues[step.core.index()].front().is_some_and(|&(addr, _)| addr == step.addr)
    }

    fn serve(&mut self, ports: &mut Ports, step: Step) -> Result<(), Overflow> {
        let (_, early) = self.queues[step.core.index()].pop_front().unwrap();
        let data = if READS_EARLY { early } else { self.memory[step.addr.index()] };
        let request = ports.request(step.core, step.addr).unwrap();
        self.memory[step.addr.index()] = request.access.apply(data).unwrap_or(data);
        ports.respond(step.core, step.addr, Response { data, ts: Timestamp(0) });
        Ok(())
    }
}

impl<const READS_EARLY: bool> Protocol for OwnQueues<READS_EARLY> {
    const RULES: &[Rule<Self>] = &[
        Rule::per_line("Send", Self::can_send, Self::send)
            .peeks(Channel::M_RQ)
            .updates(&[IS_SENT])
            .sends(QUEUE),
        Rule::per_line("Serve", Self::can_serve, Self::serve)
            .receives(QUEUE)
            .receives(Channel::M_RQ)
            .writes(&[IS_SENT]),
    ];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "own-queues"
    }

    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]) {
        let queues = vec![VecDeque::new(); cores];
        *self = Self { memory: memory.into(), queues, capacity: config.capacity };
    }

    fn describe(&self, _: &mut Snapshot) {}
}

#[test]
fn a_protocol_need_not_show_its_buffers() {
    assert_campaign_holds::<OwnQueues<false>>(&campaign(500));
    // A TSO core has requests for two addresses at once. One then waits for room, or for the head.
    for capacity in [1, 2] {
        let mut search = search(2, 2, 2);
        search.config.processor = Processor::Tso;
        search.config.capacity = capacity;
        assert_search_holds::<OwnQueues<false>>(&search);
    }
    let by_search = found_by_search::<OwnQueues<true>>(&search(2, 1, 1));
    let by_campaign = found_by_campaign::<OwnQueues<true>>(&campaign(500));
    assert_eq!([by_search.property, by_campaign.property], [Some(Property::Order); 2]);
}

/// Its buffer keeps no order, and its channel does not say so.
#[derive(Clone, Default, Hash)]
struct Unmarked(Unordered<()>);

impl Protocol for Unmarked {
    const RULES: &[Rule<Self>] = &[Rule::<Self>::per_line(
        "Send",
        |_, ports, step| ports.request(step.core, step.addr).is_some(),
        |unmarked, _, step| {
            unmarked.0.enq(step.addr, ());
            Ok(())
        },
    )
    .peeks(Channel::M_RQ)
    .sends(Channel::shared(0))];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "unmarked"
    }

    fn reset(&mut self, _: &Config, _: usize, _: &[Data]) {
        *self = Self::default();
    }

    fn describe(&self, _: &mut Snapshot) {}

    fn buffer(&self, _: Channel, _: CoreId) -> &dyn Queue {
        &self.0
    }
}

/// Its rule dequeues from a buffer that keeps no order, and declares nothing.
#[derive(Clone, Default, Hash)]
struct Undeclared(Unordered<()>);

impl Protocol for Undeclared {
    const RULES: &[Rule<Self>] = &[Rule::<Self>::per_line(
        "Bounce",
        |_, ports, step| ports.request(step.core, step.addr).is_some(),
        |undeclared, _, step| {
            undeclared.0.enq(step.addr, ());
            undeclared.0.deq(step);
            Ok(())
        },
    )];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "undeclared"
    }

    fn reset(&mut self, _: &Config, _: usize, _: &[Data]) {
        *self = Self::default();
    }

    fn describe(&self, _: &mut Snapshot) {}
}

#[test]
fn an_unordered_buffer_cannot_pass_for_an_ordered_one() {
    let summary = found_by_search::<Unmarked>(&search(1, 1, 1)).summary.unwrap();
    assert!(summary.contains("must be marked `unordered`"), "{summary}");
    let summary = found_by_search::<Undeclared>(&search(1, 1, 1)).summary.unwrap();
    assert!(summary.contains("must declare that it `receives`"), "{summary}");
}

#[test]
fn the_manual_quotes_the_examples() {
    let read = |path: &str| {
        std::fs::read_to_string(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let words = |text: &str| String::from_iter(text.split_whitespace());
    let page = read("docs/own-protocol.md");
    let section = page.split("\n## ").find(|text| text.starts_with("Other networks")).unwrap();
    let subsections =
        Vec::from_iter(section.split("\n### ").filter(|text| text.contains("```rust")));
    assert!(subsections.len() >= 2);
    for subsection in subsections {
        let between =
            |start, end| subsection.split(start).nth(1).unwrap().split(end).next().unwrap();
        let example = words(&read(between("](../", ")")));
        for quoted in between("```rust", "```").split("\n\n") {
            assert!(example.contains(&words(quoted)), "{quoted}");
        }
    }
}
