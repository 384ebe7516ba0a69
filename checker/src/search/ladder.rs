//! The ladder: the small systems that `verify` searches if it is given no size.
//!
//! One system with wide timestamps, memory, atomics and three cores has far too many states. Each
//! *rung* of the ladder has only a few of those, and together they reach what such a system would.

use std::num::NonZero;

use tardis_core::Processor::{self, InOrder, OutOfOrder, Tso};
use tardis_core::{AnyProtocol, Network, Requests, Space};

use super::{Programs, Search};
use crate::Setup;
use crate::verdict::declared::Declared;
use crate::verdict::settings::Setting;

/// A rise of `pts` after which the next store carries into bit 48.
const LEAP: u64 = (1 << 48) - 1;
/// The bound on `pts` that lets a core leap once, from wherever it is.
const ONE_LEAP: u64 = 2 * LEAP - 1;
/// Values that a narrow path, a sign extension or a mark for "no data" would confuse.
const HIGH_BITS: &[u64] = &[0, 1 << 31, 1 << 63];
const ALL_BITS: &[u64] = &[0, u64::MAX];

/// One system. A setting that is `None` is off unless the user asks for it; a rung that has it on
/// or off is left out if the user asks otherwise.
#[derive(Clone, Copy)]
struct Rung {
    /// Cores, addresses, operations on a core, and operations in all.
    size: [usize; 4],
    lease: u64,
    raise_pts: u64,
    stride: u64,
    values: &'static [u64],
    memory: Option<bool>,
    atomics: Option<bool>,
    processor: Option<Processor>,
    /// Buffers of one message, ordered only by address, with one c2pRq for all.
    tight: bool,
}

const OPEN: Rung = Rung {
    size: [2, 2, 2, 4],
    lease: 1,
    raise_pts: 0,
    stride: 1,
    values: &[],
    memory: None,
    atomics: None,
    processor: None,
    tight: false,
};
const PLAIN: Rung =
    Rung { memory: Some(false), atomics: Some(false), processor: Some(InOrder), ..OPEN };
const MEMORY: Rung = Rung { memory: Some(true), ..PLAIN };
const ATOMICS: Rung = Rung { atomics: Some(true), ..PLAIN };
const TSO: Rung = Rung { processor: Some(Tso), ..PLAIN };
const OUT_OF_ORDER: Rung = Rung { processor: Some(OutOfOrder), ..PLAIN };

/// They are sorted by how many states they have under the built-in protocol.
#[rustfmt::skip]
const RUNGS: &[Rung] = &[
    Rung { size: [2, 1, 1, 2], values: HIGH_BITS, ..ATOMICS },
    Rung { size: [2, 1, 1, 2], raise_pts: 2, ..OPEN },
    Rung { size: [1, 1, 3, 3], raise_pts: 2, ..OUT_OF_ORDER },
    Rung { size: [2, 1, 1, 2], raise_pts: ONE_LEAP, lease: LEAP, stride: LEAP, ..MEMORY },
    Rung { size: [1, 2, 3, 3], raise_pts: 2, ..OPEN },
    Rung { size: [2, 1, 2, 3], raise_pts: ONE_LEAP, lease: LEAP, stride: LEAP, ..PLAIN },
    Rung { size: [3, 1, 1, 3], raise_pts: 1, ..PLAIN },
    Rung { size: [1, 2, 3, 3], raise_pts: 2, ..TSO },
    Rung { size: [2, 1, 2, 3], values: HIGH_BITS, ..PLAIN },
    Rung { size: [3, 1, 2, 4], ..PLAIN },
    Rung { size: [1, 2, 3, 3], raise_pts: 1, ..MEMORY },
    Rung { size: [2, 3, 3, 3], raise_pts: 1, ..PLAIN },
    Rung { size: [2, 2, 2, 4], ..OPEN },
    Rung { size: [2, 1, 2, 3], values: ALL_BITS, ..MEMORY },
    Rung { size: [2, 1, 3, 6], ..PLAIN },
    Rung { size: [3, 2, 1, 3], ..MEMORY },
    Rung { size: [2, 1, 2, 4], ..ATOMICS },
    Rung { size: [2, 2, 2, 3], raise_pts: 1, lease: 0, tight: true, ..OUT_OF_ORDER },
    Rung { size: [2, 1, 2, 3], values: ALL_BITS, ..ATOMICS },
    Rung { size: [2, 1, 2, 3], raise_pts: 3, lease: 0, ..TSO },
    Rung { size: [2, 2, 2, 3], raise_pts: 1, ..TSO },
    Rung { size: [1, 2, 3, 3], raise_pts: 2, ..OUT_OF_ORDER },
    Rung { size: [2, 2, 2, 4], ..TSO },
    Rung { size: [2, 2, 3, 3], raise_pts: 1, lease: 0, tight: true, ..MEMORY },
    Rung { size: [2, 1, 2, 3], memory: Some(true), atomics: Some(true), ..TSO },
    Rung { size: [2, 2, 3, 3], raise_pts: 2, ..PLAIN },
    Rung { size: [2, 1, 3, 3], raise_pts: 2, ..MEMORY },
    Rung { size: [2, 2, 2, 4], raise_pts: 1, ..PLAIN },
    Rung { size: [2, 1, 2, 3], raise_pts: 1, atomics: Some(true), ..OUT_OF_ORDER },
    Rung { size: [2, 2, 3, 3], raise_pts: 1, tight: true, ..ATOMICS },
    Rung { size: [2, 2, 3, 3], raise_pts: 1, ..MEMORY },
];

