//! The fields that JSON Lines and CSV share, and what a line of any format says.

use tardis_core::OpKind;

use super::bytes::{Lanes, base, low_lanes};
use super::lines::quote;
use super::number::{
    LINE, NUMBER, Wide, digits, exact_float, is_hex, number, short_decimal, undriven,
};
use crate::logs::Radix;
use crate::witness::Span;

/// What one line says, in the file's own numbers.
#[derive(Debug)]
pub(super) enum Statement {
    Op(Access),
    /// It has an initial value as what it wrote.
    Initial(Access),
    /// The times of the operation on the line before.
    Times(Span),
    /// The end of a trace.
    Check,
    Nothing,
}

#[derive(Debug)]
pub(super) struct Access {
    /// `None` for a `final` value.
    pub(super) core: Option<u64>,
    pub(super) kind: OpKind,
    pub(super) addr: u64,
    pub(super) read: u64,
    pub(super) written: u64,
    /// If it has a size, these stand for the address and the values.
    pub(super) lanes: Option<Box<Lanes>>,
    pub(super) radix: Radix,
    pub(super) ts: Option<u64>,
    pub(super) pt: Option<u64>,
    pub(super) span: Span,
}

impl Access {
    pub(super) fn new(core: Option<u64>, kind: OpKind) -> Self {
        let (addr, read, written, lanes, radix, ts, pt, span) = Default::default();
        Self { core, kind, addr, read, written, lanes, radix, ts, pt, span }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Core,
    Op,
    Addr,
    Value,
    Ts,
    Pt,
    /// The value that an atomic read.
    Old,
    Begin,
    End,
    Size,
    Mask,
}

impl Field {
    pub(super) const REQUIRED: [Self; 4] = [Self::Core, Self::Op, Self::Addr, Self::Value];
    /// Each field's own name, in order, and then the other spellings.
    const NAMES: [(&str, Self); 13] = [
        ("core", Self::Core),
        ("op", Self::Op),
        ("addr", Self::Addr),
        ("value", Self::Value),
        ("ts", Self::Ts),
        ("pt", Self::Pt),
        ("old", Self::Old),
        ("begin", Self::Begin),
        ("end", Self::End),
        ("size", Self::Size),
        ("mask", Self::Mask),
        ("be", Self::Mask),
        ("strb", Self::Mask),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Most names are in lower case, which takes one comparison of words.
    #[inline(always)]
    pub(super) fn named(name: &[u8]) -> Option<Self> {
        let exactly = Self::NAMES.iter().find(|known| name == known.0.as_bytes());
        exactly.map(|known| known.1).or_else(|| Self::named_in_any_case(name))
    }

    #[inline(never)]
    fn named_in_any_case(name: &[u8]) -> Option<Self> {
        let found = Self::NAMES.iter().find(|known| name.eq_ignore_ascii_case(known.0.as_bytes()));
        found.map(|known| known.1)
    }
}

/// The kind of operation that `op` names, or `None` within for an initial value.
pub(super) fn kind_named(op: &[u8]) -> Option<Option<OpKind>> {
    const SPELLINGS: [(&[&str], Option<OpKind>); 5] = [
        (&["load", "ld", "read"], Some(OpKind::Load)),
        (&["store", "st", "write"], Some(OpKind::Store)),
        (&["rmw", "atomic", "amo"], Some(OpKind::Rmw)),
        (&["fence", "sync"], Some(OpKind::Fence)),
        (&["init", "initial"], None),
    ];
    let is_op = |name: &&str| op.eq_ignore_ascii_case(name.as_bytes());
    SPELLINGS.iter().find(|(names, _)| names.iter().any(is_op)).map(|known| known.1)
}

/// The text of each field of a line. An absent one is empty.
#[derive(Debug, Default)]
pub(super) struct Record<'a>([&'a [u8]; Field::Mask as usize + 1]);

impl<'a> Record<'a> {
    pub(super) fn set(&mut self, field: Field, text: &'a [u8]) -> Result<(), String> {
        match std::mem::replace(&mut self.0[field as usize], text.trim_ascii()) {
            [] => Ok(()),
            _ => Err(format!("`{}` is given twice", field.name())),
        }
    }

    pub(super) fn kind(&self) -> Result<Option<OpKind>, String> {
        let op = self.text(Field::Op)?;
        kind_named(op)
            .ok_or_else(|| format!("`op` is {}, not load, store, rmw, fence or init", quote(op)))
    }

    pub(super) fn statement(&self) -> Result<Statement, String> {
        let Some(kind) = self.kind()? else {
            let mut initial = Access::new(None, OpKind::Store);
            return self.read_values(&mut initial).map(|()| Statement::Initial(initial));
        };
        let mut access = Access::new(Some(self.number(Field::Core)?), kind);
        if kind == OpKind::Fence {
            // A fence needs no times. Any that it has only place it in a picture.
            access.ts = self.number(Field::Ts).ok();
            access.pt = self.number(Field::Pt).or_else(|_| self.number(Field::End)).ok();
        } else {
            self.read_values(&mut access)?;
            self.read_times(&mut access)?;
        }
        Ok(Statement::Op(access))
    }

