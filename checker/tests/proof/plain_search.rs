//! `Search` against a plain search, which hashes whole states and asks every guard, on generated
//! variants that use every hook.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::{Discriminant, discriminant};

use fastrand::Rng;
use tardis_checker::internal::run_search;
use tardis_checker::{Conclusion, Programs, Search, Setup, Witness};
use tardis_core::internal::{ClaimChecker, Machine, Param, Scope};
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::tardis::feature::{
    C2P_RP, CACHE, CORE, Feature, Fired, Firing, L1_LINE, L1_MISS, L2_LINE, L2_RESP, LOAD_HIT, Row,
    SH_REQ_S,
};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, MemRq, P2c, Paper, Rules};
use tardis_core::{
    Addr, AnyProtocol, Claim, Config, CoreId, Fifo, Model, Network, Overflow, Program, Request,
    Requests, Response, RuleId, Space, Step, Tardis,
};

thread_local! {
    /// Decides what the variant does.
    static SEED: Cell<u64> = const { Cell::new(0) };
    /// A hash of all that each hook has been shown.
    static SEEN: RefCell<HashSet<u64>> = RefCell::default();
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

#[derive(PartialEq)]
enum Quirk {
    None,
    /// It leaves a mark, or reorders what the network need not keep in order.
    Harmless,
    Harmful,
}

/// What `hook` does in this `situation`. Each variant has quirks in half of its hooks, and half of
/// the variants have harmful ones.
fn quirk(hook: &str, situation: impl Hash) -> Quirk {
    let situation = hash_of((hook, situation));
    SEEN.with_borrow_mut(|seen| seen.insert(situation));
    match (hash_of((SEED.get(), hook)) % 2, hash_of((SEED.get(), situation)) % 12) {
        (0, 0) if SEED.get() % 4 >= 2 => Quirk::Harmful,
        (0, 1..5) => Quirk::Harmless,
        _ => Quirk::None,
    }
}

/// It goes by notes, the numbers of cores and addresses, the order of the queues and, in every second
/// variant, values.
#[derive(Clone, Default)]
struct Quirky;

impl Quirk {
    fn mark(self, note: &mut u16, block: &mut Block) {
        *note ^= u16::from(self == Self::Harmless);
        block.rts.0 += u64::from(self == Self::Harmful);
    }

    fn enqueue<T: Copy>(self, queue: &mut Fifo<T>, addr: Addr, message: T) {
        match self {
            Self::Harmless if queue.of(addr).next().is_none() => queue.overtake(addr, message),
            Self::Harmful => {}
            _ => queue.enq(addr, message),
        }
    }
}

/// The address and the kind of each message in `queue`, and then of the new one.
fn kinds<T: Copy>(queue: &Fifo<T>, addr: Addr, new: T) -> Vec<(u32, Discriminant<T>)> {
    let messages = queue.messages().iter().copied().chain([(addr, new)]);
    messages.map(|(addr, message)| (addr.0, discriminant(&message))).collect()
}

impl Rules for Quirky {
    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        let response = Paper.store_hit(line, request);
        let value = SEED.get().is_multiple_of(2).then(|| line.block.data.value());
        quirk("store", (value, line.note)).mark(&mut line.note, &mut line.block);
        response
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        quirk("grant", (line.block.rts, line.note, id.0)).mark(&mut line.note, &mut line.block);
        Paper.ex_req_s(line, get, id)
    }

    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        quirk("p2c", (kinds(p2c, addr, message), addr.0)).enqueue(p2c, addr, message);
    }

    fn enq_mem_rq(&self, mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq) {
        quirk("MemRq", (kinds(mem_rq, addr, request), addr.0)).enqueue(mem_rq, addr, request);
    }
}

/// It keeps numbers of cores and addresses in its fields and messages, and looks at other lines.
struct Nosy;

fn look(hook: &str, at: &mut Firing<Nosy>) -> Fired {
    let view = at.view();
    let (core, addr) = (view.core().0, view.addr().0);
    let lines = view.addrs().flat_map(|addr| view.cores().map(move |core| (core, addr)));
    let states = Vec::from_iter(lines.map(|(core, addr)| view.of(core).at(addr).l1().state));
    match quirk(hook, (core, addr, states, view.core_fields(), view.cache_fields(), at.message())) {
        Quirk::None => {}
        Quirk::Harmless => (*at.core_fields(), *at.cache_fields()) = (Some(addr), core),
        Quirk::Harmful => at.l2().block.wts.0 += 1,
    }
    at.proceed()
}

impl Feature for Nosy {
    const NAME: &str = "nosy";
    type L1Line = ();
    type L2Line = ();
    type Core = Option<u32>;
    type Cache = u16;
    type Message = u16;

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::around(&[L1_MISS, L2_RESP], |at| look("miss", at))
            .writes(&[CORE, CACHE, L2_LINE]),
        Row::<Self>::around(&[LOAD_HIT, SH_REQ_S], |at| look("read", at))
            .writes(&[CORE, CACHE, L2_LINE]),
        Row::<Self>::per_line(
            "Tell",
            |at| *at.core_fields() == Some(at.addr().0) && !at.l1().busy,
            |at| {
                *at.core_fields() = None;
                at.send(at.view().core().0);
                Ok(())
            },
        )
        .updates(&[CORE])
        .reads(&[L1_LINE])
        .sends(C2P_RP),
        Row::<Self>::per_line(
            "Hear",
            |_| true,
            |at| {
                quirk("hear", (at.message(), *at.cache_fields(), at.view().addr().0));
                Ok(())
            },
        )
        .receives(C2P_RP),
    ];
}

