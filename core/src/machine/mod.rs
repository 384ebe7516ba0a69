//! The one machine that fuzzing, litmus tests, replay and exhaustive search all drive.

mod choices;
mod identity;
mod view;

use educe::Educe;

pub use identity::Identifier;

use crate::history::History;
use crate::processor::{self, Correct, Cpu, Design};
use crate::program::{Instr, Reg};
use crate::step::PROCESSOR_MOVES;
use crate::{
    Addr, Agenda, Config, CoreId, Data, Fault, Overflow, Param, Ports, Processor, Program,
    Protocol, RuleId, RuleInfo, RuleSet, Step, UnknownFault,
};

/// Why a run cannot go on. It says nothing about the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Halt {
    /// A timestamp outgrew its 64 bits.
    #[error(transparent)]
    Overflow(#[from] Overflow),
    /// The program used this value as an address, and it is not one.
    #[error("the program accessed memory through {0}, which is not an address")]
    BadPointer(u64),
    /// The program loops without touching memory.
    #[error("the program loops for ever without touching memory")]
    EndlessLoop,
}

/// Processors running a program over a protocol, a step at a time.
#[derive(Educe)]
#[educe(Clone)]
#[doc(hidden)]
pub struct Machine<P: Protocol> {
    config: Config,
    design: Design,
    protocol: P,
    ports: Ports,
    /// At least `cores` long. Spare ones keep their buffers for a later run.
    cpus: Vec<Cpu>,
    cores: usize,
    memory: Vec<Data>,
    agenda: Agenda,
    history: History,
    dequeued: u64,
    stalled: usize,
}

/// The moves and rules that meet a condition, as a constant.
macro_rules! rules_where {
    (|$info:ident| $condition:expr) => {{
        let (mut rules, mut rule) = (RuleSet(0), 0);
        while rule < Self::RULE_COUNT {
            let $info = &Self::INFO[rule];
            rules = rules.with(RuleId(rule as u16), $condition);
            rule += 1;
        }
        rules
    }};
}

impl<P: Protocol> Machine<P> {
    /// What is known of each move and rule. The spare entries save a check of the index.
    const INFO: &[RuleInfo; RuleSet::CAPACITY] = &{
        assert!(Self::RULE_COUNT <= RuleSet::CAPACITY, "too many rules");
        let (mut table, mut rule) = ([PROCESSOR_MOVES[0]; RuleSet::CAPACITY], 0);
        while rule < Self::RULE_COUNT {
            table[rule] = match rule.checked_sub(PROCESSOR_MOVES.len()) {
                Some(position) => P::RULES[position].info,
                None => PROCESSOR_MOVES[rule],
            };
            rule += 1;
        }
        table
    };
    /// The moves and rules that fire of their own accord.
    pub const VOLUNTARY: RuleSet = rules_where!(|info| info.voluntary);
    /// Those that serve a request or a program.
    pub const OBLIGED: RuleSet = RuleSet(!Self::VOLUNTARY.0);
    /// Those for which a scheduler chooses more than a place.
    pub(crate) const WITH_PARAM: RuleSet = rules_where!(|info| !matches!(info.param, Param::None));
    /// How many moves and rules there are.
    pub const RULE_COUNT: usize = PROCESSOR_MOVES.len() + P::RULES.len();
    /// The processors' moves.
    pub const MOVES: RuleSet = RuleSet((1 << PROCESSOR_MOVES.len()) - 1);
    /// The rules that count for Theorem 3.
    const SERVING: RuleSet = Self::OBLIGED.except(Self::MOVES);

    /// Every seeded fault: the protocol's, then the processors'.
    pub fn faults() -> Vec<Fault> {
        // These are mistakes with timestamps, or show only in them.
        let processors = processor::FAULTS.iter().filter(|_| P::LOGICAL_TIME);
        P::faults().into_iter().chain(processors.map(|(fault, _)| *fault)).collect()
    }

    /// The seeded fault called `name`.
    pub fn fault(name: &str) -> Result<Fault, UnknownFault> {
        let faults = Self::faults();
        let found = faults.iter().find(|fault| fault.name == name);
        found.copied().ok_or_else(|| UnknownFault::new(name, &faults))
    }

