//! `tardis verify`
//!
//! A *search* explores every state of one small system. The *ladder* is the list of systems that are
//! searched, cheapest first, when the flags give no size. A `Space` is what the flags fix of the system.

mod findings;

use std::num::NonZero;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use tardis_checker::internal::run_search;
use tardis_checker::{Checks, Programs, Property, Search, Setup};
use tardis_core::{AnyProtocol, Config, Space};
use tardis_fuzz::Campaign;
use tardis_fuzz::internal::{run_campaign, save_case};

use crate::flags::{self, Jobs, Size, System};
use crate::output::{Status, count};
use crate::render::LISTED_POINTS;
use crate::{cases, progress};
use findings::Findings;

/// The properties that only a program with a loop can break. The programs of a search have none.
const NEED_LOOPS: [Property; 2] = [Property::Starvation, Property::Propagation];
/// How many random runs the ladder adds for those.
const SAMPLED_RUNS: u64 = 100_000;
/// They come once this many states have been searched, when they cost less than the next system.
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
  tardis verify --fault store-at-rts --checks order # exit 1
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
    /// Try every order of the steps, and count apart the states that differ only in names, as is
    /// always done for a fault or for rules that are not built in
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

impl Args {
    /// Whether the flags ask for one system, and not for the ladder.
    fn gives_a_size(&self, Space { cores, addrs, ops, .. }: Space) -> bool {
        let sizes = [cores, addrs, ops, self.total_ops];
        sizes.iter().any(Option::is_some) || self.stride.is_some() || !self.values.is_empty()
    }

    /// The search of the one system that the flags describe. What they leave open is set as a seeded
    /// fault needs, or else to its default, which for each size is 2.
    fn one_system(
        &self,
        protocol: AnyProtocol,
        setup: &Setup,
        space: Space,
    ) -> anyhow::Result<Search> {
        let mut space = space.or(flags::fault_needs(&protocol, setup, space)?);
        let config = protocol.config(&space);
        // Fixing these lets `applies_to` refuse a check that this very system cannot exercise.
        space.memory = Some(config.memory);
        space.requests = Some(config.requests);
        setup.applies_to(protocol, &space)?;
        let [cores, addrs, ops] = [space.cores, space.addrs, space.ops].map(|set| set.unwrap_or(2));
        let programs = Programs::All { cores, addrs, ops, atomics: space.atomics.unwrap_or(false) };
        let mut search = Search::new(setup.clone(), config, programs);
        search.raise_pts = self.raise_pts.unwrap_or(0);
        search.values = self.values.clone();
        search.stride = self.stride.unwrap_or(search.stride);
        search.total_ops = self.total_ops.unwrap_or(search.total_ops);
        Ok(search)
    }

    /// Searches one system or the whole ladder, saves any counterexample in `--out`, and prints the
    /// verdict.
    pub(crate) fn run(self, protocol: AnyProtocol) -> anyhow::Result<Status> {
        let setup = self.system.testing.setup(&protocol)?;
        let mut found = Findings::new();
        let space = self.size.space()?.or(self.system.space(&protocol)?);
        if self.gives_a_size(space) {
            let search = self.one_system(protocol, &setup, space)?;
            if !self.json {
                say!("{search}");
            }
            self.search(protocol, search, &mut found)?;
        } else {
            setup.applies_to(protocol, &space)?;
            // This is called only for its warning. The ladder must find a fault without being told
            // what that needs.
            flags::fault_needs(&protocol, &setup, space)?;
            self.ladder(protocol, &setup, space, &mut found)?;
        }
        let verdict = found.evidence.verdict(setup.checks);
        let path = found.case().map(|case| save_case(&protocol, &self.out, case)).transpose()?;
        if self.json {
            say!("{}", found.json(protocol, &verdict, path.as_deref()));
        } else {
            // One system leaves out too many points to list them all.
            let listed = if self.gives_a_size(space) { LISTED_POINTS } else { usize::MAX };
            found.print(protocol, &verdict, path.as_deref(), listed)?;
        }
        Ok(Status::from(&verdict))
    }

