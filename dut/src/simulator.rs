//! A design that does one run after another.

use std::path::Path;

use tardis_checker::internal::exchange::{self, Design, Exchange, Stimulus};
use tardis_checker::{Case, Property};
use tardis_core::Program;

use crate::player::Player;
use crate::session::Session;
use crate::{Dut, Error};

/// A design that has greeted. After a failure of its own it is started again.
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

    /// Ends the process, which may have checks of its own for its end.
    pub fn close(self) -> Result<(), Error> {
        self.session.map_or(Ok(()), Session::close)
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
        let played = player.play(self.session()?);
        if !played.as_ref().is_ok_and(|exchange| exchange.failure.is_none()) {
            self.restart();
        }
        played
    }

    /// Runs the program of `case` on the design again, with the same timing of requests, and returns
    /// a case of what happened this time. Callers compare the two to see whether a failure
    /// reproduces.
    pub fn rerun(&mut self, case: &Case) -> Result<Case, Error> {
        let Case { setup, program, forbidden, .. } = case;
        let played = self.play(program, &exchange::of(case).stimulus, Self::LAPS)?;
        let (mut new, _) =
            exchange::new_case(setup.clone(), program.clone(), played, forbidden.clone());
        // The new run shows that the final state is forbidden, but only the old summary, which came
        // from the litmus test, says why.
        if new.property == Some(Property::ForbiddenState) {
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
