//! A running design: its greeting, its messages, and how it fails.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use tardis_checker::Case;
use tardis_checker::exchange::{Design, Exchange, Mishap, Stimulus};
use tardis_core::Program;

use crate::player::Player;
use crate::process::Process;
use crate::wire::{self, Commands, Message};
use crate::{Dut, Error};

/// How many of the design's own last lines are kept, and how much of each.
const KEPT_LINES: usize = 12;
const KEPT_CHARS: usize = 240;

/// A design that has greeted. After a mishap it is started again.
pub struct Simulator {
    dut: Dut,
    design: Design,
    session: Option<Session>,
}

impl Simulator {
    pub fn start(dut: &Dut) -> Result<Self, Error> {
        let (session, design) = Session::start(dut)?;
        Ok(Self { dut: dut.clone(), design, session: Some(session) })
    }

    pub fn dut(&self) -> &Dut {
        &self.dut
    }

    pub fn design(&self) -> &Design {
        &self.design
    }

    /// Makes the next run the first of a process.
    pub fn restart(&mut self) {
        self.session = None;
    }

    /// Asks for a waveform of the runs to come. It is whole once this is dropped.
    pub fn dump(&mut self, path: &Path) -> Result<(), Error> {
        self.session()?.commands.wave(path);
        Ok(())
    }

    /// Resets the design and runs `program`, for up to `laps` accesses more than it has instructions.
    pub fn play(
        &mut self,
        program: &Program,
        stimulus: &Stimulus,
        laps: usize,
    ) -> Result<Exchange, Error> {
        let player = Player::new(self.design, program, stimulus, laps)?;
        let session = self.session()?;
        session.said.clear();
        let played = player.play(session);
        if !played.as_ref().is_ok_and(|exchange| exchange.mishap.is_none()) {
            self.restart();
        }
        played
    }

    /// Gives the design the stimulus of `case`, and returns the new case.
    pub fn rerun(&mut self, case: &Case) -> Result<Case, Error> {
        let Case { setup, program, exchange, forbidden, .. } = case;
        let old = exchange.as_deref().expect("it is a case of a design");
        let exchange = self.play(program, &old.stimulus, Self::LAPS)?;
        let mut new =
            Case::of_exchange(setup.clone(), program.clone(), exchange, forbidden.clone());
        if new.property == Some(tardis_checker::Property::ForbiddenState) {
            new.summary.clone_from(&case.summary);
        }
        Ok(new)
    }

    /// Far more accesses than a spin loop takes to end.
    pub const LAPS: usize = 10_000;

    fn session(&mut self) -> Result<&mut Session, Error> {
        if self.session.is_none() {
            let (session, design) = Session::start(&self.dut)?;
            if design != self.design {
                return Err(session.broken(&format!("greeted anew as another design: {design}")));
            }
            self.session = Some(session);
        }
        Ok(self.session.as_mut().expect("it has just been started"))
    }
}

/// One process of a design.
pub(crate) struct Session {
    process: Process,
    command: String,
    timeout: Duration,
    pub(crate) commands: Commands,
    /// Its last line of the protocol, and how many lines it has printed in all.
    last: Vec<u8>,
    lines: u64,
    /// Its last lines of its own, and whether any since the greeting was a complaint.
    said: VecDeque<String>,
    complained: bool,
}

/// Why a run is over before its time.
pub(crate) enum Cut {
    Error(Error),
    /// The design did this, such as `aborted`.
    Mishap(String),
}

impl From<Error> for Cut {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Session {
    fn start(Dut { command, timeout, .. }: &Dut) -> Result<(Self, Design), Error> {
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
            Ok(Message::Hello(design)) => Ok((Self { complained: false, ..session }, design)),
            Ok(_) => Err(session.nonsense("it comes before the greeting, `tardis:hello`")),
            Err(Cut::Mishap(ending)) => Err(session.broken(&format!("{ending} before it greeted"))),
            Err(Cut::Error(error)) => Err(error),
        }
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
            if let Some(message) = Message::of(line).filter(|_| line.ends_with(b"\n")) {
                line.clone_into(&mut self.last);
                return message.map_err(|cause| self.nonsense(&cause).into());
            }
            let line = printable(line);
            // The cause is in the first complaint, so the lines after it must not push it out.
            if self.said.len() == KEPT_LINES
                && !self.said.front().is_some_and(|it| wire::is_complaint(it))
            {
                self.said.pop_front();
            }
            self.complained |= wire::is_complaint(&line);
            if self.said.len() < KEPT_LINES && !line.is_empty() {
                self.said.push_back(line);
            }
        }
    }

    /// Whether it has reported a failed assertion, and gone on.
    pub(crate) fn has_complained(&self) -> bool {
        self.complained
    }

    pub(crate) fn mishap(&self, what: &str) -> Mishap {
        Mishap { what: format!("the design {what}"), output: self.said.clone().into() }
    }

    fn ended(&mut self) -> Cut {
        match self.process.ending() {
            (ending, true) => self.broken(&ending).into(),
            (ending, false) if self.complained => {
                Cut::Mishap(format!("reported an error and {ending}"))
            }
            (ending, false) => Cut::Mishap(ending),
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

    fn broken(&self, what: &str) -> Error {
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
