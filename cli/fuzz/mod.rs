//! `tardis fuzz`
//!
//! A *campaign* is the random runs of one seed and one set of flags. Its *record* is its settings and
//! its results so far, which the folder of `--out` keeps so that `--resume` can continue it.
//!
//! The *target* is what is tested: a protocol, or a *design*, which is a memory system in a simulator
//! that `--dut` starts.

mod results;

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde_json::Value;
use tardis_fuzz::folder::{Folder, FolderError, Record};
use tardis_fuzz::internal::{Corpus, Target, find_record, save_case};
use tardis_fuzz::{Campaign, Shard, Strategy};

use crate::flags::{self, Jobs, Size, System};
use crate::interrupt::Interrupt;
use crate::output::{self, Status, count};
use crate::visible::Harm;
use crate::{cases, dut, progress, render};
pub(crate) use results::CampaignResults;

/// Run random programs under random schedules, and minimize what fails
///
/// Whatever the flags leave unset varies from run to run.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis fuzz --time 1s
  tardis fuzz --seed 1 --runs 1000 --processor tso
  tardis fuzz --fault printed-l2miss --checks order # exit 1
  tardis fuzz --seed 1 --runs 200 --corpus inputs
  tardis fuzz --fault writeback-loses-data --visible # exit 1
  tardis fuzz --seed 1 --runs 4000 --shard 1/4 --out shard-1 --resume")]
pub(crate) struct Args {
    /// With --runs, it decides the result [default: TARDIS_SEED, or else random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Do this many runs, whatever fails
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 60))]
    runs: Option<u64>,
    /// End after this long, such as 90s or 8h [default: 10s, without --runs]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time: Option<Duration>,
    /// End at the first failure [default, without --runs]
    #[arg(long, conflicts_with = "keep_going")]
    fail_fast: bool,
    /// Go on after a failure [default, with --runs]
    #[arg(long)]
    keep_going: bool,
    /// Save failures as they were found
    #[arg(long)]
    no_minimize: bool,
    /// After a failure, look for a smallest program whose values the model forbids, for up to
    /// --time more, and write it as a litmus test
    #[arg(long)]
    visible: bool,
    #[command(flatten)]
    scheduling: Scheduling,
    #[command(flatten)]
    jobs: Jobs,
    /// Keep the cases, coverage and progress in this folder [default: only cases, in tardis-out]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Continue the campaign in --out, if any; a larger --runs extends it, and --time gives it that
    /// much longer
    #[arg(long, requires = "out")]
    pub(crate) resume: bool,
    /// Names a batch job, so that --resume adds its --time only once, however often it restarts
    #[arg(long, value_name = "ID", requires = "resume")]
    submission: Option<String>,
    /// Add the runs that reach new coverage to this folder, as inputs for cargo fuzz and `replay`
    #[arg(long, value_name = "DIR")]
    corpus: Option<PathBuf>,
    /// Do only part I of N of the runs, for `merge` to join; number them from 0 or from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    system: System,
    #[command(flatten)]
    pub(crate) dut: dut::Flags,
}

#[derive(clap::Args)]
pub(crate) struct Scheduling {
    /// How steps are chosen [default: weighted]
    #[arg(long, value_parser = flags::one_of(&[
        ("uniform", Strategy::Uniform),
        ("weighted", Strategy::Weighted),
        ("pct", Strategy::Pct),
    ]))]
    pub(crate) scheduler: Option<Strategy>,
}

/// A time such as `90s`; a bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.map_or_else(|| humantime::parse_duration(text), Ok);
    Some(time.map_err(|error| error.to_string())?)
        .filter(|time| !time.is_zero())
        .ok_or("it must not be 0".into())
}

/// Makes room in `folder` for a new campaign.
pub(crate) fn set_aside(folder: &Folder) -> anyhow::Result<()> {
    if let Some(aside) = folder.set_aside()? {
        note!("note: the folder held an earlier campaign, which is now in {}", aside.display());
    }
    Ok(())
}

/// The seed of a campaign with no `--seed`: `TARDIS_SEED` if that is set, or else a random one.
fn default_seed() -> anyhow::Result<u64> {
    let Some(text) = std::env::var_os("TARDIS_SEED").filter(|text| !text.is_empty()) else {
        return Ok(fastrand::u32(..).into());
    };
    let seed = text.to_str().and_then(|text| text.parse().ok());
    seed.with_context(|| {
        format!("TARDIS_SEED is `{}`, which is not a whole number", text.display())
    })
}

