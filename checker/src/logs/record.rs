//! The fields that JSON Lines and CSV share, and what a line of any format says.

use tardis_core::OpKind;

use super::lines::quote;

/// What one line says, in the file's own numbers.
#[derive(Clone, Copy, Debug)]
pub(super) enum Statement {
    Op(Access),
    Initial {
        addr: u64,
        value: u64,
    },
    /// The end of a trace.
    Check,
    Nothing,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    /// `None` for a `final` value.
    pub(super) core: Option<u64>,
    pub(super) kind: OpKind,
    pub(super) addr: u64,
    pub(super) addr_in_hex: bool,
    pub(super) read: u64,
    pub(super) written: u64,
    pub(super) ts: u64,
    pub(super) pt: u64,
}

impl Access {
    pub(super) fn new(core: Option<u64>, kind: OpKind) -> Self {
        Self { core, kind, addr: 0, addr_in_hex: false, read: 0, written: 0, ts: 0, pt: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Core,
    Op,
    Addr,
    Value,
    Ts,
    Pt,
    /// The value that an atomic read. Only it may be left out of a header.
    Old,
}

impl Field {
    pub(super) const ALL: [Self; 7] =
        [Self::Core, Self::Op, Self::Addr, Self::Value, Self::Ts, Self::Pt, Self::Old];

    pub(super) fn name(self) -> &'static str {
        ["core", "op", "addr", "value", "ts", "pt", "old"][self as usize]
    }

    pub(super) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|field| name.eq_ignore_ascii_case(field.name().as_bytes()))
    }
}

/// The text of each field of a line. An absent one is empty.
#[derive(Debug, Default)]
pub(super) struct Record<'a>([&'a [u8]; Field::ALL.len()]);

impl<'a> Record<'a> {
    pub(super) fn set(&mut self, field: Field, text: &'a [u8]) -> Result<(), String> {
        match std::mem::replace(&mut self.0[field as usize], text.trim_ascii()) {
            [] => Ok(()),
            _ => Err(format!("`{}` is given twice", field.name())),
        }
    }

    /// The kind of operation, or `None` for an initial value.
    pub(super) fn kind(&self) -> Result<Option<OpKind>, String> {
        const SPELLINGS: [(&[&str], Option<OpKind>); 5] = [
            (&["load", "ld", "read"], Some(OpKind::Load)),
            (&["store", "st", "write"], Some(OpKind::Store)),
            (&["rmw", "atomic", "amo"], Some(OpKind::Rmw)),
            (&["fence", "sync"], Some(OpKind::Fence)),
            (&["init", "initial"], None),
        ];
        let op = self.text(Field::Op)?;
        let is_op = |name: &&str| op.eq_ignore_ascii_case(name.as_bytes());
        let kind = SPELLINGS.iter().find(|(names, _)| names.iter().any(is_op)).map(|known| known.1);
        kind.ok_or_else(|| format!("`op` is {}, not load, store, rmw, fence or init", quote(op)))
    }

    pub(super) fn statement(&self) -> Result<Statement, String> {
        let Some(kind) = self.kind()? else {
            let (addr, value) = (self.number(Field::Addr)?, self.number(Field::Value)?);
            return Ok(Statement::Initial { addr, value });
        };
        let mut access = Access::new(Some(self.number(Field::Core)?), kind);
        if kind == OpKind::Fence {
            // A fence needs no times. Any that it has only place it in a picture.
            access.ts = self.number(Field::Ts).unwrap_or(0);
            access.pt = self.number(Field::Pt).unwrap_or(0);
            return Ok(Statement::Op(access));
        }
        access.addr = self.number(Field::Addr)?;
        access.addr_in_hex = matches!(self.0[Field::Addr as usize], [b'0', b'x' | b'X', ..]);
        let value = self.number(Field::Value)?;
        (access.read, access.written) = match kind {
            OpKind::Load => (value, 0),
            OpKind::Store => (0, value),
            _ => (self.number(Field::Old)?, value),
        };
        (access.ts, access.pt) = (self.number(Field::Ts)?, self.number(Field::Pt)?);
        Ok(Statement::Op(access))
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

    fn number(&self, field: Field) -> Result<u64, String> {
        let text = self.text(field)?;
        let parsed = match (field, text) {
            (Field::Value | Field::Old, [b'-', size @ ..]) => {
                number(size).filter(|&size| size <= 1 << 63).map(u64::wrapping_neg)
            }
            _ => number(text).or_else(|| exact_float(text)),
        };
        parsed.ok_or_else(|| format!("`{}` is {}, not {NUMBER}", field.name(), quote(text)))
    }
}

pub(super) const NUMBER: &str = "a whole number of at most 64 bits, in decimal or 0x hex";

pub(super) fn number(text: &[u8]) -> Option<u64> {
    match text {
        [b'0', b'x' | b'X', hex @ ..] => digits::<16>(hex),
        decimal => digits::<10>(decimal),
    }
}

/// A whole number as data frames write it, such as `64.0`, if too small to have been rounded.
fn exact_float(text: &[u8]) -> Option<u64> {
    digits::<10>(text.strip_suffix(b".0")?).filter(|&number| number < 1 << 53)
}

fn digits<const RADIX: u32>(text: &[u8]) -> Option<u64> {
    text.first()?;
    text.iter().try_fold(0_u64, |number, &digit| {
        number.checked_mul(RADIX.into())?.checked_add(char::from(digit).to_digit(RADIX)?.into())
    })
}
