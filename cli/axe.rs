//! `tardis axe`: Axe's own command line, with its output and its exit statuses.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use tardis_checker::logs::{Log, Options, Verdict};
use tardis_core::Model;
use tardis_core::internal::text;

use crate::cases::MAX_BYTES;
use crate::flags::MODELS;
use crate::{output, traces};

const USAGE: &str = "\
Usage:
  axe check MODEL FILE [-g] [-i]
  axe test MODEL TRACES ANSWERS [-g] [-i]

MODEL is SC, TSO, PSO or WMO. A FILE of `-` is standard input.
  -g  Accepted, and changes nothing: a global clock matters only to POW
  -i  Ignore begin and end times

`check` prints OK or NO, a line a trace, and exits with 0 either way. An error is status 1.
`tardis check` also says why. This program takes the same words when it is called `axe`.

Examples:
  tardis axe check SC examples/traces/store-buffering.axe";

/// For a failed test, and for wrong usage.
const FAILED: u8 = 255;

/// Stand in for Axe in a script that calls it
#[derive(clap::Args)]
#[command(after_help = USAGE)]
pub(crate) struct Args {
    /// What Axe would be given
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    pub(crate) words: Vec<OsString>,
}

/// What follows the program's name, if that is `axe`.
pub(crate) fn words(all: &[OsString]) -> Option<&[OsString]> {
    let (program, words) = all.split_first()?;
    (Path::new(program).file_stem()? == "axe").then_some(words)
}

pub(crate) fn run(words: &[OsString]) -> ExitCode {
    let status = match words {
        [verb, model, file, flags @ ..] if verb == "check" => check(model, file, flags),
        [verb, model, file, answers, flags @ ..] if verb == "test" => {
            test(model, file, answers.as_ref(), flags)
        }
        _ => {
            say!("{USAGE}");
            Ok(FAILED)
        }
    };
    status.and_then(|status| output::finish().map(|()| status.into())).unwrap_or_else(|error| {
        output::report(&error);
        ExitCode::FAILURE
    })
}

fn check(model: &OsString, file: &OsString, flags: &[OsString]) -> anyhow::Result<u8> {
    for allowed in verdicts(model, file, &name(file), flags)? {
        say!("{}", if allowed? { "OK" } else { "NO" });
    }
    Ok(0)
}

fn test(
    model: &OsString,
    file: &OsString,
    answers: &Path,
    flags: &[OsString],
) -> anyhow::Result<u8> {
    let (name, answers_name) = (name(file), answers.display());
    let answers = File::open(answers).and_then(|file| text::read(file, MAX_BYTES));
    let answers = answers.context(answers_name.to_string())?;
    let mut verdicts = verdicts(model, file, &name, flags)?;
    for (number, line) in answers.lines().enumerate() {
        // It shows progress only, and a closed pipe is dealt with at the next line.
        let _ = write!(io::stdout(), "{number}\r");
        let expected = match line.as_bytes() {
            [b'O', ..] => true,
            [b'N', ..] => false,
            _ => bail!("{answers_name}: line {}: an answer is OK or NO", number + 1),
        };
        let missing = || format!("{answers_name} has more answers than {name} has traces");
        if verdicts.next().with_context(missing)?? != expected {
            say!("Test {number} failed");
            if let Some(test) = line.get(3..) {
                say!("Test name: {test}");
            }
            return Ok(FAILED);
        }
    }
    say!("Ok, passed {} tests.", answers.lines().count());
    Ok(0)
}

fn is_stdin(file: &OsString) -> bool {
    file.as_encoded_bytes().starts_with(b"-")
}

fn name(file: &OsString) -> String {
    if is_stdin(file) { "standard input".into() } else { file.display().to_string() }
}

/// For each trace of `file`, whether `model` allows it. Like Axe, it takes as long as that needs.
fn verdicts<'a>(
    model: &OsString,
    file: &OsString,
    name: &'a str,
    flags: &[OsString],
) -> anyhow::Result<impl Iterator<Item = anyhow::Result<bool>> + use<'a>> {
    let mut options = Options::default();
    options.as_axe = true;
    for flag in flags {
        match flag.to_str() {
            Some("-g") => {}
            Some("-i") => options.ignore_times = true,
            _ => bail!("there is no option {}: there are -g and -i", flag.display()),
        }
    }
    let known = MODELS.iter().find(|known| model.eq_ignore_ascii_case(known.0));
    let unsupported = || {
        format!("the model {} is not supported: there are SC, TSO, PSO and WMO", model.display())
    };
    let model: Model = known.with_context(unsupported)?.1;
    let source: Box<dyn Read> = match is_stdin(file) {
        true => Box::new(io::stdin().lock()),
        false => Box::new(File::open(file).context(name.to_owned())?),
    };
    let allows = move |log: Log| {
        let verdict = log
            .check(model, Duration::MAX)
            .with_context(|| format!("{name}: nothing is proven"))?;
        Ok(matches!(verdict, Verdict::Allowed))
    };
    Ok(traces::read(source, name, options)?.map(move |log| log.and_then(allows)))
}
