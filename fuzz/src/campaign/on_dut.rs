//! One thread of a campaign on a design under test.

use std::ops::Range;

use tardis_checker::{Case, Evidence, Stop};
use tardis_dut::{Dut, Error, Simulator, draw_run};

use super::batch::Batch;
use super::{Campaign, Hunt};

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
        let (program, stimulus) = draw_run(self.dut, simulator.design(), space, rng)?;
        let exchange = simulator.play(&program, &stimulus, 0)?;
        exchange.count(&program, setup, evidence);
        if exchange.broken(&program, setup) == Ok(None) {
            return Ok(None);
        }
        let case = Case::of_exchange(setup.clone(), program, exchange, None);
        Ok(case.judge_exchange().and_then(Result::err).map(|stop| (stop, case)))
    }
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
