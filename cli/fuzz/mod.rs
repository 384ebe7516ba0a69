//! `tardis fuzz`

mod outcome;

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde_json::Value;
use tardis_core::AnyProtocol;
use tardis_dut::{Simulator, draw_run};
use tardis_fuzz::folder::{Flags, Folder, FolderError, Plan, Record, save_case};
use tardis_fuzz::internal::Corpus;
use tardis_fuzz::{Campaign, Shard, Strategy};

use crate::flags::{self, Jobs, Size, System};
use crate::interrupt::Interrupt;
use crate::output::{self, Status, count};
use crate::visible::Harm;
use crate::{cases, dut, progress, render};
pub(crate) use outcome::Outcome;

/// Run random programs under random schedules, and minimize what fails
///
/// Whatever the flags leave unset varies from run to run.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis fuzz --time 1s
  tardis fuzz --seed 1 --runs 1000 --processor tso
  tardis fuzz --fault printed-l2miss --checks order
  tardis fuzz --seed 1 --runs 200 --corpus inputs
  tardis fuzz --fault writeback-loses-data --visible
  tardis fuzz --seed 1 --runs 4000 --shard 1/4 --out shard-1 --resume")]
pub(crate) struct Args {
    /// With --runs, it decides the result [default: random]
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
    dut: dut::Flags,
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

/// Two shards as flags, if they differ.
pub(crate) fn shard_difference(shards: [Shard; 2]) -> Option<[String; 2]> {
    (shards[0] != shards[1]).then(|| {
        shards.map(|shard| match shard {
            Shard::WHOLE => "no --shard".into(),
            shard => format!("--shard {shard}"),
        })
    })
}

impl Args {
    /// `base`, with whatever these flags set but for its limits.
    fn over(&self, protocol: AnyProtocol, mut base: Campaign) -> anyhow::Result<Campaign> {
        base.setup = self.system.testing.over(protocol, base.setup)?;
        base.space = self.size.space()?.or(self.system.space(protocol)?).or(base.space);
        base.strategy = self.scheduling.scheduler.unwrap_or(base.strategy);
        base.seed = self.seed.unwrap_or(base.seed);
        base.shard = self.shard.unwrap_or(base.shard);
        base.fail_fast = self.fail_fast || base.fail_fast && !self.keep_going;
        base.minimize &= !self.no_minimize;
        base.jobs = self.jobs.count();
        // A command is started only if it is given here, whatever a folder says.
        let saved = std::mem::replace(&mut base.dut, self.dut.get());
        match (&mut base.dut, saved) {
            (Some(dut), Some(saved)) => {
                dut.max_latency = self.dut.max_latency.unwrap_or(saved.max_latency)
            }
            (None, Some(saved)) => {
                bail!(
                    "the campaign is of a design: give --dut {} again",
                    render::quoted(&saved.command)
                )
            }
            _ => {}
        }
        base.setup.applies_to(protocol, &base.space)?;
        Ok(base)
    }

    fn fresh(&self, protocol: AnyProtocol) -> anyhow::Result<Campaign> {
        let mut base = Campaign::default();
        base.seed = fastrand::u32(..).into();
        base.runs = self.runs;
        base.time = self.time.or(base.time.filter(|_| self.runs.is_none()));
        base.fail_fast = self.runs.is_none();
        ensure!(
            self.seed.is_some() || self.shard.is_none(),
            "--shard needs --seed, the same for every shard, so that they split one campaign"
        );
        self.over(protocol, base)
    }

