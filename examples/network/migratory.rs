//! A protocol whose network keeps no order, and in which one L1 sends to another.
//!
//! A line is in one place at a time. The directory forwards each request to the core that asked
//! last, and does not wait. So a Forward can reach an L1 before the line itself does.

use tardis_core::{
    Addr, Channel, Config, CoreId, Data, Fault, Node, Overflow, Part, Ports, Protocol, Queue,
    Response, Rule, Snapshot, Step, Timestamp, Unordered,
};

#[derive(Clone, Copy, Debug, Hash)]
enum Message {
    Data(Data),
    /// Pass the line on to this core.
    Forward(CoreId),
}

#[derive(Clone, Copy, Debug, Default, Hash, PartialEq)]
enum Line {
    #[default]
    Invalid,
    Requested,
    Owned(Data),
}

/// What the directory knows of an address.
#[derive(Clone, Copy, Debug, Hash)]
enum Entry {
    Uncached(Data),
    LastAskedBy(CoreId),
}

#[derive(Clone, Default, Hash)]
pub(crate) struct Migratory {
    /// For each core, a line for each address.
    lines: Vec<Vec<Line>>,
    directory: Vec<Entry>,
    inboxes: Vec<Unordered<Message>>,
    assumes_order: bool,
}

type Fired = Result<(), Overflow>;

impl Migratory {
    fn line(&self, step: Step) -> Line {
        self.lines[step.core.index()][step.addr.index()]
    }

    fn set_line(&mut self, step: Step, line: Line) {
        self.lines[step.core.index()][step.addr.index()] = line;
    }

    fn can_hit(&self, ports: &Ports, step: Step) -> bool {
        matches!(self.line(step), Line::Owned(_)) && ports.request(step.core, step.addr).is_some()
    }

    fn hit(&mut self, ports: &mut Ports, step: Step) -> Fired {
        let Line::Owned(data) = self.line(step) else { unreachable!("the guard saw the line") };
        let request = ports.request(step.core, step.addr).expect("the guard saw a request");
        self.set_line(step, Line::Owned(request.access.apply(data).unwrap_or(data)));
        ports.respond(step.core, step.addr, Response { data, ts: Timestamp(0) });
        Ok(())
    }

    fn can_miss(&self, ports: &Ports, step: Step) -> bool {
        self.line(step) == Line::Invalid && ports.request(step.core, step.addr).is_some()
    }

    /// To keep the example short, a miss reaches the directory in the same step.
    fn miss(&mut self, _: &mut Ports, step: Step) -> Fired {
        self.set_line(step, Line::Requested);
        let entry = &mut self.directory[step.addr.index()];
        let (to, message) = match std::mem::replace(entry, Entry::LastAskedBy(step.core)) {
            Entry::Uncached(data) => (step.core, Message::Data(data)),
            Entry::LastAskedBy(other) => (other, Message::Forward(step.core)),
        };
        self.inboxes[to.index()].enq(step.addr, message);
        Ok(())
    }

    /// A Forward stays in the inbox until the line has arrived and has served its request.
    fn can_receive(&self, ports: &Ports, step: Step) -> bool {
        match self.inboxes[step.core.index()].chosen(step) {
            None => false,
            Some(Message::Data(_)) => true,
            Some(Message::Forward(_)) if self.line(step) == Line::Requested => self.assumes_order,
            Some(Message::Forward(_)) => !self.can_hit(ports, step),
        }
    }

    fn receive(&mut self, _: &mut Ports, step: Step) -> Fired {
        match (self.inboxes[step.core.index()].deq(step), self.line(step)) {
            (Message::Data(data), _) => self.set_line(step, Line::Owned(data)),
            (Message::Forward(to), Line::Owned(data)) => {
                self.inboxes[to.index()].enq(step.addr, Message::Data(data));
                self.set_line(step, Line::Invalid);
            }
            (Message::Forward(_), _) => {}
        }
        Ok(())
    }
}

const LINE: Part = Part::of_line(0);
const ENTRY: Part = Part::of_addr(1);
const INBOX: Channel = Channel::of_core(0).unordered();

impl Protocol for Migratory {
    const RULES: &[Rule<Self>] = &[
        Rule::per_line("Hit", Self::can_hit, Self::hit).receives(Channel::M_RQ).updates(&[LINE]),
        Rule::per_line("Miss", Self::can_miss, Self::miss)
            .peeks(Channel::M_RQ)
            .updates(&[LINE])
            .writes(&[ENTRY])
            .sends_to_any_core(INBOX),
        Rule::per_line("Receive", Self::can_receive, Self::receive)
            .receives(INBOX)
            .reads(&[Channel::M_RQ.head()])
            .updates(&[LINE])
            .sends_to_any_core(INBOX),
    ];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "migratory"
    }

    fn reset(&mut self, _: &Config, cores: usize, memory: &[Data]) {
        self.lines = vec![vec![Line::Invalid; memory.len()]; cores];
        self.directory = memory.iter().copied().map(Entry::Uncached).collect();
        // An inbox never has more than a Data and a Forward for each line, so no guard asks for room.
        self.inboxes = vec![Unordered::new(2 * memory.len()); cores];
    }

    fn buffer(&self, _: Channel, core: CoreId) -> &dyn Queue {
        &self.inboxes[core.index()]
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        for (core, lines) in CoreId::all(self.lines.len()).zip(&self.lines) {
            for (addr, line) in Addr::all(lines.len()).zip(lines) {
                let text = match line {
                    Line::Owned(data) => format!("Owned({data})"),
                    other => format!("{other:?}"),
                };
                snapshot.line(Node::L1(core), addr, text);
            }
            let inbox = self.inboxes[core.index()].messages().iter().map(|entry| match entry {
                (addr, Message::Data(data)) => format!("Data({addr}={data})"),
                (addr, Message::Forward(to)) => format!("Forward({addr} to {to})"),
            });
            snapshot.buffer(format_args!("{core}.inbox"), (Node::L2, Node::L1(core)), inbox);
        }
    }

    fn faults() -> Vec<Fault> {
        vec![Fault::new("assumes-order", "an L1 drops a Forward that overtakes the line's data")]
    }

    fn inject(&mut self, _: &Fault) {
        self.assumes_order = true;
    }
}
