//! `tardis litmus`
//!
//! The *suite* is all the tests that the flags select, and a *shard* is the part of it that this process
//! runs. The *reference model* computes the final states that the consistency model allows a test. The
//! *target* is what is tested: a protocol, or a *design* in an external simulator.

mod answer;
mod formats;
mod select;
mod text;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use tardis_checker::internal::Pool;
use tardis_fuzz::folder::Folder;
use tardis_fuzz::internal::{
    Suite, SuiteFolder, Target, TestResult, Totals, find_record, minimize_found, save_case,
};
use tardis_litmus::internal::TestRunner;
use tardis_litmus::{ErrorKind, Junit, Options, Report};

use crate::flags::{self, Jobs, System};
use crate::interrupt::Interrupt;
use crate::output::{Status, UNSURE, count};
use crate::{cases, dut, fuzz, progress, render};
pub(crate) use answer::status;
use answer::{Answer, Finding};
use formats::Sink;
pub(crate) use formats::print_json;
use select::{Input, Selection};
pub(crate) use text::print_kept;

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
    pub(crate) dut: dut::Flags,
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

/// A test as a worker hands it over: its name, its answer, and how many seconds that took.
type Examined = (String, Answer, f64);

impl Args {
    /// The options that every test is run with, from the flags. If `--fault` seeds a bug that shows only
    /// in some systems, the settings that the flags leave open are chosen to suit it. Fails if the
    /// checks do not apply to `target`.
    fn options(&self, target: &dyn Target) -> anyhow::Result<Options> {
        let mut options = Options::default();
        options.setup = self.system.testing.setup(target)?;
        let space = self.system.space(target)?;
        options.space = space.or(flags::fault_needs(target, &options.setup, space)?);
        let mut systems = options.space;
        // A search is of one system, so the checks must apply to that one.
        if self.exhaustive {
            let searched = target.protocol()?.config(&options.space);
            (systems.memory, systems.requests) = (Some(searched.memory), Some(searched.requests));
        }
        target.accepts(&options.setup, &systems)?;
        (options.runs, options.seed, options.warm_starts) = (self.runs, self.seed, !self.cold);
        options.exhaustive = self.exhaustive.then_some(self.max_states);
        options.model_states = self.model_states.unwrap_or(options.model_states);
        Ok(options)
    }

