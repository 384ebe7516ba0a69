//! The one machine that fuzzing, litmus tests, replay and exhaustive search all drive.
//!
//! A *step* is the firing of a protocol's rule, or a processor's *move* such as Issue or Commit. The
//! *engine* holds the protocol's state, and the *agenda* is the set of steps that can fire now.

mod choices;
mod fairness;
mod identity;
mod monitored;
mod view;

use educe::Educe;

pub use identity::Identifier;
pub use monitored::ClaimChecker;

use crate::history::History;
use crate::mostly_empty::MostlyEmpty;
use crate::processor::{self, Correct, Cpu, Design};
use crate::program::{Instr, Reg};
use crate::protocol::Engine;
use crate::{
    Addr, Agenda, AnyProtocol, Config, CoreId, Data, Overflow, Ports, Processor, Program, RuleId,
    RuleSet, Step, Timing, UnknownFault,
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
    /// [`Config::with`] is not a list of the protocol's features.
    #[error("the configuration has a feature or a parameter that the protocol does not")]
    UnknownFeature,
}

/// Processors running a program over a protocol, a step at a time.
#[derive(Educe)]
#[educe(Clone)]
pub struct Machine {
    protocol: AnyProtocol,
    config: Config,
    design: Design,
    engine: Engine,
    ports: Ports,
    /// At least `cores` long. Spare ones keep their buffers for a later run.
    cpus: Vec<Cpu>,
    cores: usize,
    /// Room for the initial memory, during a reset.
    memory: MostlyEmpty<Data>,
    agenda: Agenda,
    /// The moves that schedulers may choose.
    offered: RuleSet,
    history: History,
    /// How many requests have been answered.
    dequeued: u64,
    /// How many rules have fired since the last answer.
    stalled: usize,
    /// The physical time after the latest rule.
    fired_at: u64,
    /// How often the threads have passed a rendezvous.
    rendezvous: usize,
}

impl Machine {
    /// A machine for `protocol`, with no cores until it is [`reset`](Self::reset). `fault` names a bug to
    /// put in on purpose, in the protocol or in the processors, to show that the checks notice it.
    pub fn new(protocol: AnyProtocol, fault: Option<&str>) -> Result<Self, UnknownFault> {
        assert_distinct("rule or move", protocol.rules().map(|(_, info)| info.name));
        assert_distinct("feature or parameter", protocol.catalogue().names().iter().copied());
        let fault = fault.map(|name| protocol.fault(name)).transpose()?;
        let of_processor = processor::FAULTS.iter().find(|(listed, _)| Some(*listed) == fault);
        // A processor's fault replaces the processors' correct behaviour. Any other goes to the protocol.
        let discipline = of_processor.map_or(&Correct as _, |&(_, discipline)| discipline);
        let (processor, timing) = (Processor::InOrder, Timing::PAPER);
        Ok(Self {
            protocol,
            config: Config::default(),
            design: Design { processor, discipline, addrs: 0, timing },
            engine: protocol.instance(fault.as_ref().filter(|_| of_processor.is_none())).0,
            ports: Ports::default(),
            cpus: Vec::new(),
            cores: 0,
            memory: MostlyEmpty::default(),
            agenda: Agenda::default(),
            offered: RuleSet::MOVES,
            history: History::default(),
            dequeued: 0,
            stalled: 0,
            fired_at: 0,
            rendezvous: 0,
        })
    }

    /// Goes to the initial state of a run of `program` on the system `config`, reusing every buffer so
    /// that runs need not allocate. `program` must be [valid](Program::validate).
    pub fn reset(&mut self, config: &Config, program: &Program) -> Result<(), Halt> {
        let (cores, addrs) = (program.threads.len(), program.memory.len());
        self.config = *config;
        self.cores = cores;
        self.dequeued = 0;
        self.stalled = 0;
        self.fired_at = 0;
        self.rendezvous = 0;
        self.design.processor = config.processor;
        self.design.addrs = addrs;
        self.memory.clear();
        let initial = Addr::all(addrs).zip(&program.memory);
        self.memory.extend(initial.map(|(addr, &value)| Data::initial(addr, value)));
        self.ports.reset(cores, addrs);
        self.history.reset(cores, &self.memory);
        self.agenda.reset(cores, addrs);
        self.engine.reset(config, &self.memory, &self.ports, &mut self.agenda);
        self.memory.clear();
        self.design.timing = self.engine.timing();
        // Schedulers may raise `pts`, a core's logical time, only if the protocol has timestamps, and
        // does not raise it itself.
        let rises = self.protocol.logical_time() && !self.timing().has(Timing::SELF_TIMED);
        self.offered = RuleSet::MOVES.without(RuleId::RAISE_PTS).with(RuleId::RAISE_PTS, rises);
        crate::grow(&mut self.cpus, cores).for_each(drop);
        for (core, thread) in CoreId::all(cores).zip(&program.threads) {
            self.cpus[core.index()].reset(core, thread, &self.design)?;
            self.update_core(core);
        }
        self.protocol.catalogue().check(&config.with).map_err(|_| Halt::UnknownFeature)?;
        self.pass_rendezvous_if_idle()
    }

