//! A log's operations in the file's own terms.
//!
//! In a log of mixed sizes, one access of the file is split into several operations, its *pieces*, each
//! on a range of bytes. Reports put them together again. An operation's `ts` is its logical timestamp,
//! and its `pt` is its physical time.

use tardis_core::{Addr, Op, OpKind};

use super::{Format, Log};
use crate::history::Timing;
use crate::history::explain::Names;
use crate::witness::action_with;

pub(super) fn in_radix(number: u64, in_hex: bool) -> String {
    if in_hex { format!("{number:#x}") } else { number.to_string() }
}

impl Log {
    /// An address as the file has it, such as `[0x40]`, or where sizes are mixed `[0x40..0x43]`.
    pub fn addr_name(&self, addr: Addr) -> String {
        self.range_name(addr, addr)
    }

    /// A value as the file has it.
    pub fn value_name(&self, value: u64) -> String {
        in_radix(value, self.radix.values)
    }

    /// An operation in the file's terms, such as `core 3's load of [0x40] = 1`. For a part of an
    /// access, it is the whole access.
    pub fn describe(&self, op: usize) -> String {
        let ops = &self.trace().ops;
        let runs = ops[self.access(op)].chunk_by(|one, next| {
            self.last_byte(one.addr).wrapping_add(1) == self.addrs[next.addr.index()]
        });
        let m = if self.format() == Format::Axe { "M" } else { "" };
        let runs = runs.map(|run| {
            let addr = format!("{m}{}", self.range_name(run[0].addr, run[run.len() - 1].addr));
            (addr, self.run_value(run, |op| op.read), self.run_value(run, |op| op.written))
        });
        let mut columns = <(Vec<_>, Vec<_>, Vec<_>)>::default();
        columns.extend(runs);
        let [addr, read, written] = <[_; 3]>::from(columns).map(|column| column.join(", "));
        match self.core_number(ops[op].core) {
            Some(core) => {
                format!("core {core}'s {}", action_with(ops[op].kind, &addr, &read, &written))
            }
            None => format!("the final value of {addr} = {read}"),
        }
    }

    fn range_name(&self, first: Addr, last: Addr) -> String {
        let name = |number| in_radix(number, self.radix.addrs);
        let from = self.addrs.get(first.index()).copied().unwrap_or(0);
        if self.history.joined.is_empty() || self.last_byte(last) == from {
            format!("[{}]", name(from))
        } else {
            format!("[{}..{}]", name(from), name(self.last_byte(last)))
        }
    }

    fn last_byte(&self, addr: Addr) -> u64 {
        self.addrs[addr.index()] + (u64::from(self.widths[addr.index()]) - 1)
    }

    /// The value of an access as the file would give it, from `run`, its pieces at adjacent addresses.
    /// `value` picks what a piece read or wrote, and the pieces are joined little-endian. A number past
    /// 64 bits is always in hex.
    fn run_value(&self, run: &[Op], value: fn(&Op) -> u64) -> String {
        if let [only] = run {
            return self.value_name(value(only));
        }
        let digits =
            |op: &Op| format!("{:01$x}", value(op), 2 * usize::from(self.widths[op.addr.index()]));
        let hex = String::from_iter(run.iter().rev().map(digits));
        u64::from_str_radix(&hex, 16)
            .map_or_else(|_| format!("0x{hex}"), |number| self.value_name(number))
    }
}

impl Names for Log {
    fn label(&self, op: usize) -> String {
        format!("line {}", self.lines[op])
    }

    fn name(&self, op: usize) -> String {
        self.describe(op)
    }

    /// The words that follow an operation's name in a report to say when it happened, such as ` at pt
    /// 7` or ` from 3 to 9`. They are empty if the log gives no times. `index` is the place of `op` in
    /// the log.
    fn when(&self, index: usize, op: &Op) -> String {
        let ts = if self.has_logical_time() { format!(" at ts {},", op.ts) } else { String::new() };
        match (
            self.history.timing,
            self.history.spans.get(index).map(|span| (span.begin, span.end)),
        ) {
            (Timing::Instants, _) if op.ts.0 == u64::MAX && op.kind == OpKind::Store => {
                ", still in its store buffer".into()
            }
            (Timing::Instants, _) if ts.is_empty() => format!(" at pt {}", op.pt),
            (Timing::Instants, _) => format!("{ts} pt {}", op.pt),
            (Timing::Intervals, Some((Some(begin), Some(end)))) => {
                format!("{ts} from {begin} to {end}")
            }
            (Timing::Intervals, Some((Some(begin), None))) => format!("{ts} from {begin} on"),
            _ => String::new(),
        }
    }

    fn has_logical_time(&self) -> bool {
        self.history.has_logical_time
    }
}
