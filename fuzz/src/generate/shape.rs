//! How large a program is. Small ones find most bugs soonest, but a field or a buffer that is too
//! small shows only in a large one.

use fastrand::Rng;
use tardis_core::internal::{long_tailed, one_of};
use tardis_core::{AnyProtocol, MAX_ADDRS, MAX_CORES, Space};

/// The most operations that are drawn for one core.
const MOST_OPS: usize = 1 << 12;
/// The most that a large shape may [cost](Shape::cost) beyond a small one: under a tenth of a second.
const GREATEST_COST: usize = 1 << 17;

/// The cores and addresses that a program uses, and how they lie in its system.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) cores: usize,
    pub(crate) addrs: usize,
    /// The most operations on a core.
    pub(crate) ops: usize,
    /// How many cores and addresses the system has. Those that are used lie evenly among them. A
    /// power of two apart they have numbers that a narrow field confuses, and idle ones cost little.
    pub(crate) all_cores: usize,
    pub(crate) all_addrs: usize,
}

impl Shape {
    pub(crate) fn dense(cores: usize, addrs: usize, ops: usize) -> Self {
        Self { cores, addrs, ops, all_cores: cores, all_addrs: addrs }
    }

    /// The same system, with no more than so many cores, addresses and operations in use.
    pub(crate) fn focused(self, cores: usize, addrs: usize, ops: usize) -> Self {
        let (cores, addrs) = (self.cores.min(cores), self.addrs.min(addrs));
        Self { cores, addrs, ops: self.ops.min(ops), ..self }
    }

    /// A small shape, or now and then a large one. One that costs `n` times as much is taken `n`
    /// times less often, so the large ones take at most about half of the time.
    pub(crate) fn draw(protocol: AnyProtocol, space: &Space, rng: &mut Rng) -> Self {
        let (cores, addrs) =
            (one_of(&[1, 2, 2, 2, 2, 3, 3, 4], rng), one_of(&[1, 1, 2, 2, 2, 3], rng));
        let small = Self::dense(cores, addrs, one_of(&[3, 5, 8], rng)).within(space);
        let large = small.stretched(rng).within(space);
        let (cost, usual) = (large.cost(protocol), small.cost(protocol));
        if cost <= usual + GREATEST_COST && rng.usize(..cost) < usual * 3 / 4 {
            large
        } else {
            small
        }
    }

    /// With some of its sizes drawn from a long tail.
    fn stretched(self, rng: &mut Rng) -> Self {
        let (kind, brief) = (rng.u8(..8), rng.usize(1..=2));
        let mut tail = |most: usize| 4 + long_tailed(most as u64 - 4, rng) as usize;
        let mut around = |used: usize, most: usize| used << (tail(most) / used).max(1).ilog2();
        match kind {
            0 => Self { all_cores: around(self.cores, MAX_CORES), ..self },
            1 => Self { all_addrs: around(self.addrs, MAX_ADDRS), ..self },
            2 => Self::dense(tail(MAX_CORES), self.addrs, brief),
            3 => Self { ops: tail(MOST_OPS), ..self },
            4 => Self::dense(tail(MAX_CORES), tail(MAX_ADDRS), tail(MOST_OPS / 64)),
            // Each line that a cache holds can add a message to a buffer.
            _ => {
                let addrs = tail(if kind == 5 { MAX_ADDRS } else { MAX_ADDRS / 8 });
                Self::dense(brief, addrs, 4 * addrs)
            }
        }
    }

    fn within(self, space: &Space) -> Self {
        Self {
            cores: space.cores.unwrap_or(self.cores),
            addrs: space.addrs.unwrap_or(self.addrs),
            ops: space.ops.unwrap_or(self.ops),
            all_cores: space.cores.unwrap_or(self.all_cores),
            all_addrs: space.addrs.unwrap_or(self.all_addrs),
        }
    }

    /// Whether its system has more cores or addresses than most.
    pub(crate) fn is_large(self) -> bool {
        self.all_cores.max(self.all_addrs) > 4
    }

    /// About how long a run takes, in the operations of a small one. Its addresses are read back.
    fn cost(self, protocol: AnyProtocol) -> usize {
        let guards = 16 * protocol.places_asked(self.all_cores, self.all_addrs);
        self.weighted(self.cores * self.ops.div_ceil(2) + self.addrs, guards)
    }

    /// The same for a run of so many `ops` in its system. The lemmas look at each core, and a buffer
    /// that fills or drains concerns each address. Some protocols have guards asked far from the step,
    /// which adds `guards` 64ths to the cost of each operation.
    pub(super) fn weighted(self, ops: usize, guards: usize) -> usize {
        let (cores, addrs) = (self.all_cores, self.all_addrs);
        ops * (64 + 2 * cores + addrs + guards) / 64 + (4 * cores + addrs + cores * addrs) / 32
    }
}
