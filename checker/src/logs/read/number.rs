//! Numbers as simulators print them.

use super::lines::quote;

pub(super) const NUMBER: &str = "a whole number of at most 64 bits, in decimal or 0x hex";
/// The bytes of the widest access.
pub(super) const LINE: usize = 64;

pub(super) fn is_hex(text: &[u8]) -> bool {
    matches!(text, [b'0', b'x' | b'X', ..])
}

pub(super) fn number(text: &[u8]) -> Option<u64> {
    if is_hex(text) { digits::<16>(&text[2..]) } else { digits::<10>(text) }
}

/// The usual number, which has too few digits to overflow.
#[inline(always)]
pub(super) fn short_decimal(text: &[u8]) -> Option<u64> {
    (1..20).contains(&text.len()).then_some(())?;
    text.iter().try_fold(0, |number, digit| {
        digit.is_ascii_digit().then(|| 10 * number + u64::from(digit - b'0'))
    })
}

/// A whole number as data frames write it, such as `64.0`, if too small to have been rounded.
pub(super) fn exact_float(text: &[u8]) -> Option<u64> {
    digits::<10>(text.strip_suffix(b".0")?).filter(|&number| number < 1 << 53)
}

pub(super) fn digits<const RADIX: u32>(text: &[u8]) -> Option<u64> {
    text.first()?;
    text.iter().try_fold(0_u64, |number, &digit| {
        number.checked_mul(RADIX.into())?.checked_add(char::from(digit).to_digit(RADIX)?.into())
    })
}

fn is_undriven(digit: &u8) -> bool {
    b"xXzZ".contains(digit)
}

/// Says so, if `text` is a number with bits that are `x` or `z`.
pub(super) fn undriven(text: &[u8]) -> Option<String> {
    let digits = match text.iter().position(|&byte| byte == b'\'') {
        Some(tick) => text.get(tick + 2..)?,
        None if is_hex(text) => &text[2..],
        None => text,
    };
    let is_number = digits.iter().all(|digit| digit.is_ascii_hexdigit() || is_undriven(digit));
    (is_number && digits.iter().any(is_undriven)).then(|| {
        format!("{}, which has x or z bits: the design left them unknown or undriven", quote(text))
    })
}

/// A value as wide as a line, least significant byte first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wide {
    pub(super) bytes: [u8; LINE],
    /// A bit for each byte that has an `x` or a `z`.
    pub(super) undriven: u64,
}

impl Wide {
    pub(super) fn of(number: u64) -> Self {
        let mut bytes = [0; LINE];
        bytes[..8].copy_from_slice(&number.to_le_bytes());
        Self { bytes, undriven: 0 }
    }

    /// A negative number is its two's complement.
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        if let Some(size) = text.strip_prefix(b"-") {
            let mut wide = Self::of(number(size).filter(|&size| size <= 1 << 63)?.wrapping_neg());
            let sign = if wide.bytes[7] < 0x80 { 0 } else { 0xff };
            wide.bytes[8..].fill(sign);
            return Some(wide);
        } else if let Some(number) = number(text).or_else(|| exact_float(text)) {
            return Some(Self::of(number));
        }
        let mut wide = Self::of(0);
        if is_hex(text) && (3..=2 + 2 * LINE).contains(&text.len()) {
            for (place, digit) in text[2..].iter().rev().enumerate() {
                wide.undriven |= u64::from(is_undriven(digit)) << (place / 2);
                let value = if is_undriven(digit) { 0 } else { char::from(*digit).to_digit(16)? };
                wide.bytes[place / 2] |= (value as u8) << (place % 2 * 4);
            }
            return Some(wide);
        }
        for &digit in text {
            let mut carry = char::from(digit).to_digit(10)?;
            for byte in &mut wide.bytes {
                carry += 10 * u32::from(*byte);
                (*byte, carry) = (carry as u8, carry >> 8);
            }
            (carry == 0).then_some(())?;
        }
        Some(wide)
    }

    /// Whether it is `size` bytes, with zeros above or its sign extended to a register's width.
    pub(super) fn fits(&self, size: usize) -> bool {
        let length = self.length();
        let is_extended = [2, 4, 8, LINE].contains(&length)
            && self.bytes[size - 1] >= 0x80
            && self
                .bytes
                .get(size..length)
                .is_some_and(|above| above.iter().all(|&byte| byte == 0xff));
        length <= size || is_extended
    }

    /// How many bytes it takes.
    pub(super) fn length(&self) -> usize {
        self.bytes.iter().rposition(|&byte| byte != 0).map_or(1, |last| last + 1)
    }
}
