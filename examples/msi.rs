//! A protocol that is not Tardis: an MSI directory with invalidations. Its witness is physical
//! time. With `--fault early-grant` it grants ownership before the invalidations are acknowledged.

use tardis_core::{
    Access, Addr, Channel, Claim, Config, CoreId, Data, Fault, Fifo, Ledger, Moment, Monitor, Node,
    Overflow, Part, Ports, Protocol, Queue, Request, Response, Rule, Snapshot, Step, Timestamp,
};

use State::{I, M, S};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum State {
    #[default]
    I,
    S,
    M,
}

#[derive(Clone, Copy, Hash)]
enum Message {
    Get(State),
    Grant(State, Data),
    /// Go down to this state.
    Recall(State),
    /// It has gone down to this state, and this is the data if it was dirty.
    Ack(State, Option<Data>),
}

#[derive(Clone, Copy, Default, Hash)]
struct Line {
    state: State,
    data: Data,
    waiting: bool,
}

/// A cache, and its buffers to and from the directory.
#[derive(Clone, Hash)]
struct L1 {
    lines: Vec<Line>,
    gets: Fifo<Message>,
    acks: Fifo<Message>,
    inbox: Fifo<Message>,
}

/// What the directory knows of an address.
#[derive(Clone, Hash)]
struct Entry {
    data: Data,
    /// For each core, the most that it may hold, and whether a recall is out.
    holders: Vec<(State, bool)>,
    /// The request being served.
    serving: Option<(CoreId, State)>,
}

#[derive(Clone, Default, Hash)]
struct Msi {
    l1s: Vec<L1>,
    directory: Vec<Entry>,
    early_grant: bool,
}

fn needed_by(request: &Request) -> State {
    if request.access == Access::Load { S } else { M }
}

impl Entry {
    /// The state that `core` must go down to before the request can be granted, if any.
    fn conflict(&self, core: CoreId) -> Option<State> {
        let (requester, wanted) = self.serving?;
        let allowed = if wanted == M { I } else { S };
        (core != requester && self.holders[core.index()].0 > allowed).then_some(allowed)
    }
}

type Fired = Result<(), Overflow>;

impl Msi {
    fn at(&self, step: Step) -> (&L1, &Line, &Entry) {
        let l1 = &self.l1s[step.core.index()];
        (l1, &l1.lines[step.addr.index()], &self.directory[step.addr.index()])
    }

    fn at_mut(&mut self, step: Step) -> (&mut L1, &mut Entry) {
        (&mut self.l1s[step.core.index()], &mut self.directory[step.addr.index()])
    }

    fn can_hit(&self, ports: &Ports, step: Step) -> bool {
        let state = self.at(step).1.state;
        ports.request(step.core, step.addr).is_some_and(|request| state >= needed_by(request))
    }

    fn hit(&mut self, ports: &mut Ports, step: Step) -> Fired {
        let line = &mut self.at_mut(step).0.lines[step.addr.index()];
        let response = Response { data: line.data, ts: Timestamp(0) };
        let written = ports.request(step.core, step.addr).and_then(|rq| rq.access.apply(line.data));
        line.data = written.unwrap_or(line.data);
        ports.respond(step.core, step.addr, response);
        Ok(())
    }

    fn can_miss(&self, ports: &Ports, step: Step) -> bool {
        let (l1, line, _) = self.at(step);
        let pending = ports.request(step.core, step.addr).is_some();
        pending && !self.can_hit(ports, step) && !line.waiting && l1.gets.has_room()
    }

    fn miss(&mut self, ports: &mut Ports, step: Step) -> Fired {
        let (l1, _) = self.at_mut(step);
        l1.lines[step.addr.index()].waiting = true;
        l1.gets
            .enq(step.addr, Message::Get(ports.request(step.core, step.addr).map_or(S, needed_by)));
        Ok(())
    }

    /// A line is kept until its hit has happened, or two cores could take it in turns for ever.
    fn can_receive(&self, ports: &Ports, step: Step) -> bool {
        let (l1, ..) = self.at(step);
        match l1.inbox.head(step.addr) {
            Some(Message::Recall(_)) => !self.can_hit(ports, step) && l1.acks.has_room(),
            other => other.is_some(),
        }
    }

    fn receive(&mut self, _: &mut Ports, step: Step) -> Fired {
        let (l1, _) = self.at_mut(step);
        let line = &mut l1.lines[step.addr.index()];
        match l1.inbox.deq(step.addr) {
            Message::Grant(state, data) => *line = Line { state, data, waiting: false },
            Message::Recall(state) => {
                l1.acks.enq(step.addr, Message::Ack(state, (line.state == M).then_some(line.data)));
                line.state = line.state.min(state);
            }
            _ => unreachable!("the directory sends nothing else"),
        }
        Ok(())
    }