    /// Locks and opens the folder of `--out`, which keeps this shard's results along with the tests and
    /// flags that they are for. With `--resume`, it continues from the results there. Otherwise it
    /// moves those aside.
    fn open_folder<'a>(
        &self,
        target: &'a dyn Target,
        path: &Path,
        options: &Options,
        suite: &[Input],
    ) -> anyhow::Result<SuiteFolder<'a>> {
        let suite = Suite {
            seed: options.seed,
            runs: options.runs,
            exhaustive: options.exhaustive.map(|states| format!("--max-states {states}")),
            model_only: self.model_only,
            model_states: self.model_states,
            cold: self.cold,
            filter: self.selection.patterns(),
            tests: select::identity(suite),
            setup: options.setup.clone(),
            space: options.space,
        };
        let folder = Folder::claim(path)?;
        let saved = if self.resume { find_record(target, path)? } else { None };
        if saved.is_none() {
            fuzz::set_aside(&folder)?;
        }
        Ok(SuiteFolder::open(target, folder, saved, suite, self.selection.shard())?)
    }

    fn sink(&self) -> Sink {
        match if self.json { Format::Json } else { self.format } {
            Format::Text => Sink::Text(text::Printer::new(self.verbose || self.model_only).into()),
            Format::Json => Sink::Json,
            Format::Herd => Sink::Herd,
            Format::Junit => Sink::Junit(Junit::default()),
        }
    }

    /// A worker's job for one test: reads it, runs it (or with `--model-only` lists its allowed
    /// states), and minimizes its failures. It is `None` if `--filter` leaves the test out.
    fn examine(
        &self,
        target: &dyn Target,
        options: &Options,
        input: &Input,
        runner: &mut dyn TestRunner,
    ) -> Option<Examined> {
        let (started, test, model) = (Instant::now(), input.read(), options.model());
        let name = test.as_ref().map_or_else(|_| input.stem(), |test| test.name().into());
        // A path that names no file is reported, whatever the filter.
        if !self.selection.wants(&name) && (test.is_ok() || input.exists()) {
            return None;
        }
        let answer = test.and_then(|test| {
            let mut report = if self.model_only {
                Report::of_model(model, &test.allowed_within(model, options.model_states)?)
            } else {
                runner.run(&test)?
            };
            for case in report.failures.iter_mut().filter(|_| !self.no_minimize) {
                match minimize_found(target, case) {
                    Ok(Some(small)) => *case = small,
                    Ok(None) => {}
                    Err(error) => render::not_minimized(case, &error),
                }
            }
            Ok((test, report))
        });
        Some((name, answer, started.elapsed().as_secs_f64()))
    }

    /// Turns the `answer` of the shard's `nth` test, from `file`, into the result that is counted and
    /// kept. Saves its failing and unfinished cases on the way. Fails if the design under test could
    /// not be run.
    fn result(
        &self,
        target: &dyn Target,
        nth: usize,
        file: String,
        answer: &Answer,
    ) -> anyhow::Result<TestResult> {
        let shard = self.selection.shard();
        // Shards take the tests in turn, so this is the test's place in the whole suite.
        let position = nth as u64 * shard.count + shard.index;
        let (test, report) = match answer {
            Ok(answer) => answer,
            // No later test could run either.
            Err(error) if error.kind() == ErrorKind::Dut => return Err(error.clone().into()),
            Err(error) => return Ok(TestResult::unanswered(position, file, error)),
        };
        let folder = self.out.as_deref().unwrap_or(Path::new(cases::DEFAULT_FOLDER));
        let cases = report.failures.iter().chain(&report.unfinished_case);
        let saved: Vec<_> =
            cases.map(|case| save_case(target, folder, case)).collect::<Result<_, _>>()?;
        Ok(TestResult::answered(position, file, test, report, !self.model_only, &saved))
    }

    /// Runs in parallel those of `inputs` that `folder` has no result for, until they are done or the
    /// user interrupts. Each result goes to `sink` and to `folder` in the order of the suite. The
    /// totals that it returns include the folder's earlier results.
    fn run_tests(
        &self,
        target: &dyn Target,
        options: &Options,
        inputs: &[Input],
        sink: &mut Sink,
        mut folder: Option<&mut SuiteFolder<'_>>,
    ) -> anyhow::Result<Totals> {
        let all = inputs.len();
        let mut totals = folder.as_ref().map(|folder| folder.record().totals()).unwrap_or_default();
        let mut done = folder.as_ref().map_or(0, |folder| folder.done().min(all));
        let rest = &inputs[done..];
        let runners =
            (0..self.jobs.count().min(rest.len())).map(|_| target.test_runner(options.clone()));
        let mut runners = runners.collect::<Result<Vec<_>, _>>()?;
        // A single runner works on the calling thread, and the pool then gets none.
        let mut own = if runners.len() == 1 { runners.pop() } else { None };
        let mut pool = Pool::new(runners);
        let examine = |runner: &mut Box<dyn TestRunner>, input| {
            self.examine(target, options, input, runner.as_mut())
        };
        let bar = progress::bar(Some(all as u64));
        pool.in_order(own.as_mut(), rest.iter(), examine, |examined| {
            // The signal may have cut a test short, so none counts once it has come.
            for examined in examined.take_while(|_| !options.stop.load(Relaxed)) {
                let (nth, file) = (done, inputs[done].label());
                done += 1;
                let Some((name, answer, seconds)) = examined else { continue };
                if let Err(why) = &answer
                    && why.kind() == ErrorKind::Skipped
                {
                    totals.skipped += 1;
                    bar.suspend(|| sink.skip(&file, &name, seconds, why));
                    continue;
                }
                let result = self.result(target, nth, file, &answer)?;
                let evidence = answer.as_ref().ok().map(|(_, report)| &report.evidence);
                totals.count(&result);
                evidence.inspect(|evidence| totals.evidence.add(evidence));
                if let Some(folder) = &mut folder {
                    folder.add(result.clone(), evidence)?;
                }
                bar.set_position(done as u64);
                bar.set_message(format!("{done} of {all} tests, {} failed", totals.failed));
                bar.suspend(|| sink.add(Finding { result, name, answer, seconds }, all));
            }
            anyhow::Ok(())
        })?;
        totals.left = (all - done) as u64;
        // Closing a design runs its own final checks. After a failure those may well fail too, so they
        // are run only if the suite finished without one.
        if totals.failed == 0 && totals.left == 0 {
            pool.workers().chain(&mut own).try_for_each(|runner| runner.close())?;
        }
        Ok(totals)
    }

    /// Runs the selected tests on `target`, reports each and then the whole suite, and returns the exit
    /// status. Results that a resumed folder already has are reported first, and are not run again.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        let (mut options, started) = (self.options(target)?, Instant::now());
        let suite = self.selection.inputs()?;
        // Nothing is to be made, or set aside, for a target that does not start.
        target.probe(None)?;
        let interrupt = Interrupt::catch()?;
        options.stop = interrupt.flag();
        let folder = self.out.as_ref().map(|out| self.open_folder(target, out, &options, &suite));
        let mut folder = folder.transpose()?;
        let mut sink = self.sink();
        let kept = folder.as_ref().map(|folder| folder.record().tests()).unwrap_or_default();
        kept.iter().for_each(|test| sink.add_kept(test));
        if !kept.is_empty() {
            self.dut.warn_of_rebuild(&count(kept.len(), "test"));
        }

        let inputs = self.selection.own(suite);
        let totals = self.run_tests(target, &options, &inputs, &mut sink, folder.as_mut())?;
        self.selection.check_found(totals.tests() + totals.skipped + totals.left)?;
        // The results are printed even if they cannot be saved.
        let saved = folder.map_or(Ok(()), |mut folder| folder.save(totals.left == 0));
        let verdict = (!self.model_only).then(|| totals.verdict(options.setup.checks));
        let seconds = started.elapsed().as_secs_f64();
        sink.finish(target, &totals, verdict.as_ref(), options.model(), seconds)?;
        if totals.left > 0 {
            let advice = if self.out.is_some() { " To go on, add --resume." } else { "" };
            note!("{UNSURE}Stopped{UNSURE:#} with {} to go.{advice}", count(totals.left, "test"));
        }
        saved?;
        Ok(status(&totals, verdict.as_ref()))
    }
}