impl Args {
    /// Applies the command line's flags over `base`, a new campaign or a resumed one, and returns the
    /// result. `--runs` and `--time` are left to the caller. Fails if `target` does not accept the
    /// resulting settings.
    fn over(&self, target: &dyn Target, mut base: Campaign) -> anyhow::Result<Campaign> {
        base.setup = self.system.testing.over(target, base.setup)?;
        base.space = self.size.space()?.or(self.system.space(target)?).or(base.space);
        base.strategy = self.scheduling.scheduler.unwrap_or(base.strategy);
        base.seed = self.seed.unwrap_or(base.seed);
        base.shard = self.shard.unwrap_or(base.shard);
        base.fail_fast = self.fail_fast || base.fail_fast && !self.keep_going;
        base.minimize &= !self.no_minimize;
        base.jobs = self.jobs.count();
        target.accepts(&base.setup, &base.space)?;
        Ok(base)
    }

    /// The campaign that the flags ask for, when none is resumed. With `--runs`, it by default has no
    /// time limit and goes on after a failure. Without, it has a time limit and ends at the first
    /// failure.
    fn fresh(&self, target: &dyn Target) -> anyhow::Result<Campaign> {
        let mut base = Campaign::default();
        base.seed = self.seed.map_or_else(default_seed, Ok)?;
        base.runs = self.runs;
        base.time = self.time.or(base.time.filter(|_| self.runs.is_none()));
        base.fail_fast = self.runs.is_none();
        ensure!(
            self.seed.is_some() || self.shard.is_none(),
            "--shard needs --seed, the same for every shard, so that they split one campaign"
        );
        self.over(target, base)
    }

    /// The campaign that `--resume` continues: the one in `record`, with the further runs or time that
    /// the flags give it. Fails if the flags would change what it tests, or lower its number of runs.
    fn resumed(
        &self,
        target: &dyn Target,
        record: &Record,
        folder: &Path,
    ) -> anyhow::Result<Campaign> {
        let (saved, name) = (record.campaign(folder)?, folder.display());
        // A design's shell command is run only if the user gives it, and never because a folder has it.
        if let (Some(command), None) = (record.flags().get("dut").as_str(), self.dut.command()) {
            bail!("the campaign is of a design: give --dut {} again", render::quoted(command));
        }
        let mut campaign = self.over(target, saved.clone())?;
        if self.runs.is_some() {
            (campaign.runs, campaign.time) = (self.runs, None);
        }
        campaign.time = self.time.map(|more| more.saturating_add(record.time())).or(campaign.time);
        // A batch job that is restarted has been given its time already.
        let is_restart =
            self.submission.is_some() && self.submission.as_ref() == record.submission();
        if is_restart && self.time.is_some() {
            campaign.time = saved.time;
        }
        let runs = [saved.runs, campaign.runs].map(|runs| format!("--runs {}", runs.unwrap_or(0)));
        let fewer_runs = (campaign.runs < saved.runs).then_some(runs);
        let conflict = record.conflict(&Record::on(target, campaign.clone())).or(fewer_runs);
        if let Some([was, is]) = conflict {
            bail!("the campaign in {name} has {was}, so it cannot be resumed with {is}");
        }
        let done = record.summary().runs;
        ensure!(
            campaign.own_runs().is_none_or(|runs| runs >= done),
            "the campaign in {name} has done {}, which is more than --runs gives it",
            count(done, "run")
        );
        Ok(campaign)
    }

    /// Prepares to fuzz, and returns the folder for the results, the campaign, and its record so far.
    /// With `--out`, it locks that folder, resumes the campaign in it or moves that aside, and saves
    /// the record.
    fn begin(&self, target: &dyn Target) -> anyhow::Result<(Folder, Campaign, Record)> {
        // Nothing is to be made, or set aside, for a target that cannot do a run.
        target.probe(Some(&self.size.space()?))?;
        let Some(path) = &self.out else {
            let shared = Folder::for_cases(Path::new(cases::DEFAULT_FOLDER));
            let campaign = self.fresh(target)?;
            return Ok((shared, campaign.clone(), Record::on(target, campaign)));
        };
        // Bad flags must leave no folder behind.
        if !self.resume || !path.exists() {
            self.fresh(target)?;
        }
        // A bad `--corpus` must fail before an earlier campaign is moved aside.
        if let Some(corpus) = &self.corpus {
            fs::create_dir_all(corpus)
                .with_context(|| format!("cannot make {}", corpus.display()))?;
        }
        let mut folder = Folder::claim(path)?;
        let saved = if self.resume { find_record(target, path)? } else { None };
        let (campaign, mut record) = if let Some(record) = saved {
            let campaign = self.resumed(target, &record, path)?;
            self.dut.warn_of_rebuild(&count(record.summary().runs, "run"));
            (campaign, record)
        } else {
            set_aside(&folder)?;
            let campaign = self.fresh(target)?;
            (campaign.clone(), Record::on(target, campaign))
        };
        record.reopen(campaign.clone(), self.submission.clone());
        // A full disk shows now, and not after the first failure.
        folder.save_on(target, &mut record)?;
        Ok((folder, campaign, record))
    }

