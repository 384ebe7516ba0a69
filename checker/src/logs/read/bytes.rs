//! Accesses of mixed sizes. Memory is divided wherever some access divides it, and an access becomes
//! an operation on each of its parts.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, Op, OpKind};

use super::number::{LINE, Wide};
use crate::history::select;
use crate::logs::Log;

/// The bytes of an access.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lanes {
    /// The address of lane 0.
    pub(super) base: u64,
    pub(super) mask: u64,
    pub(super) read: Wide,
    pub(super) written: Wide,
}

/// The part of an access in one aligned word of eight bytes, with its values in their lanes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Word {
    pub(super) addr: u64,
    pub(super) mask: u8,
    pub(super) read: u64,
    pub(super) written: u64,
}

pub(super) fn low_lanes(size: usize) -> u64 {
    u64::MAX >> (LINE - size)
}

/// The address of lane 0. A bus puts a narrow access in the lanes of its address, so where `mask`
/// is such, the lanes count from the bus's own alignment.
pub(super) fn base(addr: u64, mask: u64) -> u64 {
    let bus = u64::from((u64::BITS - mask.leading_zeros()).next_power_of_two());
    let offset = addr % bus;
    if u64::from(mask.trailing_zeros()) >= offset { addr - offset } else { addr }
}

impl Lanes {
    pub(super) fn words(&self) -> Result<Vec<Word>, String> {
        let mut words = Vec::<Word>::new();
        for lane in (0..LINE).filter(|lane| self.mask >> lane & 1 == 1) {
            let addr =
                self.base.checked_add(lane as u64).ok_or("it goes past the end of memory")?;
            let mut word = words.pop_if(|word| word.addr == addr & !7).unwrap_or_default();
            (word.addr, word.mask) = (addr & !7, word.mask | 1 << (addr % 8));
            word.read |= u64::from(self.read.bytes[lane]) << (addr % 8 * 8);
            word.written |= u64::from(self.written.bytes[lane]) << (addr % 8 * 8);
            words.push(word);
        }
        Ok(words)
    }
}

/// Rewrites a log of mixed sizes so that any two operations are on the same address or do not overlap,
/// as the checker requires. Each eight-byte word is cut into parts wherever some access begins or ends,
/// and each part becomes an address. Each operation becomes one for each part that it covers, and those
/// from one line are marked as `joined`, to take effect together.
///
/// On entry the operations are of whole words, and `masks` says which bytes each one touches. `initial`
/// are the initial values, each with the line that gave it.
pub(super) fn divide(log: &mut Log, masks: &[u8], initial: &[(usize, Word)]) {
    // For each word, a bit for each byte that begins a part.
    let mut starts = FxHashMap::<u64, u8>::default();
    let accessed =
        log.history.accesses().map(|(index, op)| (log.addrs[op.addr.index()], masks[index]));
    for (word, mask) in accessed.chain(initial.iter().map(|(_, word)| (word.addr, word.mask))) {
        // A part begins at byte 0, and wherever a bit of the mask differs from the one below it.
        *starts.entry(word).or_insert(1) |= mask ^ (mask << 1);
    }
    let words = std::mem::take(&mut log.addrs);
    let mut numbers = FxHashMap::default();
    // Splits an access to a word into its parts, each with its address and its share of the values.
    let mut parts = |Word { addr, mask, read, written }| {
        let starts = starts[&addr];
        Vec::from_iter((0..8_u32).filter(|lane| (starts & mask) >> lane & 1 == 1).map(|lane| {
            // The part reaches to the start of the next, or to the end of the word.
            let width = 1 + ((u32::from(starts) | 1 << 8) >> (lane + 1)).trailing_zeros();
            let part = *numbers.entry(addr + u64::from(lane)).or_insert_with(|| {
                log.addrs.push(addr + u64::from(lane));
                log.widths.push(width as u8);
                Addr(log.addrs.len() as u32 - 1)
            });
            let [read, written] =
                [read, written].map(|word| word >> (8 * lane) & u64::MAX >> (64 - 8 * width));
            (part, read, written)
        }))
    };

    let (mut ops, mut origins) = (Vec::with_capacity(masks.len()), Vec::with_capacity(masks.len()));
    for (index, op) in log.history.trace.ops.iter().enumerate() {
        if op.kind == OpKind::Fence {
            ops.push(*op);
        } else {
            let word = Word {
                addr: words[op.addr.index()],
                mask: masks[index],
                read: op.read,
                written: op.written,
            };
            ops.extend(parts(word).into_iter().map(|(addr, read, written)| Op {
                addr,
                read,
                written,
                ..*op
            }));
        }
        origins.resize(ops.len(), index);
    }
    let given = initial
        .iter()
        .flat_map(|&(line, word)| parts(word).into_iter().map(move |part| (line, part)));
    let given = Vec::from_iter(given);

    let history = &mut log.history;
    (history.trace.ops, history.trace.initial) = (ops, vec![0; log.addrs.len()]);
    for (line, (addr, _, value)) in given {
        history.trace.initial[addr.index()] = value;
        log.initial_lines.push((line, addr));
    }
    (history.spans, log.lines) = (select(&history.spans, &origins), select(&log.lines, &origins));
    history.joined =
        (0..origins.len()).map(|op| op > 0 && log.lines[op - 1] == log.lines[op]).collect();
}
