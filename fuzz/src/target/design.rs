//! A design under test as a target: it runs in a simulator, and only its ports can be seen. The design is
//! a user's hardware, and a *case* is a saved run of it.

use std::fs::File;
use std::path::PathBuf;

use serde_json::{Value, json};
use tardis_checker::internal::{Tally, counted, exchange};
use tardis_checker::{Case, CaseError, Evidence, Inapplicable, Pass, Property, Setup};
use tardis_core::internal::Machine;
use tardis_core::{AnyProtocol, Space, Step, UnknownFault};
use tardis_dut::{Dut, Simulator, draw_run};
use tardis_litmus::Options;
use tardis_litmus::internal::{DutHarness, TestRunner};

use super::design_trials::DesignTrials;
use super::{Minimized, Minimizing, Replayed, Target, TargetError, TrialRunner};
use crate::folder::Flags;
use crate::{Campaign, Corpus};

/// A design under test.
#[derive(Clone, Debug, Default)]
pub struct DesignTarget {
    /// How to start it. Without that, its cases are judged as they were recorded: a command is
    /// started only if the user gives it, whatever a file says.
    pub dut: Option<Dut>,
    /// The most cycles that a request may wait when a case is run again, in place of the case's own.
    pub max_latency: Option<u64>,
    /// Where the simulator is to write the waveform of a case that is run again.
    pub wave: Option<PathBuf>,
}

impl DesignTarget {
    /// How to start it, or else an error that says why it must run.
    pub(super) fn command(&self, why_running: &str) -> Result<&Dut, tardis_dut::Error> {
        let missing = || tardis_dut::Error::Broken(format!("{why_running}: give --dut"));
        self.dut.as_ref().ok_or_else(missing)
    }

    /// Runs the requests of the case `saved` again in a new simulator process, and returns the case of
    /// that run. It applies this target's `max_latency` and writes its waveform, if they are set.
    fn rerun(&self, dut: &Dut, saved: &Case) -> Result<Case, TargetError> {
        let mut simulator = Simulator::start(dut)?;
        if let Some(path) = &self.wave {
            // Otherwise the design would be blamed for a bad path, or credited with an old file.
            File::create(path).map_err(|cause| {
                TargetError::Unable(format!("cannot write {}: {cause}", path.display()))
            })?;
            simulator.dump(path)?;
        }
        let mut wanted = saved.clone();
        if let (Some(exchange), Some(cycles)) = (&mut wanted.exchange, self.max_latency) {
            exchange.stimulus.max_latency = cycles;
        }
        let mut again = simulator.rerun(&wanted)?;
        if again.property.is_none() {
            simulator.close()?;
            // If the saved failure was already known not to recur every time, one good run does not show
            // that it is gone, so the new case keeps that mark.
            again.limit = saved.limit.filter(|_| !saved.is_reproducible()).or(again.limit);
        }
        Ok(again)
    }
}

