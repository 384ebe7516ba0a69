//! The dialects. A new one is a module that lowers its instructions, and a line in [`ALL`].

mod arm;
mod c;
mod lisa;
mod ppc;
mod riscv;
mod x86;

use crate::condition::Register;
use crate::emit::{Emitter, Label};
use crate::error::{Error, Result};
use crate::text::{Cursor, numbered, position};
use crate::value::Size;

static ALL: [&Dialect; 8] = [
    &x86::X86,
    &x86::X86_64,
    &riscv::RISCV,
    &arm::AARCH64,
    &arm::ARM,
    &ppc::PPC,
    &lisa::LISA,
    &c::C,
];

/// How a test sets out its threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layout {
    Columns,
    Functions,
}

pub(crate) struct Dialect {
    /// What a test's first word may be. The first is the usual one.
    pub(crate) names: &'static [&'static str],
    pub(crate) layout: Layout,
    /// The size of a register.
    pub(crate) word: Size,
    /// The number of a register, by any of its names.
    number: fn(&str) -> Option<u8>,
    /// The name under which herd7 shows a register.
    pub(crate) spell: fn(u8) -> String,
    /// Reads and lowers one instruction, or one function.
    lower: fn(&mut Emitter, &mut Cursor) -> Result<()>,
}

pub(crate) fn named(name: &str) -> Result<&'static Dialect> {
    ALL.into_iter().find(|dialect| position(dialect.names, name).is_some()).ok_or_else(|| {
        let known = ALL.map(|dialect| dialect.names[0]).join(", ");
        if position(&["MIPS", "BPF", "Java", "ASL", "CPP"], name).is_some() {
            Error::unsupported(&format!("the {name} dialect"), format!("the dialects are {known}"))
        } else {
            let name: String = name.chars().take(20).collect();
            Error::invalid(format!("a litmus test starts with one of {known}, not `{name}`"))
        }
    })
}

impl Dialect {
    pub(crate) fn is_big_endian(&self) -> bool {
        std::ptr::eq(self, &ppc::PPC)
    }

    /// The size of a `long`: 64 bits in C, and elsewhere 32, as in herd7.
    pub(crate) fn long(&self) -> Size {
        if self.layout == Layout::Functions { Size::Bits64 } else { Size::Bits32 }
    }

    /// The register that `text` names. `%name` is a symbolic register.
    fn register_named(&self, text: &str) -> Option<Register> {
        let is_named = text.starts_with(|c: char| match self.layout {
            Layout::Columns => c == '%',
            Layout::Functions => c.is_ascii_alphabetic() || c == '_',
        });
        let numbered = (self.number)(text).map(Register::Numbered);
        numbered.or_else(|| is_named.then(|| Register::Named(text.to_owned())))
    }

    pub(crate) fn register(&self, cursor: &mut Cursor) -> Result<Register> {
        cursor.try_read(|text| self.register_named(text)).ok_or_else(|| {
            let stem = cursor.peek().split('.').next().unwrap_or_default();
            let is_one_of =
                |kinds: &[&str]| kinds.iter().any(|kind| numbered(stem, kind, 32).is_some());
            let feature =
                if is_one_of(&["v", "q", "d", "s", "h", "b", "z", "p", "xmm"]) || stem == "{" {
                    "vectors"
                } else if is_one_of(&["c"]) {
                    "memory tags and capabilities"
                } else {
                    return cursor.expected("an integer register");
                };
            Error::unsupported(feature, format!("`{}`", cursor.take()))
        })
    }

    /// Lowers one cell of a column, or one function.
    pub(crate) fn lower_piece(&self, emitter: &mut Emitter, cursor: &mut Cursor) -> Result<()> {
        emitter.begin(cursor.line())?;
        while cursor.at_name() && cursor.ahead(1) == ":" {
            emitter.place_named(cursor.take())?;
            cursor.take();
        }
        if !cursor.is_empty() {
            (self.lower)(emitter, cursor)?;
        }
        if cursor.is_empty() { Ok(()) } else { Err(cursor.expected("the end of the instruction")) }
    }
}

/// The next word in lower case.
fn mnemonic(cursor: &mut Cursor) -> Result<String> {
    cursor.name("an instruction").map(str::to_ascii_lowercase)
}

fn target(emitter: &mut Emitter, cursor: &mut Cursor) -> Result<Label> {
    if cursor.at(".") {
        return Err(Error::unsupported("branches by an offset", "use a label"));
    }
    cursor.name("a label").map(|name| emitter.named_label(name))
}

/// Reads `item` and the comma after it.
fn and_comma<T>(item: Result<T>, cursor: &mut Cursor) -> Result<T> {
    item.and_then(|item| cursor.expect(",").map(|()| item))
}

/// What `table` pairs with `name`.
fn look_up<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, value)| value)
}

const CALLS: &str = "calls and indirect branches";
const SYSTEM: &str = "system registers and exceptions";

/// Refuses `mnemonic` if some feature's list has it. There, `ab*` stands for any `ab...`.
fn check_modelled(mnemonic: &str, features: &[(&str, &str)]) -> Result<()> {
    let is_it = |name: &str| {
        name.strip_suffix('*').map_or(name == mnemonic, |start| mnemonic.starts_with(start))
    };
    match features.iter().find(|(_, names)| names.split(' ').any(is_it)) {
        Some((feature, _)) => Err(Error::unsupported(feature, format!("`{mnemonic}`"))),
        None => Ok(()),
    }
}

/// Whether `name` is one of the words of `list`.
fn is_among(name: &str, list: &str) -> bool {
    list.split(' ').any(|word| word == name)
}

fn unpredictable(mnemonic: &str) -> Error {
    Error::invalid(format!(
        "the architecture does not say what `{mnemonic}` does with one register in both roles"
    ))
}

fn unknown(mnemonic: &str) -> Error {
    Error::unsupported("an unknown instruction", format!("`{mnemonic}`"))
}
