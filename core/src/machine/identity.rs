//! When two states count as the same.

use std::hash::Hash;

use super::Machine;
use crate::{Addr, CoreId, Fingerprint, Model, Op, OpKind, Timestamp, Timing};

/// Gives states 128-bit identities, so that states with one identity have the same futures.
#[derive(Clone, Debug, Default)]
pub struct Identifier {
    /// Also tell apart histories in which a future operation could fare differently under this model.
    pub history: Option<Model>,
    /// Also tell apart histories that differ in any operation.
    pub whole_trace: bool,
    /// No instruction looks at a value, so a store needs no name but its place in the history.
    /// This and `forgets_writers` need `history`, and do not go with `whole_trace`.
    pub anonymous_data: bool,
    /// A store is named by its place in the history and its value, and not by how many operations its
    /// core had done. So a load that spins can come back to a state.
    pub forgets_writers: bool,
    /// Cores are interchangeable, and addresses are. These need `anonymous_data`.
    pub renames_cores: bool,
    /// Whether states that differ only in the names of their addresses count as one.
    pub renames_addrs: bool,
    /// No rule looks at the order of the messages for different addresses, where the network keeps none.
    pub sorts_buffers: bool,
    /// Also tell apart states that differ in their agenda. They do only if a row has not said all that
    /// it reads and writes, and then the wrong one must not pass for the other.
    pub agenda: bool,
    /// A bit for each address that is [settled](crate::Movers::is_settled) for good, and so is left out.
    pub settled: u64,
    /// Whether no instruction is left to choose. A core that has none in flight is then left out.
    pub is_closing: bool,
    /// Every store lands after those before it, so of an overwritten one only the copies matter.
    pub stores_in_order: bool,
    orders: Vec<Vec<Addr>>,
    listed: Vec<Addr>,
    bytes: Vec<u8>,
    mentioned: Vec<CoreId>,
}

impl Identifier {
    /// Beyond this many addresses, trying every order of them costs more than it saves.
    pub const MOST_RENAMED_ADDRS: usize = 4;

    /// A hash of `machine`'s state, by which a search or a check for loops recognizes a state that it has
    /// seen. It leaves out whatever this identifier's fields say does not matter. If addresses may be
    /// renamed, it is the least hash over their orders, so that states which differ only in names get the
    /// same one.
    pub fn identify(&mut self, machine: &Machine) -> u128 {
        let (renames_cores, addrs) = (self.renames_cores, machine.addrs());
        if self.orders.first().is_none_or(|order| order.len() != addrs) {
            self.orders = orders(addrs, self.renames_addrs);
        }

        let (settled, has_choice) = (self.settled, self.orders.len() > 1 && self.history.is_some());
        // An address is open unless it is in `settled`. Only open addresses are hashed.
        let is_open = |addr: Addr| settled.checked_shr(addr.0).is_none_or(|bits| bits & 1 == 0);
        // Sorting the addresses by their latest stores does not depend on their names, so with a history
        // only the orders that are sorted in that way need be tried.
        let age = |&addr: &Addr| match is_open(addr) {
            true => (Some(machine.last_store(addr).ts), machine.last_store(addr).read_until.0),
            false => (None, addr.0.into()),
        };
        let identities = (0..self.orders.len()).filter_map(|order| {
            let order = Some(&self.orders[order])
                .filter(|order| !has_choice || order.is_sorted_by_key(age))?;
            self.listed.clear();
            self.listed.extend(order.iter().filter(|&&addr| is_open(addr)));
            let mut under = |renames_cores| self.under(machine, renames_cores);
            // If the cores cannot be renamed in this state, they are hashed under their own numbers.
            under(renames_cores).or_else(|| under(false))
        });
        identities.min().unwrap_or_default()
    }

    /// The identity with the addresses in one order, unless the cores are to be renamed and cannot be.
    fn under(&mut self, machine: &Machine, renames_cores: bool) -> Option<u128> {
        self.mentioned.clear();
        let print = &mut Fingerprint {
            history: (self.anonymous_data || self.forgets_writers).then_some(&machine.history),
            is_anonymous: self.anonymous_data,
            sorts_buffers: self.sorts_buffers,
            is_dated: self.stores_in_order,
            mentioned: renames_cores.then_some(&mut self.mentioned),
            ..Fingerprint::exact(&mut self.bytes, &self.listed)
        };
        // Unless they are renamed, it matters which addresses are left out.
        print.number(if self.orders.len() > 1 { self.listed.len() as u64 } else { self.settled });
        let parts = machine.engine.reducible();
        match parts {
            Some(parts) => parts.shared(print),
            None => machine.engine.hash(print),
        }
        if self.agenda {
            machine.agenda.hash(print);
        }
        if self.history.is_some() {
            fingerprint_versions(machine, print);
        }
        let mut sum = if renames_cores { print.take().rotate_left(1) } else { 0 };
        for core in CoreId::all(machine.cores) {
            print.start_core(core);
            parts.inspect(|parts| parts.of_core(core, print));
            let cpu = &machine.cpus[core.index()];
            let has_work = !self.is_closing || cpu.in_flight() + cpu.buffered() > 0;
            let pc = if has_work { cpu.pc() as u64 + 1 } else { 0 };
            print.number(pc << 1 | u64::from(self.is_closing));
            if has_work {
                cpu.fingerprint(&machine.ports, print);
            }
            if let Some(model) = self.history.filter(|_| has_work) {
                fingerprint_program_order(machine, core, model, self.whole_trace, print);
                fingerprint_reservation(machine, core, print);
                fingerprint_ties(machine, core, print);
            }
            // A sum forgets which core is which.
            if renames_cores {
                sum = sum.wrapping_add(print.take());
            }
        }

        (!print.entangled).then(|| if renames_cores { sum } else { print.take() })
    }
}

