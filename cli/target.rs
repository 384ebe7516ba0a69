//! Which target a command runs on, when it has no `--dut`.
//!
//! A *target* is what is tested: a protocol, or a *design* in an external simulator. Saved cases and
//! campaigns name theirs, so that the user need not repeat `--protocol`.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};

use tardis_checker::internal::target_of_case;
use tardis_checker::logs;
use tardis_core::AnyProtocol;
use tardis_core::internal::text;
use tardis_fuzz::Input;
use tardis_fuzz::internal::{DesignTarget, Target, case_beside, stored_target};

use crate::{cases, render};

/// How many files of a folder are looked into.
const SAMPLED_FILES: usize = 64;

thread_local! {
    /// The name of the protocol that this program runs unless it is told otherwise.
    static DEFAULT: Cell<&'static str> = const { Cell::new("") };
}

/// The flag that a printed command needs to run on `protocol`, if it needs one.
pub(crate) fn flag(protocol: AnyProtocol) -> Option<String> {
    (protocol.name() != DEFAULT.get())
        .then(|| format!("--protocol {}", render::quoted(protocol.name())))
}

/// Chooses the target to run on. It is the one that `--protocol` has `named`. Without that flag, it is
/// the one that the files and folders in `inputs` were made on, going by the first that shows it. The
/// default is the first of `protocols`, which is also recorded for `flag`. An input that cannot be read
/// is left for the command to report.
pub(crate) fn choose(
    protocols: &[AnyProtocol],
    named: Option<&str>,
    inputs: &[PathBuf],
) -> Box<dyn Target> {
    DEFAULT.set(protocols[0].name());
    let chosen = match named {
        Some(name) => called(protocols, name),
        None => inputs
            .iter()
            .find_map(|input| of_folder(protocols, input).or_else(|| of_file(protocols, input))),
    };
    chosen.unwrap_or_else(|| protocols[0].boxed())
}

/// The target with this name. A design that is chosen so has no command, and its runs are as recorded.
fn called(protocols: &[AnyProtocol], name: &str) -> Option<Box<dyn Target>> {
    let design = DesignTarget::default().boxed();
    protocols.iter().map(Target::boxed).chain([design]).find(|target| target.name() == name)
}

/// The target of the campaign in `folder`, or else of the first of its files to name one.
fn of_folder(protocols: &[AnyProtocol], folder: &Path) -> Option<Box<dyn Target>> {
    if let Some((name, _)) = stored_target(folder) {
        return called(protocols, &name);
    }
    let mut files = Vec::from_iter(fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()));
    files.sort();
    files.iter().take(SAMPLED_FILES).find_map(|file| of_file(protocols, file))
}

/// The target that the file at `path` was made on, if that can be told. A saved case names its target,
/// and a trace of accesses has none. An input of cargo fuzz names none either, so it gets the target of
/// the case saved beside it, or else the first protocol that has the optional features which the input
/// turns on.
fn of_file(protocols: &[AnyProtocol], path: &Path) -> Option<Box<dyn Target>> {
    let read = |path: &Path| path.is_file().then(|| cases::read(path).ok()).flatten();
    let of_case = |bytes: &[u8]| {
        called(protocols, &target_of_case(&text::read(bytes, cases::MAX_BYTES).ok()?)?)
    };
    let of_input = |bytes: &[u8]| {
        let with = Some(Input::read(bytes).ok()?.with()).filter(|with| !with.is_empty())?;
        protocols
            .iter()
            .find(|protocol| protocol.catalogue().check(&with).is_ok())
            .map(Target::boxed)
    };
    if path.is_file() && fs::File::open(path).is_ok_and(logs::is_trace) {
        return None;
    }
    let bytes = read(path)?;
    of_case(&bytes).or_else(|| of_case(&read(&case_beside(path))?)).or_else(|| of_input(&bytes))
}
