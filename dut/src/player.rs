//! Plays the cores through one run: the setup, the program and the read-back.

use std::collections::VecDeque;

use tardis_checker::internal::FinalState;
use tardis_checker::internal::exchange::{
    Access, Answer, Cue, Design, Exchange, Opcode, Phase, Stimulus, Witnessed,
};
use tardis_core::program::{Instr, Place};
use tardis_core::{Addr, CoreId, Program};

use crate::Error;
use crate::session::{Cut, Session};
use crate::thread::{Context, Pause, request};
use crate::wire::{Message, QUEUE};

pub(crate) struct Player<'a> {
    program: &'a Program,
    exchange: Exchange,
    cores: Vec<Core<'a>>,
    /// How many more requests the program may make, or rendezvous it may pass.
    budget: usize,
    /// The cycle in which this phase began, and a timestamp past all of the one before.
    start: Cue,
}

struct Core<'a> {
    context: Context<'a>,
    /// The requests that the design holds and has not issued, each with its rise of `pts`.
    queued: VecDeque<(Access, u64)>,
    /// The tag of each that is outstanding, and its place in the exchange.
    outstanding: Vec<(u64, usize)>,
    /// As the design's side keeps it.
    pts: u64,
    /// Whether it has been given a store since its last fence.
    has_unfenced_store: bool,
}

impl Core<'_> {
    fn is_idle(&self) -> bool {
        self.queued.is_empty() && self.outstanding.is_empty()
    }
}

impl<'a> Player<'a> {
    pub(crate) fn new(
        design: Design,
        program: &'a Program,
        stimulus: &Stimulus,
        laps: usize,
    ) -> Result<Self, Error> {
        admit(&design, program, stimulus).map_err(Error::Lacks)?;
        let cores =
            CoreId::all(program.threads.len()).zip(&program.threads).map(|(core, thread)| {
                let context = Context::new(core, thread);
                Core {
                    context,
                    queued: VecDeque::new(),
                    outstanding: Vec::new(),
                    pts: 0,
                    has_unfenced_store: false,
                }
            });
        let (stimulus, accesses) = (stimulus.clone(), Vec::with_capacity(program.ops()));
        let exchange = Exchange { design, stimulus, accesses, cycles: 0, failure: None, end: None };
        let rendezvous = program
            .threads
            .iter()
            .flat_map(|thread| &thread.code)
            .filter(|&&it| it == Instr::Rendezvous);
        let budget = program.ops() + rendezvous.count() + laps;
        Ok(Self { program, exchange, cores: cores.collect(), budget, start: Cue::default() })
    }

    pub(crate) fn play(mut self, session: &mut Session) -> Result<Exchange, Error> {
        session.reset(&self.exchange.stimulus);
        match self.phases(session) {
            Ok(()) => {}
            Err(Some(Cut::Failed(what))) => self.exchange.failure = Some(session.failure(&what)),
            Err(Some(Cut::Error(error))) => return Err(error),
            Err(None) => {}
        }
        Ok(self.exchange)
    }

    /// `Err(None)` if a request is overdue, or the program does not end.
    fn phases(&mut self, session: &mut Session) -> Result<(), Option<Cut>> {
        let Stimulus { reader, read_back, .. } = self.exchange.stimulus.clone();
        let setup = Vec::from_iter(self.uninitialized().map(|addr| Access {
            value: self.program.memory[addr.index()],
            ..request(reader, Opcode::Store, addr, Phase::Setup)
        }));
        self.perform(&setup, session)?;
        if !setup.is_empty() {
            self.publish(Phase::Setup, session)?;
        }
        self.run_program(session)?;
        if !read_back.is_empty() {
            self.publish(Phase::Program, session)?;
        }
        let load = |&addr| request(reader, Opcode::Load, addr, Phase::ReadBack);
        let before = self.exchange.accesses.len();
        self.perform(&Vec::from_iter(read_back.iter().map(load)), session)?;
        let answers = self.exchange.accesses[before..].iter().flat_map(|access| access.answer);
        let registers = self.cores.iter().map(|core| core.context.registers.clone()).collect();
        self.exchange.end =
            Some(FinalState { registers, memory: answers.map(|it| it.data).collect() });
        Ok(())
    }

