//! Turns a failure under cargo fuzz into a bug report.

use std::error::Error;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tardis_checker::internal::{counted, write_case};
use tardis_checker::{Case, Limit};
use tardis_core::AnyProtocol;

use super::libfuzzer;
use crate::folder::write_atomically;

/// Where the minimized case of `artifact` is.
pub fn case_beside(artifact: &Path) -> PathBuf {
    artifact.with_added_extension("json")
}

/// Prints what broke in the run of `input`, and saves its case beside the artifact to come.
pub(super) fn report(protocol: AnyProtocol, found: Case, input: &[u8], runs: u64) {
    let path = case_beside(&libfuzzer::artifact(input));
    eprintln!("\nA check failed after {}. Minimizing {}.", counted(runs, "run"), found.size());
    // It is saved first, in case the user will not wait.
    let found = found.replayed(protocol);
    let _ = save(protocol, &found, &path);
    let case = crate::shrink_on(protocol, &found).ok().flatten().unwrap_or(found);
    if let (Some(property), Some(summary)) = (case.property, &case.summary) {
        eprintln!("FAILED {property}: {summary}");
    }
    case.explanation(protocol).ok().flatten().inspect(|explanation| eprintln!("{explanation}"));
    eprintln!("In {}:\n{}", case.size(), case.setting());
    if !case.is_reproducible() {
        eprintln!("Not minimized, as {}.", Limit::Irreproducible);
    }
    match save(protocol, &case, &path) {
        Ok(()) => eprintln!("Replay it: tardis replay {}\n", path.display()),
        Err(error) => eprintln!("error: {error}; `tardis minimize` takes the artifact too\n"),
    }
}

/// Writes the failing `case` to `path`, in cargo fuzz's folder of artifacts, for `tardis replay`. It
/// backdates the file, so that cargo fuzz does not take it for a fuzz input.
fn save(protocol: AnyProtocol, case: &Case, path: &Path) -> Result<(), Box<dyn Error>> {
    write_atomically(path, write_case(case, protocol).as_bytes())?;
    // cargo fuzz reports every file there that is newer than its own start as a failing input. Dating
    // the case before the target's binary keeps it out of that list.
    let built = std::env::current_exe().and_then(fs::metadata).and_then(|exe| exe.modified());
    let _ = built.and_then(|built| File::open(path)?.set_modified(built - Duration::from_secs(1)));
    Ok(())
}
