//! Reads and writes the files of cases.
//!
//! A *case* is one run, saved as JSON. An *artifact* is an input that cargo fuzz saved, which becomes a
//! case by being run. A *trace* is a log of loads and stores, with no steps to replay. Commands take
//! these by the same argument, so they are told apart here by name and content.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use tardis_checker::logs::{self, Format};
use tardis_checker::{Case, Limit, Setup};
use tardis_core::internal::text;
use tardis_core::{AnyProtocol, Space};
use tardis_fuzz::Input;
use tardis_fuzz::internal::{Target, case_beside, input_version, run_input, setup_from_env};
use tempfile::NamedTempFile;

use crate::dut;
use crate::flags::{self, Testing};

/// Where results go without `--out`.
pub(crate) const DEFAULT_FOLDER: &str = "tardis-out";
pub(crate) const MAX_BYTES: usize = 256 << 20;
const LONGEST_PIPE: u64 = 2 << 30;
/// libFuzzer makes none longer unless it is told to.
const LONGEST_ARTIFACT: usize = 4096;

/// A case or a cargo-fuzz artifact, and how to run it.
#[derive(Clone, clap::Args)]
pub(crate) struct Source {
    /// A saved case, or a cargo-fuzz artifact
    #[arg(value_name = "CASE")]
    pub(crate) path: PathBuf,
    /// Read it as a cargo-fuzz artifact, whatever it looks like
    #[arg(long)]
    artifact: bool,
    /// Run with main memory or without [default: as the file says, or else whichever fails]
    #[arg(long, value_parser = flags::switch())]
    memory: Option<bool>,
    #[command(flatten)]
    pub(crate) testing: Testing,
    #[command(flatten)]
    pub(crate) dut: dut::Flags,
    /// A copy of what a pipe held, as that can be read only once.
    #[arg(skip)]
    copy: Option<Arc<NamedTempFile>>,
}

impl Source {
    /// If the source is standard input or a pipe, copies it to a temporary file, which later reads use.
    /// A command reads its source several times, and a pipe can be read only once.
    pub(crate) fn keep(&mut self) -> anyhow::Result<()> {
        let mut pipe: Box<dyn Read> = match self.path.metadata() {
            _ if self.path.as_os_str() == "-" => Box::new(io::stdin().lock()),
            Ok(entry) if !entry.is_file() && !entry.is_dir() => {
                Box::new(File::open(&self.path).context(self.name())?)
            }
            _ => return Ok(()),
        };
        let mut copy = NamedTempFile::new().context("cannot make a temporary file")?;
        let copied = io::copy(&mut pipe.by_ref().take(LONGEST_PIPE + 1), &mut copy);
        let length =
            copied.with_context(|| format!("cannot copy {} to a temporary file", self.name()))?;
        ensure!(
            length <= LONGEST_PIPE,
            "{}: it is over the limit of {} GiB for a pipe",
            self.name(),
            LONGEST_PIPE >> 30
        );
        self.copy = Some(Arc::new(copy));
        Ok(())
    }

    /// Where its bytes are.
    pub(crate) fn file(&self) -> &Path {
        self.copy.as_ref().map_or(&self.path, |copy| copy.path())
    }

    pub(crate) fn name(&self) -> String {
        if self.path.as_os_str() == "-" {
            "standard input".into()
        } else {
            self.path.display().to_string()
        }
    }

    pub(crate) fn open(&self) -> anyhow::Result<File> {
        File::open(self.file()).context(self.name())
    }

    /// Where a smaller one goes if no flag says: beside it, or for a pipe in the current folder.
    pub(crate) fn minimized(&self, extension: &str) -> PathBuf {
        let whole = match self.path.extension() {
            _ if self.copy.is_some() => "piped".into(),
            Some(last) if last == "gz" && extension != "json" => self.path.with_extension(""),
            _ => self.path.clone(),
        };
        whole.with_extension(format!("min.{extension}"))
    }

    /// Reads the file as a case, running it first if it is an artifact, and applies the flags. An
    /// artifact does not record the seeded fault that it was fuzzed with, so if one passes with no fault,
    /// this prints a note that `--fault` may be missing.
    pub(crate) fn load(&self, target: &dyn Target) -> anyhow::Result<Case> {
        let bytes = self.read()?;
        let case = self.decode(target, &bytes)?;
        if case.property.is_none() && case.setup.fault.is_none() && self.is_artifact(&bytes) {
            note_no_fault(&self.path);
        }
        Ok(case)
    }

