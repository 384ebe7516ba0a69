//! Races commands, and prints a row for each comparison.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Measured, measure};

/// The fastest run of each command. They take turns, so that a slow spell of the machine falls on
/// all alike. Each must succeed.
pub(crate) fn race<const N: usize>(
    rounds: usize,
    commands: [&dyn Fn() -> Command; N],
) -> [Measured; N] {
    let rounds = env::var("ROUNDS").map_or(rounds, |rounds| rounds.parse().unwrap());
    let run = |command: &dyn Fn() -> Command| {
        let run = measure(command());
        assert!(run.success, "{:?} failed: {}", command(), run.output);
        run
    };
    let mut fastest = commands.map(run);
    for _ in 1..rounds {
        for (fastest, again) in fastest.iter_mut().zip(commands.map(run)) {
            if again.seconds < fastest.seconds {
                *fastest = again;
            }
        }
    }
    fastest
}

pub(crate) enum Target {
    AtLeast(f64),
    AtMost(f64),
}

pub(crate) fn row(job: &str, ours: &str, beside: &str, ratio: f64, target: Target) {
    let (target, met) = match target {
        Target::AtLeast(least) => (format!("at least {least}"), ratio >= least),
        Target::AtMost(most) => (format!("at most {most}"), ratio <= most),
    };
    println!(
        "| {job} | {ours} | {beside} | {ratio:.2} | {target} | {} |",
        if met { "yes" } else { "no" }
    );
}

/// A row for the time that `ours` takes, beside `theirs`.
pub(crate) fn faster(job: &str, ours: &Measured, (peer, theirs): (&str, &Measured), times: f64) {
    let (our_time, their_time) =
        (format!("{:.3} s", ours.seconds), format!("{peer}: {:.2} s", theirs.seconds));
    row(job, &our_time, &their_time, theirs.seconds / ours.seconds, Target::AtLeast(times));
}

/// A peer's program: the one that `variable` names, or else the one on PATH.
pub(crate) fn peer(name: &str, variable: Option<&str>) -> Option<PathBuf> {
    let on_path = || {
        env::split_paths(&env::var_os("PATH")?)
            .map(|folder| folder.join(name))
            .find(|path| path.is_file())
    };
    let found = variable
        .and_then(env::var_os)
        .map(PathBuf::from)
        .or_else(on_path)
        .filter(|path| path.is_file());
    if found.is_none() {
        let advice = variable.map_or(String::new(), |variable| format!(" or set {variable}"));
        println!("| {name} is missing, so its rows are too: put it on PATH{advice} | | | | | |");
    }
    found
}

pub(crate) fn command(program: &Path, words: &str, file: &Path) -> Command {
    let mut command = Command::new(program);
    command.args(words.split(' ')).arg(file);
    command
}

/// Whether to run every job, and at its full size.
pub(crate) fn wants_large() -> bool {
    env::var_os("SMALL").is_none()
}
