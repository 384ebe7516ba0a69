//! Why a test has no answer.

/// How much of an offending line a message shows.
const SHOWN_CHARS: usize = 160;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file is unreadable or malformed.
    Invalid,
    /// The test uses something that is not modelled, such as virtual memory.
    Unsupported,
    /// The test cannot end, or is too large.
    Limit,
    /// The design under test lacks something that the test needs.
    Skipped,
    /// The design under test could not be run.
    Dut,
}

/// Why a test has no answer, and the line at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", self.located(None))]
pub struct Error {
    kind: ErrorKind,
    cause: String,
    line: Option<u32>,
    shown: String,
    /// Whether the test could be answered with its memory [in words](crate::emit::Packing::Words).
    pub(crate) needs_words: bool,
}

impl Error {
    fn new(kind: ErrorKind, cause: &str) -> Self {
        Self {
            kind,
            cause: printable(cause, 2 * SHOWN_CHARS),
            line: None,
            needs_words: false,
            shown: String::new(),
        }
    }

    pub(crate) fn invalid(cause: impl AsRef<str>) -> Self {
        Self::new(ErrorKind::Invalid, cause.as_ref())
    }

    /// `feature` is a noun phrase, and `example` says where the test uses it.
    pub(crate) fn unsupported(feature: &str, example: impl AsRef<str>) -> Self {
        Self::new(
            ErrorKind::Unsupported,
            &format!("not modelled: {feature} ({})", example.as_ref()),
        )
    }

    /// A user sees it only if the search that was made as the test was read did not get this far.
    pub(crate) fn needs_words(example: String) -> Self {
        Self::unsupported("mixed sizes or computed indexes this deep in a large test", example)
            .or_words()
    }

    /// Marks it as one that packing the test in words may do away with.
    pub(crate) fn or_words(self) -> Self {
        Self { needs_words: true, ..self }
    }

    pub(crate) fn limit(cause: impl AsRef<str>) -> Self {
        Self::new(ErrorKind::Limit, cause.as_ref())
    }

    /// Blames `line`, unless a line is blamed already.
    pub(crate) fn at(mut self, line: u32) -> Self {
        self.line.get_or_insert(line);
        self
    }

    /// Copies the line at fault out of the test's `text`.
    pub(crate) fn quoting(mut self, text: &str) -> Self {
        let line = self.line.and_then(|line| text.lines().nth(line as usize - 1));
        self.shown = printable(line.unwrap_or_default().trim(), SHOWN_CHARS);
        self
    }

    /// What kind of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<u32> {
        self.line
    }

    /// The message as a compiler would give it: `file:line: cause`, then the line itself.
    pub fn in_file(&self, file: &str) -> String {
        self.located(Some(file))
    }

    fn located(&self, file: Option<&str>) -> String {
        let Self { cause, shown, .. } = self;
        let message = match (file, self.line) {
            (Some(file), Some(line)) => format!("{file}:{line}: {cause}"),
            (Some(file), None) => format!("{file}: {cause}"),
            (None, Some(line)) => format!("line {line}: {cause}"),
            (None, None) => cause.clone(),
        };
        if shown.is_empty() { message } else { format!("{message}\n    {shown}") }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::invalid(error.to_string())
    }
}

impl From<tardis_dut::Error> for Error {
    fn from(error: tardis_dut::Error) -> Self {
        let is_lacking = matches!(error, tardis_dut::Error::Lacks(_));
        let kind = if is_lacking { ErrorKind::Skipped } else { ErrorKind::Dut };
        Self { cause: error.to_string(), ..Self::new(kind, "") }
    }
}

/// The start of `text`, without characters that would upset a terminal.
fn printable(text: &str, chars: usize) -> String {
    let mut start: String =
        text.chars().take(chars).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(chars).is_some() {
        start.push('…');
    }
    start
}
