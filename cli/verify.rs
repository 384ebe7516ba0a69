//! `tardis verify`

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tardis_checker::{
    Case, Checks, Conclusion, Evidence, Limit, Programs, Property, Search, Setup, Tally, Verdict,
};
use tardis_core::{Config, Protocol, Space};
use tardis_fuzz::Campaign;
use tardis_fuzz::folder::save_case;

use crate::flags::{self, Jobs, Size, System};
use crate::output::{Status, count};
use crate::render::{self, LISTED_POINTS};
use crate::{cases, progress, verdict};

/// What only a program with a loop can break. A search, whose programs end, cannot.
const OF_LOOPS: [Property; 2] = [Property::Starvation, Property::Propagation];
/// How many random runs the ladder adds for those, and after how many states.
const SAMPLED_RUNS: u64 = 100_000;
const SAMPLED_AFTER: u64 = 500_000;

/// Explore every program and every interleaving within the bounds
///
/// With no size, it searches a ladder of small systems, cheapest first, which together expire
/// leases and use memory, atomics and each processor. Given one, it searches one system: unless set
/// otherwise, 2 cores, 2 addresses, 2 operations each, no atomics, lease 1, capacity 2, no memory,
/// plain FIFOs, a c2pRq for each L1, and in-order processors. There a fault turns on the memory,
/// the atomics or the processor that it needs.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis verify --fault store-at-rts --checks order
  tardis verify --cores 3 --addrs 1 --ops 1 --memory on
  tardis verify --addrs 1 --ops 1 --values 0,255 --raise-pts 2")]
pub(crate) struct Args {
    /// Let processors raise pts of their own accord, up to this [default: 0, given a size]
    #[arg(long, value_name = "N")]
    raise_pts: Option<u64>,
    /// Raise pts by this much at a time, and grant only the leases that are multiples of it
    #[arg(long, value_name = "N")]
    stride: Option<NonZero<u64>>,
    /// The most operations on all cores together
    #[arg(long, value_name = "N", value_parser = flags::up_to(u32::MAX.into()))]
    total_ops: Option<usize>,
    /// The values that stores write, for rules that look at them [default: one of its own each]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    values: Vec<u64>,
    /// Count states that differ only in the names of cores and addresses apart
    #[arg(long)]
    no_reduction: bool,
    /// Give up beyond this many states
    #[arg(long, value_name = "N", value_parser = flags::up_to(u32::MAX.into()))]
    max_states: Option<usize>,
    /// Give up when the states take more than this many MiB
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = flags::up_to(1 << 30))]
    max_memory: usize,
    /// Give up after this long, such as 90s or 8h
    #[arg(long, value_name = "TIME", value_parser = crate::fuzz::duration)]
    time: Option<Duration>,
    #[command(flatten)]
    jobs: Jobs,
    /// The folder for a counterexample
    #[arg(long, value_name = "DIR", default_value = cases::DEFAULT_FOLDER)]
    out: PathBuf,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    system: System,
}

/// What the searches so far have found.
#[derive(Default)]
struct Findings {
    evidence: Evidence,
    tally: Tally,
    firings: u64,
    /// The most that one search took.
    bytes: usize,
    /// The flags and the states of each.
    systems: Vec<Value>,
    failure: Option<Case>,
    unfinished: Option<Case>,
    /// Whether a bound on the whole command was reached.
    exhausted: bool,
}

impl Args {
    fn gives_a_size(&self, Space { cores, addrs, ops, .. }: Space) -> bool {
        let sizes = [cores, addrs, ops, self.total_ops];
        sizes.iter().any(Option::is_some) || self.stride.is_some() || !self.values.is_empty()
    }

    fn one_system<P: Protocol>(&self, setup: &Setup, space: Space) -> anyhow::Result<Search> {
        let mut space = space.or(flags::fault_needs::<P>(setup, space)?);
        let config = space.config(Config::default());
        (space.memory, space.requests) = (Some(config.memory), Some(config.requests));
        setup.applies_to::<P>(&space)?;
        let [cores, addrs, ops] = [space.cores, space.addrs, space.ops].map(|set| set.unwrap_or(2));
        let programs = Programs::All { cores, addrs, ops, atomics: space.atomics.unwrap_or(false) };
        let mut search = Search::new(setup.clone(), config, programs);
        (search.raise_pts, search.values) = (self.raise_pts.unwrap_or(0), self.values.clone());
        search.stride = self.stride.unwrap_or(search.stride);
        search.total_ops = self.total_ops.unwrap_or(search.total_ops);
        Ok(search)
    }

    pub(crate) fn run<P: Protocol>(self) -> anyhow::Result<Status> {
        let (setup, started) = (self.system.testing.setup::<P>()?, Instant::now());
        let space = self.size.space()?.or(self.system.space::<P>()?);
        let mut found = Findings::default();
        if self.gives_a_size(space) {
            let search = self.one_system::<P>(&setup, space)?;
            if !self.json {
                say!("{search}");
            }
            self.search::<P>(search, started, &mut found)?;
        } else {
            setup.applies_to::<P>(&space)?;
            flags::fault_needs::<P>(&setup, space)?;
            self.climb::<P>(&setup, space, started, &mut found)?;
        }
        let listed = if self.gives_a_size(space) { LISTED_POINTS } else { usize::MAX };
        self.report::<P>(&found, found.evidence.verdict(setup.checks), started, listed)
    }