    /// The case in this file, or `None` if the file looks like neither a case nor an artifact. It is
    /// for replaying a folder, whose other files are passed over. A damaged case is still an error.
    pub(crate) fn find(&self, target: &dyn Target) -> anyhow::Result<Option<Case>> {
        let bytes = self.read()?;
        let begins_as_case =
            || text::read(&bytes[..], MAX_BYTES).is_ok_and(|text| is_object(&text));
        let is_case =
            self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
                || begins_as_case() && !self.is_trace();
        (is_case || self.is_artifact(&bytes)).then(|| self.decode(target, &bytes)).transpose()
    }

    fn read(&self) -> anyhow::Result<Vec<u8>> {
        read(self.file()).context(self.name())
    }

    /// Whether to read the file as an artifact: `--artifact` says so, or its name and `bytes` suggest
    /// it.
    fn is_artifact(&self, bytes: &[u8]) -> bool {
        self.artifact || is_artifact(&self.path, bytes)
    }

    /// The case that `bytes` hold, or that running them as an artifact makes, with the flags applied.
    /// Fails if `--checks` names a check that a saved case's system cannot exercise.
    fn decode(&self, target: &dyn Target, bytes: &[u8]) -> anyhow::Result<Case> {
        let name = self.name();
        if self.is_artifact(bytes) {
            let protocol =
                target.protocol().with_context(|| format!("{name} is a cargo-fuzz input"))?;
            let mut case = self.run_artifact(protocol, &Input::read(bytes).context(name)?)?;
            // The caller judges the case by replaying it. A failure that a replay does not repeat is
            // marked, so that it is not reported as a pass.
            if case.property.is_some() && !target.confirm(case.clone()).is_reproducible() {
                case.limit = Some(Limit::Irreproducible);
            }
            return Ok(case);
        }
        let mut case = parse(target, bytes).with_context(|| name.to_string())?;
        case.setup = self.testing.over(target, case.setup)?;
        case.config.memory = self.memory.unwrap_or(case.config.memory);
        // Only the checks that `--checks` names must apply to the case's system. Its saved ones need
        // not.
        let (mut named, mut system) = (case.setup.clone(), Space::OPEN);
        named.checks = self.testing.named();
        (system.memory, system.requests) = (Some(case.config.memory), Some(case.config.requests));
        target.accepts(&named, &system)?;
        Ok(case)
    }

    /// Whether the file is a trace, and not a case or an artifact, going by its extension or else its
    /// content. With `--artifact` or `--dut` it never is.
    pub(crate) fn is_trace(&self) -> bool {
        let by_content = || {
            let mut start = Vec::new();
            // One byte more than the longest artifact shows whether the file is too long to be one.
            let enough = LONGEST_ARTIFACT as u64 + 1;
            _ = File::open(self.file()).and_then(|file| file.take(enough).read_to_end(&mut start));
            !is_artifact(&self.path, &start) && self.open().is_ok_and(logs::is_trace)
        };
        let named = Format::of_path(&self.path).is_some();
        !self.artifact
            && self.dut.command().is_none()
            && self.file().is_file()
            && (named || by_content())
    }

    /// Runs the artifact `input` on `protocol`, and returns that run as a case.
    ///
    /// An artifact does not record the fault or the checks that it was fuzzed with. They come from the
    /// case that its crash left beside it, if any, overridden by the environment and then by the flags.
    fn run_artifact(&self, protocol: AnyProtocol, input: &Input) -> anyhow::Result<Case> {
        let (path, mut setup) = (case_beside(&self.path), Setup::default());
        if path.exists() {
            let beside = read(&path).and_then(|bytes| parse(&protocol, &bytes));
            setup = beside
                .with_context(|| format!("{}, which has the artifact's fault", path.display()))?
                .setup;
        }
        let setup = self
            .testing
            .over(&protocol, setup_from_env(protocol, setup).map_err(anyhow::Error::msg)?)?;
        if let Some(memory) = self.memory.or(input.memory()) {
            return Ok(run_input(input, protocol, &setup, memory)?);
        }
        // An untagged input does not say whether its system has main memory, so both are tried for a
        // failure. The first try goes by the folder, which cargo fuzz names after the fuzz target.
        let in_memory_folder =
            self.path.parent().is_some_and(|folder| folder.ends_with("protocol_memory"));
        let likelier = run_input(input, protocol, &setup, in_memory_folder)?;
        if likelier.property.is_some() {
            return Ok(likelier);
        }
        let other = run_input(input, protocol, &setup, !in_memory_folder)?;
        Ok(if other.property.is_some() { other } else { likelier })
    }
}

