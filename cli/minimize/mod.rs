//! `tardis minimize`

mod trace;

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use tardis_checker::Case;
use tardis_core::Space;
use tardis_fuzz::internal::{Minimized, Minimizing, Target, write_atomically};

use crate::cases::Source;
use crate::check::Patience;
use crate::output::Status;
use crate::render;
use crate::traces::Reading;
use crate::visible::Harm;

/// Shrink a failing case, cargo-fuzz artifact or trace
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path
    .value_name("CASE|TRACE")
    .help("A saved case, a cargo-fuzz artifact or a trace; `-` is standard input")))]
#[command(after_help = "\
Examples:
  tardis minimize corpus/errata/printed-l2miss.json -o small.json # exit 1
  tardis minimize corpus/errata/printed-l2miss.json -o small.litmus # exit 1
  tardis minimize corpus/errata/printed-l2miss.json --visible -o harm.litmus # exit 1
  tardis minimize examples/traces/stale-read.axe --model tso -o small.axe # exit 1")]
pub(crate) struct Args {
    #[command(flatten)]
    pub(crate) source: Source,
    /// Where to write the result; a .litmus file gets the program, with the case beside it
    /// [default: CASE.min.json, or a trace's own extension]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Only remove and simplify; do not look for another program that breaks the same property
    #[arg(long)]
    same_program: bool,
    /// Go on to a smallest program whose values the model forbids, for up to --time, and write it
    /// as a litmus test beside its case
    #[arg(long, conflicts_with = "same_program")]
    visible: bool,
    #[command(flatten)]
    patience: Patience,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Args {
    /// Shrinks the failing case or trace, saves the result and prints it. A failure such as a broken
    /// lemma need not change what a program sees, so with `--visible` it goes on to look for a program
    /// that reads values that the model forbids.
    pub(crate) fn run(self, target: &dyn Target) -> anyhow::Result<Status> {
        if self.reading.is_given() || self.source.is_trace() {
            ensure!(
                !self.visible,
                "--visible runs new programs, so it needs a case and not a trace"
            );
            return trace::minimize(&self);
        }
        let case = self.source.load(target)?;
        let limits = Minimizing { same_program: self.same_program, time: self.patience.time };
        let minimized = match target.minimize(&case, limits)? {
            Minimized::Smaller(minimized) => *minimized,
            Minimized::DidNotFail(replayed) => {
                let named = self.source.testing.named();
                return Ok(render::no_failure(target, &case, &replayed, named, self.json));
            }
        };
        let mut path = self.output.unwrap_or_else(|| self.source.minimized("json"));
        let as_litmus = path.extension().is_some_and(|extension| extension == "litmus");
        // A litmus test has no schedule, so the case goes beside it.
        let litmus = path.with_extension("litmus");
        if as_litmus {
            path.as_mut_os_string().push(".json");
        }
        let save = |case: &Case| write_atomically(&path, target.write_case(case).as_bytes());
        save(&minimized)?;
        if self.visible {
            let harm = Harm::find(
                target.protocol()?,
                &minimized,
                &Space::OPEN,
                self.patience.time,
                |case| Ok(save(case).map(|()| (path.clone(), litmus))?),
            )?;
            report_harm(target, &harm, (&case, &minimized), &path, self.json)?;
            return Ok(Status::Violated);
        }
        if as_litmus {
            write_litmus(target, &minimized, &litmus)?;
        }
        if self.json {
            say!("{}", render::failure_json(&minimized, Some(&path)));
        } else {
            say!("It had {}.\n", case.size());
            render::failure(target, &minimized, &path)?;
            if as_litmus {
                say!("Its program is a litmus test in {}", litmus.display());
            }
        }
        Ok(Status::Violated)
    }
}

/// Prints the result of `--visible`. `harm` is the outcome of its search for a program that reads values
/// that the model forbids. If one was found, that is printed, and otherwise the `minimized` failure is.
/// `path` is where the printed case has been saved. `case` is the original, and only its size is printed.
fn report_harm(
    target: &dyn Target,
    harm: &Harm,
    (case, minimized): (&Case, &Case),
    path: &Path,
    json: bool,
) -> anyhow::Result<()> {
    let saved = if let Harm::Shown(visible, ..) = harm { &visible.case } else { minimized };
    if json {
        let mut line = render::failure_json(saved, Some(path));
        line["visible"] = harm.json();
        say!("{line}");
        return Ok(());
    }
    say!("It had {}.", case.size());
    if let Harm::NotFoundIn(_) = harm {
        say!();
        render::failure(target, minimized, path)?;
    }
    harm.print(target.protocol()?)
}

/// Writes the program of `case` to `path` as a litmus test. The case is replayed to learn what its loads
/// return, which becomes the test's condition.
fn write_litmus(target: &dyn Target, case: &Case, path: &Path) -> anyhow::Result<()> {
    // A design's run has no trace, so its simulator need not be started again.
    let trace = match target.protocol() {
        Ok(protocol) => protocol.replay(case, &mut |_, _| {})?.trace,
        Err(_) => None,
    };
    let name = case.property.map_or("run".into(), String::from);
    let test = tardis_litmus::export(&name, &case.program, trace.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))?;
    Ok(write_atomically(path, test.to_string().as_bytes())?)
}
