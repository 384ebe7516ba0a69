//! `tardis litmus`

mod finding;
mod formats;
mod keeper;
mod select;
mod text;
mod workers;

use std::path::PathBuf;
use std::time::Instant;

use tardis_checker::Verdict;
use tardis_core::{AnyProtocol, Model};
use tardis_dut::Simulator;
use tardis_fuzz::folder::save_case;
use tardis_litmus::{AnyHarness, DutHarness, Error, ErrorKind, Junit, Options, Report, Test};

use crate::flags::{self, Jobs, System};
use crate::output::{BAD, Status, UNSURE};
use crate::{cases, dut, progress};
use finding::{Answer, Finding, Totals};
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
    /// Give up an exhaustive search beyond this many states
    #[arg(long, value_name = "N", default_value_t = 5_000_000, requires = "exhaustive", value_parser = flags::up_to(u32::MAX.into()))]
    max_states: usize,
    /// Print the allowed states, and run nothing on the protocol
    #[arg(long, conflicts_with = "fault")]
    model_only: bool,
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
        (options.runs, options.seed) = (self.runs, self.seed);
        options.exhaustive = self.exhaustive.then_some(self.max_states);
        Ok(options)
    }

    fn harness(&self, protocol: AnyProtocol, options: Options) -> anyhow::Result<Harness> {
        Ok(match self.dut.get() {
            Some(dut) => Harness::Design(DutHarness::new(dut, options).into()),
            None => Harness::Protocol(AnyHarness::new(protocol, options)?.into()),
        })
    }

    /// Reads and runs one test, unless `--filter` leaves it out.
    fn examine(&self, input: &Input, model: Model, harness: &mut Harness) -> Option<Finding> {
        let (started, test) = (Instant::now(), input.read());
        let name = test.as_ref().map_or_else(|_| input.stem(), |test| test.name().into());
        if !self.selection.wants(&name) && (test.is_ok() || input.exists()) {
            return None;
        }
        let answer = test.and_then(|test| {
            let report = if self.model_only {
                Report::of_model(model, &test.allowed(model)?)
            } else {
                harness.run(&test)?
            };
            Ok(Answer { test, report, ran: !self.model_only, cases: Vec::new(), unfinished: None })
        });
        Some(Finding {
            file: input.label(),
            name,
            answer,
            seconds: started.elapsed().as_secs_f64(),
        })
    }

    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let (options, started) = (self.options(protocol)?, Instant::now());
        let suite = self.selection.inputs()?;
        // Nothing is to be made, or set aside, for a command that does not greet.
        self.dut.get().as_ref().map(Simulator::start).transpose()?;
        let keeper =
            self.out.as_ref().map(|out| Keeper::begin(protocol, out, &self, &options, &suite));
        let (mut keeper, inputs) = (keeper.transpose()?, self.selection.own(suite));
        let out = self.out.clone().unwrap_or(cases::DEFAULT_FOLDER.into());
        let harnesses = (0..self.jobs.count().min(inputs.len()))
            .map(|_| self.harness(protocol, options.clone()));
        let mut harnesses = harnesses.collect::<Result<Vec<_>, _>>()?;
        let format = if self.json { Format::Json } else { self.format };
        let mut printer = text::Printer::new(self.verbose || self.model_only);
        let (bar, mut totals, mut junit) =
            (progress::bar(Some(inputs.len() as u64)), Totals::default(), Junit::default());
        let examine =
            |harness: &mut Harness, input: &Input| self.examine(input, options.model(), harness);
        workers::in_order(&inputs, &mut harnesses, examine, |finding| {
            bar.inc(1);
            let Some(mut finding) = finding else { return Ok(()) };
            match &finding.answer {
                Err(error) if error.kind() == ErrorKind::Dut => return Err(error.clone().into()),
                Err(error) if error.kind() == ErrorKind::Skipped => {
                    totals.skipped += 1;
                    bar.suspend(|| {
                        note!("{UNSURE}skipped:{UNSURE:#} {}", error.in_file(&finding.file))
                    });
                    return Ok(());
                }
                _ => totals.add(&finding),
            }
            bar.set_message(format!(
                "{} of {} tests, {} failed",
                bar.position(),
                inputs.len(),
                totals.failed
            ));
            if let Ok(answer) = &mut finding.answer {
                let saved =
                    answer.report.failures.iter().map(|case| save_case(protocol, &out, case));
                answer.cases = saved.collect::<Result<_, _>>()?;
                let unfinished = answer.report.unfinished_case.as_ref();
                answer.unfinished =
                    unfinished.map(|case| save_case(protocol, &out, case)).transpose()?;
            }
            if let Some(keeper) = &mut keeper {
                keeper.add(protocol, bar.position() - 1, &finding)?;
            }
            bar.suspend(|| {
                if let Err(error) = &finding.answer {
                    let (style, word) = if finding.status() == Status::Limit {
                        (UNSURE, "limit")
                    } else {
                        (BAD, "error")
                    };
                    note!("{style}{word}:{style:#} {}", error.in_file(&finding.file));
                }
                match format {
                    Format::Text => printer.add(finding, inputs.len()),
                    Format::Json => say!("{}", formats::json(&finding)),
                    Format::Herd => {
                        formats::herd(&finding).into_iter().for_each(|log| say!("{log}"))
                    }
                    Format::Junit => formats::add_to_junit(&mut junit, &finding),
                }
            });
            Ok(())
        })?;
        drop(bar);
        // A failure may well upset a design's last checks.
        if totals.failed == 0 {
            harnesses.into_iter().try_for_each(Harness::close)?;
        }
        self.selection.check_found(totals.tests() + totals.skipped)?;
        let seconds = started.elapsed().as_secs_f64();
        let verdict = (!self.model_only).then(|| totals.verdict(options.setup.checks));
        if let Some(Verdict::Unproven(doubts)) = verdict.as_ref().filter(|_| format != Format::Text)
        {
            note!("{UNSURE}Nothing is proven:{UNSURE:#} {}.", doubts.join("; "));
        }
        match format {
            Format::Text => {
                printer.finish(protocol, &totals, verdict.as_ref(), options.model(), seconds)?
            }
            Format::Junit => say!("{}", junit.finish(verdict.as_ref(), seconds)),
            Format::Json | Format::Herd => {}
        }
        keeper.map_or(Ok(()), |mut keeper| keeper.save(protocol, true))?;
        Ok(totals.status(verdict.as_ref()))
    }
}
