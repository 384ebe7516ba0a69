//! The properties that a protocol declares for itself.

/// A property that a [`Monitor`](super::Monitor) or a feature checks after each rule.
///
/// ```
/// use tardis_core::Claim;
///
/// const SINGLE_WRITER: Claim = Claim::named("single-writer", "the single-writer rule");
/// assert_eq!(SINGLE_WRITER.title(), "the single-writer rule");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Claim {
    /// The protocol's lemma of this number: `lemma-N` in `--checks`.
    Lemma(u8),
    /// A lemma as its paper prints it, where that is false: `printed-lemma-N`, which is checked
    /// only if it is asked for by name.
    Printed(u8),
    /// Any other that has no name of its own: `invariant`.
    Invariant,
    /// One that is made by [`named`](Self::named) or [`optional`](Self::optional).
    #[non_exhaustive]
    Named {
        /// What `--checks`, failures and files call it.
        name: &'static str,
        /// What a sentence calls it.
        title: &'static str,
        /// Whether the group `lemmas`, and so `all`, includes it.
        is_on_by_default: bool,
    },
}

impl Claim {
    /// A claim that is checked by default. `--checks` and failures call it `name`, and the sentence
    /// that reports a failure calls it `title`: "… broke `title`, which says that …".
    ///
    /// # Panics
    /// Unless `name` is a lower-case letter followed by lower-case letters, digits and hyphens. In a
    /// constant, that is an error at compile time.
    pub const fn named(name: &'static str, title: &'static str) -> Self {
        Self::new(name, title, true)
    }

    /// Like [`named`](Self::named), but it is checked only if `--checks` names it.
    pub const fn optional(name: &'static str, title: &'static str) -> Self {
        Self::new(name, title, false)
    }

    const fn new(name: &'static str, title: &'static str, is_on_by_default: bool) -> Self {
        assert!(is_claim_name(name), "a claim's name is in lower case, such as `single-writer`");
        Self::Named { name, title, is_on_by_default }
    }

    /// What the report of a failure calls this claim in a sentence, such as `Lemma 3`.
    pub fn title(self) -> String {
        match self {
            Self::Lemma(number) => format!("Lemma {number}"),
            Self::Printed(number) => format!("Lemma {number} as printed"),
            Self::Invariant => "an invariant".into(),
            Self::Named { title, .. } => title.into(),
        }
    }

    /// Whether it is checked even if `--checks` does not name it.
    pub const fn is_on_by_default(self) -> bool {
        !matches!(self, Self::Printed(_) | Self::Named { is_on_by_default: false, .. })
    }
}

/// Whether a claim may have this name: a lower-case letter, followed only by lower-case letters, digits
/// and hyphens. A name must fit in the list that `--checks` takes, and in the name of a file.
pub const fn is_claim_name(name: &str) -> bool {
    let [b'a'..=b'z', rest @ ..] = name.as_bytes() else { return false };
    each!(byte in rest => if !matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-') {
        return false;
    });
    true
}
