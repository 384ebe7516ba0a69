//! Partial-order reduction for the reference model, by persistent sets (Godefroid, 1996). A persistent
//! set is a subset of a state's moves that is enough to reach every final state, so the search skips the
//! others.
//!
//! An agent is a thread, or its store buffer. If an agent is in the set, then so is, for each other core
//! that may make a conflicting access, the agent that must move before that access can happen.

use tardis_core::{Addr, CoreId};

use super::Move;
use super::future::Lines;

/// Two bits for each core: its thread, and above that its store buffer.
type Agents = u128;

/// An access that an agent can make now.
#[derive(Clone, Copy, Debug)]
pub(super) struct Touch {
    pub(super) addr: Addr,
    pub(super) writes: bool,
}

/// What a core can do now, and what it may do later.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PendingAccesses {
    /// The next access of its thread, unless that has ended.
    pub(super) next: Option<Touch>,
    /// Whether that access must wait for the store buffer.
    pub(super) waits: bool,
    pub(super) oldest_buffered: Option<Addr>,
    pub(super) reads: Lines,
    /// With those in its store buffer.
    pub(super) writes: Lines,
}

fn thread(core: usize) -> Agents {
    1 << (2 * core)
}

fn buffer(core: usize) -> Agents {
    2 << (2 * core)
}

fn agent(step: Move) -> Agents {
    if let Move::Drain(CoreId(core)) = step {
        buffer(core.into())
    } else {
        thread(step.core().index())
    }
}

/// Cuts `moves` down to a persistent set, so that the search has fewer to explore. It grows a set from
/// the agent of each move, and keeps the one with the fewest agents that can move now. `needs` is scratch
/// space: for each agent, the agents that must be in any set that it is in.
pub(super) fn reduce(moves: &mut Vec<Move>, cores: &[PendingAccesses], needs: &mut Vec<Agents>) {
    needs.clear();
    for (core, pending) in cores.iter().enumerate() {
        let own_buffer = if pending.waits { buffer(core) } else { 0 };
        needs.push(own_buffer | pending.next.map_or(0, |touch| rivals(core, touch, cores)));
        needs.push(
            pending
                .oldest_buffered
                .map_or(0, |addr| rivals(core, Touch { addr, writes: true }, cores)),
        );
    }
    let enabled = moves.iter().fold(0, |agents, &step| agents | agent(step));
    let (mut best, mut tried) = (enabled, 0);
    for seed in moves.iter().map(|&step| agent(step)) {
        // `done` holds the agents of `set` whose needs have been added to it.
        let (mut set, mut done) = (seed, 0);
        // A set that reaches an earlier seed contains that seed's whole set, so it cannot be smaller and
        // is given up.
        while set != done && set & tried == 0 {
            let next = (set & !done).trailing_zeros();
            (set, done) = (set | needs[next as usize], done | 1 << next);
        }
        if set & tried == 0 && (set & enabled).count_ones() < best.count_ones() {
            best = set & enabled;
        }
        tried |= seed;
    }
    moves.retain(|&step| best & agent(step) != 0);
}

/// The agents that must join a persistent set in which `core` makes this access: for each other core that
/// may later write the address, or read it if this access writes, the agent that has to move first. For a
/// read that is the thread. For a write it is the store buffer, or the thread if the buffer is empty.
fn rivals(core: usize, Touch { addr, writes }: Touch, cores: &[PendingAccesses]) -> Agents {
    // Each core adds its two bits: the low one for its thread, and the high one for its store buffer.
    let all = cores.iter().rev().fold(0, |later: Agents, pending| {
        // No store or atomic of a core overtakes its oldest buffered store.
        let writer =
            u8::from(pending.writes.has(addr)) << u8::from(pending.oldest_buffered.is_some());
        let reader = u8::from(writes & pending.reads.has(addr));
        later << 2 | Agents::from(writer | reader)
    });
    all & !(thread(core) | buffer(core))
}