    /// The addresses that may be read, and that a reset does not give their initial values.
    fn uninitialized(&self) -> impl Iterator<Item = Addr> {
        let (memory, Exchange { design, stimulus, .. }) = (&self.program.memory, &self.exchange);
        let mut is_read = vec![false; memory.len()];
        stimulus.read_back.iter().for_each(|addr| is_read[addr.index()] = true);
        let code = self.program.threads.iter().flat_map(|thread| &thread.code);
        for instr in code.filter(|instr| !matches!(instr, Instr::Store { .. })) {
            match instr.place() {
                Some(Place::At(addr)) => is_read[addr.index()] = true,
                Some(Place::Via(_)) => is_read.fill(true),
                None => {}
            }
        }
        let is_reset = move |addr: Addr| design.clears && memory[addr.index()] == 0;
        Addr::all(memory.len()).filter(move |&addr| is_read[addr.index()] && !is_reset(addr))
    }

    /// Sees to it that whatever comes next follows every store so far.
    fn publish(&mut self, phase: Phase, session: &mut Session) -> Result<(), Option<Cut>> {
        let Design { witness, fences, settle, .. } = self.exchange.design;
        let mut idle = 0;
        if witness == Witnessed::Values {
            let has_stored = |core: &CoreId| fences && self.cores[core.index()].has_unfenced_store;
            let fence = |core| request(core, Opcode::Fence, Addr(0), phase);
            let all = Vec::from_iter(CoreId::all(self.cores.len()).filter(has_stored).map(fence));
            self.perform(&all, session)?;
            idle = settle;
        }
        let latest = self.cores.iter().map(|core| core.pts).max().unwrap_or(0);
        self.start = Cue { cycle: self.exchange.cycles + idle, rise: latest };
        Ok(())
    }

    fn perform(&mut self, requests: &[Access], session: &mut Session) -> Result<(), Option<Cut>> {
        for batch in requests.chunks(QUEUE) {
            batch.iter().for_each(|&access| self.queue(access, Cue::default(), session));
            self.simulate(0, session)?;
        }
        Ok(())
    }

    fn run_program(&mut self, session: &mut Session) -> Result<(), Option<Cut>> {
        let mut is_lost = false;
        loop {
            let (mut watched, mut is_meeting) = (0, false);
            for core in 0..self.cores.len() {
                match self.run_ahead(core, session) {
                    Pause::Blocked => watched |= 1 << core,
                    Pause::AtRendezvous => is_meeting = true,
                    Pause::Ended => {}
                    Pause::Lost => is_lost = true,
                    Pause::Lacks(error) => return Err(Some(error.into())),
                }
            }
            if !self.cores.iter().all(Core::is_idle) {
                self.simulate(watched, session)?;
            } else if is_lost || is_meeting && self.budget == 0 {
                return Err(None);
            } else if is_meeting {
                self.pass_rendezvous(session)?;
            } else {
                return Ok(());
            }
        }
    }

    /// Every store is done before any thread goes on, but the cores stay at their own logical times.
    fn pass_rendezvous(&mut self, session: &mut Session) -> Result<(), Option<Cut>> {
        let rise = self.start.rise;
        self.publish(Phase::Program, session)?;
        (self.start.rise, self.budget) = (rise, self.budget - 1);
        self.cores.iter_mut().for_each(|core| core.context.pass_rendezvous());
        Ok(())
    }

    /// Queues the requests of `core` until it pauses.
    fn run_ahead(&mut self, core: usize, session: &mut Session) -> Pause {
        let (design, addrs) = (self.exchange.design, self.program.memory.len());
        while self.cores[core].queued.len() < QUEUE {
            let is_alone = self.exchange.stimulus.window == 1 || self.cores[core].is_idle();
            let context = &mut self.cores[core].context;
            let access = match context.next(&design, addrs, is_alone) {
                Ok(_) if self.budget == 0 => return Pause::Lost,
                Ok(access) => access,
                Err(pause) => return pause,
            };
            let mut cue =
                self.exchange.stimulus.cues[core][access.pc.expect("it is an instruction's")];
            // Time passes in a spin loop, so that its lease ends.
            cue.rise +=
                u64::from(std::mem::take(&mut context.has_looped)) * design.rise.div_ceil(4);
            self.budget -= 1;
            self.queue(access, cue, session);
        }
        Pause::Blocked
    }

    fn queue(&mut self, access: Access, cue: Cue, session: &mut Session) {
        let Exchange { design, stimulus, .. } = &self.exchange;
        let core = &mut self.cores[access.core.index()];
        if matches!(access.op, Opcode::Store | Opcode::Fence) {
            core.has_unfenced_store = access.op == Opcode::Store;
        }
        let behind =
            if core.queued.is_empty() { self.start.rise.saturating_sub(core.pts) } else { 0 };
        let rise = if design.witness == Witnessed::Timestamps { behind + cue.rise } else { 0 };
        let address = stimulus.addresses.get(access.addr.index()).unwrap_or(&design.base);
        session.commands.queue(
            &access,
            *address,
            Cue { cycle: self.start.cycle + cue.cycle, rise },
        );
        core.queued.push_back((Access { round_began: self.start.cycle, ..access }, rise));
    }

