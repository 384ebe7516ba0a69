//! One process of a design: its greeting, its messages, and how it fails.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::time::{Duration, Instant};

use tardis_checker::internal::exchange::{Design, DesignFailure, Stimulus};

use crate::process::Process;
use crate::wire::{self, Commands, Message};
use crate::{Dut, Ending, Error};

/// How many of the design's own last lines are kept, and how much of each.
const KEPT_LINES: usize = 12;
const KEPT_CHARS: usize = 240;

pub(crate) struct Session {
    process: Process,
    command: String,
    timeout: Duration,
    pub(crate) commands: Commands,
    /// Its last line of the protocol, and how many lines it has printed in all.
    last: Vec<u8>,
    lines: u64,
    /// Its last lines of its own, and whether any was a complaint.
    said: VecDeque<String>,
    complained: bool,
}

/// Why a run is over before its time.
pub(crate) enum Cut {
    Error(Error),
    /// The design did this, such as `aborted`.
    Failed(String),
}

impl From<Error> for Cut {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Session {
    pub(crate) fn start(Dut { command, timeout, .. }: &Dut) -> Result<(Self, Design), Error> {
        let cannot = |cause| Error::Broken(format!("cannot start `{command}`: {cause}"));
        let mut session = Self {
            process: Process::start(command).map_err(cannot)?,
            command: command.clone(),
            timeout: *timeout,
            commands: Commands::default(),
            last: Vec::new(),
            lines: 0,
            said: VecDeque::new(),
            complained: false,
        };
        match session.receive() {
            Ok(_) if session.complained => {
                Err(session.broken("reported an error before it greeted"))
            }
            Ok(Message::Hello(design)) => Ok((session, design)),
            Ok(_) => Err(session.nonsense("it comes before the greeting, `tardis:hello`")),
            Err(Cut::Failed(ending)) => Err(session.broken(&format!("{ending} before it greeted"))),
            Err(Cut::Error(error)) => Err(error),
        }
    }

    pub(crate) fn close(mut self) -> Result<(), Error> {
        self.process.close();
        self.said.clear();
        let ending = match self.receive() {
            Ok(_) => return Err(self.nonsense("nothing was asked of it")),
            Err(Cut::Error(error)) => return Err(error),
            Err(Cut::Failed(ending)) => ending,
        };
        if self.complained || self.process.ending().is_failure {
            let what = self.broken(&format!("{ending} after its last run"));
            return Err(Error::FailedAtEnd(what.to_string()));
        }
        Ok(())
    }

    /// Sends the commands, and waits for the next message.
    pub(crate) fn receive(&mut self) -> Result<Message, Cut> {
        self.process.send(&self.commands.0);
        self.commands.0.clear();
        let deadline = Instant::now() + self.timeout.min(Duration::from_secs(u32::MAX.into()));
        loop {
            let line = match self.process.next_line(deadline) {
                Ok(Some(line)) => line,
                Ok(None) => return Err(self.ended()),
                Err(error) if error.kind() == ErrorKind::TimedOut => {
                    return Err(self.late().into());
                }
                Err(error) => return Err(self.broken(&format!("cannot be read: {error}")).into()),
            };
            self.lines += 1;
            // A crash can cut a line short.
            let (own, message) =
                if line.ends_with(b"\n") { Message::split(line) } else { (line, None) };
            let own = (!own.is_empty()).then(|| printable(own));
            if message.is_some() {
                line.clone_into(&mut self.last);
            }
            own.into_iter().filter(|it| !it.is_empty()).for_each(|it| self.keep(it));
            if let Some(message) = message {
                return message.map_err(|cause| self.nonsense(&cause).into());
            }
        }
    }

    /// The cause is in the first complaint, so the lines after it must not push it out.
    fn keep(&mut self, line: String) {
        if self.said.len() == KEPT_LINES && !wire::is_complaint(&self.said[0]) {
            self.said.pop_front();
        }
        self.complained |= wire::is_complaint(&line);
        if self.said.len() < KEPT_LINES {
            self.said.push_back(line);
        }
    }

    /// Begins a run, whose failure will show only its own output.
    pub(crate) fn reset(&mut self, stimulus: &Stimulus) {
        self.said.clear();
        self.commands.reset(stimulus);
    }

    /// Whether it has reported a failed assertion, and gone on.
    pub(crate) fn has_complained(&self) -> bool {
        self.complained
    }

    pub(crate) fn failure(&self, what: &str) -> DesignFailure {
        DesignFailure { what: format!("the design {what}"), output: self.said.clone().into() }
    }

    fn ended(&mut self) -> Cut {
        match self.process.ending() {
            Ending { words, was_stopped: true, .. } => self.broken(&words).into(),
            Ending { words, .. } if self.complained => {
                Cut::Failed(format!("reported an error and {words}"))
            }
            Ending { words, .. } => Cut::Failed(words),
        }
    }

    fn late(&self) -> Error {
        let seconds = self.timeout.as_secs_f64();
        self.broken(&if self.last.is_empty() {
            format!("did not greet in {seconds} s (--dut-timeout); a greeting must be flushed")
        } else {
            format!("hung for {seconds} s (--dut-timeout) after `{}`", printable(&self.last))
        })
    }

    /// Its last line of the protocol is wrong, for this `cause`.
    pub(crate) fn nonsense(&self, cause: &str) -> Error {
        let (number, line) = (self.lines, printable(&self.last));
        self.broken(&format!("printed `{line}` as its line {number}, and {cause}"))
    }

    pub(crate) fn broken(&self, what: &str) -> Error {
        let said = self.said.iter().map(|line| format!("\n  | {line}"));
        Error::Broken(format!("`{}` {what}{}", self.command, String::from_iter(said)))
    }
}

/// The start of `line`, without characters that would upset a terminal.
fn printable(line: &[u8]) -> String {
    let text = String::from_utf8_lossy(line);
    let letters = text.trim_end().chars().take(KEPT_CHARS);
    letters.map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