    /// Runs the campaign until it ends or is interrupted, prints the results, and returns the exit
    /// status. With `--visible`, it then looks for a program in which the bug behind the first failure
    /// gives values that the model forbids.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        let interrupt = Interrupt::catch()?;
        let (mut folder, campaign, mut record) = self.begin(target)?;
        flags::fault_needs(target, &campaign.setup, campaign.space)?;
        let mut corpus = match &self.corpus {
            Some(path) => Some(Corpus::open(target.protocol()?, path, &campaign.setup)?),
            None => None,
        };
        let bar = progress::bar(campaign.own_runs());
        let saved = folder.fuzz_into(target, &mut record, corpus.as_mut(), &mut |summary| {
            let (runs, failures) =
                (count(summary.runs, "run"), count(summary.failures.len(), "failure"));
            bar.set_position(summary.runs);
            bar.set_message(format!("{runs}, {failures}"));
            if interrupt.happened() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(bar);
        let results = CampaignResults::new(target, &campaign, &record, record.verdict_here());
        results.warn_of_minimizer_errors();
        if !self.json {
            self.print(&results, corpus.as_ref())?;
        }
        // From here on there is nothing to save, so a signal may kill at once.
        let shows_harm = self.visible && saved.is_ok() && !interrupt.happened();
        drop(interrupt);
        let harm = if shows_harm { self.harm(target, &campaign, &record)? } else { None };
        if self.json {
            let mut json = results.json();
            json["shard"] = format!("{}/{}", campaign.shard.index, campaign.shard.count).into();
            if let Some(corpus) = &corpus {
                json["corpus_added"] = corpus.added.into();
            }
            if self.visible {
                json["visible"] = harm.as_ref().map_or(Value::Null, Harm::json);
            }
            say!("{json}");
        } else if let Some(harm) = harm {
            harm.print(target.protocol()?)?;
        }
        match (saved, Status::from(&results.verdict)) {
            // A design may report an error as it shuts down, perhaps because of a violation that was
            // found. The error is printed, but must not replace the status of the violation.
            (Err(error @ FolderError::Dut(_)), status) => {
                Ok(status.max(output::report(&error.into())))
            }
            (saved, status) => Ok(saved.map(|()| status)?),
        }
    }

    /// Prints the results for people, and how to go on if the campaign was stopped.
    fn print(&self, results: &CampaignResults<'_>, corpus: Option<&Corpus>) -> anyhow::Result<()> {
        results.print()?;
        if let Some((path, corpus)) = self.corpus.as_ref().zip(corpus) {
            say!("Added {} to {}", count(corpus.added, "input"), path.display());
        }
        results.print_ending();
        if let Some(out) = self.out.as_ref().filter(|_| !results.complete) {
            let (program, out) = (render::this_program(), render::quoted(&out.to_string_lossy()));
            let dut =
                self.dut.command().map(|command| format!(" --dut {}", render::quoted(command)));
            say!("Continue it: {program} fuzz --resume --out {out}{}", dut.unwrap_or_default());
        }
        Ok(())
    }

    /// For `--visible`: searches for a small program in which the bug behind the campaign's first
    /// failure gives values that the model forbids. What it finds is saved as a case and a litmus test.
    /// It is `None` if the campaign had no failure.
    fn harm(
        &self,
        target: &dyn Target,
        campaign: &Campaign,
        record: &Record,
    ) -> anyhow::Result<Option<Harm>> {
        let Some(failure) = record.summary().failures.into_iter().next() else { return Ok(None) };
        let folder = self.out.as_deref().unwrap_or(Path::new(cases::DEFAULT_FOLDER));
        let time = self.time.or(Campaign::default().time).unwrap_or_default();
        let harm = Harm::find(target.protocol()?, &failure.case, &campaign.space, time, |case| {
            let path = save_case(target, folder, case)?;
            Ok((path.clone(), path.with_extension("litmus")))
        });
        harm.map(Some)
    }
}
