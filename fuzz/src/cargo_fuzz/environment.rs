//! A fuzz target has no flags of its own, so it takes them from the environment.

use tardis_checker::{Checks, Setup};
use tardis_core::AnyProtocol;

/// `base`, with the fault named by `TARDIS_FAULT` and the checks named by `TARDIS_CHECKS`.
/// A variable that is unset or empty changes nothing, and `TARDIS_FAULT=none` removes the fault. An
/// unknown name is an error.
pub fn setup_from_env(protocol: AnyProtocol, mut base: Setup) -> Result<Setup, String> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    match variable("TARDIS_FAULT").as_deref() {
        Some("none") => base.fault = None,
        Some(name) => {
            protocol.fault(name).map_err(|error| format!("TARDIS_FAULT: {error}"))?;
            base.fault = Some(name.into());
        }
        None => {}
    }
    if let Some(list) = variable("TARDIS_CHECKS") {
        base.checks = Checks::parse_for(protocol, &list)
            .map_err(|error| format!("TARDIS_CHECKS: {error}"))?;
    }
    Ok(base)
}

/// Ends the process as a bad flag would.
pub(super) fn refuse(error: impl std::fmt::Display) -> ! {
    eprintln!("error: {error}");
    std::process::exit(2)
}
