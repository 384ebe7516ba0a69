//! `tardis litmus`

mod finding;
mod formats;
mod keeper;
pub(crate) mod kept;
mod select;
mod text;
mod workers;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use tardis_core::AnyProtocol;
use tardis_dut::Simulator;
use tardis_fuzz::folder::save_case;
use tardis_fuzz::internal::minimize_found;
use tardis_litmus::{AnyHarness, DutHarness, Error, ErrorKind, Junit, Options, Report, Test};

use crate::flags::{self, Jobs, System};
use crate::interrupt::Interrupt;
use crate::output::{Status, UNSURE, count};
use crate::{cases, dut, progress, render};
use finding::{Answer, Finding, Totals};
use formats::Sink;
use keeper::Keeper;
use select::{Input, Selection};

/// Run herdtools litmus tests on the protocol, against a reference model
///
/// A test passes if every run passes every check, no forbidden state is seen, and every allowed
/// state is; a design under test need not show them all. Whatever the flags leave unset varies from run to run.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis litmus
  tardis litmus --filter SB --exact --processor tso
  tardis litmus --generate 6 --format herd
  tardis litmus --filter lock --model-only")]
pub(crate) struct Args {
    #[command(flatten)]
    selection: Selection,
    /// How many random runs each test gets
    #[arg(long, value_name = "N", default_value_t = Options::default().runs, conflicts_with_all = ["exhaustive", "model_only"])]
    runs: u64,
    /// It decides every run
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Search every interleaving of one system, instead of running at random
    #[arg(long, conflicts_with = "model_only")]
    exhaustive: bool,
    /// Give up an exhaustive search beyond this many states from one start
    #[arg(long, value_name = "N", default_value_t = 5_000_000, requires = "exhaustive", value_parser = flags::up_to(u32::MAX.into()))]
    max_states: usize,
    /// Start every run and search with empty caches, and none after a warm-up
    #[arg(long, conflicts_with = "model_only")]
    cold: bool,
    /// Print the allowed states, and run nothing on the protocol
    #[arg(long, conflicts_with = "fault")]
    model_only: bool,
    /// Give up a test whose reference model has more states than this [default: 4000000]
    #[arg(long, value_name = "N", value_parser = flags::up_to(1 << 31))]
    model_states: Option<usize>,
    /// Save failures as they were found
    #[arg(long)]
    no_minimize: bool,
    /// How to print the results
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Print JSON Lines
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Print a histogram for every test of a suite
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    jobs: Jobs,
    /// Keep the results and failing cases in this folder [default: only cases, in tardis-out]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Continue the suite in --out, if any; give the same tests and flags
    #[arg(long, requires = "out")]
    resume: bool,
    #[command(flatten)]
    system: System,
    #[command(flatten)]
    dut: dut::Flags,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// Histograms and a summary
    Text,
    /// JSON Lines, a line a test
    Json,
    /// A log in the format of litmus7, for mcompare7
    Herd,
    /// JUnit XML, for CI
    Junit,
}

/// What runs tests, one after another.
enum Harness {
    Protocol(Box<AnyHarness>),
    Design(Box<DutHarness>),
}

impl Harness {
    fn run(&mut self, test: &Test) -> Result<Report, Error> {
        match self {
            Self::Protocol(harness) => harness.run(test),
            Self::Design(harness) => harness.run(test),
        }
    }

    fn close(self) -> Result<(), Error> {
        if let Self::Design(harness) = self { harness.close() } else { Ok(()) }
    }
}

impl Args {
    fn options(&self, protocol: AnyProtocol) -> anyhow::Result<Options> {
        let mut options = Options::default();
        options.setup = self.system.testing.setup(protocol)?;
        let space = self.system.space(protocol)?;
        options.space = space.or(flags::fault_needs(protocol, &options.setup, space)?);
        let (mut systems, searched) = (options.space, protocol.config(&options.space));
        if self.exhaustive {
            (systems.memory, systems.requests) = (Some(searched.memory), Some(searched.requests));
        }
        options.setup.applies_to(protocol, &systems)?;
        (options.runs, options.seed, options.warm_starts) = (self.runs, self.seed, !self.cold);
        options.exhaustive = self.exhaustive.then_some(self.max_states);
        options.model_states = self.model_states.unwrap_or(options.model_states);
        Ok(options)
    }

    fn harness(&self, protocol: AnyProtocol, options: Options) -> anyhow::Result<Harness> {
        Ok(match self.dut.get() {
            Some(dut) => Harness::Design(DutHarness::new(dut, options).into()),
            None => Harness::Protocol(AnyHarness::new(protocol, options)?.into()),
        })
    }

    fn sink(&self) -> Sink {
        match if self.json { Format::Json } else { self.format } {
            Format::Text => Sink::Text(text::Printer::new(self.verbose || self.model_only).into()),
            Format::Json => Sink::Json,
            Format::Herd => Sink::Herd,
            Format::Junit => Sink::Junit(Junit::default()),
        }
    }

