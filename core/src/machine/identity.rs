//! When two states count as the same.

use std::hash::Hash;

use super::Machine;
use crate::protocol::fingerprint_shared;
use crate::{Addr, CoreId, Fingerprint, Model, Op, OpKind, Protocol, Timestamp};

/// Beyond this many addresses, trying every order of them costs more than it saves.
const MOST_PERMUTED_ADDRS: usize = 4;

/// Gives states 128-bit identities, so that states with one identity have the same futures.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Identifier {
    /// Also tell apart histories in which a future operation could fare differently under this model.
    pub history: Option<Model>,
    /// Also tell apart histories that differ in any operation.
    pub whole_trace: bool,
    /// No instruction looks at a value, so a store needs no name but its place in the history.
    pub anonymous_data: bool,
    /// Cores and addresses are interchangeable. This needs `anonymous_data`.
    pub symmetric: bool,
    orders: Vec<Vec<Addr>>,
    bytes: Vec<u8>,
}

impl Identifier {
    /// The identity of `machine`'s state.
    pub fn identify<P: Protocol>(&mut self, machine: &Machine<P>) -> u128 {
        // Only Tardis's state is known well enough to rename things in it.
        let anonymous =
            self.anonymous_data && !self.whole_trace && machine.protocol.as_tardis().is_some();
        let symmetric = self.symmetric && anonymous;
        let addrs = machine.addrs();
        if self.orders.first().is_none_or(|order| order.len() != addrs) {
            self.orders = orders(addrs, symmetric && addrs <= MOST_PERMUTED_ADDRS);
        }
        let identities = self.orders.iter().map(|order| {
            let anonymous = anonymous.then_some(&machine.history);
            let mut print = Fingerprint { bytes: &mut self.bytes, order, anonymous };
            let mut cores = 0u128;
            for core in CoreId::all(machine.cores) {
                machine.cpus[core.index()].fingerprint(&machine.ports, &mut print);
                if let Some(caches) = machine.protocol.as_tardis() {
                    caches.fingerprint_core(core, &mut print);
                }
                if let Some(model) = self.history {
                    fingerprint_program_order(machine, core, model, self.whole_trace, &mut print);
                    fingerprint_reservation(machine, core, &mut print);
                }
                // A sum forgets which core is which.
                if symmetric {
                    cores = cores.wrapping_add(print.take());
                }
            }
            fingerprint_shared(&machine.protocol, &mut print);
            if self.history.is_some() {
                fingerprint_versions(machine, &mut print);
            }
            cores.hash(&mut print);
            print.take()
        });
        identities.min().unwrap_or_default()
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
fn fingerprint_versions<P: Protocol>(machine: &Machine<P>, print: &mut Fingerprint<'_>) {
    for &addr in print.order {
        let versions = machine.versions(addr);
        print.number(versions.len() as u64);
        for version in versions {
            print.number(version.ts.0);
            print.number(version.read_until.0);
            print.fresh_data(version.data);
        }
    }
}

/// A future operation must follow the latest of its core's. A buffered store must follow only
/// those before it, so from the oldest buffered store on each operation counts.
fn fingerprint_program_order<P: Protocol>(
    machine: &Machine<P>,
    core: CoreId,
    model: Model,
    whole_trace: bool,
    print: &mut Fingerprint<'_>,
) {
    let loads_pass_stores = model == Model::Tso;
    let (mut before_loads, mut before_stores) = (Timestamp(0), Timestamp(0));
    let mut itemized = whole_trace;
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
            if !(loads_pass_stores && kind == OpKind::Store) {
                before_loads = before_loads.max(ts);
            }
        }
    }
    [0, before_loads.0, before_stores.0].into_iter().for_each(|number| print.number(number));
    if loads_pass_stores {
        fingerprint_own_stores(machine, core, before_loads, print);
    }
}

/// Under TSO a load that is ordered before its core's latest store to the address must return
/// that store, even once it has drained. The same load of another core must not.
fn fingerprint_own_stores<P: Protocol>(
    machine: &Machine<P>,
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
fn fingerprint_reservation<P: Protocol>(
    machine: &Machine<P>,
    core: CoreId,
    print: &mut Fingerprint<'_>,
) {
    let Some((addr, reserved)) = machine.cpus[core.index()].reservation() else { return };
    let newest_first = machine.versions(addr).iter().rev();
    for version in newest_first.take_while(|version| version.data != reserved) {
        print.number(version.data.is_by(core).into());
    }
}