    /// Lets the design run until it pauses.
    fn simulate(&mut self, watched: u64, session: &mut Session) -> Result<(), Option<Cut>> {
        session.commands.go(watched);
        loop {
            let message = session.receive()?;
            let is_pause = matches!(message, Message::Pause { .. });
            if session.has_complained() {
                return Err(Some(Cut::Failed("reported an error".into())));
            }
            self.take(message, session)?;
            if is_pause {
                break;
            }
        }
        let is_due = |(core, it): (usize, &Core<'_>)| watched >> core & 1 == 1 && it.is_idle();
        if self.cores.iter().all(Core::is_idle) || self.cores.iter().enumerate().any(is_due) {
            return self.exchange.overdue().map_or(Ok(()), |_| Err(None));
        }
        let early =
            || session.nonsense("no core that it waits for is idle, nor is a response overdue");
        Err(self.exchange.overdue().is_none().then(|| early().into()))
    }

    fn take(&mut self, message: Message, session: &Session) -> Result<(), Cut> {
        let nonsense = |cause| Cut::from(session.nonsense(cause));
        let Exchange { design, stimulus, accesses, cycles, .. } = &mut self.exchange;
        let (Message::Issue { cycle, .. }
        | Message::Answer { cycle, .. }
        | Message::Pause { cycle }) = message
        else {
            return Err(nonsense("it has greeted already"));
        };
        if std::mem::replace(cycles, cycle) > cycle {
            return Err(nonsense("its cycle is earlier than the line before's"));
        }
        match message {
            Message::Issue { core, tag, .. } => {
                let core = self.cores.get_mut(core as usize).filter(|core| !core.queued.is_empty());
                let core = core.ok_or_else(|| nonsense("that core has no request queued"))?;
                if core.outstanding.len() == stimulus.window {
                    return Err(nonsense("that core's window is full"));
                } else if core.outstanding.iter().any(|other| other.0 == tag) {
                    return Err(nonsense("that tag is in use"));
                }
                let (mut access, rise) = core.queued.pop_front().expect("there is one");
                if access.op == Opcode::Sc {
                    access.expected = core.context.reserved.1;
                }
                core.pts = core.pts.saturating_add(rise);
                core.outstanding.push((tag, accesses.len()));
                accesses.push(Access { begin: cycle, pts: core.pts, ..access });
            }
            Message::Answer { core: number, tag, data, ts, .. } => {
                let found = self.cores.get_mut(number as usize).and_then(|core| {
                    let position = core.outstanding.iter().position(|it| Some(it.0) == tag)?;
                    Some((core.outstanding.swap_remove(position).1, core))
                });
                let what = if tag.is_some() {
                    "to no request"
                } else {
                    "with an x or a z for its valid or tag"
                };
                let unasked = || format!("gave P{number} a response in cycle {cycle}, {what}");
                let (place, core) = found.ok_or_else(|| Cut::Failed(unasked()))?;
                let access = &mut accesses[place];
                let data = if access.op.returns() { data } else { Some(0) };
                let ts = if design.witness == Witnessed::Timestamps { ts } else { Some(0) };
                let Some((data, ts)) = data.zip(ts) else {
                    let request = Exchange::request(access);
                    return Err(Cut::Failed(format!("answered `{request}` with an x or a z")));
                };
                if data > design.mask() {
                    return Err(nonsense("its data is wider than the greeting says"));
                }
                (access.answer, core.pts) = (Some(Answer { cycle, data, ts }), core.pts.max(ts));
                core.context.receive(access, data, design)?;
            }
            Message::Hello(_) | Message::Pause { .. } => {}
        }
        Ok(())
    }
}

/// Says what the design has too little of for this run, if anything.
fn admit(design: &Design, program: &Program, stimulus: &Stimulus) -> Result<(), String> {
    let (cores, window) = (program.threads.len(), stimulus.window);
    if cores > design.cores {
        Err(format!("cores={}, and {cores} are needed", design.cores))
    } else if window > design.outstanding {
        Err(format!("outstanding={}, and {window} are needed", design.outstanding))
    } else if let Some(address) = stimulus.addresses.iter().find(|&&it| !design.has_word_at(it)) {
        Err(format!("no word at {address:#x}"))
    } else if let Some(value) = program.memory.iter().find(|&&value| value > design.mask()) {
        Err(format!("{} bits of data, too few for {value}", design.width))
    } else {
        Ok(())
    }
}
