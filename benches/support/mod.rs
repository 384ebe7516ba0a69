//! Runs a program and measures it.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::Value;
use wait4::Wait4;

#[allow(dead_code, reason = "each benchmark reads only some of it")]
pub(crate) struct Measured {
    pub(crate) seconds: f64,
    pub(crate) peak_bytes: f64,
    pub(crate) success: bool,
    /// Standard output and standard error.
    pub(crate) output: String,
}

impl Measured {
    /// The last line of `--json` output.
    pub(crate) fn json(&self) -> Value {
        let line = self.output.lines().last().unwrap_or_default();
        serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {}", self.output))
    }
}

/// `tardis` with these words, which spaces separate. It is the program that TARDIS names by its
/// absolute path, or else the one that cargo has just built.
pub(crate) fn tardis(words: &str) -> Command {
    let program = std::env::var_os("TARDIS").unwrap_or(env!("CARGO_BIN_EXE_tardis").into());
    let mut command = Command::new(program);
    command.args(words.split_whitespace());
    command
}

pub(crate) fn measure(mut command: Command) -> Measured {
    let (mut reader, writer) = std::io::pipe().unwrap();
    command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer);
    let started = Instant::now();
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    // It holds the pipe open.
    drop(command);
    let mut output = Vec::new();
    reader.read_to_end(&mut output).unwrap();
    let ended = child.wait4().unwrap();
    Measured {
        seconds: started.elapsed().as_secs_f64(),
        peak_bytes: ended.rusage.maxrss as f64,
        success: ended.status.success(),
        output: String::from_utf8_lossy(&output).into(),
    }
}
