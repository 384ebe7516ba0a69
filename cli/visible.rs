//! `--visible`: shows the harm of a failure as a litmus test.
//!
//! A broken lemma need not change what any program sees. Its *harm* is a program that "can tell": one
//! that, on the same protocol, reads values that the memory model forbids.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;
use tardis_checker::Case;
use tardis_core::{AnyProtocol, Processor, Space};
use tardis_fuzz::Visible;
use tardis_fuzz::internal::write_atomically;

use crate::output::UNSURE;
use crate::{progress, render};

/// What a search for the harm came to.
pub(crate) enum Harm {
    /// The program, and the files of its case and its test.
    Shown(Box<Visible>, PathBuf, PathBuf),
    NotFoundIn(Duration),
}

impl Harm {
    /// Searches for up to `time`. `save` writes the case, and names its file and the test's.
    pub(crate) fn find(
        protocol: AnyProtocol,
        failure: &Case,
        space: &Space,
        time: Duration,
        save: impl FnOnce(&Case) -> anyhow::Result<(PathBuf, PathBuf)>,
    ) -> anyhow::Result<Self> {
        let bar = progress::bar(None).with_message("looking for a program that can tell");
        bar.enable_steady_tick(Duration::from_millis(100));
        let Some(visible) = tardis_fuzz::visible(protocol, failure, space, time)? else {
            return Ok(Self::NotFoundIn(time));
        };
        let (case, test) = save(&visible.case)?;
        write_atomically(&test, visible.test.to_string().as_bytes())?;
        Ok(Self::Shown(visible.into(), case, test))
    }

    pub(crate) fn json(&self) -> Value {
        let Self::Shown(visible, case, test) = self else { return Value::Null };
        let mut json = render::failure_json(&visible.case, Some(case));
        json["litmus"] = test.to_string_lossy().into();
        json["condition"] = visible.test.condition().into();
        json
    }

    /// Prints the program that was found, with the commands that replay its case and run its litmus test,
    /// or else says that none was found in time.
    pub(crate) fn print(&self, protocol: AnyProtocol) -> anyhow::Result<()> {
        match self {
            Self::Shown(visible, case, test) => {
                say!("\nA program can tell:");
                render::failure(&protocol, &visible.case, case)?;
                say!("As a litmus test: {}", litmus_command(protocol, &visible.case, test));
            }
            Self::NotFoundIn(time) => say!(
                "\n{UNSURE}No program that can tell was found{UNSURE:#} in {}. The failure may harm \
                 only progress or the proof; a longer --time looks further.",
                humantime::format_duration(*time)
            ),
        }
        Ok(())
    }
}

/// The command that a user can paste to run the litmus `test` with the protocol, the seeded fault and the
/// model of the case, and on TSO processors if it had those.
fn litmus_command(protocol: AnyProtocol, Case { setup, config, .. }: &Case, test: &Path) -> String {
    let words = [
        Some(format!(
            "{} litmus {}",
            render::this_program(),
            render::quoted(&test.to_string_lossy())
        )),
        // A test does not name its protocol.
        crate::target::flag(protocol),
        setup.fault.as_ref().map(|fault| format!("--fault {fault}")),
        (config.processor == Processor::Tso).then(|| "--processor tso".into()),
        setup.model.map(|model| format!("--model {model:?}").to_lowercase()),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}