pub(crate) fn note_no_fault(artifact: &Path) {
    note!(
        "note: {} was read as a cargo-fuzz artifact, which records no fault: give TARDIS_FAULT or \
         --fault as the fuzzer had it",
        artifact.display()
    );
}

pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    let is_short = file.metadata()?.len() <= MAX_BYTES as u64
        && file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)? <= MAX_BYTES;
    ensure!(is_short, "the file is over the limit of {} MiB", MAX_BYTES >> 20);
    Ok(bytes)
}

/// Parses the bytes of a saved case of `target`. If they are not a JSON object, the error says what
/// kind of file they seem to be.
fn parse(target: &dyn Target, bytes: &[u8]) -> anyhow::Result<Case> {
    let text = text::read(bytes, MAX_BYTES).context("not a case or a trace that can be read")?;
    let format = infer::get(bytes).map(|format| format!(", but {}", format.mime_type()));
    ensure!(
        is_object(&text),
        "line 1: not a case, which is a JSON object{}; --artifact reads it as a cargo-fuzz input",
        format.unwrap_or_default()
    );
    Ok(target.read_case(&text)?)
}

fn is_object(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// Guesses whether a file is a cargo-fuzz artifact. It is one if it begins with the tag that marks this
/// project's fuzz inputs. Otherwise it must have no known extension, and either be named as libFuzzer
/// names files, or be short, binary and of no known format.
///
/// The guess is strict because any bytes run as an artifact, so a file taken for one would seem to
/// pass.
fn is_artifact(path: &Path, bytes: &[u8]) -> bool {
    if input_version(bytes).is_some() {
        return true;
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    if name.split('.').skip(1).any(is_known_extension) {
        return false;
    }
    // libFuzzer names a file by its SHA-1, in 40 hex digits, after a prefix for the kind of failure.
    let (kind, hash) = name.split_at_checked(name.len().saturating_sub(40)).unwrap_or_default();
    let kinds = ["crash-", "leak-", "oom-", "timeout-", "slow-unit-", "minimized-from-"];
    let named_by_libfuzzer = hash.len() == 40
        && hash.bytes().all(|digit| digit.is_ascii_hexdigit())
        && (kind.is_empty() || kinds.iter().any(|known| kind.ends_with(known)));
    if named_by_libfuzzer {
        // Only gzip is ruled out, as one artifact in some thousands begins with a short magic number by
        // chance.
        return !infer::archive::is_gz(bytes);
    }
    bytes.len() <= LONGEST_ARTIFACT
        && !has_magic_number(bytes)
        && !is_zlib(bytes)
        && is_binary(bytes)
}

/// One of a byte or three, or one that begins with 0, is as likely to be a small system's header.
/// Compressed files have such numbers too, but users do have those beside their artifacts.
fn has_magic_number(bytes: &[u8]) -> bool {
    let Some(format) = infer::get(bytes) else { return false };
    let start = [&bytes[..bytes.len().min(3)], &[0xa5; 64]].concat();
    let is_weak = bytes[0] == 0 || infer::get(&start) == Some(format);
    !is_weak || format.matcher_type() == infer::MatcherType::Archive
}

fn is_zlib(bytes: &[u8]) -> bool {
    matches!(bytes, [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..])
}

/// Ours, those of logs and waveforms, and every one that goes with a magic number.
fn is_known_extension(extension: &str) -> bool {
    let ours = ["json", "jsonl", "csv", "tsv", "axe", "litmus", "trace", "log", "txt"];
    let others = ["vcd", "fst", "br", "lzma", "zlib", "zz", "tgz", "parquet"];
    ours.contains(&extension) || others.contains(&extension) || infer::is_supported(extension)
}

/// Text in any language has few control characters, even with colours in it.
fn is_binary(bytes: &[u8]) -> bool {
    let text = text::read(bytes, MAX_BYTES).unwrap_or_default();
    let is_odd = |letter: &char| letter.is_control() && !"\t\n\r\x0c\x1b".contains(*letter);
    let was_recoded = str::from_utf8(bytes).is_err();
    let foreign = text.chars().filter(|letter| was_recoded && !letter.is_ascii()).count();
    let binary = text.chars().any(|letter| is_odd(&letter)) || foreign * 8 > text.chars().count();
    binary && !text.contains("\"version\"")
}
