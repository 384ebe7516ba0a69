//! One thread of a campaign on a design under test.

use std::ops::Range;

use fastrand::Rng;
use tardis_checker::internal::exchange::{self, Design};
use tardis_checker::{Case, Evidence, Stop};
use tardis_core::Program;
use tardis_dut::{Dut, Error, Simulator, draw_run, fit_run};

use super::batch::Batch;
use super::{Campaign, Hunt};
use crate::generate::{Costs, Generator};
use crate::scenario::{Operation, Phase, Plot, Scenario, Spread};

/// About how many operations an ordinary run on a design has.
const USUAL_OPS: usize = 320;
/// The most laps that stand for an endless loop.
const LONGEST_LOOP: usize = 1 << 14;

pub(super) struct DutHunter<'a> {
    campaign: &'a Campaign,
    dut: &'a Dut,
    /// It is started by the thread, so that all start at once.
    simulator: Option<Simulator>,
}

impl<'a> DutHunter<'a> {
    pub(super) fn new(campaign: &'a Campaign, dut: &'a Dut) -> Self {
        Self { campaign, dut, simulator: None }
    }

    fn run_one(
        &mut self,
        run: u64,
        evidence: &mut Evidence,
    ) -> Result<Option<(Stop, Case)>, Error> {
        let Campaign { setup, space, .. } = self.campaign;
        let simulator = match &mut self.simulator {
            Some(simulator) => simulator,
            none => none.insert(Simulator::start(self.dut)?),
        };
        let rng = &mut self.campaign.rng(run);
        let design = simulator.design();
        // With numbers of its own, so that it does not change the short runs of a seed.
        let own = &mut Rng::with_seed(!rng.get_seed());
        let long = draw_history(self.campaign, self.dut, design, run, own)
            .map(|outline| fit_run(self.dut, design, &outline, own));
        let (program, stimulus) = match long.transpose()?.flatten() {
            Some(long) => long,
            None => draw_run(self.dut, design, space, rng)?,
        };
        let exchange = simulator.play(&program, &stimulus, 0)?;
        exchange.count(&program, setup, evidence);
        if exchange.broken(&program, setup) == Ok(None) {
            return Ok(None);
        }
        let case = Case::of_exchange(setup.clone(), program, exchange, None);
        Ok(case.judge_exchange().and_then(Result::err).map(|stop| (stop, case)))
    }
}

/// Now and then, the program of a long history.
fn draw_history(
    campaign: &Campaign,
    dut: &Dut,
    design: &Design,
    run: u64,
    rng: &mut Rng,
) -> Option<Program> {
    let (mut space, mut scenario) = (campaign.space, Scenario::default());
    space.cores = space.cores.or((design.cores < 4).then_some(design.cores));
    // A request has starved once it has waited for `max_latency` cycles, and an access takes at least one.
    let endless = (dut.max_latency as usize).min(LONGEST_LOOP);
    let costs = Costs { usual: USUAL_OPS, endless: 3 * endless };
    let Campaign { setup, strategy, .. } = campaign;
    let generator =
        Generator { protocol: exchange::protocol(), setup, space: &space, strategy: *strategy };
    // A design is slow, so its long histories begin after half as many operations.
    let as_many = run.saturating_mul((2 * USUAL_OPS / Costs::OF_PROTOCOL.usual) as u64);
    if space.ops.is_some() || !generator.draw_history(&mut scenario, as_many, costs, rng) {
        return None;
    }
    if scenario.plot == Plot::Endless {
        scenario.plot = Plot::ReadBack;
        scenario.phases.push(Phase { laps: endless, ..Phase::once(scenario.ops.len()) });
    }
    // Each rendezvous is a round trip to the simulator. A core that is alone keeps in step without.
    let is_alone = |(_, ops): (Phase, &[Operation])| ops.iter().all(|op| op.core == ops[0].core);
    let alone = Vec::from_iter(scenario.phases().map(is_alone));
    scenario
        .phases
        .iter_mut()
        .zip(alone)
        .for_each(|(phase, is_alone)| phase.in_lockstep &= !is_alone);
    // The design's addresses are spaced out later.
    if space.addrs.is_none() {
        scenario.addrs = Spread::dense(scenario.addrs.used);
    }
    Some(scenario.program())
}

impl Hunt for DutHunter<'_> {
    fn run(&mut self, positions: Range<u64>) -> Batch {
        let mut batch = Batch::default();
        for run in self.campaign.shard.runs(positions) {
            let summary = &mut batch.summary;
            match self.run_one(run, &mut summary.evidence) {
                Ok(None) => summary.record(run, &Ok(()), |_| unreachable!("it held")),
                Ok(Some((stop, case))) => summary.record(run, &Err(stop), |_| case),
                Err(error) => summary.error = Some(error),
            }
            if summary.error.is_some() || self.campaign.fail_fast && !summary.failures.is_empty() {
                break;
            }
        }
        batch
    }

    fn close(&mut self) -> Result<(), Error> {
        self.simulator.take().map_or(Ok(()), Simulator::close)
    }
}