    /// Searches each system of the ladder until one fails or a bound is reached, and prints a line for
    /// each. If starvation or propagation is checked it also makes one batch of random runs, since only a
    /// program that loops can break those, and a search's programs never loop.
    fn ladder(
        &self,
        protocol: AnyProtocol,
        setup: &Setup,
        space: Space,
        found: &mut Findings,
    ) -> anyhow::Result<()> {
        let mut ladder =
            Search::ladder(protocol, setup, &space, self.raise_pts).into_iter().peekable();
        let mut must_sample =
            NEED_LOOPS.into_iter().any(|property| setup.checks.contains(property));
        while !found.is_over() {
            let before = found.evidence.states;
            let is_time_to_sample = before >= SAMPLED_AFTER || ladder.peek().is_none();
            let (work, what) = if must_sample && is_time_to_sample {
                must_sample = false;
                let summary = run_campaign(&protocol, &self.sample(setup, space, found.elapsed()))?;
                let runs = count(summary.runs, "run");
                found.add_sample(summary, SAMPLED_RUNS);
                (runs, "at random, as starvation and propagation need programs that loop".into())
            } else if let Some(search) = ladder.next() {
                let flags = unusual_flags(&search);
                self.search(protocol, search, found)?;
                (count(found.evidence.states - before, "state"), flags)
            } else {
                break;
            };
            if !self.json {
                say!("{work:>17}  {what}");
            }
        }
        Ok(())
    }

    /// Runs `search` within `--max-memory` and what earlier searches have left of `--max-states` and
    /// `--time`, and adds its result to `found`.
    fn search(
        &self,
        protocol: AnyProtocol,
        mut search: Search,
        found: &mut Findings,
    ) -> anyhow::Result<()> {
        let states_left =
            self.max_states.map(|most| most.saturating_sub(found.evidence.states as usize));
        search.max_states = states_left.unwrap_or(search.max_states);
        search.max_bytes = self.max_memory.saturating_mul(1 << 20);
        search.reduction = !self.no_reduction;
        search.jobs = self.jobs.count();
        let bar = progress::bar(None);
        let exploration = run_search(&search, protocol, &mut |states| {
            bar.set_message(count(states, "state"));
            let late = self.time.is_some_and(|time| found.elapsed() >= time);
            if late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        found.add_search(&search, exploration);
        Ok(())
    }

    /// The campaign of random runs that the ladder adds to check progress, with what is left of `--time`
    /// after `elapsed`. Its systems are no larger than the ladder's. They have three cores, as two may
    /// have to take turns to starve a third.
    fn sample(&self, setup: &Setup, space: Space, elapsed: Duration) -> Campaign {
        let mut small = Space::OPEN;
        small.cores = Some(3);
        small.addrs = Some(2);
        small.ops = Some(2);
        small.lease = Some(Config::default().lease);
        small.capacity = Some(Config::default().capacity);
        let mut campaign = Campaign::default();
        campaign.setup = setup.clone();
        campaign.setup.checks = setup.checks.among(Checks::PROGRESS);
        campaign.space = space.or(small);
        campaign.runs = Some(SAMPLED_RUNS);
        campaign.jobs = self.jobs.count();
        campaign.time = self.time.map(|time| time.saturating_sub(elapsed));
        campaign
    }
}

/// The flags that repeat `search`: its size, and whatever else is not the default.
fn unusual_flags(search: &Search) -> String {
    let usual = format!("--atomics off --raise-pts 0 {} ", Config::default());
    let all = search.to_string().replace('\n', " ") + " ";
    let flags = all.split("--").filter(|flag| !usual.split("--").any(|usual| usual == *flag));
    flags.map(|flag| format!("--{}", flag.trim_end())).collect::<Vec<_>>().join(" ")
}