    /// Reads and runs one test, unless `--filter` leaves it out.
    fn examine(
        &self,
        protocol: AnyProtocol,
        options: &Options,
        input: &Input,
        harness: &mut Harness,
    ) -> Option<Finding> {
        let (started, test, model) = (Instant::now(), input.read(), options.model());
        let name = test.as_ref().map_or_else(|_| input.stem(), |test| test.name().into());
        if !self.selection.wants(&name) && (test.is_ok() || input.exists()) {
            return None;
        }
        let answer = test.and_then(|test| {
            let mut report = if self.model_only {
                Report::of_model(model, &test.allowed_within(model, options.model_states)?)
            } else {
                harness.run(&test)?
            };
            for case in report.failures.iter_mut().filter(|_| !self.no_minimize) {
                match minimize_found(protocol, self.dut.get().as_ref(), case) {
                    Ok(Some(small)) => *case = small,
                    Ok(None) => {}
                    Err(error) => render::not_minimized(case, &error),
                }
            }
            Ok(Answer { test, report, ran: !self.model_only, cases: Vec::new(), unfinished: None })
        });
        Some(Finding {
            file: input.label(),
            name,
            answer,
            seconds: started.elapsed().as_secs_f64(),
        })
    }

    fn save_cases(&self, protocol: AnyProtocol, answer: &mut Answer) -> anyhow::Result<()> {
        let folder = self.out.as_deref().unwrap_or(Path::new(cases::DEFAULT_FOLDER));
        let save = |case| save_case(protocol, folder, case);
        answer.cases = answer.report.failures.iter().map(save).collect::<Result<_, _>>()?;
        answer.unfinished = answer.report.unfinished_case.as_ref().map(save).transpose()?;
        Ok(())
    }

    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let (mut options, started) = (self.options(protocol)?, Instant::now());
        let suite = self.selection.inputs()?;
        // Nothing is to be made, or set aside, for a command that does not greet.
        self.dut.get().as_ref().map(Simulator::start).transpose()?;
        let interrupt = Interrupt::catch()?;
        options.stop = interrupt.flag();
        let keeper =
            self.out.as_ref().map(|out| Keeper::begin(protocol, out, &self, &options, &suite));
        let (mut keeper, inputs) = (keeper.transpose()?, self.selection.own(suite));
        let (mut sink, mut totals, mut done) = (self.sink(), Totals::default(), 0);
        if let Some(keeper) = &mut keeper {
            keeper.part().tests.iter().for_each(|test| sink.add_kept(test));
            (totals, done) = (Totals::of_kept(keeper.part()), keeper.done().min(inputs.len()));
            if done > 0 && self.dut.get().is_some() {
                let tests = count(totals.tests(), "test");
                note!("note: the folder has {tests}, which say nothing of a design rebuilt since");
            }
        }
        let (all, rest) = (inputs.len(), &inputs[done..]);
        let harnesses =
            (0..self.jobs.count().min(rest.len())).map(|_| self.harness(protocol, options.clone()));
        let mut harnesses = harnesses.collect::<Result<Vec<_>, _>>()?;
        let bar = progress::bar(Some(all as u64));
        let examine = |harness: &mut _, input: &_| self.examine(protocol, &options, input, harness);
        workers::in_order(rest, &mut harnesses, examine, |finding| {
            // The signal may have cut this test short.
            if interrupt.happened() {
                return Ok(ControlFlow::Break(()));
            }
            done += 1;
            let Some(mut finding) = finding else { return Ok(ControlFlow::Continue(())) };
            match &mut finding.answer {
                Ok(answer) => self.save_cases(protocol, answer)?,
                Err(error) if error.kind() == ErrorKind::Dut => return Err(error.clone().into()),
                Err(error) if error.kind() == ErrorKind::Skipped => {
                    let why = error.clone();
                    totals.skipped += 1;
                    bar.suspend(|| sink.skip(&finding, &why));
                    return Ok(ControlFlow::Continue(()));
                }
                Err(_) => {}
            }
            totals.add(&finding);
            if let Some(keeper) = &mut keeper {
                keeper.add(protocol, done as u64 - 1, &finding)?;
            }
            bar.set_position(done as u64);
            bar.set_message(format!("{done} of {all} tests, {} failed", totals.failed));
            bar.suspend(|| sink.add(finding, all));
            Ok(ControlFlow::Continue(()))
        })?;
        drop(bar);
        totals.left = (all - done) as u64;
        // A failure may well upset a design's last checks.
        if totals.failed == 0 && totals.left == 0 {
            harnesses.into_iter().try_for_each(Harness::close)?;
        }
        self.selection.check_found(totals.tests() + totals.skipped + totals.left)?;
        let saved = keeper.map_or(Ok(()), |mut keeper| keeper.save(protocol, totals.left == 0));
        let verdict = (!self.model_only).then(|| totals.verdict(options.setup.checks));
        let seconds = started.elapsed().as_secs_f64();
        sink.finish(protocol, &totals, verdict.as_ref(), options.model(), seconds)?;
        if totals.left > 0 {
            let advice = if self.out.is_some() { " To go on, add --resume." } else { "" };
            note!("{UNSURE}Stopped{UNSURE:#} with {} to go.{advice}", count(totals.left, "test"));
        }
        saved.map(|()| totals.status(verdict.as_ref()))
    }
}
