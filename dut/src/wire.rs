//! The lines of the protocol. docs/dut-protocol.md describes them.

use std::path::Path;

use tardis_checker::internal::exchange::{Access, Cue, Design, Stimulus};

const VERSION: &str = "1";
const MARK: &[u8] = b"tardis:";

/// How many requests the design holds for each core.
pub(crate) const QUEUE: usize = 256;

/// Lines for the design.
#[derive(Default)]
pub(crate) struct Commands(pub(crate) Vec<u8>);

impl Commands {
    pub(crate) fn wave(&mut self, path: &Path) {
        self.0.extend([b"W ", path.as_os_str().as_encoded_bytes(), b"\n"].concat());
    }

    pub(crate) fn reset(&mut self, stimulus: &Stimulus) {
        self.line(b'R', [stimulus.seed.into(), stimulus.window as u64, stimulus.max_latency]);
    }

    pub(crate) fn queue(&mut self, access: &Access, address: u64, cue: Cue) {
        let Access { core, op, value, expected, .. } = *access;
        self.line(b'Q', [core.0.into(), op as u64, address, value, expected, cue.cycle, cue.rise]);
    }

    /// `watched` has a bit for each core that has more to ask once it is idle.
    pub(crate) fn go(&mut self, watched: u64) {
        self.line(b'G', [watched]);
    }

    fn line<const N: usize>(&mut self, letter: u8, numbers: [u64; N]) {
        self.0.push(letter);
        for number in numbers {
            let places = (0..=number.checked_ilog(16).unwrap_or(0)).rev();
            self.0.push(b' ');
            self.0.extend(places.map(|at| b"0123456789abcdef"[(number >> (4 * at)) as usize % 16]));
        }
        self.0.push(b'\n');
    }
}

/// A line from the design. A number that is `None` has unknown bits: `x` or `z`.
#[derive(Debug)]
pub(crate) enum Message {
    Hello(Design),
    Issue { core: u64, tag: u64, cycle: u64 },
    Answer { core: u64, tag: Option<u64>, cycle: u64, data: Option<u64>, ts: Option<u64> },
    Pause { cycle: u64 },
}

impl Message {
    /// The part of `line` that is the design's own, and the message that follows it, if any.
    pub(crate) fn split(line: &[u8]) -> (&[u8], Option<Result<Self, String>>) {
        let start = if line.starts_with(MARK) { Some(0) } else { memchr::memmem::find(line, MARK) };
        match start.map(|start| (&line[..start], &line[start + MARK.len()..])) {
            // Otherwise it is a name that ends in `tardis`, before a remark or a line number.
            Some((own, text @ [b'a'..=b'z', ..])) => (own, Some(Self::parse(text))),
            _ => (line, None),
        }
    }

    fn parse(text: &[u8]) -> Result<Self, String> {
        let mut words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let kind = words.next().unwrap_or_default();
        let mut field = |name: &str| {
            let word = words.next().ok_or_else(|| format!("it has no {name}"))?;
            number(word)
                .ok_or_else(|| format!("its {name} is not up to 64 bits of hex, with no 0x"))
        };
        let known =
            |field: Result<Option<u64>, String>| field?.ok_or("it has an x or a z".to_owned());
        let message = match kind {
            b"hello" => return greeting(&String::from_utf8_lossy(&text[kind.len()..])),
            b"issue" => Self::Issue {
                core: known(field("core"))?,
                tag: known(field("tag"))?,
                cycle: known(field("cycle"))?,
            },
            b"answer" => Self::Answer {
                core: known(field("core"))?,
                tag: field("tag")?,
                cycle: known(field("cycle"))?,
                data: field("data")?,
                ts: field("ts")?,
            },
            b"pause" => Self::Pause { cycle: known(field("cycle"))? },
            _ => return Err("it is not one of hello, issue, answer and pause".into()),
        };
        if words.next().is_some() { Err("it has too many fields".into()) } else { Ok(message) }
    }
}

fn greeting(text: &str) -> Result<Message, String> {
    match text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), "")) {
        (VERSION, keys) => keys.parse().map(Message::Hello),
        (other, _) => Err(format!(
            "it is of version `{other}` of the protocol, and this tardis speaks version {VERSION}"
        )),
    }
}

/// `Some(None)` if it has unknown bits.
fn number(word: &[u8]) -> Option<Option<u64>> {
    if matches!(word, [b'0', b'x', rest @ ..] if rest.iter().all(u8::is_ascii_hexdigit)) {
        return None;
    }
    let (mut number, mut is_known) = (0_u64, true);
    for &letter in word {
        let digit = char::from(letter).to_digit(16);
        if digit.is_none() && !b"xXzZ".contains(&letter) {
            return None;
        }
        is_known &= digit.is_some();
        number = number.checked_mul(16)? | u64::from(digit.unwrap_or(0));
    }
    Some(is_known.then_some(number))
}

/// Whether a line of the design's own reports a failed assertion, as simulators do for `$error`.
pub(crate) fn is_complaint(line: &str) -> bool {
    let anywhere =
        ["%Error", "%Fatal", "** Error", "** Fatal", "*E,", "*F,", "UVM_ERROR", "UVM_FATAL"];
    let words = line.trim_start_matches(|letter: char| !letter.is_alphabetic());
    let first = ["ERROR", "FATAL", "Error:", "Error-", "Fatal:"];
    anywhere.iter().any(|it| line.contains(it)) || first.iter().any(|it| words.starts_with(it))
}