    fn can_evict(&self, ports: &Ports, step: Step) -> bool {
        self.at(step).1.state == S && !self.can_hit(ports, step)
    }

    fn evict(&mut self, _: &mut Ports, step: Step) -> Fired {
        self.at_mut(step).0.lines[step.addr.index()].state = I;
        Ok(())
    }

    fn can_accept(&self, _: &Ports, step: Step) -> bool {
        let (l1, _, entry) = self.at(step);
        l1.gets.head(step.addr).is_some() && entry.serving.is_none()
    }

    fn accept(&mut self, _: &mut Ports, step: Step) -> Fired {
        let (l1, entry) = self.at_mut(step);
        if let Message::Get(state) = l1.gets.deq(step.addr) {
            entry.serving = Some((step.core, state));
        }
        Ok(())
    }

    fn can_recall(&self, _: &Ports, step: Step) -> bool {
        let (l1, _, entry) = self.at(step);
        let recalled = entry.holders[step.core.index()].1;
        entry.conflict(step.core).is_some() && !recalled && l1.inbox.has_room()
    }

    fn recall(&mut self, _: &mut Ports, step: Step) -> Fired {
        let (l1, entry) = self.at_mut(step);
        l1.inbox.enq(step.addr, Message::Recall(entry.conflict(step.core).unwrap_or(I)));
        entry.holders[step.core.index()].1 = true;
        Ok(())
    }

    fn can_collect(&self, _: &Ports, step: Step) -> bool {
        self.at(step).0.acks.head(step.addr).is_some()
    }

    fn collect(&mut self, _: &mut Ports, step: Step) -> Fired {
        let (l1, entry) = self.at_mut(step);
        if let Message::Ack(state, dirty) = l1.acks.deq(step.addr) {
            entry.holders[step.core.index()] = (state, false);
            entry.data = dirty.unwrap_or(entry.data);
        }
        Ok(())
    }

    fn can_grant(&self, _: &Ports, step: Step) -> bool {
        let (l1, _, entry) = self.at(step);
        let settled = |other: CoreId| {
            let invalidation_sent = entry.holders[other.index()] == (S, true);
            entry.conflict(other).is_none() || self.early_grant && invalidation_sent
        };
        entry.serving.is_some_and(|(requester, _)| requester == step.core)
            && CoreId::all(self.l1s.len()).all(settled)
            && l1.inbox.has_room()
    }

    fn grant(&mut self, _: &mut Ports, step: Step) -> Fired {
        let (l1, entry) = self.at_mut(step);
        if let Some((_, state)) = entry.serving.take() {
            entry.holders[step.core.index()].0 = state;
            l1.inbox.enq(step.addr, Message::Grant(state, entry.data));
        }
        Ok(())
    }
}

const LINE: Part = Part::of_line(0);
const ENTRY: Part = Part::of_addr(1);
const REQUEST: Part = Channel::M_RQ.head();
const GETS: Channel = Channel::of_core(0);
const ACKS: Channel = Channel::of_core(1);
const INBOX: Channel = Channel::of_core(2);

