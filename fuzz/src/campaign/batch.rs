//! One thread of a campaign.

use std::ops::Range;

use fastrand::Rng;
use tardis_checker::{Runner, Stop, Violation};
use tardis_core::scheduler::{Pct, Uniform, Weighted};
use tardis_core::{Processor, Protocol, UnknownFault};

use super::{Campaign, Failure, Strategy, Summary};
use crate::generate::Generator;

/// About how many steps an operation takes.
const STEPS_PER_OP: usize = 7;

pub(super) struct Hunter<'a, P: Protocol> {
    campaign: &'a Campaign,
    runner: Runner<P>,
    generator: Generator,
    processors: &'static [Processor],
}

impl<'a, P: Protocol> Hunter<'a, P> {
    pub(super) fn new(campaign: &'a Campaign) -> Result<Self, UnknownFault> {
        Ok(Self {
            campaign,
            runner: Runner::new(&campaign.setup)?.covering(),
            generator: Generator::default(),
            processors: campaign.setup.processors::<P>(),
        })
    }

    /// Does the runs at these positions in the shard.
    pub(super) fn run(&mut self, positions: Range<u64>) -> Summary {
        let (mut summary, shard) = (Summary::default(), self.campaign.shard);
        for run in positions.map(|position| position * shard.count + shard.index) {
            summary.runs += 1;
            match self.run_one(run) {
                Ok(()) => {}
                Err(Stop::Limit(limit)) => {
                    *summary.inconclusive.entry(limit.to_string()).or_default() += 1;
                }
                Err(Stop::Violated(violation)) => {
                    self.record(&mut summary, run, &violation);
                    if self.campaign.fail_fast {
                        break;
                    }
                }
            }
        }
        summary.tally = self.runner.tally.clone();
        // The points reached can stay: merging them again changes nothing.
        self.runner.tally.fired.fill(0);
        summary
    }

    fn run_one(&mut self, run: u64) -> Result<(), Stop> {
        let Campaign { space, seed, strategy, .. } = self.campaign;
        // Seeds that differ by little must not share runs.
        let mut rng = Rng::with_seed(Rng::with_seed(*seed).u64(..) ^ run).fork();
        let config = space.draw(self.processors, &mut rng);
        let program = self.generator.generate(space, &config, &mut rng);
        let (runner, seed) = (&mut self.runner, rng.u64(..));
        match strategy {
            Strategy::Uniform => runner.run(&config, program, &mut Uniform::new(seed)),
            Strategy::Weighted => runner.run(&config, program, &mut Weighted::new::<P>(seed)),
            Strategy::Pct => {
                runner.run(&config, program, &mut Pct::new(seed, STEPS_PER_OP * program.ops()))
            }
        }
    }

    fn record(&self, summary: &mut Summary, run: u64, violation: &Violation) {
        match summary.position(Some(violation.property)) {
            Some(known) => summary.failures[known].count += 1,
            None => {
                let case = self.runner.case(&self.generator.program, Some(violation));
                summary.failures.push(Failure { run, count: 1, case: case.replayed::<P>() });
                summary.found_as.insert(run, violation.property);
            }
        }
    }
}
