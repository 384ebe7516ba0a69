//! Fairness to requests that are refused and retried, and to the messages of an unordered buffer. A
//! correct design raises no alarm, and one in which a request can wait for ever still does.

use tardis_checker::Property;
use tardis_core::tardis::{Paper, Tardis};
use tardis_core::{
    Addr, Channel, Config, CoreId, Data, Overflow, Part, Ports, Processor, Protocol, Queue,
    Requests, Response, Rule, Snapshot, Space, Step, Timestamp, Unordered,
};

use crate::nack::Nack;
use crate::networks::{
    assert_campaign_holds, assert_search_holds, campaign, found_by_campaign, found_by_search,
    search,
};

type Refusing = Tardis<Paper, Nack>;

#[test]
fn a_request_may_be_refused_any_number_of_times_if_its_turn_comes() {
    assert_campaign_holds::<Refusing>(&campaign(1000));
    let mut search = search(3, 1, 1);
    search.config.requests = Requests::Shared;
    assert_search_holds::<Refusing>(&search);
}

#[test]
fn a_request_is_not_starved_by_one_ahead_of_it_that_waits_for_an_unfair_scheduler() {
    // Programs of any shape include endless ones, in which a recall can fire only between two hits.
    let mut campaign = campaign(8000);
    campaign.seed = 2;
    campaign.space = Space::OPEN;
    campaign.minimize = false;
    assert_campaign_holds::<Refusing>(&campaign);
}

#[test]
fn a_request_whose_turn_never_comes_is_a_livelock() {
    let fault = Some("stays-in-queue".to_owned());
    let mut search = search(3, 1, 1);
    search.setup.fault.clone_from(&fault);
    search.setup.checks = "progress".parse().unwrap();
    assert_eq!(found_by_search::<Refusing>(&search).property, Some(Property::Livelock));

    let mut campaign = campaign(1000);
    campaign.setup.fault = fault;
    campaign.setup.checks = "livelock".parse().unwrap();
    campaign.minimize = false;
    assert_eq!(found_by_campaign::<Refusing>(&campaign).property, Some(Property::Livelock));
}

#[test]
fn a_request_that_others_can_always_get_ahead_of_starves() {
    let mut campaign = campaign(20_000);
    campaign.setup.fault = Some("no-queue".into());
    campaign.setup.checks = "progress".parse().unwrap();
    campaign.space.ops = None;
    campaign.minimize = false;
    // With main memory there is a livelock too: the line is evicted between any two tries.
    campaign.space.memory = Some(false);
    assert_eq!(found_by_campaign::<Refusing>(&campaign).property, Some(Property::Starvation));
}

/// A memory that works on one request at a time. Requests reach it through one unordered buffer.
#[derive(Clone, Default, Hash)]
struct Bank<const DESIGN: u8> {
    memory: Vec<Data>,
    requests: Unordered<CoreId>,
    /// The requests that are in the buffer or being served.
    sent: Vec<(CoreId, Addr)>,
    serving: Option<(CoreId, Addr)>,
    /// Those that have been refused and not served since, in the order of their first refusals.
    refused: Vec<(CoreId, Addr)>,
}

/// A request waits in the buffer while the bank is busy.
const WAITS: u8 = 0;
/// A request is refused while the bank is busy, or it is another's turn.
const REFUSES: u8 = 1;
/// The same, but its rule is not marked as refusing.
const UNMARKED: u8 = 2;
/// It refuses, and gives no answer while any request has been refused and not served.
const NEVER_ANSWERS: u8 = 3;

const REQUESTS: Channel = Channel::shared(0).unordered();
/// All of the state but the buffer.
const REST: Part = Part::shared(0);

type Fired = Result<(), Overflow>;

impl<const DESIGN: u8> Bank<DESIGN> {
    fn can_send(&self, ports: &Ports, step: Step) -> bool {
        ports.request(step.core, step.addr).is_some()
            && !self.sent.contains(&(step.core, step.addr))
            && self.requests.has_room()
    }

    fn send(&mut self, _: &mut Ports, step: Step) -> Fired {
        self.sent.push((step.core, step.addr));
        self.sent.sort();
        self.requests.enq(step.addr, step.core);
        Ok(())
    }

    /// Whether the bank would take the request that `step` chooses, if there is one.
    fn is_welcome(&self, step: Step) -> Option<bool> {
        let request = (*self.requests.chosen(step)?, step.addr);
        Some(self.serving.is_none() && self.refused.first().is_none_or(|&next| next == request))
    }