impl Protocol for Msi {
    #[rustfmt::skip]
    const RULES: &[Rule<Self>] = &[
        Rule::per_line("Hit", Self::can_hit, Self::hit).receives(Channel::M_RQ).updates(&[LINE]),
        Rule::per_line("Miss", Self::can_miss, Self::miss).peeks(Channel::M_RQ).updates(&[LINE]).sends(GETS),
        Rule::per_line("Receive", Self::can_receive, Self::receive)
            .receives(INBOX).reads(&[REQUEST]).updates(&[LINE]).sends(ACKS),
        Rule::per_line("Evict", Self::can_evict, Self::evict).voluntary().reads(&[REQUEST]).updates(&[LINE]),
        Rule::per_line("Accept", Self::can_accept, Self::accept).receives(GETS).updates(&[ENTRY]),
        Rule::per_line("Recall", Self::can_recall, Self::recall).updates(&[ENTRY]).sends(INBOX),
        Rule::per_line("Collect", Self::can_collect, Self::collect).receives(ACKS).writes(&[ENTRY]),
        Rule::per_line("Grant", Self::can_grant, Self::grant).updates(&[ENTRY]).sends(INBOX),
    ];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "msi"
    }

    fn reset(&mut self, config: &Config, cores: usize, memory: &[Data]) {
        let [gets, acks, inbox] = [(); 3].map(|()| Fifo::new(config));
        self.l1s =
            vec![L1 { lines: vec![Line::default(); memory.len()], gets, acks, inbox }; cores];
        let entry = |&data| Entry { data, holders: vec![(I, false); cores], serving: None };
        self.directory = memory.iter().map(entry).collect();
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        for (core, l1) in CoreId::all(self.l1s.len()).zip(&self.l1s) {
            for (addr, line) in Addr::all(l1.lines.len()).zip(&l1.lines) {
                let waiting = if line.waiting { " waiting" } else { "" };
                snapshot.line(
                    Node::L1(core),
                    addr,
                    format!("{:?}({}){waiting}", line.state, line.data),
                );
            }
            let (up, down) = ((Node::L1(core), Node::L2), (Node::L2, Node::L1(core)));
            for (name, ends, fifo) in
                [("gets", up, &l1.gets), ("acks", up, &l1.acks), ("inbox", down, &l1.inbox)]
            {
                snapshot.buffer(
                    format!("{core}.{name}"),
                    ends,
                    fifo.messages().iter().map(in_words),
                );
            }
        }
        for (addr, entry) in Addr::all(self.directory.len()).zip(&self.directory) {
            let holders: Vec<_> = entry.holders.iter().map(|holder| holder.0).collect();
            let serving =
                entry.serving.map_or(String::new(), |(core, _)| format!(", serving {core}"));
            snapshot.line(
                Node::L2,
                addr,
                format!("data {}, holders {holders:?}{serving}", entry.data),
            );
        }
    }

    fn buffer(&self, channel: Channel, core: CoreId) -> &dyn Queue {
        let L1 { gets, acks, inbox, .. } = &self.l1s[core.index()];
        [gets, acks, inbox][channel.number()]
    }

    fn monitor() -> Option<Box<dyn Monitor<Self>>> {
        Some(Box::new(Lemmas))
    }

    fn faults() -> Vec<Fault> {
        vec![Fault::new(
            "early-grant",
            "ownership is granted before the invalidations are acknowledged",
        )]
    }

    fn inject(&mut self, _: &Fault) {
        self.early_grant = true;
    }
}

/// A step changes only its own address, so that is where they are checked.
struct Lemmas;

const LEMMAS: [&str; 3] = [
    "a line that one cache has in M is in no other",
    "no cache holds more than the directory thinks it may",
    "every copy has the data of the latest store",
];

impl Monitor<Msi> for Lemmas {
    fn claims(&self) -> Vec<Claim> {
        (1..=LEMMAS.len() as u8).map(Claim::Lemma).collect()
    }

    fn after(&mut self, msi: &Msi, moment: &Moment<'_>, ledger: &mut Ledger) {
        let (addr, (_, own, entry)) = (moment.step.addr, msi.at(*moment.step));
        let lines = msi.l1s.iter().map(|l1| &l1.lines[addr.index()]);
        let mut copies = lines.filter(|line| line.state != I).peekable();
        let is_owned = copies.clone().any(|line| line.state == M);
        ledger.check(Claim::Lemma(1), is_owned.then(|| copies.clone().count() == 1));
        ledger.check(Claim::Lemma(2), Some(own.state <= entry.holders[moment.step.core.index()].0));
        let latest = moment.stores(addr).last().map(|store| store.data);
        let is_cached = copies.peek().is_some();
        ledger.check(
            Claim::Lemma(3),
            is_cached.then(|| copies.all(|line| Some(line.data) == latest)),
        );
    }

    fn explain(&self, msi: &Msi, moment: &Moment<'_>, claim: Claim) -> String {
        let Claim::Lemma(number) = claim else { unreachable!("it claims only lemmas") };
        let lines = msi.l1s.iter().map(|l1| l1.lines[moment.step.addr.index()]);
        let lines = Vec::from_iter(lines.map(|line| format!("{:?}({})", line.state, line.data)));
        format!("{}: the caches have {}", LEMMAS[usize::from(number) - 1], lines.join(", "))
    }
}

fn in_words((addr, message): &(Addr, Message)) -> String {
    match message {
        Message::Get(state) => format!("Get{state:?}({addr})"),
        Message::Grant(state, data) => format!("Grant{state:?}({addr}={data})"),
        Message::Recall(state) => format!("RecallTo{state:?}({addr})"),
        Message::Ack(_, dirty) => format!("Ack({addr}={})", dirty.unwrap_or_default()),
    }
}

fn main() -> std::process::ExitCode {
    tardis_harness::main::<Msi>()
}