    /// Searches each system of the ladder. The loops are sampled once that is the cheaper step.
    fn climb<P: Protocol>(
        &self,
        setup: &Setup,
        space: Space,
        started: Instant,
        found: &mut Findings,
    ) -> anyhow::Result<()> {
        let mut ladder = Search::ladder::<P>(setup, &space, self.raise_pts).into_iter().peekable();
        let mut unsampled = OF_LOOPS.into_iter().any(|property| setup.checks.contains(property));
        while found.failure.is_none() && !found.exhausted {
            if unsampled && (found.evidence.states >= SAMPLED_AFTER || ladder.peek().is_none()) {
                unsampled = false;
                self.sample_loops::<P>(setup, space, started, found)?;
                continue;
            }
            let Some(search) = ladder.next() else { break };
            let (flags, before) = (unusual_flags(&search), found.evidence.states);
            self.search::<P>(search, started, found)?;
            if !self.json {
                say!("{:>17}  {flags}", count(found.evidence.states - before, "state"));
            }
        }
        Ok(())
    }

    fn search<P: Protocol>(
        &self,
        mut search: Search,
        started: Instant,
        found: &mut Findings,
    ) -> anyhow::Result<()> {
        let left = self.max_states.map(|most| most.saturating_sub(found.evidence.states as usize));
        search.max_states = left.unwrap_or(search.max_states);
        search.max_bytes = self.max_memory.saturating_mul(1 << 20);
        (search.reduction, search.jobs) = (!self.no_reduction, self.jobs.count());
        let bar = progress::bar(None);
        let one = search.run_watched::<P>(&mut |states| {
            bar.set_message(count(states, "state"));
            let late = self.time.is_some_and(|time| started.elapsed() >= time);
            if late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        found.evidence.add(&one.evidence);
        found.tally.add(&one.tally);
        (found.firings, found.bytes) = (found.firings + one.firings, found.bytes.max(one.bytes));
        let flags = search.to_string().replace('\n', " ");
        found.systems.push(json!({ "flags": flags, "states": one.states }));
        found.unfinished = found.unfinished.take().or(one.unfinished);
        match one.conclusion {
            Conclusion::Violated(case) => found.failure = Some(*case),
            Conclusion::Limit(Limit::States | Limit::Memory | Limit::Stopped) => {
                found.exhausted = true
            }
            _ => {}
        }
        Ok(())
    }

    fn sample_loops<P: Protocol>(
        &self,
        setup: &Setup,
        space: Space,
        started: Instant,
        found: &mut Findings,
    ) -> anyhow::Result<()> {
        let mut campaign = Campaign::default();
        (campaign.setup, campaign.space, campaign.jobs) = (setup.clone(), space, self.jobs.count());
        campaign.setup.checks = setup.checks.among(Checks::PROGRESS);
        (campaign.space.cores, campaign.space.addrs, campaign.space.ops) =
            (Some(2), Some(2), Some(2));
        (campaign.space.lease, campaign.space.capacity) =
            (space.lease.or(Some(1)), space.capacity.or(Some(2)));
        campaign.runs = Some(SAMPLED_RUNS);
        campaign.time = self.time.map(|time| time.saturating_sub(started.elapsed()));
        let summary = campaign.run::<P>()?;
        if !self.json {
            let runs = count(summary.runs, "run");
            say!("{runs:>17}  at random, as starvation and propagation need programs that loop");
        }
        found.evidence.add(&summary.evidence);
        found.exhausted = summary.runs < SAMPLED_RUNS;
        found.evidence.unfinished.extend(found.exhausted.then(|| (Limit::Stopped.to_string(), 0)));
        found.failure = summary.failures.into_iter().next().map(|failure| failure.case);
        found.unfinished = found.unfinished.take().or(summary.unfinished.into_values().next());
        Ok(())
    }

    fn report<P: Protocol>(
        &self,
        found: &Findings,
        verdict: Verdict,
        started: Instant,
        listed_points: usize,
    ) -> anyhow::Result<Status> {
        let Findings { evidence, tally, firings, failure, .. } = found;
        let (status, seconds) = (Status::from(&verdict), started.elapsed().as_secs_f64());
        let case = failure.as_ref().or(found.unfinished.as_ref());
        let path = case.map(|case| save_case::<P>(&self.out, case)).transpose()?;
        let unfinished = path.as_ref().filter(|_| failure.is_none());
        if self.json {
            let failures = failure.iter().map(|case| render::failure_json(case, path.as_deref()));
            let mut line = json!({
                "states": evidence.states,
                "complete": status == Status::Held,
                "firings": firings,
                "seconds": seconds,
                "bytes": found.bytes,
                "limit": if let Verdict::Unproven(doubts) = &verdict { doubts.first() } else { None },
                "failures": failures.collect::<Value>(),
                "unfinished_cases": unfinished.iter().map(|it| it.to_string_lossy()).collect::<Value>(),
                "systems": found.systems,
                "unreached": render::unreached::<P>(tally),
            });
            verdict::add_json(&mut line, &verdict, evidence);
            say!("{line}");
            return Ok(status);
        }
        let (states, firings) = (count(evidence.states, "state"), count(*firings, "rule firing"));
        say!("{states} and {firings} in {seconds:.2} s");
        if status == Status::Held {
            render::coverage::<P>(tally, listed_points);
        }
        say!();
        if let Some((case, path)) = failure.as_ref().zip(path.as_ref()) {
            render::failure::<P>(case, path)?;
        }
        unfinished.inspect(|path| {
            say!("Replay a run that cannot finish: {}", render::replay_command(path))
        });
        verdict::print::<P>(&verdict);
        Ok(status)
    }
}

/// The flags that repeat `search`: its size, and whatever else is not the default.
fn unusual_flags(search: &Search) -> String {
    let usual = format!("--atomics off --raise-pts 0 {} ", Config::default());
    let all = search.to_string().replace('\n', " ") + " ";
    let flags = all.split("--").filter(|flag| !usual.split("--").any(|usual| usual == *flag));
    flags.map(|flag| format!("--{}", flag.trim_end())).collect::<Vec<_>>().join(" ")
}
