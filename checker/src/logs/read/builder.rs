//! Gathers statements into a log, numbering cores and addresses densely.
//!
//! A *log* is a trace of memory accesses that is read from a file, and a *statement* is one entry of
//! that file, such as an access or an initial value. Axe is another checker, whose format is also read.

use rustc_hash::FxHashMap;
use tardis_core::{Addr, CoreId, Op, OpKind, Timestamp};

use super::bytes::{self, Lanes, Word, low_lanes};
use super::number::Wide;
use super::record::Access;
use super::{Options, validate};
use crate::history::{History, Timing};
use crate::logs::{Format, Layout, Log, Radix, ReadError};
use crate::witness::Span;

const MOST_OPS: usize = 50_000_000;
const MOST_CORES: usize = u16::MAX as usize;

/// The fields that every access must have if one does, and whether one has each.
const OPTIONAL: [&str; 4] = ["`ts`", "`pt`", "`begin`", "`size` or `mask`"];
type Given = [bool; 4];

pub(super) struct Builder {
    log: Log,
    cores: FxHashMap<Option<u64>, CoreId>,
    addrs: FxHashMap<u64, Addr>,
    /// The line of the first access, and what it has.
    first: Option<(usize, Given)>,
    initial: Vec<(usize, Access)>,
    /// With sizes, the bytes of each operation's word, and the widest access at each address.
    masks: Vec<u8>,
    widest: FxHashMap<u64, u32>,
}

