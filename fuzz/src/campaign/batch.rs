//! One thread of a campaign.

use std::ops::Range;

use tardis_checker::Stop;
use tardis_core::{AnyProtocol, UnknownFault};

use super::{Campaign, Hunt, Summary};
use crate::corpus::{Coverage, Find};
use crate::feedback::Feedback;
use crate::generate::Generator;
use crate::scenario::Scenario;
use crate::trial::Trials;

/// What some consecutive runs came to. Its failures are as found, and have yet to be replayed.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) summary: Summary,
    pub(super) finds: Vec<Find>,
}

pub(super) struct Hunter<'a> {
    campaign: &'a Campaign,
    trials: Trials,
    scenario: Scenario,
    /// With a corpus, what is covered so far. A thread does its runs in order, so the first run
    /// of the campaign to show a feature is also the first of its thread.
    coverage: Option<(Coverage, Feedback)>,
}

impl<'a> Hunter<'a> {
    pub(super) fn new(
        protocol: AnyProtocol,
        campaign: &'a Campaign,
        coverage: Option<Coverage>,
    ) -> Result<Self, UnknownFault> {
        let (trials, scenario) = (Trials::new(protocol, &campaign.setup)?, Scenario::default());
        let coverage = coverage.map(|coverage| (coverage, Feedback::default()));
        Ok(Self { campaign, trials, scenario, coverage })
    }

    fn run_one(&mut self, run: u64, finds: &mut Vec<Find>) -> Result<(), Stop> {
        let Campaign { setup, space, strategy, .. } = self.campaign;
        let rng = &mut self.campaign.rng(run);
        let Self { trials, scenario, coverage, .. } = self;
        let protocol = trials.protocol();
        trials.number = run;
        Generator { protocol, setup, space, strategy: *strategy }.draw(scenario, run, rng);
        let Some((coverage, feedback)) = coverage else { return trials.run(scenario, &mut ()) };
        feedback.start();
        // A run that fails is left out: cargo fuzz would get no further than that.
        trials.run(scenario, feedback)?;
        let features = coverage.add(feedback.features());
        if !features.is_empty() {
            finds.push(Find { input: scenario.clone().into(), features });
        }
        Ok(())
    }
}

impl Hunt for Hunter<'_> {
    fn run(&mut self, positions: Range<u64>) -> Batch {
        let (Batch { mut summary, mut finds }, shard) = (Batch::default(), self.campaign.shard);
        for run in shard.runs(positions) {
            let ending = self.run_one(run, &mut finds);
            summary.record(run, &ending, |stop| self.trials.case(Some(stop)));
            if self.campaign.fail_fast && !summary.failures.is_empty() {
                break;
            }
        }
        let runner = &mut self.trials.runner;
        summary.evidence.add(&std::mem::take(runner.evidence()));
        summary.tally = runner.tally().clone();
        // The points reached can stay: merging them again changes nothing.
        runner.tally().fired.fill(0);
        Batch { summary, finds }
    }
}
