//! An input in words, as `cargo fuzz fmt` and proptest print it.

use std::fmt;

use tardis_checker::internal::counted;
use tardis_core::Processor;

use super::{Format, Input, of_no_bytes};
use crate::scenario::{Plot, Policy, Scenario};

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Format::Empty => describe(&of_no_bytes(), f),
            Format::Tagged(scenario) => describe(scenario, f),
            Format::Untagged(untagged) => {
                write!(f, "An untagged input: `tardis replay` shows its system and its steps.")?;
                program(&untagged.scenario(&[Processor::InOrder], false), f)
            }
        }
    }
}

fn describe(scenario: &Scenario, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let Scenario { config, cores, addrs, reader, polled, steps, policy, seed, .. } = scenario;
    write!(f, "--cores {} --addrs {} {config}", cores.all, addrs.all)?;
    program(scenario, f)?;
    let nth = |nth| scenario.addrs().nth(nth).expect("it is in use");
    match scenario.plot() {
        Plot::Race | Plot::Endless => Ok(()),
        Plot::ReadBack => write!(f, "\nThen {reader} reads memory back."),
        Plot::Poll => write!(f, "\nThen {reader} polls {}, and reads memory back.", nth(*polled)),
        Plot::Count(_) => {
            write!(f, "\nThen {reader} must read {} from {}.", scenario.ops.len(), nth(0))
        }
    }?;
    let policy = match policy {
        Policy::Uniform => "uniformly",
        Policy::Weighted(_) => "by rule weights",
        Policy::Burst => "in bursts",
        Policy::Pct => "by priorities",
        Policy::Prompt => "promptly",
        Policy::Adversary => "against a victim",
        Policy::Stall => "with long stalls of one address",
    };
    let given = counted(steps.len(), "given step");
    write!(f, "\nAfter {given}, the rest are chosen {policy}, with seed {seed}.")
}

fn program(scenario: &Scenario, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut first_laps = scenario.clone();
    first_laps.phases.iter_mut().for_each(|phase| phase.laps = 1);
    first_laps.program().lines().try_for_each(|line| write!(f, "\n{line}"))?;
    for ((phase, _), number) in scenario.phases().zip(1..).filter(|((phase, _), _)| phase.laps > 1)
    {
        let lockstep = if phase.in_lockstep { " in lockstep" } else { "" };
        let sweep = if phase.addr_step > 0 { ", at the next addresses each time" } else { "" };
        write!(
            f,
            "\nThe operations before rendezvous {number} are done {} times{lockstep}{sweep}.",
            phase.laps
        )?;
    }
    Ok(())
}