impl Target for DesignTarget {
    fn name(&self) -> &'static str {
        exchange::TARGET_NAME
    }

    fn flags(&self) -> Flags {
        let flags = |dut: &Dut| json!({ "dut": dut.command, "max-latency": dut.max_latency });
        self.dut.as_ref().map(flags).map(Flags::of).unwrap_or_default()
    }

    fn boxed(&self) -> Box<dyn Target> {
        Box::new(self.clone())
    }

    fn protocol(&self) -> Result<AnyProtocol, TargetError> {
        Err(TargetError::Unable("that needs a model of a protocol, and this is a design".into()))
    }

    fn accepts(&self, setup: &Setup, _: &Space) -> Result<(), Inapplicable> {
        exchange::applies_to_ports(setup)
    }

    /// Finds a bad command or bad flags before any work begins: starts the simulator once and, given a
    /// `space`, checks that a run of it can be drawn for the design.
    fn probe(&self, space: Option<&Space>) -> Result<(), TargetError> {
        let Some(dut) = &self.dut else { return Ok(()) };
        let simulator = Simulator::start(dut)?;
        if let Some(space) = space {
            draw_run(dut, simulator.design(), space, &mut fastrand::Rng::with_seed(0))?;
            simulator.close()?;
        }
        Ok(())
    }

    /// Makes the worker that draws and does the random runs of `campaign` on one thread, in a simulator
    /// of its own. A corpus is ignored, since a design shows no coverage.
    fn trial_runner<'a>(
        &'a self,
        campaign: &'a Campaign,
        _: Option<&Corpus>,
    ) -> Result<Box<dyn TrialRunner + 'a>, UnknownFault> {
        Ok(Box::new(DesignTrials::new(self, campaign)))
    }

    fn batch_size(&self, _: &Space) -> u64 {
        4
    }

    /// Makes the worker that runs litmus tests on the design. It is an error if there is no command to
    /// start the simulator.
    fn test_runner(&self, options: Options) -> Result<Box<dyn TestRunner>, TargetError> {
        Ok(Box::new(DutHarness::new(
            self.command("litmus tests run on the design")?.clone(),
            options,
        )))
    }

    /// Runs `saved` again in the simulator and judges that run. With no command to start one, it judges
    /// the recorded run instead. A design shows no steps or rules, so the observer is never called and
    /// the tally is empty.
    fn replay(
        &self,
        saved: &Case,
        _: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<Replayed, TargetError> {
        let mut case = match &self.dut {
            Some(dut) => self.rerun(dut, saved)?,
            None => saved.clone(),
        };
        let mut evidence = Evidence::default();
        exchange::of(&case).count(&case.program, &case.setup, &mut evidence);
        let ending = exchange::judge_case(&case);
        if let Err(stop) = &ending {
            case.note(stop);
        }
        Ok(Replayed {
            required: case.setup.checks,
            case,
            ending,
            evidence,
            tally: Tally::default(),
            skipped_steps: 0,
            trace: None,
        })
    }

    /// If the design no longer starts, the case stays as it is: the campaign's next run reports that.
    fn confirm(&self, case: Case) -> Case {
        self.dut.as_ref().and_then(|dut| dut.confirmed(case.clone()).ok()).unwrap_or(case)
    }

    /// Shrinks `case` by running it in the simulator again and again, within the time of `limits`.
    fn minimize(&self, case: &Case, limits: Minimizing) -> Result<Minimized, TargetError> {
        let dut = self.command("a design's case is minimized by running it again")?;
        // The minimizer must know which instruction made each access. A saved case does not say, and a
        // new run does.
        let again = self.replay(case, &mut |_, _| {})?;
        if again.case.property.is_none() {
            return Ok(Minimized::DidNotFail(again.into()));
        }
        Ok(Minimized::Smaller(tardis_dut::minimize(dut, &again.case, limits.time)?.into()))
    }

    fn read_case(&self, text: &str) -> Result<Case, CaseError> {
        exchange::read_case(text)
    }

    fn write_case(&self, case: &Case) -> String {
        exchange::write_case(case)
    }

    fn explain(&self, case: &Case) -> Result<Option<String>, UnknownFault> {
        Ok(exchange::explain_case(case))
    }

    /// The likely reasons that a design failed in a campaign but not in a fresh simulator process, as a
    /// clause that follows "Not minimized, as".
    fn why_irreproducible(&self) -> String {
        "it did not recur in a process of its own. A reset may leave state behind, or `settle` be \
         too short"
            .into()
    }

    /// What to print when a replay of `saved` fails no check: the words that follow "No check failed",
    /// and the line of JSON. If the case had failed and the simulator ran it again, both say that the
    /// failure did not recur.
    fn tell_passed_replay(&self, saved: &Case) -> (String, Value) {
        let did_not_recur = saved.property.filter(|_| self.dut.is_some());
        let words = match (did_not_recur, &self.dut) {
            (Some(property), _) => format!(
                "in this run.\nThe failure of {property} did not recur: either the design has \
                 changed, or its seed and its requests do not decide its runs."
            ),
            (None, Some(_)) => "in this run.".into(),
            (None, None) => "in the recorded run.".into(),
        };
        (words, json!({ "property": null, "did_not_recur": did_not_recur }))
    }

    fn tell_pass(&self, pass: &Pass) -> (Vec<Property>, String) {
        (exchange::unexercised_at_ports(pass), pass.to_string())
    }

    fn tell_work(&self, evidence: &Evidence, _: &Tally) -> String {
        counted(evidence.operations, "operation")
    }
}
