//! Runs `tardis` in a folder of its own.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

/// A file of the repository.
pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The README and the manual.
pub(crate) fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    docs.chain([in_repository("README.md")]).collect()
}

/// A temporary folder to run commands in.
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

    /// `program` in this folder, with a fixed seed and none of the caller's settings for tardis.
    /// A test of drawing a seed removes `TARDIS_SEED` again.
    pub(crate) fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("TARDIS_SEED", "1");
        command.env_remove("TARDIS_FAULT").env_remove("TARDIS_CHECKS");
        command
    }

    /// `tardis` with these words, which spaces separate.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_tardis"));
        command.args(words.split_whitespace());
        command
    }

    /// Runs an example, which `cargo test` has built beside `tardis`.
    pub(crate) fn example(&self, name: &str, words: &str) -> Ran {
        let program = Path::new(env!("CARGO_BIN_EXE_tardis")).with_file_name("examples").join(name);
        Ran::of(self.program(program).args(words.split_whitespace()))
    }

    pub(crate) fn tardis(&self, words: &str) -> Ran {
        Ran::of(&mut self.command(words))
    }
}

impl Ran {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let out = String::from_utf8(output.stdout).unwrap();
        let err = String::from_utf8(output.stderr).unwrap();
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