/// Every step that can fire, by its guard.
fn enabled_steps(machine: &Machine) -> Vec<Step> {
    let mut steps = Vec::new();
    for (rule, info) in machine.protocol().rules().filter(|&(rule, _)| rule != RuleId::RAISE_PTS) {
        let cores = CoreId::all(if info.scope == Scope::Addr { 1 } else { machine.cores() });
        let addrs = Addr::all(if info.scope == Scope::Core { 1 } else { machine.addrs() });
        let args = 0..if info.param == Param::None { 1 } else { 2 };
        for (core, addr) in cores.flat_map(|core| addrs.clone().map(move |addr| (core, addr))) {
            let step = |arg| machine.resolve(Step::new(rule, core, addr).with(arg));
            steps.extend(args.clone().filter_map(step));
        }
    }
    steps
}

/// All of an in-order machine, and every operation so far.
fn whole_state(machine: &Machine) -> u64 {
    let mut hasher = DefaultHasher::new();
    machine.hash_protocol(&mut hasher);
    for core in CoreId::all(machine.cores()) {
        let thread = (machine.code(core), machine.pc(core), machine.is_answered(core));
        (thread, machine.pts(core), machine.ports().m_rq(core)).hash(&mut hasher);
    }
    for op in &machine.trace().ops {
        (op.core, op.addr, op.read, op.written, op.ts).hash(&mut hasher);
    }
    hasher.finish()
}

/// Whether any program of up to `ops` loads and stores in all can break a lemma or SC, or deadlock.
fn fails_plainly(protocol: AnyProtocol, config: &Config, [cores, addrs, ops]: [usize; 3]) -> bool {
    let mut start = Machine::new(protocol, None).unwrap();
    let idle = Program { memory: vec![0; addrs], threads: vec![Thread::default(); cores] };
    start.reset(config, &idle).unwrap();
    let mut claims = ClaimChecker::new(&start, Claim::is_on_by_default);
    let (mut seen, mut open, mut witness) = (HashSet::new(), vec![start], Witness::default());
    while let Some(machine) = open.pop() {
        let steps = enabled_steps(&machine);
        let serves =
            |step: &Step| step.rule.in_protocol().is_some() && !protocol.rule(step.rule).voluntary;
        if machine.ports().has_pending() && !steps.iter().any(serves)
            || witness.of(machine.trace()).check(Model::Sc).is_err()
        {
            return true;
        }
        let mut successors = Vec::new();
        for step in steps {
            let next = successors.push_mut(machine.clone());
            if claims.take(next, &step).unwrap() {
                return true;
            }
        }
        let chosen: usize = CoreId::all(cores).map(|core| machine.code(core).len()).sum();
        for core in CoreId::all(cores).filter(|&core| chosen < ops && machine.can_fetch(core)) {
            let value = Operand::Imm((core.index() * ops + machine.code(core).len() + 1) as u64);
            for addr in Addr::all(addrs).map(Place::At) {
                for instr in [Instr::Load { addr, to: None }, Instr::Store { addr, value }] {
                    successors.push_mut(machine.clone()).append(core, instr).unwrap();
                }
            }
        }
        open.extend(successors.into_iter().filter(|next| seen.insert(whole_state(next))));
    }
    false
}

/// Where both pass, they must also have shown the hooks the same situations, so a state that
/// `Search` leaves out is noticed even if nothing fails in it. VARIANTS sets how many are tried.
#[test]
fn a_search_of_a_variant_meets_all_that_a_plain_one_does() {
    let variants = std::env::var("VARIANTS").map_or(32, |count| count.parse().unwrap());
    let mut failing = 0;
    for seed in 0..variants {
        SEED.set(seed);
        let mut rng = Rng::with_seed(seed);
        let protocol =
            [AnyProtocol::of::<Tardis<Quirky>>(), AnyProtocol::of::<Tardis<Quirky, Nosy>>()]
                [rng.usize(..2)];
        let size @ [cores, addrs, ops] = [[2, 2, 2], [2, 1, 2], [1, 2, 2]][rng.usize(..3)];
        let mut config = protocol.config(&Space::OPEN);
        (config.lease, config.memory) = (rng.u64(..2), cores == 1);
        config.network = [Network::Fifo, Network::PerAddress][rng.usize(..2)];
        config.requests = [Requests::PerCore, Requests::Shared][rng.usize(..2)];

        let programs = Programs::All { cores, addrs, ops, atomics: false };
        let mut search = Search::new(Setup::default(), config, programs);
        search.total_ops = ops;
        search.setup.checks = "all,-theorem-1".parse().unwrap();
        let found =
            run_search(&search, protocol, &mut |_| std::ops::ControlFlow::Continue(())).unwrap();
        let searched = SEEN.take();
        let fails = fails_plainly(protocol, &config, size);
        let plain = SEEN.take();
        assert_eq!(
            matches!(found.conclusion, Conclusion::Violated(_)),
            fails,
            "{seed}: {:?}",
            found.conclusion
        );
        assert!(fails || searched == plain, "{seed}: {} of {}", searched.len(), plain.len());
        failing += u64::from(fails);
    }
    assert!((variants / 8..variants * 7 / 8).contains(&failing), "{failing}");
}