    fn resumed(
        &self,
        protocol: AnyProtocol,
        record: &Record,
        folder: &Path,
    ) -> anyhow::Result<Campaign> {
        let (saved, name) = (record.campaign(folder)?, folder.display());
        let mut campaign = self.over(protocol, saved.clone())?;
        if self.runs.is_some() {
            (campaign.runs, campaign.time) = (self.runs, None);
        }
        campaign.time = self.time.map(|more| more.saturating_add(record.time())).or(campaign.time);
        if self.submission.is_some() && self.submission == record.submission && self.time.is_some()
        {
            campaign.time = saved.time;
        }
        let runs = [saved.runs, campaign.runs].map(|runs| format!("--runs {}", runs.unwrap_or(0)));
        let conflict = Flags::of(saved)
            .difference(&Flags::of(&campaign))
            .or(shard_difference([saved.shard, campaign.shard]))
            .or((campaign.runs < saved.runs).then_some(runs));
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

    /// Where results go, and the campaign as far as it has got.
    fn begin(&self, protocol: AnyProtocol) -> anyhow::Result<(Folder, Record)> {
        // Nothing is to be made, or set aside, for a command that cannot do a run.
        if let Some(dut) = self.dut.get() {
            let (simulator, rng) = (Simulator::start(&dut)?, &mut fastrand::Rng::with_seed(0));
            draw_run(&dut, simulator.design(), &self.size.space()?, rng)?;
            simulator.close()?;
        }
        let Some(path) = &self.out else {
            let shared = Folder::for_cases(Path::new(cases::DEFAULT_FOLDER));
            return Ok((shared, Record::of(self.fresh(protocol)?)));
        };
        // Bad flags must leave no folder behind.
        if !self.resume || !path.exists() {
            self.fresh(protocol)?;
        }
        // Nor may a bad one set a campaign aside.
        if let Some(corpus) = &self.corpus {
            fs::create_dir_all(corpus)
                .with_context(|| format!("cannot make {}", corpus.display()))?;
        }
        let mut folder = Folder::claim(path)?;
        let saved = if self.resume { Record::find_on(protocol, path)? } else { None };
        let mut record = if let Some(mut record) = saved {
            record.plan = Plan::Fuzz(self.resumed(protocol, &record, path)?);
            if self.dut.get().is_some() {
                let runs = count(record.summary().runs, "run");
                note!("note: the folder has {runs}, which say nothing of a design rebuilt since");
            }
            record
        } else {
            set_aside(&folder)?;
            Record::of(self.fresh(protocol)?)
        };
        record.submission = self.submission.clone().or(record.submission);
        // It may have been given more to do.
        if let Plan::Fuzz(Campaign { shard, .. }) = record.plan {
            record.part_mut(shard).finished = false;
        }
        // A full disk shows now, and not after the first failure.
        folder.save_on(protocol, &mut record)?;
        Ok((folder, record))
    }

    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let interrupt = Interrupt::catch()?;
        let (mut folder, mut record) = self.begin(protocol)?;
        let Plan::Fuzz(campaign) = record.plan.clone() else { unreachable!("it was just planned") };
        flags::fault_needs(protocol, &campaign.setup, campaign.space)?;
        let corpus =
            self.corpus.as_deref().map(|path| Corpus::open(protocol, path, &campaign.setup));
        let mut corpus = corpus.transpose()?;
        let bar = progress::bar(campaign.own_runs());
        let saved = folder.fuzz_into(protocol, &mut record, corpus.as_mut(), &mut |summary| {
            let (runs, failures) =
                (count(summary.runs, "run"), count(summary.failures.len(), "failure"));
            bar.set_position(summary.runs);
            bar.set_message(format!("{runs}, {failures}"));
            if interrupt.happened() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(bar);
        let outcome = Outcome::new(&campaign, &record, record.verdict_here());
        outcome.warn_of_minimizer_errors();
        if !self.json {
            outcome.print(protocol)?;
            if let Some((path, corpus)) = self.corpus.as_ref().zip(corpus.as_ref()) {
                say!("Added {} to {}", count(corpus.added, "input"), path.display());
            }
            outcome.print_ending(protocol);
            if let Some(out) = self.out.as_ref().filter(|_| !outcome.complete) {
                let out = render::quoted(&out.to_string_lossy());
                let dut = campaign
                    .dut
                    .as_ref()
                    .map(|it| format!(" --dut {}", render::quoted(&it.command)));
                let (program, dut) = (render::this_program(), dut.unwrap_or_default());
                say!("Continue it: {program} fuzz --resume --out {out}{dut}");
            }
        }
        // From here on there is nothing to save, so a signal may kill at once.
        let shows_harm = self.visible && saved.is_ok() && !interrupt.happened();
        drop(interrupt);
        let harm = if shows_harm { self.harm(protocol, &campaign, &record)? } else { None };
        if self.json {
            let mut json = outcome.json(protocol);
            json["shard"] = format!("{}/{}", campaign.shard.index, campaign.shard.count).into();
            if let Some(corpus) = &corpus {
                json["corpus_added"] = corpus.added.into();
            }
            if self.visible {
                json["visible"] = harm.as_ref().map_or(Value::Null, Harm::json);
            }
            say!("{json}");
        } else if let Some(harm) = harm {
            harm.print(protocol)?;
        }
        match (saved, Status::from(&outcome.verdict)) {
            // A failure may well upset a design's last checks.
            (Err(error @ FolderError::Dut(_)), status) => {
                Ok(status.max(output::report(&error.into())))
            }
            (saved, status) => Ok(saved.map(|()| status)?),
        }
    }

    /// What a program can see of the first failure, if there is one.
    fn harm(
        &self,
        protocol: AnyProtocol,
        campaign: &Campaign,
        record: &Record,
    ) -> anyhow::Result<Option<Harm>> {
        let Some(failure) = record.summary().failures.into_iter().next() else { return Ok(None) };
        let folder = self.out.as_deref().unwrap_or(Path::new(cases::DEFAULT_FOLDER));
        let time = self.time.or(Campaign::default().time).unwrap_or_default();
        let harm = Harm::find(protocol, &failure.case, &campaign.space, time, |case| {
            let path = save_case(protocol, folder, case)?;
            Ok((path.clone(), path.with_extension("litmus")))
        });
        harm.map(Some)
    }
}