/// Every order of `count` addresses, or only the natural one.
fn orders(count: usize, all: bool) -> Vec<Vec<Addr>> {
    Addr::all(count).fold(vec![Vec::new()], |shorter, addr| {
        let mut longer = Vec::new();
        for order in shorter {
            for position in if all { 0 } else { order.len() }..=order.len() {
                longer.push([&order[..position], &[addr], &order[position..]].concat());
            }
        }
        longer
    })
}

/// A future load is judged by the stores' timestamps; a future store, by how late each was read.
fn fingerprint_versions(machine: &Machine, print: &mut Fingerprint<'_>) {
    for &addr in print.order {
        let versions = machine.versions(addr);
        let versions = &versions[if print.is_dated { versions.len() - 1 } else { 0 }..];
        print.number(versions.len() as u64);
        for version in versions {
            print.numbers([version.ts.0, version.read_until.0]);
            print.fresh_data(version.data);
        }
    }
}

/// A future operation must follow the latest of its core's. A buffered store must follow only
/// those before it, so from the oldest buffered store on each operation counts.
fn fingerprint_program_order(
    machine: &Machine,
    core: CoreId,
    model: Model,
    whole_trace: bool,
    print: &mut Fingerprint<'_>,
) {
    let loads_pass_stores = model.buffers_stores();
    let mut itemized = whole_trace || model.orders_by_address();
    if !itemized && !loads_pass_stores {
        // Under SC that comes to one number, which needs no branch to find.
        let counts = |op: &Op| (op.core == core) & (op.kind != OpKind::Fence);
        let latest = machine.trace().ops.iter().map(|op| op.ts.0 * u64::from(counts(op))).max();
        return print.number(latest.unwrap_or(0));
    }
    let (mut before_loads, mut before_stores) = (Timestamp(0), Timestamp(0));
    for op in machine.trace().ops.iter().filter(|op| op.core == core) {
        let Op { kind, addr, read, written, ts, .. } = *op;
        itemized |= ts == Timestamp::NEVER;
        if itemized {
            print.number(kind as u64 + 1);
            print.addr(addr);
            print.number(ts.0.wrapping_add(1));
            if whole_trace {
                (read, written).hash(print);
            }
        } else if kind == OpKind::Fence {
            // The checker goes by where a fence stands, not by its timestamp.
            before_loads = before_stores;
        } else {
            before_stores = before_stores.max(ts);
            if !(loads_pass_stores && kind.is_store()) {
                before_loads = before_loads.max(ts);
            }
        }
    }
    print.numbers([0, before_loads.0, before_stores.0]);
    if loads_pass_stores {
        fingerprint_own_stores(machine, core, before_loads, print);
    }
}

/// Under TSO a load that is ordered before its core's latest store to the address must return
/// that store, even once it has drained. The same load of another core must not.
fn fingerprint_own_stores(
    machine: &Machine,
    core: CoreId,
    before_loads: Timestamp,
    print: &mut Fingerprint<'_>,
) {
    for &addr in print.order {
        let mut newest_first = machine.trace().ops.iter().rev();
        let own = newest_first.find(|op| (op.core, op.addr) == (core, addr) && op.kind.writes());
        let passable = own.filter(|own| own.ts > before_loads && own.ts != Timestamp::NEVER);
        print.number(passable.map_or(0, |own| own.ts.0));
    }
}

/// A store-conditional is judged by whether the stores since the reserved one are its core's own.
fn fingerprint_reservation(machine: &Machine, core: CoreId, print: &mut Fingerprint<'_>) {
    let Some((addr, reserved)) = machine.cpus[core.index()].reservation() else { return };
    let newest_first = machine.versions(addr).iter().rev();
    for version in newest_first.take_while(|version| version.data != reserved) {
        print.number(version.data.is_by(core).into());
    }
}

/// Where stores may tie, a future one is judged by whose operations are at the latest timestamp.
fn fingerprint_ties(machine: &Machine, core: CoreId, print: &mut Fingerprint<'_>) {
    if !machine.timing().has(Timing::TIED_STORES) {
        return;
    }
    for addr in print.addrs() {
        let last = machine.last_store(addr);
        let mut ops = machine.trace().ops.iter().filter(|op| op.kind != OpKind::Fence);
        let is_latest = ops.any(|op| (op.core, op.addr, op.ts) == (core, addr, last.read_until));
        print.number(u64::from(last.data.is_by(core)) << 1 | u64::from(is_latest));
    }
}
