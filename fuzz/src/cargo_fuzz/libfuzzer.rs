//! libFuzzer's command line, which is this process's.

use std::path::PathBuf;

use crate::corpus::file_name;

/// The value that libFuzzer takes for a flag: the last.
fn flag(name: &str) -> Option<String> {
    let prefix = format!("-{name}=");
    std::env::args_os().rev().find_map(|arg| Some(arg.to_str()?.strip_prefix(&prefix)?.into()))
}

/// Where libFuzzer saves `input` if it crashes.
pub(super) fn artifact(input: &[u8]) -> PathBuf {
    let prefix = flag("artifact_prefix").unwrap_or_default();
    let named = format!("{prefix}crash-{}", file_name(input));
    flag("exact_artifact_path").unwrap_or(named).into()
}

/// Unless the user has set a flag, starts this process again with it. Safe code has no other way
/// to reach libFuzzer's arguments. Where that fails, libFuzzer's own default stands.
pub(super) fn default_flag(name: &str, value: &str) {
    #[cfg(unix)]
    if flag(name).is_none()
        && let Ok(program) = std::env::current_exe()
    {
        use std::os::unix::process::CommandExt;
        let mut command = std::process::Command::new(program);
        let _ = command.arg(format!("-{name}={value}")).args(std::env::args_os().skip(1)).exec();
    }
}
