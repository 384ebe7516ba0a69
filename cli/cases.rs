//! Reads and writes the files of cases.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use tardis_checker::Case;
use tardis_checker::logs::{self, Format};
use tardis_core::{Protocol, text};
use tardis_fuzz::Input;

use crate::flags::{self, Testing};

/// Where results go without `--out`.
pub(crate) const DEFAULT_FOLDER: &str = "tardis-out";
pub(crate) const MAX_BYTES: usize = 256 << 20;

/// A case or a cargo-fuzz artifact, and how to run it.
#[derive(clap::Args)]
pub(crate) struct Source {
    /// A saved case, or a cargo-fuzz artifact
    #[arg(value_name = "CASE")]
    pub(crate) path: PathBuf,
    /// Read it as a cargo-fuzz artifact, whatever it looks like
    #[arg(long)]
    artifact: bool,
    /// Run with main memory or without [default: as the case says; an artifact, whichever fails]
    #[arg(long, value_parser = flags::switch())]
    memory: Option<bool>,
    #[command(flatten)]
    pub(crate) testing: Testing,
}

impl Source {
    pub(crate) fn load<P: Protocol>(&self) -> anyhow::Result<Case> {
        let name = self.path.display();
        let bytes = read(&self.path).with_context(|| name.to_string())?;
        if self.artifact || is_artifact(&self.path, &bytes) {
            return self.run_artifact::<P>(&Input::from_bytes(&bytes));
        }
        let mut case = parse::<P>(&bytes).with_context(|| name.to_string())?;
        case.setup = self.testing.over::<P>(case.setup)?;
        case.config.memory = self.memory.unwrap_or(case.config.memory);
        Ok(case)
    }

    /// Whether it is a trace instead. Only a plain file is looked into, as a pipe is read once.
    pub(crate) fn is_trace(&self) -> bool {
        let by_content =
            || !is_artifact(&self.path, &[]) && File::open(&self.path).is_ok_and(logs::is_trace);
        let named = Format::of_path(&self.path).is_some();
        !self.artifact && self.path.is_file() && (named || by_content())
    }

    /// An artifact records neither its target nor its environment.
    fn run_artifact<P: Protocol>(&self, input: &Input) -> anyhow::Result<Case> {
        let setup = self
            .testing
            .over::<P>(tardis_fuzz::setup_from_env::<P>().map_err(anyhow::Error::msg)?)?;
        let in_memory_folder =
            self.path.parent().is_some_and(|folder| folder.ends_with("protocol_memory"));
        let likelier = input.run::<P>(&setup, self.memory.unwrap_or(in_memory_folder))?;
        if likelier.property.is_some() || self.memory.is_some() {
            return Ok(likelier);
        }
        let other = input.run::<P>(&setup, !in_memory_folder)?;
        if other.property.is_none() {
            note!(
                "note: {} was read as a cargo-fuzz artifact, which records no fault: give TARDIS_FAULT \
                 or --fault as the fuzzer had it",
                self.path.display()
            );
        }
        Ok(if other.property.is_some() { other } else { likelier })
    }
}

fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_BYTES, "the file is over the limit of {} MiB", MAX_BYTES >> 20);
    Ok(bytes)
}

fn parse<P: Protocol>(bytes: &[u8]) -> anyhow::Result<Case> {
    let text = text::read(bytes, MAX_BYTES)?;
    let is_json = text.trim_start().starts_with('{');
    ensure!(
        is_json,
        "line 1: not a case, which is a JSON object; --artifact reads it as a cargo-fuzz input"
    );
    Ok(Case::from_json::<P>(&text)?)
}

/// Any bytes are a valid artifact, so a damaged case must not be taken for one: it would hold.
pub(crate) fn is_artifact(path: &Path, bytes: &[u8]) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if name.to_lowercase().contains(".json") {
        return false;
    }
    let hash = name.rsplit('-').next().unwrap_or_default();
    let named_by_libfuzzer =
        hash.len() == 40 && hash.bytes().all(|digit| digit.is_ascii_hexdigit());
    let text = text::read(bytes, MAX_BYTES).unwrap_or_default();
    let is_binary = text.chars().any(|letter| letter.is_control() && !letter.is_ascii_whitespace())
        || text.chars().filter(|letter| !letter.is_ascii()).count() * 8 > text.chars().count();
    named_by_libfuzzer || is_binary && !text.contains("\"version\"")
}
