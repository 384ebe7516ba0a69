//! A model of a protocol as a target: its rules run in this process.

use serde_json::{Value, json};
use tardis_checker::internal::{Runner, Tally, counted, read_case, write_case};
use tardis_checker::{
    Case, CaseError, Checks, Evidence, Inapplicable, Limit, Pass, Property, Setup,
};
use tardis_core::internal::Machine;
use tardis_core::{AnyProtocol, Space, Step, UnknownFault};
use tardis_litmus::Options;
use tardis_litmus::internal::{AnyHarness, TestRunner};

use super::protocol_trials::ProtocolTrials;
use super::{Coverage, Minimized, Minimizing, Replayed, Target, TargetError, TrialRunner};
use crate::minimize::{minimize_on, shrink_on};
use crate::{Campaign, Corpus};

impl Target for AnyProtocol {
    fn name(&self) -> &'static str {
        AnyProtocol::name(*self)
    }

    fn boxed(&self) -> Box<dyn Target> {
        Box::new(*self)
    }

    fn protocol(&self) -> Result<AnyProtocol, TargetError> {
        Ok(*self)
    }

    fn accepts(&self, setup: &Setup, space: &Space) -> Result<(), Inapplicable> {
        setup.applies_to(*self, space)
    }

    fn trial_runner<'a>(
        &'a self,
        campaign: &'a Campaign,
        corpus: Option<&Corpus>,
    ) -> Result<Box<dyn TrialRunner + 'a>, UnknownFault> {
        Ok(Box::new(ProtocolTrials::new(*self, campaign, corpus)?))
    }

    /// Estimates how many runs take a few milliseconds, so that a campaign, which can end only between
    /// batches, ends promptly. A size that the user has left open is taken to be a typical small one.
    fn batch_size(&self, &Space { cores, addrs, ops, .. }: &Space) -> u64 {
        const OPS_IN_A_BATCH: usize = 32_768;
        // Resetting eight of a core's lines costs about as much as one of its operations.
        let ops_of_a_core = ops.unwrap_or(4) + addrs.unwrap_or(2) / 8;
        let ops_of_a_run = cores.unwrap_or(2).saturating_mul(ops_of_a_core);
        (OPS_IN_A_BATCH / ops_of_a_run.max(1)).clamp(1, 1024) as u64
    }

    fn test_runner(&self, options: Options) -> Result<Box<dyn TestRunner>, TargetError> {
        Ok(Box::new(AnyHarness::new(*self, options)?))
    }

    /// Takes the steps of `saved` again on a new machine, showing each to `observe`, and returns how the
    /// run ended, what it checked and which rules it fired.
    fn replay(
        &self,
        saved: &Case,
        observe: &mut dyn FnMut(&Machine, Option<Step>),
    ) -> Result<Replayed, TargetError> {
        let mut runner = Runner::new(*self, &saved.setup)?.covering();
        let ending = runner.replay(saved, observe);
        let mut case = runner.case(&saved.program, ending.as_ref().err());
        case.forbidden.clone_from(&saved.forbidden);
        Ok(Replayed {
            skipped_steps: saved.schedule.len() - case.schedule.len(),
            case,
            ending,
            evidence: std::mem::take(runner.evidence()),
            // A minimized case may well end before one of its checks has anything to check.
            required: Checks::NONE,
            tally: runner.tally().clone(),
            trace: Some(runner.machine().trace().clone()),
        })
    }

    fn confirm(&self, case: Case) -> Case {
        case.replayed(*self)
    }

    fn minimize(&self, case: &Case, limits: Minimizing) -> Result<Minimized, TargetError> {
        let minimize = if limits.same_program { shrink_on } else { minimize_on };
        Ok(match minimize(*self, case)? {
            Some(smaller) => Minimized::Smaller(smaller.into()),
            None => Minimized::DidNotFail(self.replay(case, &mut |_, _| {})?.into()),
        })
    }

    fn read_case(&self, text: &str) -> Result<Case, CaseError> {
        read_case(*self, text)
    }

    fn write_case(&self, case: &Case) -> String {
        write_case(case, *self)
    }

    fn explain(&self, case: &Case) -> Result<Option<String>, UnknownFault> {
        case.explanation(*self)
    }

    fn why_irreproducible(&self) -> String {
        Limit::Irreproducible.to_string()
    }

    /// What to print when a replay of `saved` fails no check: the words that follow "No check failed",
    /// and the line of JSON. If the case failed when it was saved, the words say why it may pass now.
    fn tell_passed_replay(&self, saved: &Case) -> (String, Value) {
        let mut words = format!("in this run ({}).", saved.setup.checks);
        if let Some(property) = saved.property {
            words += &format!(
                " It broke {property} when it was saved: either the rules have changed, or it is \
                 not reproducible."
            );
        }
        (words, json!({ "property": null }))
    }

    fn tell_pass(&self, pass: &Pass) -> (Vec<Property>, String) {
        (pass.unexercised(*self), pass.of(*self).to_string())
    }

    fn tell_work(&self, _: &Evidence, tally: &Tally) -> String {
        counted(self.coverage(tally).firings(), "rule firing")
    }

    fn coverage(&self, tally: &Tally) -> Coverage {
        Coverage::of(*self, tally)
    }
}