    fn read_values(&self, access: &mut Access) -> Result<(), String> {
        let (read, written) = match access.kind {
            OpKind::Load => (Some(Field::Value), None),
            OpKind::Store => (None, Some(Field::Value)),
            _ => (Some(Field::Old), Some(Field::Value)),
        };
        access.addr = self.number(Field::Addr)?;
        let is_hex = |field| is_hex(self.0[field as usize]);
        access.radix = Radix { addrs: is_hex(Field::Addr), values: is_hex(Field::Value) };
        let Some((mask, size)) = self.extent(access.kind)? else {
            access.written = written.map_or(Ok(0), |field| self.number(field))?;
            access.read = read.map_or(Ok(0), |field| self.number(field))?;
            return Ok(());
        };
        let wide =
            |field: Option<_>| field.map_or(Ok(Wide::of(0)), |field| self.wide(field, mask, size));
        let base = if size.is_some() { access.addr } else { base(access.addr, mask) };
        access.lanes =
            Some(Box::new(Lanes { base, mask, written: wide(written)?, read: wide(read)? }));
        Ok(())
    }

    /// The lanes that it enables, and its size if that is what says so.
    fn extent(&self, kind: OpKind) -> Result<Option<(u64, Option<usize>)>, String> {
        let mask = match self.0[Field::Mask as usize] {
            [] => None,
            [b'0', b'b' | b'B', bits @ ..] if let Some(mask) = digits::<2>(bits) => Some(mask),
            text @ [b'0', _, _, _, ..] if digits::<2>(text).is_some() => {
                return Err(format!("`mask` is {}: write 0b before a binary number", quote(text)));
            }
            _ => Some(self.number(Field::Mask)?),
        };
        // A bus has no strobes on a read, so there a mask of 0 says nothing.
        if let Some(mask) = mask.filter(|&mask| mask != 0 || !kind.reads()) {
            return Ok(Some((mask, None)));
        }
        match self.optional(Field::Size)?.map(|size| size as usize) {
            Some(size @ 1..=LINE) => Ok(Some((low_lanes(size), Some(size)))),
            Some(size) => Err(format!("`size` is {size}, not 1 to {LINE} bytes")),
            None if mask.is_some() => {
                Err("`mask` is 0, so it does not say which bytes were read".into())
            }
            None => Ok(None),
        }
    }

    fn wide(&self, field: Field, mask: u64, size: Option<usize>) -> Result<Wide, String> {
        let text = self.text(field)?;
        let fault = match (Wide::parse(text).filter(|wide| wide.undriven & mask == 0), size) {
            (Some(wide), Some(size)) if !wide.fits(size) => {
                format!(
                    "{}, which does not fit its `size` of {size}; for lanes, give a `mask`",
                    quote(text)
                )
            }
            (Some(wide), _) => return Ok(wide),
            (None, _) => undriven(text).unwrap_or_else(|| {
                format!(
                    "{}, not a whole number of at most {LINE} bytes, in decimal or 0x hex",
                    quote(text)
                )
            }),
        };
        Err(format!("`{}` is {fault}", field.name()))
    }

    fn read_times(&self, access: &mut Access) -> Result<(), String> {
        (access.ts, access.pt) = (self.optional(Field::Ts)?, self.optional(Field::Pt)?);
        let (begin, end) = (self.optional(Field::Begin), self.optional(Field::End));
        if access.pt.is_some() {
            // Beside `pt` they only make dependencies, and a log may have its own use for the names.
            let (begin, end) = (begin.unwrap_or(None), end.unwrap_or(None));
            access.span = Span { begin, end: end.filter(|_| end >= begin) };
            return Ok(());
        }
        access.span = Span { begin: begin?, end: end? };
        match access.span {
            Span { begin: None, end: Some(_) } => Err("`begin` is missing".into()),
            Span { begin: Some(_), end: None } if access.kind.reads() => {
                Err("`end` is missing".into())
            }
            Span { begin: Some(begin), end: Some(end) } if end < begin => {
                Err(format!("it ends at {end}, before it begins at {begin}"))
            }
            _ => Ok(()),
        }
    }

    fn text(&self, field: Field) -> Result<&[u8], String> {
        match self.0[field as usize] {
            [] if field == Field::Old => {
                Err("`old`, the value that the atomic read, is missing".into())
            }
            [] => Err(format!("`{}` is missing", field.name())),
            text => Ok(text),
        }
    }

    fn optional(&self, field: Field) -> Result<Option<u64>, String> {
        if self.0[field as usize].is_empty() { Ok(None) } else { self.number(field).map(Some) }
    }

    #[inline(always)]
    fn number(&self, field: Field) -> Result<u64, String> {
        short_decimal(self.0[field as usize]).map_or_else(|| self.any_number(field), Ok)
    }

    #[inline(never)]
    fn any_number(&self, field: Field) -> Result<u64, String> {
        let text = self.text(field)?;
        let parsed = match (field, text) {
            (Field::Value | Field::Old, [b'-', size @ ..]) => {
                number(size).filter(|&size| size <= 1 << 63).map(u64::wrapping_neg)
            }
            _ => number(text).or_else(|| exact_float(text)),
        };
        parsed.ok_or_else(|| {
            let fault = undriven(text).unwrap_or_else(|| format!("{}, not {NUMBER}", quote(text)));
            format!("`{}` is {fault}", field.name())
        })
    }
}
