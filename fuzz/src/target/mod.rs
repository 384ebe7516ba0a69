//! What is tested: a model of a protocol, or a design in a simulator.
//!
//! Campaigns, litmus suites, folders, replays and reports work through [`Target`], and so serve both.
//!
//! A trial is one random run of a campaign. A case is a saved run, which can be replayed.

mod coverage;
mod design;
mod design_trials;
mod protocol;
mod protocol_trials;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use serde_json::Value;
use tardis_checker::internal::Tally;
use tardis_checker::{
    Case, CaseError, Checks, Evidence, Inapplicable, Pass, Property, Setup, Stop, Verdict,
};
use tardis_core::internal::Machine;
use tardis_core::{AnyProtocol, Space, Step, Trace, UnknownFault};
use tardis_litmus::Options;
use tardis_litmus::internal::TestRunner;

pub use coverage::{Coverage, Point, RuleCoverage};
pub use design::DesignTarget;

use crate::campaign::Batch;
use crate::folder::Flags;
use crate::{Campaign, Corpus};

/// Something that can be tested: it draws trials, runs them, shrinks those that fail, and tells of them.
pub trait Target: Send + Sync {
    /// The name that its cases and campaign folders carry.
    fn name(&self) -> &'static str;

    /// The flags besides its name that a campaign must keep, to be resumed or merged.
    fn flags(&self) -> Flags {
        Flags::default()
    }

    /// A copy, for a thread that may outlive the borrow.
    fn boxed(&self) -> Box<dyn Target>;

    /// Its rules, for what only a model can do: seeded faults, searches and cargo fuzz's inputs.
    fn protocol(&self) -> Result<AnyProtocol, TargetError>;

    /// Says why, if a check of `setup` would have nothing to check in any system of `space`.
    fn accepts(&self, setup: &Setup, space: &Space) -> Result<(), Inapplicable>;

    /// Makes sure that it starts, and that it can do the runs of a campaign of `space`, if one is given.
    fn probe(&self, _space: Option<&Space>) -> Result<(), TargetError> {
        Ok(())
    }

    /// Makes the worker that draws and does the random runs of `campaign` on one thread. Given a `corpus`
    /// of fuzz inputs, the worker also reports each run that reaches coverage which the corpus lacks.
    fn trial_runner<'a>(
        &'a self,
        campaign: &'a Campaign,
        corpus: Option<&Corpus>,
    ) -> Result<Box<dyn TrialRunner + 'a>, UnknownFault>;

    /// How many runs of `space` take a few milliseconds. A campaign can end only between such batches.
    fn batch_size(&self, space: &Space) -> u64;

    /// What runs litmus tests on one thread.
    fn test_runner(&self, options: Options) -> Result<Box<dyn TestRunner>, TargetError>;

    /// Runs `case` again and judges it afresh. Where the run is made of steps, `observe` sees the
    /// initial state, and then each step with the state after it.
    fn replay(
        &self,
        case: &Case,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<Replayed, TargetError>;

    /// A case that has just failed, marked as not reproducible unless it fails again by itself.
    fn confirm(&self, case: Case) -> Case;

    /// Runs `case` again and, if it still fails, looks for a smaller case that breaks the same property.
    fn minimize(&self, case: &Case, limits: Minimizing) -> Result<Minimized, TargetError>;

    /// Reads the text of one of its cases.
    fn read_case(&self, text: &str) -> Result<Case, CaseError>;

    /// The text of one of its cases.
    fn write_case(&self, case: &Case) -> String;

    /// Why `case` fails, in several lines, if there is more to say than its summary.
    fn explain(&self, case: &Case) -> Result<Option<String>, UnknownFault>;

    /// Why a failure might not recur: a clause that follows "Not minimized, as".
    fn why_irreproducible(&self) -> String;

    /// What to say if a replay of `saved` fails no check: the words that follow "No check failed",
    /// and the line of JSON.
    fn tell_passed_replay(&self, saved: &Case) -> (String, Value);

    /// What to say of `pass`: the checks that apply but never had anything to check, and the range
    /// of systems that ran.
    fn tell_pass(&self, pass: &Pass) -> (Vec<Property>, String);

    /// How much some runs did, such as `1,024 rule firings`.
    fn tell_work(&self, evidence: &Evidence, tally: &Tally) -> String;

    /// What `tally` says of each rule and coverage point that can be seen from outside.
    fn coverage(&self, _tally: &Tally) -> Coverage {
        Coverage::default()
    }
}

