//! C's integer and pointer types, as on a 64-bit Linux.

use crate::error::Result;
use crate::text::Cursor;
use crate::value::{self, Size, Type};

/// The words that may follow the first of a type. Any other is a name, even if a type has it too.
const COMBINING: [&str; 6] = ["int", "char", "short", "long", "signed", "unsigned"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Base {
    Integer(Type),
    Bool,
    Void,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CType {
    base: Base,
    /// How many stars it has.
    pointers: u32,
    /// Bit `n` says that the type with `n` stars is atomic.
    atomic: u64,
}

pub(super) fn is_type(word: &str) -> bool {
    word == "struct" || value::is_qualifier(word) || Type::is_named(word)
}

impl CType {
    pub(super) const INT: Self = Self::integer(Type::INT);
    pub(super) const LONG: Self = Self::integer(Type { size: Size::Bits64, signed: true });
    pub(super) const SIZE: Self = Self::integer(Type::POINTER);

    pub(super) const fn integer(scalar: Type) -> Self {
        Self { base: Base::Integer(scalar), pointers: 0, atomic: 0 }
    }

    /// A type without its stars, which belong to each name that is declared.
    pub(super) fn parse_base(cursor: &mut Cursor) -> Result<Self> {
        let (mut words, mut is_atomic) = (Vec::new(), false);
        loop {
            match cursor.peek() {
                "struct" => {
                    cursor.take();
                    return Err(value::unknown_type(cursor.take()));
                }
                "_Atomic" if cursor.ahead(1) == "(" => {
                    cursor.take();
                    cursor.take();
                    let inner = cursor.nested(Self::parse)?;
                    return cursor.expect(")").map(|()| inner.made_atomic());
                }
                word if value::is_qualifier(word) => is_atomic |= cursor.take() == "_Atomic",
                word if words.is_empty() && Type::is_named(word) || COMBINING.contains(&word) => {
                    words.push(cursor.take())
                }
                _ if words.is_empty() => return Err(value::unknown_type(cursor.name("a type")?)),
                _ => break,
            }
        }
        let base = match words[0] {
            "void" => Base::Void,
            "bool" | "_Bool" | "atomic_bool" => Base::Bool,
            _ => Base::Integer(Type::declared(words.iter().copied(), Size::Bits64)?),
        };
        // The kernel's are structures, which only its functions touch.
        is_atomic |=
            words[0].starts_with("atomic_") && !matches!(words[0], "atomic_t" | "atomic_long_t");
        Ok(Self { base, pointers: 0, atomic: is_atomic.into() })
    }

    /// Reads any stars and qualifiers that come next.
    pub(super) fn with_stars(mut self, cursor: &mut Cursor) -> Self {
        while let Some(word) =
            cursor.try_read(|word| (word == "*" || value::is_qualifier(word)).then_some(word))
        {
            self = match word {
                "*" => self.pointer(),
                "_Atomic" => self.made_atomic(),
                _ => self,
            };
        }
        self
    }

    pub(super) fn parse(cursor: &mut Cursor) -> Result<Self> {
        Self::parse_base(cursor).map(|base| base.with_stars(cursor))
    }

    /// The type of the constant `value`, which is written as `text`.
    pub(super) fn of_constant(text: &str, value: u64) -> Self {
        let suffix = &text[text.trim_end_matches(['u', 'U', 'l', 'L']).len()..];
        let (is_unsigned, is_long) = (suffix.contains(['u', 'U']), suffix.contains(['l', 'L']));
        let may_be_unsigned = is_unsigned || text.starts_with('0');
        let all = [Size::Bits32, Size::Bits64]
            .into_iter()
            .flat_map(|size| [true, false].map(|signed| Type { size, signed }));
        let mut allowed = all.filter(|it| {
            (it.size == Size::Bits64 || !is_long)
                && if it.signed { !is_unsigned } else { may_be_unsigned }
        });
        allowed
            .find(|it| value <= it.size.mask() >> u32::from(it.signed))
            .map_or(Self::SIZE, Self::integer)
    }

    fn made_atomic(self) -> Self {
        Self { atomic: self.atomic | 1 << self.pointers.min(63), ..self }
    }

    pub(super) fn pointer(self) -> Self {
        Self { pointers: self.pointers + 1, ..self }
    }

    /// Kernel tests keep pointers in integers, and those are taken to point to an `int`.
    pub(super) fn pointee(self) -> Self {
        self.pointers.checked_sub(1).map_or(Self::INT, |pointers| Self { pointers, ..self })
    }

    pub(super) fn is_pointer(self) -> bool {
        self.pointers > 0
    }

    pub(super) fn is_bool(self) -> bool {
        (self.base, self.pointers) == (Base::Bool, 0)
    }

    pub(super) fn is_void(self) -> bool {
        (self.base, self.pointers) == (Base::Void, 0)
    }

    pub(super) fn is_atomic(self) -> bool {
        self.atomic >> self.pointers.min(63) & 1 == 1
    }

    /// The size and the sign of its values.
    pub(super) fn scalar(self) -> Type {
        match self.base {
            _ if self.is_pointer() => Type::POINTER,
            Base::Integer(scalar) => scalar,
            Base::Bool => Type { size: Size::Bits8, signed: false },
            Base::Void => Type::INT,
        }
    }

    pub(super) fn bytes(self) -> u64 {
        if self.is_void() { 1 } else { self.scalar().size.bytes() }
    }

    pub(super) fn promoted(self) -> Self {
        if self.scalar().size < Size::Bits32 { Self::INT } else { self }
    }

    /// The usual arithmetic conversions.
    pub(super) fn common(self, other: Self) -> Self {
        let rank = |it: &Self| (it.is_pointer(), it.scalar().size, !it.scalar().signed);
        std::cmp::max_by_key(self.promoted(), other.promoted(), rank)
    }
}