impl Builder {
    /// A builder of an empty log, whose file is written as `layout` says.
    pub(super) fn new(layout: Layout) -> Self {
        let log = Log {
            history: History::default(),
            layout,
            lines: Vec::new(),
            cores: Vec::new(),
            addrs: Vec::new(),
            widths: Vec::new(),
            radix: Radix::default(),
            initial_lines: Vec::new(),
        };
        Self {
            log,
            cores: FxHashMap::default(),
            addrs: FxHashMap::default(),
            first: None,
            initial: Vec::new(),
            masks: Vec::new(),
            widest: FxHashMap::default(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.log.lines.is_empty()
    }

    pub(super) fn set_free_form(&mut self) {
        self.log.layout.is_free_form = true;
    }

    /// Adds the operations of `access`: one, or with a size one for each word that it touches.
    pub(super) fn push(&mut self, access: &Access, line: usize) -> Result<(), String> {
        let Access { kind, addr, read, written, .. } = *access;
        let cores = &mut self.log.cores;
        let core = *self.cores.entry(access.core).or_insert_with(|| {
            cores.push(access.core);
            CoreId((cores.len() - 1) as u16)
        });
        if cores.len() > MOST_CORES {
            return Err(format!("the trace is over the limit of {MOST_CORES} cores"));
        }
        let ts = Timestamp(access.ts.unwrap_or(0));
        let pt = access.pt.or(access.span.end).or(access.span.begin).unwrap_or(0);
        let op = Op { core, kind, addr: Addr(0), read, written, ts, pt };
        if kind == OpKind::Fence {
            return self.add(op, access.span, line);
        }
        self.compare_with_first(access, line)?;
        self.log.radix.addrs |= access.radix.addrs;
        self.log.radix.values |= access.radix.values;
        let Some(lanes) = &access.lanes else {
            let addr = self.addr(addr);
            return self.add(Op { addr, ..op }, access.span, line);
        };
        let widest = self.widest.entry(lanes.base).or_default();
        *widest = (*widest).max(u64::BITS - lanes.mask.leading_zeros());
        for Word { addr, mask, read, written } in lanes.words()? {
            self.masks.resize(self.log.lines.len(), 0);
            self.masks.push(mask);
            let addr = self.addr(addr);
            self.add(Op { addr, read, written, ..op }, access.span, line)?;
        }
        Ok(())
    }

    /// Gives the last operation times that are on a line of their own.
    pub(super) fn time_last(&mut self, span: Span) -> Result<(), String> {
        let (count, spans) = (self.log.lines.len(), &mut self.log.history.spans);
        let last = self.log.history.trace.ops.last().and_then(|op| self.log.cores[op.core.index()]);
        if last.is_none() || spans.len() == count {
            return Err("these times follow no operation".into());
        }
        spans.resize(count - 1, Span::default());
        spans.push(span);
        self.set_free_form();
        Ok(())
    }

    /// Notes an `init` line. Its width may depend on accesses that are yet to come.
    pub(super) fn initialize(&mut self, initial: Access, line: usize) -> Result<(), String> {
        self.make_room()?;
        self.addr(initial.addr);
        self.initial.push((line, initial));
        Ok(())
    }

    /// Turns the statements gathered so far into a log. It works out from the fields that were given
    /// what the times mean, applies the initial values, splits accesses of mixed sizes, and makes the
    /// checks that need a whole trace.
    pub(super) fn finish(mut self, options: &Options) -> Result<Log, ReadError> {
        let [has_ts, has_pt, has_begin, has_size] = self.first.map_or([false; 4], |first| first.1);
        let (count, history) = (self.log.lines.len(), &mut self.log.history);
        history.timing = match self.log.layout.format {
            Format::Axe => Timing::Unique,
            _ if has_begin => Timing::Intervals,
            _ if has_ts || has_pt => Timing::Instants,
            _ => Timing::Untimed,
        };
        // With no times, an operation's line number stands in for its physical time.
        if matches!(history.timing, Timing::Unique | Timing::Untimed) {
            history
                .trace
                .ops
                .iter_mut()
                .zip(&self.log.lines)
                .for_each(|(op, &line)| op.pt = line as u64);
        }
        history.trace.cores = self.log.cores.len();
        // The final values are loads with no core.
        history.observer = self.cores.get(&None).copied();
        let has_spans = !history.spans.is_empty() && !options.ignore_times;
        history.spans.resize(if has_spans { count } else { 0 }, Span::default());

        let initial = self.initial_words(has_size)?;
        let mut log = self.log;
        if has_size {
            self.masks.resize(count, 0);
            bytes::divide(&mut log, &self.masks, &initial);
        } else {
            for (line, Word { addr, written, .. }) in initial {
                log.history.trace.initial[self.addrs[&addr].index()] = written;
                log.initial_lines.push((line, self.addrs[&addr]));
            }
        }
        if log.format() == Format::Axe {
            validate::axe(&mut log, options)?;
        } else if options.unknown_initial {
            log.history.unknown = vec![true; log.addrs.len()];
            log.initial_lines
                .iter()
                .for_each(|(_, addr)| log.history.unknown[addr.index()] = false);
        }
        log.history = log.history.completed();
        Ok(log)
    }

    /// The initial values, each with its line. Without sizes, an address counts as a word.
    fn initial_words(&self, has_size: bool) -> Result<Vec<(usize, Word)>, ReadError> {
        let (mut all, mut given) = (Vec::new(), FxHashMap::<u64, Vec<(u8, usize)>>::default());
        for &(line, Access { addr, written, ref lanes, .. }) in &self.initial {
            let words = match (lanes, has_size) {
                (Some(lanes), true) => lanes.words(),
                (None, true) => {
                    let value = Wide::of(written);
                    let widest = self.widest.get(&addr).map(|&size| size.max(1) as usize);
                    let size = widest.filter(|&size| value.fits(size)).unwrap_or(value.length());
                    Lanes { base: addr, mask: low_lanes(size), read: value, written: value }.words()
                }
                (Some(_), false) if !self.is_empty() => {
                    Err("it has a size, and the accesses have none".into())
                }
                (_, false) => Ok(vec![Word { addr, mask: u8::MAX, read: 0, written }]),
            };
            for word in words.map_err(|cause| ReadError::Malformed { line, cause })? {
                let others = given.entry(word.addr).or_default();
                if let Some((_, earlier)) = others.iter().find(|(mask, _)| mask & word.mask != 0) {
                    let cause =
                        format!("line {earlier} already gave this address its initial value");
                    return Err(ReadError::Malformed { line, cause });
                }
                others.push((word.mask, line));
                all.push((line, word));
            }
        }
        Ok(all)
    }

    /// Refuses `access` unless it has the same [optional](OPTIONAL) fields as the first.
    fn compare_with_first(&mut self, access: &Access, line: usize) -> Result<(), String> {
        let has_begin =
            self.log.format() != Format::Axe && access.pt.is_none() && access.span.begin.is_some();
        let given = [access.ts.is_some(), access.pt.is_some(), has_begin, access.lanes.is_some()];
        let (first, expected) = *self.first.get_or_insert((line, given));
        match (0..given.len()).find(|&field| given[field] != expected[field]) {
            None => Ok(()),
            Some(field) if expected[field] => Err(format!("{} is missing", OPTIONAL[field])),
            Some(field) => Err(format!("it has {}, which line {first} has not", OPTIONAL[field])),
        }
    }

    #[inline]
    fn add(&mut self, op: Op, span: Span, line: usize) -> Result<(), String> {
        self.make_room()?;
        let history = &mut self.log.history;
        if span != Span::default() {
            history.spans.resize(history.trace.ops.len(), Span::default());
            history.spans.push(span);
        }
        history.trace.ops.push(op);
        self.log.lines.push(line);
        Ok(())
    }

    /// Reserves space for one more operation, so that too long a trace is an error and no abort.
    fn make_room(&mut self) -> Result<(), String> {
        if self.log.lines.len() + self.initial.len() >= MOST_OPS {
            return Err(format!("the trace is over the limit of {MOST_OPS} operations"));
        }
        let room =
            self.log.history.trace.ops.try_reserve(1).and_then(|()| self.log.lines.try_reserve(1));
        room.map_err(|_| "there is not enough memory for a trace this long".into())
    }

    /// The address that the file calls `number`, which is added if it is new.
    fn addr(&mut self, number: u64) -> Addr {
        *self.addrs.entry(number).or_insert_with(|| {
            self.log.addrs.push(number);
            self.log.history.trace.initial.push(0);
            Addr(self.log.addrs.len() as u32 - 1)
        })
    }
}