    fn accept(&mut self, _: &mut Ports, step: Step) -> Fired {
        let request = (self.requests.deq(step), step.addr);
        self.refused.retain(|&other| other != request);
        self.serving = Some(request);
        Ok(())
    }

    fn refuse(&mut self, _: &mut Ports, step: Step) -> Fired {
        let request = (self.requests.deq(step), step.addr);
        self.sent.retain(|&other| other != request);
        if !self.refused.contains(&request) {
            self.refused.push(request);
        }
        Ok(())
    }

    fn can_answer(&self, _: &Ports, step: Step) -> bool {
        let is_blocked = DESIGN == NEVER_ANSWERS && !self.refused.is_empty();
        self.serving == Some((step.core, step.addr)) && !is_blocked
    }

    fn answer(&mut self, ports: &mut Ports, step: Step) -> Fired {
        let data = self.memory[step.addr.index()];
        let request = ports.request(step.core, step.addr).unwrap();
        self.memory[step.addr.index()] = request.access.apply(data).unwrap_or(data);
        ports.respond(step.core, step.addr, Response { data, ts: Timestamp(0) });
        self.sent.retain(|&other| other != (step.core, step.addr));
        self.serving = None;
        Ok(())
    }
}

impl<const DESIGN: u8> Protocol for Bank<DESIGN> {
    const RULES: &[Rule<Self>] = &[
        Rule::per_line("Send", Self::can_send, Self::send)
            .peeks(Channel::M_RQ)
            .updates(&[REST])
            .sends(REQUESTS),
        Rule::<Self>::per_addr(
            "Accept",
            |bank, _, step| bank.is_welcome(step) == Some(true),
            Self::accept,
        )
        .receives(REQUESTS)
        .updates(&[REST]),
        match Rule::<Self>::per_addr(
            "Refuse",
            |bank, _, step| DESIGN != WAITS && bank.is_welcome(step) == Some(false),
            Self::refuse,
        )
        .receives(REQUESTS)
        .updates(&[REST])
        {
            refuse if DESIGN == REFUSES || DESIGN == NEVER_ANSWERS => refuse.refuses(),
            refuse => refuse,
        },
        Rule::per_line("Answer", Self::can_answer, Self::answer)
            .receives(Channel::M_RQ)
            .updates(&[REST]),
    ];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "bank"
    }

    fn reset(&mut self, config: &Config, _: usize, memory: &[Data]) {
        let requests = Unordered::new(config.capacity);
        *self = Self { memory: memory.into(), requests, ..Self::default() };
    }

    fn describe(&self, _: &mut Snapshot) {}

    fn buffer(&self, _: Channel, _: CoreId) -> &dyn Queue {
        &self.requests
    }
}

#[test]
fn a_retry_that_keeps_taking_the_only_room_in_a_buffer_is_unfair() {
    // With room for one message, the request whose turn it is can be sent only between two retries.
    assert_search_holds::<Bank<REFUSES>>(&search(3, 1, 1));
    let mut search = search(2, 2, 2);
    search.config.processor = Processor::Tso;
    search.config.capacity = 2;
    search.total_ops = 3;
    assert_search_holds::<Bank<REFUSES>>(&search);
    assert_campaign_holds::<Bank<REFUSES>>(&campaign(500));
}

#[test]
fn only_a_rule_that_is_marked_as_refusing_is_owed_fairness() {
    let case = found_by_search::<Bank<UNMARKED>>(&search(2, 1, 1));
    assert_eq!(case.property, Some(Property::Livelock));
}

#[test]
fn retries_do_not_hide_a_request_that_can_never_be_answered() {
    type Blocked = Bank<NEVER_ANSWERS>;
    let by_search = found_by_search::<Blocked>(&search(3, 1, 1));
    let mut campaign = campaign(500);
    campaign.setup.checks = "livelock".parse().unwrap();
    let by_campaign = found_by_campaign::<Blocked>(&campaign);
    assert_eq!([by_search.property, by_campaign.property], [Some(Property::Livelock); 2]);
}

#[test]
fn a_message_that_is_passed_over_for_ever_is_no_fault_of_the_design() {
    let mut campaign = campaign(2000);
    campaign.space.ops = None;
    campaign.space.addrs = Some(1);
    campaign.space.capacity = Some(3);
    assert_campaign_holds::<Bank<WAITS>>(&campaign);
}
