//! Runs `tardis` in a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

/// A file of the repository.
pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub(crate) struct Scratch(TempDir);

/// What a command did.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// `tardis` with these words, which spaces separate.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tardis"));
        command.current_dir(self.0.path()).args(words.split_whitespace());
        command.env_remove("TARDIS_FAULT").env_remove("TARDIS_CHECKS");
        command
    }

    /// Runs an example, which `cargo test` has built beside `tardis`.
    pub(crate) fn example(&self, name: &str, words: &str) -> Ran {
        let program = Path::new(env!("CARGO_BIN_EXE_tardis")).with_file_name("examples").join(name);
        Ran::of(Command::new(program).current_dir(self.0.path()).args(words.split_whitespace()))
    }

    pub(crate) fn tardis(&self, words: &str) -> Ran {
        Ran::of(&mut self.command(words))
    }
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Self { status: output.status.code().unwrap(), out, err }
    }

    /// Asserts the exit status.
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}{}", self.out, self.err);
        self
    }

    /// Asserts exit status 2, with `cause` in the message.
    #[track_caller]
    pub(crate) fn refuses(self, cause: &str) {
        let Self { err, .. } = self.exits(2);
        assert!(err.contains(cause), "{err}");
    }

    /// The last line of `--json` output. Every line must be JSON.
    pub(crate) fn json(&self) -> Value {
        let lines = self.out.lines().map(|line| serde_json::from_str(line).unwrap());
        lines.collect::<Vec<_>>().pop().unwrap()
    }
}
