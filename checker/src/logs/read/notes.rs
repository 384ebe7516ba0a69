//! What a reader passes over, and what it says of that.

use super::axe;
use super::csv::DELIMITERS;
use super::lines::quote;
use super::number::number;
use super::record::kind_named;
use crate::counted;

/// A log with more keys than this that are not read gets no warning of the rest.
const MOST_IGNORED: usize = 64;

/// Words in the name of a column that suggest that it bears on the verdict, and what is read instead.
const SUGGESTIVE: [(&str, &str); 4] = [
    (
        "size sz len length width bytes nbytes bytecount mask wmask rmask be wbe ben byteen byteenable \
         bytemask strb wstrb strobe strobes sel lane lanes offset",
        "the bytes of an access are its `size` or its `mask`",
    ),
    (
        "time timestamp cycle cycles cyc tick ticks clk clock when begin end start finish stop issue \
         issued done complete completed commit request response req resp rsp ts pt wts rts pts",
        "times are `ts`, and `pt` or `begin` and `end`",
    ),
    ("aq rl acquire release order ordering barrier", "only a `fence` adds order"),
    ("success ok fail failed error err valid squashed nack", "every line counts as performed"),
];

#[derive(Debug, Default)]
pub(super) struct Notes {
    pending: Vec<String>,
    /// The first line that was passed over since the notes were last taken, and how many were.
    passed: Option<(usize, String, u64)>,
    ignored: Vec<Vec<u8>>,
    warned: Vec<String>,
}

impl Notes {
    pub(super) fn warn(&mut self, warning: String) {
        if !self.warned.contains(&warning) {
            self.pending.push(format!("warning: {warning}"));
            self.warned.push(warning);
        }
    }

    pub(super) fn pass_over(&mut self, line: usize, text: &[u8]) {
        self.passed.get_or_insert_with(|| (line, quote(text), 0)).2 += 1;
    }

    /// Notes that the log has a column or key, `name`, that is not read. The first time, it warns the
    /// user if a word of the name suggests that it bears on the verdict, and says what is read instead.
    pub(super) fn ignore(&mut self, name: &[u8]) {
        if self.ignored.len() >= MOST_IGNORED || self.ignored.iter().any(|seen| seen == name) {
            return;
        }
        self.ignored.push(name.into());
        let whole = String::from_utf8_lossy(name);
        let words = Vec::from_iter(words(&whole).chain([whole.replace(['_', '-', ' '], "")]));
        let has = |word: &str| words.iter().any(|found| found.eq_ignore_ascii_case(word));
        if let Some((_, instead)) = SUGGESTIVE.iter().find(|(known, _)| known.split(' ').any(has)) {
            self.warn(format!("{} is ignored, though it may matter: {instead}", quote(name)));
        }
    }

    pub(super) fn take(&mut self) -> Vec<String> {
        let passed = self.passed.take().map(|(line, text, count)| {
            format!(
                "note: passed over {} with no operation, from line {line}: {text}",
                counted(count, "line")
            )
        });
        passed.into_iter().chain(self.pending.drain(..)).collect()
    }
}

/// The words of `snake_case` or `camelCase`.
fn words(name: &str) -> impl Iterator<Item = String> {
    let letters = name.as_bytes().chunk_by(|one, next| {
        one.is_ascii_alphabetic()
            && next.is_ascii_alphabetic()
            && !(one.is_ascii_lowercase() && next.is_ascii_uppercase())
    });
    letters.map(|word| String::from_utf8_lossy(word).into_owned())
}

/// Whether a simulator says here that it has stopped.
pub(super) fn is_finish(line: &[u8]) -> bool {
    memchr::memchr_iter(b'$', line).any(|at| line[at..].starts_with(b"$finish"))
}

/// Guesses whether `line` could be an operation in any format, even one that is damaged or mixed with
/// other text. The reader passes over a line as a simulator's own output only if it could not, so that
/// no operation is dropped unseen. `delimiter` is that of the file's CSV header, if it has one.
pub(super) fn may_be_operation(line: &[u8], delimiter: Option<u8>) -> bool {
    let has = |text: &str| {
        line.windows(text.len()).any(|part| part.eq_ignore_ascii_case(text.as_bytes()))
    };
    let is_row = |&mark: &u8| {
        let cells = line.split(|&byte| byte == mark).map(|cell| cell.trim_ascii());
        let cells = cells.map(|cell| match cell {
            [b'"', inside @ .., b'"'] => inside,
            bare => bare,
        });
        let numbers = cells.clone().filter(|cell| number(cell).is_some()).count();
        let names = cells.filter(|cell| kind_named(cell).is_some()).count();
        // A row has the name of an operation and a number, or else many numbers. With the file's own
        // delimiter, one name or number is enough.
        (names > 0 && numbers > 0)
            || numbers > 3
            || (Some(mark) == delimiter && names + numbers > 0)
    };
    let is_json = line.starts_with(b"{") || has("\"op\"") || (line.ends_with(b"}") && has("\":"));
    is_json || axe::has_trace_of_statement(line) || DELIMITERS.iter().any(is_row)
}
