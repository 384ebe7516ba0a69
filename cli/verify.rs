//! `tardis verify`

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::json;
use tardis_checker::{Conclusion, Programs, Search};
use tardis_core::{Config, Protocol};
use tardis_fuzz::folder::save_case;

use crate::flags::{self, Jobs, Size, System};
use crate::output::{GOOD, Status, UNSURE, count};
use crate::{cases, progress, render};

/// Explore every program and every interleaving within the bounds
///
/// Unless set otherwise: 2 cores, 2 addresses, 2 operations each, no atomics, lease 1, capacity 2,
/// no memory, plain FIFOs, a c2pRq for each L1, and in-order processors. A fault turns on the
/// memory, the atomics or the processor that it needs.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tardis verify
  tardis verify --cores 3 --addrs 1 --ops 1 --memory on
  tardis verify --fault store-at-rts --checks order")]
pub(crate) struct Args {
    /// Let processors raise pts of their own accord, up to this
    #[arg(long, value_name = "N", default_value_t = 0)]
    raise_pts: u64,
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

impl Args {
    fn search<P: Protocol>(&self) -> anyhow::Result<Search> {
        let setup = self.system.testing.setup::<P>()?;
        let space = self.size.space()?.or(self.system.space::<P>()?);
        let space = space.or(flags::fault_needs::<P>(&setup, space)?);
        flags::ensure_checks_apply::<P>(
            setup.checks,
            Some(space.config(Config::default()).requests),
        )?;
        let [cores, addrs, ops] = [space.cores, space.addrs, space.ops].map(|set| set.unwrap_or(2));
        let atomics = space.atomics.unwrap_or(false);
        if !self.json {
            let atomics = if atomics { "on" } else { "off" };
            say!(
                "--cores {cores} --addrs {addrs} --ops {ops} --atomics {atomics} --raise-pts {}",
                self.raise_pts
            );
            say!("{}", space.config(Config::default()));
        }
        let programs = Programs::All { cores, addrs, ops, atomics };
        let mut search = Search::new(setup, space.config(Config::default()), programs);
        (search.raise_pts, search.reduction) = (self.raise_pts, !self.no_reduction);
        search.max_states = self.max_states.unwrap_or(search.max_states);
        search.max_bytes = self.max_memory.saturating_mul(1 << 20);
        search.jobs = self.jobs.count();
        Ok(search)
    }

    pub(crate) fn run<P: Protocol>(self) -> anyhow::Result<Status> {
        let (search, started) = (self.search::<P>()?, Instant::now());
        let bar = progress::bar(None);
        let found = search.run_watched::<P>(&mut |states| {
            bar.set_message(count(states, "state"));
            let late = self.time.is_some_and(|time| started.elapsed() >= time);
            if late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        drop(bar);
        let seconds = started.elapsed().as_secs_f64();
        let (status, failure, limit) = match &found.conclusion {
            Conclusion::Held => (Status::Held, None, None),
            Conclusion::Violated(case) => {
                (Status::Violated, Some((case, save_case::<P>(&self.out, case)?)), None)
            }
            Conclusion::Limit(limit) => (Status::Limit, None, Some(limit.to_string())),
        };
        if self.json {
            let failures =
                failure.iter().map(|(case, path)| render::failure_json(case, Some(path)));
            let line = json!({
                "states": found.states,
                "complete": status == Status::Held,
                "firings": found.firings,
                "seconds": seconds,
                "bytes": found.bytes,
                "limit": limit,
                "failures": failures.collect::<Vec<_>>(),
            });
            say!("{line}");
            return Ok(status);
        }
        let (states, firings) = (count(found.states, "state"), count(found.firings, "rule firing"));
        say!("{states} and {firings} in {seconds:.2} s\n");
        match (failure, limit) {
            (Some((case, path)), _) => render::failure::<P>(case, &path)?,
            (_, Some(limit)) => say!("{UNSURE}Nothing is proven:{UNSURE:#} {limit}."),
            _ => {
                flags::mention_lattice::<P>(search.setup.checks, Some(search.config.requests));
                say!("{GOOD}All held{GOOD:#} in every state ({}).", search.setup.checks);
            }
        }
        Ok(status)
    }
}
