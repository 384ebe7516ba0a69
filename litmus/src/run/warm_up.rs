//! Warm starts: accesses that leave lines in the caches before a test begins.
//!
//! From empty caches each thread misses, and so gets a fresh copy of all that it reads. Most broken
//! protocols then pass. A warm-up is ordinary code ahead of each thread, so any protocol or design
//! serves it by its own rules. It changes no outcome of the test: its stores write the initial values
//! again, and a rendezvous sees them done before the test's first instruction.

use fastrand::Rng;
use tardis_core::internal::one_of;
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, Program};

/// How many of its addresses a thread warms at the most.
const MOST_WARMED: usize = 8;

/// One access of a warm-up.
#[derive(Clone, Copy, PartialEq)]
struct Access {
    thread: usize,
    addr: Addr,
    stores: bool,
}

/// Makes one warmed copy of a test's program after another.
pub(super) struct Warmer<'a> {
    cold: &'a Program,
    /// For each thread, the addresses that it accesses, by their first use, and whether it writes each.
    used: Vec<Vec<(Addr, bool)>>,
    /// The rounds of the warm-up. A rendezvous follows each.
    rounds: [Vec<Access>; 2],
    warm: Program,
}

impl<'a> Warmer<'a> {
    pub(super) fn new(cold: &'a Program) -> Self {
        let used = cold.threads.iter().map(|thread| addrs_used(thread, cold.memory.len()));
        Self { cold, used: used.collect(), rounds: Default::default(), warm: cold.clone() }
    }

    /// The program after a random warm-up. The run's scheduler adds evictions and rises of `pts`. A
    /// design cannot be told to evict, so each thread may go on to load so many `spare` addresses.
    pub(super) fn draw(&mut self, spare: usize, rng: &mut Rng) -> &Program {
        // Of every four lines, about how many a thread shares, and of every eight how many it then owns.
        let (shared, owned) = (one_of(&[1, 2, 2, 3], rng), one_of(&[0, 0, 1, 3], rng));
        let (threads, addrs) = (self.used.len(), self.cold.memory.len());
        let [sharing, owning] = &mut self.rounds;
        sharing.clear();
        owning.clear();
        for (thread, used) in self.used.iter().enumerate() {
            for &(addr, _) in used {
                let dice = rng.u32(..);
                sharing.extend((dice % 4 < shared).then_some(Access {
                    thread,
                    addr,
                    stores: false,
                }));
                // Half of the owners are any thread, even one that has no use for the line.
                let owner = if dice & 4 == 0 { thread } else { (dice >> 8) as usize % threads };
                owning.extend((dice >> 3 & 7 < owned).then_some(Access {
                    thread: owner,
                    addr,
                    stores: true,
                }));
            }
            if spare > 0 && rng.bool() {
                owning.extend(Addr::all(addrs + spare).skip(addrs).map(|addr| Access {
                    thread,
                    addr,
                    stores: false,
                }));
            }
        }
        self.build(spare)
    }

    /// The programs that an exhaustive search starts from, besides the cold one. The search itself
    /// evicts any of their lines before the test begins.
    pub(super) fn for_search(&mut self) -> Vec<Program> {
        let all = self.used.iter().enumerate().flat_map(|(thread, used)| {
            used.iter()
                .enumerate()
                .map(move |(nth, &(addr, stores))| (nth, Access { thread, addr, stores }))
        });
        let loads = |wanted: fn(usize, bool) -> bool| {
            let chosen = all.clone().filter(|(nth, access)| wanted(*nth, access.stores));
            Vec::from_iter(chosen.map(|(_, access)| Access { stores: false, ..access }))
        };
        // A store to each address, by the first thread that the test has write it, or else only read it.
        let owners = |writes: bool| {
            let owner =
                |addr| all.clone().map(|it| it.1).find(|it| (it.addr, it.stores) == (addr, writes));
            let owners = Addr::all(self.cold.memory.len()).filter_map(owner);
            Vec::from_iter(owners.map(|access| Access { stores: true, ..access }))
        };
        let warm_ups = [
            // Each thread's first access misses, and its later ones may hit a stale copy.
            [loads(|nth, _| nth > 0), Vec::new()],
            // Readers have leases. The writers are past those, and so past some of their own.
            [loads(|_, stores| !stores), owners(true)],
            // Readers own the lines, so each write begins with a recall.
            [Vec::new(), owners(false)],
        ];
        let mut programs = Vec::new();
        for rounds in warm_ups {
            self.rounds = rounds;
            let program = self.build(0).clone();
            if program != *self.cold && !programs.contains(&program) {
                programs.push(program);
            }
        }
        programs
    }

    fn build(&mut self, spare: usize) -> &Program {
        let Self { cold, rounds, warm, .. } = self;
        warm.memory.resize(cold.memory.len() + spare, 0);
        for (number, (thread, own)) in warm.threads.iter_mut().zip(&cold.threads).enumerate() {
            thread.code.clear();
            for round in rounds.iter().filter(|round| !round.is_empty()) {
                let accesses = round.iter().filter(|access| access.thread == number);
                thread.code.extend(accesses.map(|&Access { addr, stores, .. }| {
                    let (addr, value) = (Place::At(addr), Operand::Imm(warm.memory[addr.index()]));
                    if stores {
                        Instr::Store { addr, value }
                    } else {
                        Instr::Load { addr, to: None }
                    }
                }));
                thread.code.push(Instr::Rendezvous);
            }
            let start = thread.code.len() as u32;
            thread.code.extend(own.code.iter().map(|&instr| match instr {
                Instr::Branch { when, target } => Instr::Branch { when, target: start + target },
                _ => instr,
            }));
        }
        warm
    }
}

/// A pointer may lead to any of the `addrs`.
fn addrs_used(thread: &Thread, addrs: usize) -> Vec<(Addr, bool)> {
    let mut used: Vec<(Addr, bool)> = Vec::new();
    for instr in &thread.code {
        let places = match instr.place() {
            Some(Place::At(addr)) => addr.index()..addr.index() + 1,
            Some(Place::Via(_)) => 0..addrs,
            None => continue,
        };
        let writes = !matches!(instr, Instr::Load { .. } | Instr::LoadReserved { .. });
        for addr in places.map(|index| Addr(index as u32)) {
            match used.iter_mut().find(|entry| entry.0 == addr) {
                Some(entry) => entry.1 |= writes,
                None => used.push((addr, writes)),
            }
        }
    }
    used.truncate(MOST_WARMED);
    used
}
