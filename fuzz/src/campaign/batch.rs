//! One thread of a campaign.

use std::ops::Range;

use fastrand::Rng;
use tardis_checker::Stop;
use tardis_core::{Protocol, UnknownFault};

use super::{Campaign, Failure, Summary};
use crate::trial::{Plot, Trials};

pub(super) struct Hunter<'a, P: Protocol> {
    campaign: &'a Campaign,
    trials: Trials<P>,
}

impl<'a, P: Protocol> Hunter<'a, P> {
    pub(super) fn new(campaign: &'a Campaign) -> Result<Self, UnknownFault> {
        Ok(Self { campaign, trials: Trials::new(&campaign.setup, campaign.strategy)? })
    }

    /// Does the runs at these positions in the shard.
    pub(super) fn run(&mut self, positions: Range<u64>) -> Summary {
        let (mut summary, shard) = (Summary::default(), self.campaign.shard);
        for run in positions.map(|position| position * shard.count + shard.index) {
            let ending = self.run_one(run);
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
        summary
    }

    fn run_one(&mut self, run: u64) -> Result<(), Stop> {
        let Campaign { space, seed, .. } = self.campaign;
        // Seeds that differ by little must not share runs.
        let rng = &mut Rng::with_seed(Rng::with_seed(*seed).u64(..) ^ run).fork();
        self.trials.run(space, Plot::draw::<P>(space, rng), rng)
    }

    fn record(&self, summary: &mut Summary, run: u64, stop: &Stop) {
        match stop {
            Stop::Limit(limit) => {
                if summary.evidence.unfinished[&limit.to_string()] <= Summary::UNFINISHED_CASES {
                    let mut case = self.trials.case(stop);
                    case.summary = Some(limit.to_string());
                    summary.unfinished.insert(run, case);
                }
            }
            Stop::Violated(violation) => match summary.position(Some(violation.property)) {
                Some(known) => summary.failures[known].count += 1,
                None => {
                    let case = self.trials.case(stop).replayed::<P>();
                    summary.failures.push(Failure { run, count: 1, case });
                    summary.found_as.insert(run, violation.property);
                }
            },
        }
    }
}