    /// Takes a step, which [must be enabled](Self::resolve).
    pub fn fire(&mut self, step: Step) -> Result<(), Halt> {
        self.take(&step)
    }

    /// Takes an enabled step: advances physical time, makes the processor's move or fires the rule, and
    /// delivers any responses. It is [`fire`](Self::fire), but inlined and by reference, for a run's hot
    /// loop.
    #[inline(always)]
    pub fn take(&mut self, step: &Step) -> Result<(), Halt> {
        self.history.now += 1;
        if step.rule.in_protocol().is_none() {
            return self.move_processor(step);
        }
        self.stalled += 1;
        self.fired_at = self.history.now;
        self.engine.fire(step, &mut self.ports, &mut self.agenda)?;
        // `m_rp` is the paper's mRp, the buffer of responses from the L1s to the processors.
        if self.ports.m_rp.is_empty() { Ok(()) } else { self.deliver_responses() }
    }

    fn move_processor(&mut self, step: &Step) -> Result<(), Halt> {
        let Self { cpus, design, ports, history, .. } = self;
        let (cpu, slot) = (&mut cpus[step.core.index()], step.arg as usize);
        match step.rule {
            RuleId::ISSUE => ports.issue(step.core, step.addr, cpu.issue(slot, design)),
            RuleId::DRAIN => ports.issue(step.core, step.addr, cpu.drain(slot, design)),
            RuleId::COMMIT => cpu.commit(design, history)?,
            // Only whether a load must be replayed depends on `pts`.
            RuleId::RAISE_PTS if !cpu.is_answered() => return cpu.raise_pts(step.arg),
            RuleId::RAISE_PTS => cpu.raise_pts(step.arg)?,
            RuleId::REPLAY => cpu.replay(),
            RuleId::FAIL_SC => cpu.fail_sc(design)?,
            rule => unreachable!("{rule:?} is no processor's move"),
        }
        self.update_core(step.core);
        if matches!(step.rule, RuleId::ISSUE | RuleId::DRAIN) {
            self.engine.issue(step, &mut self.ports, &mut self.agenda);
        }
        self.pass_rendezvous_if_idle()
    }

    /// Hands the responses of the rule that has just fired to their processors, and updates the moves
    /// that those can make. It also resets `stalled`, the count of rules that have fired since a request
    /// was last answered.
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
        self.fired_at = self.history.now;
        self.pass_rendezvous_if_idle()
    }

    /// A thread at a rendezvous has no move, so once all are there the program seems to have finished.
    #[inline(always)]
    fn pass_rendezvous_if_idle(&mut self) -> Result<(), Halt> {
        if self.is_finished() { self.pass_rendezvous() } else { Ok(()) }
    }

    /// Lets every thread that waits at a rendezvous go on, again and again while that leaves no move.
    #[inline(never)]
    fn pass_rendezvous(&mut self) -> Result<(), Halt> {
        for _ in 0..processor::LOCAL_BUDGET {
            let mut has_passed = false;
            for core in CoreId::all(self.cores) {
                if self.cpus[core.index()].pass_rendezvous(&self.design)? {
                    self.update_core(core);
                    has_passed = true;
                }
            }
            self.rendezvous += usize::from(has_passed);
            if !(has_passed && self.is_finished()) {
                return Ok(());
            }
        }
        Err(Halt::EndlessLoop)
    }

    /// Enters in the agenda which moves the processor of `core` can make now.
    #[inline(always)]
    fn update_core(&mut self, core: CoreId) {
        let moves = self.cpus[core.index()].plan(&self.design);
        self.agenda.set(core, Addr(0), RuleSet::MOVES, moves & self.offered);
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
}

fn assert_distinct(kind: &str, names: impl Iterator<Item = &'static str>) {
    let mut seen = std::collections::BTreeSet::new();
    for name in names {
        let is_new = seen.insert(name.to_lowercase());
        assert!(is_new, "cases go by names, so no second {kind} may be `{name}`");
    }
}