/// Draws and runs the trials of a campaign, on one thread.
pub trait TrialRunner: Send {
    /// Does the run with this number, and records it in `batch`.
    fn run(&mut self, run: u64, batch: &mut Batch) -> Result<(), tardis_dut::Error>;

    /// Called at the end of each batch of runs. A runner that keeps counts of its own, such as of rule
    /// firings, moves them into `batch` here.
    fn flush(&mut self, _batch: &mut Batch) {}

    /// Does any checks that follow its last run.
    fn close(&mut self) -> Result<(), tardis_dut::Error> {
        Ok(())
    }
}

/// Why a target could not do what was asked.
#[derive(Debug, thiserror::Error)]
pub enum TargetError {
    /// The protocol has no such seeded fault.
    #[error(transparent)]
    Fault(#[from] UnknownFault),
    /// The simulator does not start, or breaks the line protocol.
    #[error(transparent)]
    Simulator(#[from] tardis_dut::Error),
    /// This kind of target cannot do it, for this reason.
    #[error("{0}")]
    Unable(String),
}

/// How far a minimizer may go.
#[derive(Clone, Copy, Debug)]
pub struct Minimizing {
    /// Whether it may only remove and simplify, and not look for another program.
    pub same_program: bool,
    /// How long a simulator may take. A model's effort is counted in steps instead, so that its
    /// result is the same on any machine.
    pub time: Duration,
}

/// What came of minimizing a case.
pub enum Minimized {
    /// The smallest case that was found to fail in the same way.
    Smaller(Box<Case>),
    /// There was nothing to minimize, as this run of the case broke no property.
    DidNotFail(Box<Replayed>),
}

/// Minimizes a failure that a campaign or a suite has just found, giving a simulator up to a minute. It
/// is `None` if the case does not fail again. A panic in the minimizer is caught and returned as an
/// error, so that the caller can still report the failure.
pub fn minimize_found(target: &dyn Target, case: &Case) -> Result<Option<Case>, String> {
    let limits = Minimizing { same_program: false, time: Duration::from_secs(60) };
    match catch_unwind(AssertUnwindSafe(|| target.minimize(case, limits))) {
        Ok(Ok(Minimized::Smaller(case))) => Ok(Some(*case)),
        Ok(Ok(Minimized::DidNotFail(_))) => Ok(None),
        Ok(Err(error)) => Err(error.to_string()),
        Err(_) => Err("the minimizer panicked".into()),
    }
}

/// How a case went when it was run again.
pub struct Replayed {
    /// This run, with the property that it broke.
    pub case: Case,
    /// How it ended.
    pub ending: Result<(), Stop>,
    /// What it checked. How it ended is not yet recorded here.
    pub evidence: Evidence,
    /// The checks that must have had something to check for it to pass, whatever the user asks for.
    pub required: Checks,
    /// The rules that it fired.
    pub tally: Tally,
    /// How many steps of the saved schedule could not fire, or were not reached.
    pub skipped_steps: usize,
    /// Its operations, if the instant of each is known.
    pub trace: Option<Trace>,
}

impl Replayed {
    /// The verdict on this one replay: held, violated or unproven. `named` are the checks that the user
    /// asked for by name, and nothing is proven if one of them had nothing to check.
    pub fn verdict(&self, named: Checks) -> Verdict {
        let mut evidence = self.evidence.clone();
        match &self.ending {
            // With a count of 0, the verdict names the limit without adding "in 1 run".
            Err(Stop::Limit(limit)) => _ = evidence.unfinished.insert(limit.to_string(), 0),
            ending => evidence.record(ending),
        }
        evidence.verdict_naming(self.case.setup.checks, named | self.required)
    }
}
