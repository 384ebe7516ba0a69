//! One thread of a campaign on a design under test.
//!
//! Most runs are short random programs. A few are long histories, which repeat a pattern for many laps,
//! to find bugs that need a counter to wrap or a request to starve. They come from the generator that
//! models of protocols use, and are adapted here to a simulator.

use fastrand::Rng;
use tardis_checker::internal::exchange::{self, Design};
use tardis_core::internal::one_of;
use tardis_core::{Processor, Program};
use tardis_dut::{Dut, Error, Simulator, draw_run, fit_run};

use super::{DesignTarget, TrialRunner};
use crate::Campaign;
use crate::campaign::Batch;
use crate::generate::{Costs, LongHistory};
use crate::scenario::{Operation, Phase, Plot, Scenario, Spread};

/// About how many operations an ordinary run on a design has.
const USUAL_OPS: usize = 320;
/// The most laps that stand for an endless loop.
const LONGEST_LOOP: usize = 1 << 14;

pub(super) struct DesignTrials<'a> {
    target: &'a DesignTarget,
    campaign: &'a Campaign,
    /// It is started by the first run, so that the threads start theirs side by side.
    simulator: Option<Simulator>,
}

impl<'a> DesignTrials<'a> {
    pub(super) fn new(target: &'a DesignTarget, campaign: &'a Campaign) -> Self {
        Self { target, campaign, simulator: None }
    }
}

impl TrialRunner for DesignTrials<'_> {
    /// Draws the campaign's run with this number, plays it in the simulator, and records in the batch
    /// what it checked and how it ended. A long history that does not fit the design gives way to a short
    /// run.
    fn run(&mut self, run: u64, Batch { summary, .. }: &mut Batch) -> Result<(), Error> {
        let Campaign { setup, space, .. } = self.campaign;
        let dut = self.target.command("a campaign runs on the design")?;
        let simulator = match &mut self.simulator {
            Some(simulator) => simulator,
            unstarted => unstarted.insert(Simulator::start(dut)?),
        };
        let design = simulator.design();
        let rng = &mut self.campaign.rng(run);
        // A long history has its own random numbers, so that trying for one does not change the short run
        // that this seed gives.
        let history_rng = &mut Rng::with_seed(!rng.get_seed());
        let long_run = match draw_history(self.campaign, dut, design, run, history_rng) {
            Some(program) => fit_run(dut, design, &program, history_rng)?,
            None => None,
        };
        let (program, stimulus) = match long_run {
            Some(long_run) => long_run,
            None => draw_run(dut, design, space, rng)?,
        };
        // These programs have no loops, so they are allowed 0 accesses beyond their instructions.
        let played = simulator.play(&program, &stimulus, 0)?;
        played.count(&program, setup, &mut summary.evidence);
        let (case, ending) = exchange::new_case(setup.clone(), program, played, None);
        summary.record(run, &ending, |_| case);
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        self.simulator.take().map_or(Ok(()), Simulator::close)
    }
}

/// The program of a long history for `design`, if the run with this number is to be one. Most are not,
/// and none is if the user has set the number of operations. An endless loop is unrolled into a fixed
/// number of laps.
fn draw_history(
    campaign: &Campaign,
    dut: &Dut,
    design: &Design,
    run: u64,
    rng: &mut Rng,
) -> Option<Program> {
    let mut space = campaign.space;
    if space.ops.is_some() {
        return None;
    }
    // Histories often use up to four cores, so they are cut down to fit a design that has fewer.
    space.cores = space.cores.or((design.cores < 4).then_some(design.cores));
    // A request has starved once it has waited for `max_latency` cycles, and an access takes at least
    // one. So that many laps are as good as endless.
    let endless_laps = (dut.max_latency as usize).min(LONGEST_LOOP);
    // The costs decide how often a history is drawn. A lap is estimated at three operations.
    let costs = Costs { usual: USUAL_OPS, endless: 3 * endless_laps };
    // Long histories grow more common with the run's number, counted in a model's shorter runs. A design
    // is slow, so the factor of 2 brings them on after half as many operations.
    let runs_of_a_model = run.saturating_mul((2 * USUAL_OPS / Costs::OF_PROTOCOL.usual) as u64);
    // A design has no guards to evaluate, so they add 0 to the cost.
    let history = LongHistory::draw(&space, runs_of_a_model, costs, |_| 0, rng)?;

    let mut scenario = Scenario::default();
    // A program for cores with store buffers has more fences.
    if campaign.setup.model.is_none_or(|model| model.buffers_stores()) {
        scenario.config.processor = one_of(&[Processor::InOrder, Processor::Tso], rng);
    }
    scenario.draw_program(space, history.outline(), rng);
    history.lengthen(&mut scenario, rng);
    if scenario.plot == Plot::Endless {
        scenario.plot = Plot::ReadBack;
        scenario.phases.push(Phase { laps: endless_laps, ..Phase::once(scenario.ops.len()) });
    }
    // Each rendezvous is a round trip to the simulator, and a phase of one core needs none.
    let has_one_core =
        |(_, ops): (Phase, &[Operation])| ops.iter().all(|op| op.core == ops[0].core);
    let have_one_core = Vec::from_iter(scenario.phases().map(has_one_core));
    for (phase, has_one_core) in scenario.phases.iter_mut().zip(have_one_core) {
        phase.in_lockstep &= !has_one_core;
    }
    // The addresses are spaced out later, when the design's own are chosen for them.
    if space.addrs.is_none() {
        scenario.addrs = Spread::dense(scenario.addrs.used);
    }
    Some(scenario.program())
}
