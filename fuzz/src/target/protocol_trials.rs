//! One thread of a campaign on a model of a protocol.
//!
//! A campaign may also grow a corpus of inputs for cargo fuzz. A feature here is an item of coverage, and
//! a run that shows one that the corpus lacks is reported as a find.

use tardis_checker::Stop;
use tardis_core::{AnyProtocol, UnknownFault};

use super::TrialRunner;
use crate::Campaign;
use crate::campaign::Batch;
use crate::corpus::{Corpus, Features, Find};
use crate::feedback::Feedback;
use crate::generate::Generator;
use crate::scenario::Scenario;
use crate::trial::Trials;

pub(super) struct ProtocolTrials<'a> {
    campaign: &'a Campaign,
    trials: Trials,
    /// The last that was drawn. The next reuses its buffers.
    scenario: Scenario,
    /// With a corpus, the features that are covered so far. A thread does its runs in order, so the
    /// first run of the campaign to show a feature is also the first of its thread.
    covered: Option<(Features, Feedback)>,
}

impl<'a> ProtocolTrials<'a> {
    /// Prepares one thread's runs of `campaign`. With a `corpus`, it starts from a copy of that corpus's
    /// coverage. It fails if `protocol` lacks the seeded fault that the campaign names.
    pub(super) fn new(
        protocol: AnyProtocol,
        campaign: &'a Campaign,
        corpus: Option<&Corpus>,
    ) -> Result<Self, UnknownFault> {
        Ok(Self {
            campaign,
            trials: Trials::new(protocol, &campaign.setup)?,
            scenario: Scenario::default(),
            covered: corpus.map(|corpus| (corpus.covered.clone(), Feedback::default())),
        })
    }

    /// Draws the campaign's run with this number, does it, and returns how it ended. With a corpus, a
    /// passing run that shows new coverage is added to `finds`, and that coverage is no longer new.
    fn draw_and_run(&mut self, run: u64, finds: &mut Vec<Find>) -> Result<(), Stop> {
        let Self { campaign, trials, scenario, covered } = self;
        let Campaign { setup, space, strategy, .. } = campaign;
        let generator =
            Generator { protocol: trials.protocol(), setup, space, strategy: *strategy };
        generator.draw(scenario, run, &mut campaign.rng(run));
        trials.number = run;
        let Some((covered, feedback)) = covered else { return trials.run(scenario, &mut ()) };
        feedback.start();
        // A run that fails is left out: cargo fuzz would get no further than that.
        trials.run(scenario, feedback)?;
        let features = covered.add(feedback.features());
        if !features.is_empty() {
            finds.push(Find { input: scenario.clone().into(), features });
        }
        Ok(())
    }
}

impl TrialRunner for ProtocolTrials<'_> {
    /// Does the run with this number, and records in `batch` how it ended. Only a simulator can give an
    /// error, so this never does.
    fn run(&mut self, run: u64, batch: &mut Batch) -> Result<(), tardis_dut::Error> {
        let ending = self.draw_and_run(run, &mut batch.finds);
        batch.summary.record(run, &ending, |stop| self.trials.case(Some(stop)));
        Ok(())
    }

    /// Hands this thread's statistics to the campaign through `batch`: the evidence (counts of what the
    /// runs have checked) and the tally (how often each rule fired). It resets those counts, so that no
    /// later batch repeats them.
    fn flush(&mut self, batch: &mut Batch) {
        let runner = &mut self.trials.runner;
        batch.summary.evidence.add(&std::mem::take(runner.evidence()));
        batch.summary.tally = runner.tally().clone();
        // The points that were reached can stay, as merging them again changes nothing.
        runner.tally().fired.fill(0);
    }
}
