//! What a design says of itself in its greeting.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::Opcode;

/// What a design's runs are judged by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Witnessed {
    /// By `ts`, and then as in real time.
    Timestamps,
    /// Each access takes effect between its request and its response.
    RealTime,
    /// Some order must give these values.
    Values,
}

const WITNESSES: [(&str, Witnessed); 3] = [
    ("timestamps", Witnessed::Timestamps),
    ("real-time", Witnessed::RealTime),
    ("values", Witnessed::Values),
];

const ATOMICS: [(&str, Opcode); 7] = [
    ("swap", Opcode::Swap),
    ("add", Opcode::Add),
    ("and", Opcode::And),
    ("or", Opcode::Or),
    ("xor", Opcode::Xor),
    ("cas", Opcode::Cas),
    ("lr-sc", Opcode::Lr),
];

/// What a design has. docs/dut.md explains each key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Design {
    pub cores: usize,
    pub width: u32,
    pub stride: u64,
    pub base: u64,
    pub size: u64,
    pub witness: Witnessed,
    /// A bit for each, at its opcode. `Lr` stands for the pair.
    atomics: u16,
    pub fences: bool,
    pub clears: bool,
    pub outstanding: usize,
    pub rise: u64,
    pub settle: u64,
}

impl Design {
    /// Whether it takes such requests.
    pub fn has(&self, op: Opcode) -> bool {
        match op {
            Opcode::Load | Opcode::Store => true,
            Opcode::Fence => self.fences,
            Opcode::Sc => self.has(Opcode::Lr),
            atomic => self.atomics >> atomic as u16 & 1 == 1,
        }
    }

    /// Its atomics, with `Lr` for the pair.
    pub fn atomics(&self) -> impl Iterator<Item = Opcode> {
        ATOMICS.iter().map(|atomic| atomic.1).filter(|&op| self.has(op))
    }

    /// The greatest value of a word.
    pub fn mask(&self) -> u64 {
        u64::MAX >> (64 - self.width)
    }

    /// How many words there are.
    pub fn words(&self) -> u64 {
        self.size / self.stride
    }

    /// Whether `address` is one of theirs.
    pub fn has_word_at(&self, address: u64) -> bool {
        let Some(offset) = address.checked_sub(self.base) else { return false };
        offset.is_multiple_of(self.stride) && offset / self.stride < self.words()
    }
}

/// The `key=value` pairs that have yet to be taken.
struct Keys<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Keys<'a> {
    fn take(&mut self, key: &str) -> Option<&'a str> {
        Some(self.0.remove(self.0.iter().position(|pair| pair.0 == key)?).1)
    }

    fn number(&mut self, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>, String> {
        let Some(text) = self.take(key) else { return Ok(None) };
        let number = match text.strip_prefix("0x") {
            Some(hex) => u64::from_str_radix(hex, 16),
            None => text.parse(),
        };
        let (least, most) = (range.start(), range.end());
        let wrong = || format!("`{key}` is `{text}`, and not a number from {least} to {most}");
        number.ok().filter(|number| range.contains(number)).map(Some).ok_or_else(wrong)
    }
}

fn named<T: Copy>(key: &str, name: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let names = || Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
    let chosen = choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1);
    chosen.ok_or_else(|| format!("`{key}` has `{name}`, which is not one of {}", names()))
}

impl FromStr for Design {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let pairs = text.split_whitespace().map(|word| {
            word.split_once('=').ok_or_else(|| format!("`{word}` is not of the form key=value"))
        });
        let keys = &mut Keys(pairs.collect::<Result<_, _>>()?);
        let missing = |key| format!("`{key}` is missing");
        let width = keys.number("width", 8..=64)?.ok_or(missing("width"))?;
        let stride = keys.number("stride", 1..=1 << 32)?.unwrap_or(width.div_ceil(8));
        let base = keys.number("base", 0..=u64::MAX - stride)?.unwrap_or(0);
        let mut atomics = 0;
        for name in keys.take("atomics").iter().flat_map(|list| list.split(',')) {
            if !["", "none"].contains(&name) {
                atomics |= 1 << named("atomics", name, &ATOMICS)? as u16;
            }
        }
        let design = Self {
            cores: keys.number("cores", 1..=64)?.ok_or(missing("cores"))? as usize,
            width: width as u32,
            stride,
            base,
            size: keys.number("size", stride..=u64::MAX - base)?.ok_or(missing("size"))?,
            witness: named("witness", keys.take("witness").ok_or(missing("witness"))?, &WITNESSES)?,
            atomics,
            fences: keys.number("fences", 0..=1)? == Some(1),
            clears: keys.number("clears", 0..=1)? == Some(1),
            outstanding: keys.number("outstanding", 1..=64)?.unwrap_or(1) as usize,
            rise: keys.number("rise", 1..=1 << 20)?.unwrap_or(16),
            settle: keys.number("settle", 0..=1 << 20)?.unwrap_or(100),
        };
        match keys.0.first() {
            Some((key, _)) => Err(format!("`{key}` is unknown, or is given twice")),
            None => Ok(design),
        }
    }
}

impl fmt::Display for Witnessed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(WITNESSES[*self as usize].0)
    }
}

impl fmt::Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cores, width, stride, base, size, witness, outstanding, rise, settle, .. } =
            self;
        let atomics = ATOMICS.iter().filter(|atomic| self.has(atomic.1)).map(|atomic| atomic.0);
        let atomics = Vec::from_iter(atomics).join(",");
        let atomics = if atomics.is_empty() { "none" } else { &atomics };
        let [fences, clears] = [self.fences, self.clears].map(u8::from);
        write!(
            f,
            "cores={cores} width={width} stride={stride} base={base} size={size} \
             witness={witness} atomics={atomics} fences={fences} clears={clears} \
             outstanding={outstanding} rise={rise} settle={settle}"
        )
    }
}

impl From<Design> for String {
    fn from(design: Design) -> Self {
        design.to_string()
    }
}

impl TryFrom<String> for Design {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