/// How many of them are searched with each of a protocol's features in turn.
const CHEAP: usize = 14;

impl Search {
    /// The searches that `verify` makes if it is given no size: small systems, cheapest first, that
    /// together expire leases and use wide timestamps, repeated values, memory, atomics and each
    /// processor.
    ///
    /// Every system has the settings that the user fixed in `space` and `raise_pts`, and none depends
    /// on the fault. If the protocol has optional features and `space` does not fix them, only the
    /// cheaper systems are searched, with each feature alone and then with all. No two searches differ
    /// only in a setting that the protocol does not read.
    pub fn ladder(
        protocol: AnyProtocol,
        setup: &Setup,
        space: &Space,
        raise_pts: Option<u64>,
    ) -> Vec<Self> {
        let catalogue = protocol.catalogue();
        let (rungs, feature_lists) = match space.with {
            None if !catalogue.features().is_empty() => {
                (&RUNGS[..CHEAP], catalogue.alone_and_together().map(Some).collect())
            }
            fixed => (RUNGS, vec![fixed]),
        };
        let mut unread = Vec::from(Setting::ALL);
        unread.retain(|setting| setting.is_unread(protocol));
        let mut ladder: Vec<Self> = Vec::new();
        let systems =
            rungs.iter().flat_map(|rung| feature_lists.iter().map(move |&with| (rung, with)));
        for (rung, with) in systems {
            let mut space = *space;
            space.with = with;
            let Some(mut search) = rung.search(protocol, setup, &space) else { continue };
            search.raise_pts =
                if protocol.logical_time() { raise_pts.unwrap_or(search.raise_pts) } else { 0 };
            // Give each unread setting one value, so that searches that differ only there print alike,
            // and all but the first are dropped below.
            for setting in &unread {
                search.config = setting.copied_from(search.config, &protocol.config(&space));
            }
            if search.raise_pts == 0 && unread.contains(&Setting::Lease) {
                search.stride = NonZero::<u64>::MIN;
            }
            if ladder.iter().all(|earlier| earlier.to_string() != search.to_string()) {
                ladder.push(search);
            }
        }
        ladder
    }
}

impl Rung {
    /// Turns this rung into an exhaustive search of its system. The settings that the user fixed in
    /// `space` take precedence over the rung's lease and buffers. It is `None`, and the ladder skips the
    /// rung, if the user fixed its memory, atomics or processor otherwise, if its processor does not
    /// suit `setup`, or if none of the checks applies to it.
    fn search(&self, protocol: AnyProtocol, setup: &Setup, space: &Space) -> Option<Search> {
        let mut own = Space::OPEN;
        (own.memory, own.atomics, own.processor) = (self.memory, self.atomics, self.processor);
        let suitable = |processor| {
            space.processor.is_some() || setup.processors(protocol).contains(&processor)
        };
        // `or` prefers its receiver, so the two differ just where both fix a setting, and disagree.
        let contradicts_space = own.or(*space) != space.or(own);
        if contradicts_space || !self.processor.is_none_or(suitable) {
            return None;
        }
        own.lease = Some(self.lease);
        if self.tight {
            own.capacity = Some(1);
            (own.network, own.requests) = (Some(Network::PerAddress), Some(Requests::Shared));
        }
        let space = space.or(own);
        let [cores, addrs, ops, total_ops] = self.size;
        let config = protocol.config(&space);
        // Whether a check applies may depend on these two, so take them from the final system.
        (own.memory, own.requests) = (Some(config.memory), Some(config.requests));
        let declared = Declared::by(protocol);
        let applies = |property| declared.obstacle(property, &own).is_none();
        if !setup.checks.selected(declared.claims()).into_iter().any(applies) {
            return None;
        }
        let programs = Programs::All { cores, addrs, ops, atomics: space.atomics.unwrap_or(false) };
        let mut search = Search::new(setup.clone(), config, programs);
        search.total_ops = total_ops;
        search.values = self.values.into();
        search.raise_pts = self.raise_pts;
        search.stride = NonZero::new(self.stride)?;
        Some(search)
    }
}
