//! One thread of a campaign.

use std::ops::Range;

use fastrand::Rng;
use tardis_checker::Stop;
use tardis_core::{AnyProtocol, UnknownFault};

use super::{Campaign, Failure, Summary};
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

    /// Does the runs at these positions in the shard.
    pub(super) fn run(&mut self, positions: Range<u64>) -> Batch {
        let (Batch { mut summary, mut finds }, shard) = (Batch::default(), self.campaign.shard);
        for run in positions.map(|position| position * shard.count + shard.index) {
            let ending = self.run_one(run, &mut finds);
            summary.runs += 1;
            summary.evidence.record(&ending);
            if let Err(stop) = &ending {
                self.record(&mut summary, run, stop);
            }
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

    fn run_one(&mut self, run: u64, finds: &mut Vec<Find>) -> Result<(), Stop> {
        let Campaign { setup, space, strategy, seed, .. } = self.campaign;
        let Self { trials, scenario, coverage, .. } = self;
        // Seeds that differ by little must not share runs.
        let rng = &mut Rng::with_seed(Rng::with_seed(*seed).u64(..) ^ run).fork();
        let protocol = trials.protocol();
        trials.number = run;
        Generator { protocol, setup, space, strategy: *strategy }.draw(scenario, rng);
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

    fn record(&self, summary: &mut Summary, run: u64, stop: &Stop) {
        match stop {
            Stop::Limit(limit) => {
                if summary.evidence.unfinished[&limit.to_string()] <= Summary::UNFINISHED_CASES {
                    let mut case = self.trials.case(Some(stop));
                    case.summary = Some(limit.to_string());
                    summary.unfinished.insert(run, case);
                }
            }
            Stop::Violated(violation) => match summary.position(Some(violation.property)) {
                Some(known) => summary.failures[known].count += 1,
                None => {
                    let case = self.trials.case(Some(stop));
                    summary.failures.push(Failure { run, count: 1, case });
                    summary.found_as.insert(run, violation.property);
                }
            },
        }
    }
}