    /// The processors that can run on this protocol.
    pub fn processors() -> &'static [Processor] {
        use Processor::{InOrder, OutOfOrder, Tso};
        if P::LOGICAL_TIME { &[InOrder, Tso, OutOfOrder] } else { &[InOrder, Tso] }
    }

    /// Every processor move and protocol rule.
    pub fn rules() -> impl Iterator<Item = (RuleId, &'static RuleInfo)> {
        (0..Self::RULE_COUNT as u16).map(RuleId).map(|rule| (rule, Self::rule(rule)))
    }

    #[inline]
    pub fn rule(rule: RuleId) -> &'static RuleInfo {
        &Self::INFO[rule.index()]
    }

    /// A machine with no cores, until it is [`reset`](Self::reset).
    pub fn new(fault: Option<&str>) -> Result<Self, UnknownFault> {
        for (rule, info) in Self::rules() {
            let first = Self::rules().find(|(_, other)| other.name.eq_ignore_ascii_case(info.name));
            let unique = first.is_some_and(|(first, _)| first == rule);
            assert!(
                unique,
                "cases name their steps, so no second rule or move may be `{}`",
                info.name
            );
        }
        let mut protocol = P::default();
        let mut design = Design { processor: Processor::InOrder, discipline: &Correct, addrs: 0 };
        if let Some(fault) = fault.map(Self::fault).transpose()? {
            match processor::FAULTS.iter().find(|(listed, _)| *listed == fault) {
                Some(&(_, discipline)) => design.discipline = discipline,
                None => protocol.inject(&fault),
            }
        }
        Ok(Self {
            config: Config::default(),
            design,
            protocol,
            ports: Ports::default(),
            cpus: Vec::new(),
            cores: 0,
            memory: Vec::new(),
            agenda: Agenda::default(),
            history: History::default(),
            dequeued: 0,
            stalled: 0,
        })
    }

    /// Goes to the initial state, reusing every buffer. `program` must be
    /// [valid](Program::validate).
    pub fn reset(&mut self, config: &Config, program: &Program) -> Result<(), Halt> {
        let (cores, addrs) = (program.threads.len(), program.memory.len());
        (self.config, self.cores, self.dequeued, self.stalled) = (*config, cores, 0, 0);
        (self.design.processor, self.design.addrs) = (config.processor, addrs);
        self.memory.clear();
        let initial = Addr::all(addrs).zip(&program.memory);
        self.memory.extend(initial.map(|(addr, &value)| Data::initial(addr, value)));
        self.protocol.reset(config, cores, &self.memory);
        self.ports.reset(cores);
        self.history.reset(cores, &self.memory);
        self.agenda.reset(cores, addrs);
        self.protocol.update(&self.ports, None, &mut self.agenda);
        crate::grow(&mut self.cpus, cores).for_each(drop);
        for (core, thread) in CoreId::all(cores).zip(&program.threads) {
            self.cpus[core.index()].reset(core, thread, &self.design)?;
            self.update_core(core);
        }
        Ok(())
    }

    /// Takes a step, which [must be enabled](Self::resolve).
    #[inline(never)]
    pub fn fire(&mut self, step: Step) -> Result<(), Halt> {
        self.history.now += 1;
        step.specialize(
            Self::RULE_COUNT,
            #[inline(always)]
            |step| self.take(step),
        )
    }

    #[inline(always)]
    fn take(&mut self, step: Step) -> Result<(), Halt> {
        if step.rule.in_protocol().is_none() {
            return self.move_processor(step);
        }
        self.stalled += 1;
        self.protocol.fire(&mut self.ports, step, &mut self.agenda)?;
        if self.ports.m_rp.is_empty() { Ok(()) } else { self.deliver_responses() }
    }

    #[inline(always)]
    fn move_processor(&mut self, step: Step) -> Result<(), Halt> {
        let (cpu, design) = (&mut self.cpus[step.core.index()], &self.design);
        let slot = step.arg as usize;
        match step.rule {
            RuleId::ISSUE => self.ports.issue(step.core, step.addr, cpu.issue(slot, design)),
            RuleId::DRAIN => self.ports.issue(step.core, step.addr, cpu.drain(slot, design)),
            RuleId::COMMIT => cpu.commit(design, &mut self.history)?,
            // Only whether a load must be replayed depends on `pts`.
            RuleId::RAISE_PTS if !cpu.is_answered() => return cpu.raise_pts(step.arg),
            RuleId::RAISE_PTS => cpu.raise_pts(step.arg)?,
            RuleId::REPLAY => cpu.replay(),
            _ => cpu.fail_sc(design)?,
        }
        self.update_core(step.core);
        if matches!(step.rule, RuleId::ISSUE | RuleId::DRAIN) {
            self.protocol.update(&self.ports, Some(step), &mut self.agenda);
        }
        Ok(())
    }

    fn deliver_responses(&mut self) -> Result<(), Halt> {
        for index in 0..self.ports.m_rp.len() {
            // Operations that one rule performs together happen in the order of their responses.
            self.history.now += u64::from(index > 0);
            let reply = &self.ports.m_rp[index];
            let core = reply.core;
            self.cpus[core.index()].receive(reply, &self.design, &mut self.history)?;
            self.update_core(core);
            self.dequeued += 1;
        }
        self.ports.m_rp.clear();
        self.stalled = 0;
        Ok(())
    }

    #[inline(always)]
    fn update_core(&mut self, core: CoreId) {
        let moves = self.cpus[core.index()].plan(&self.design);
        let moves = if P::LOGICAL_TIME { moves } else { moves.without(RuleId::RAISE_PTS) };
        self.agenda.set(core, Addr(0), Self::MOVES, moves);
    }

    /// Adds an instruction to the end of a thread, to search all programs or to read memory back.
    pub fn append(&mut self, core: CoreId, instr: Instr) -> Result<(), Halt> {
        self.cpus[core.index()].append(instr, &self.design)?;
        self.update_core(core);
        Ok(())
    }

    /// Gives `core` one more register, for the instructions that are appended.
    pub fn add_register(&mut self, core: CoreId) -> Reg {
        self.cpus[core.index()].add_register()
    }

    /// The protocol's [own check](Protocol::invariant) after `step`, unless it has none.
    #[inline]
    pub fn invariant(&self, step: Step) -> Option<Result<(), String>> {
        crate::protocol::own_invariant(&self.protocol, step)
    }
}
