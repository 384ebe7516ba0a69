//! Which tests to run.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use tardis_fuzz::Shard;
use tardis_litmus::{Error, Test, classic_suite, critical_cycles, find_tests};
use wildmatch::WildMatch;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::output::count;

/// More than the largest test that is accepted, in any encoding.
const MOST_BYTES: u64 = 1 << 23;

#[derive(clap::Args)]
pub(super) struct Selection {
    /// Files, folders and @index lists; - is standard input [default: the built-in suite]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run a test for each critical cycle of up to this many edges
    #[arg(long, value_name = "N", conflicts_with = "paths")]
    generate: Option<usize>,
    /// Also write the generated or built-in tests into this folder
    #[arg(long, value_name = "DIR", conflicts_with = "paths")]
    write: Option<PathBuf>,
    /// Only the tests whose name contains this, or matches it if it has * or ?
    #[arg(long, value_name = "NAME")]
    filter: Vec<String>,
    /// Make --filter match whole names
    #[arg(long, requires = "filter")]
    exact: bool,
    /// Only every Nth test, as part I of N, for `merge` to join; number them from 0 or from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
}

/// Where one test comes from.
pub(super) enum Input {
    File(PathBuf),
    /// Standard input or another pipe, which can be read only once, and all that came from it.
    Pipe(PathBuf, Vec<u8>),
    /// A folder or an index that could not be listed.
    Unreadable(PathBuf, Error),
    /// Where it is from, and the test.
    Ready(String, Box<Test>),
}

impl Input {
    pub(super) fn read(&self) -> Result<Test, Error> {
        match self {
            Self::File(path) => Test::read(File::open(path)?),
            Self::Pipe(_, bytes) => Test::read(&bytes[..]),
            Self::Unreadable(_, error) => Err(error.clone()),
            Self::Ready(_, test) => Ok(Test::clone(test)),
        }
    }

    /// Folds this test into the running `hash` of a suite, by which a resume or a merge tells that it has
    /// the same tests. The name and the contents count, but not the folder, which differs from machine to
    /// machine. A test that is built in or generated has no contents that a user could change.
    fn hash(&self, hash: u64) -> u64 {
        let mut bytes = self.stem().into_bytes();
        match self {
            // A file that cannot be read is reported when it is run.
            Self::File(path) => {
                bytes.extend(File::open(path).and_then(read_all).unwrap_or_default())
            }
            Self::Pipe(_, piped) => bytes.extend(piped),
            Self::Unreadable(..) | Self::Ready(..) => {}
        }
        xxh3_64_with_seed(&bytes, hash)
    }

    pub(super) fn label(&self) -> String {
        match self {
            Self::File(path) | Self::Pipe(path, _) | Self::Unreadable(path, _) => {
                path.display().to_string()
            }
            Self::Ready(label, _) => label.clone(),
        }
    }

    /// The name of a test that cannot be read.
    pub(super) fn stem(&self) -> String {
        Path::new(&self.label()).file_stem().unwrap_or_default().to_string_lossy().into()
    }

    pub(super) fn exists(&self) -> bool {
        matches!(self, Self::File(path) | Self::Pipe(path, _) if path.exists())
    }
}

/// What tells `suite` from any other: such as `41 tests with the hash 0123456789abcdef`.
pub(super) fn identity(suite: &[Input]) -> String {
    let hash = suite.iter().fold(0, |hash, input| input.hash(hash));
    format!("{} with the hash {hash:016x}", count(suite.len(), "test"))
}

impl Selection {
    pub(super) fn inputs(&self) -> anyhow::Result<Vec<Input>> {
        Ok(match self.generate {
            Some(edges) => {
                self.ready("generated", critical_cycles(edges).context("--generate")?)?
            }
            None if self.paths.is_empty() => self.ready("built-in", classic_suite())?,
            None => self.paths.iter().flat_map(|path| found(path)).collect(),
        })
    }

    pub(super) fn shard(&self) -> Shard {
        self.shard.unwrap_or(Shard::WHOLE)
    }

    /// The tests of `suite` that fall to `--shard`.
    pub(super) fn own(&self, suite: Vec<Input>) -> Vec<Input> {
        let Shard { index, count } = self.shard();
        suite.into_iter().skip(index as usize).step_by(count as usize).collect()
    }

    /// What follows `--filter`, if anything does.
    pub(super) fn patterns(&self) -> Option<String> {
        let exact = if self.exact { " --exact" } else { "" };
        (!self.filter.is_empty()).then(|| self.filter.join(" --filter ") + exact)
    }

    fn ready(&self, origin: &str, tests: Vec<Test>) -> anyhow::Result<Vec<Input>> {
        let wanted = tests.into_iter().filter(|test| self.wants(test.name()));
        let input = |test: Test| {
            let Some(folder) = &self.write else {
                return Ok(Input::Ready(format!("{origin}/{}", test.name()), test.into()));
            };
            let path = folder.join(format!("{}.litmus", test.name()));
            let written =
                fs::create_dir_all(folder).and_then(|()| fs::write(&path, test.to_string()));
            written.with_context(|| format!("cannot write {}", path.display()))?;
            Ok(Input::Ready(path.display().to_string(), test.into()))
        };
        wanted.map(input).collect()
    }

    pub(super) fn wants(&self, name: &str) -> bool {
        let matches = |pattern: &String| {
            if self.exact || pattern.contains(['*', '?']) {
                WildMatch::new(pattern).matches(name)
            } else {
                name.contains(pattern)
            }
        };
        self.filter.is_empty() || self.filter.iter().any(matches)
    }

    /// Running nothing must not look like success, though one shard of many may be empty.
    pub(super) fn check_found(&self, tests: u64) -> anyhow::Result<()> {
        ensure!(
            tests > 0 || self.shard.is_some(),
            "no test's name matches --filter {}",
            self.filter.join(" or ")
        );
        Ok(())
    }
}

fn found(path: &Path) -> Vec<Input> {
    let piped = |path: PathBuf, read: io::Result<Vec<u8>>| match read {
        Ok(bytes) => Input::Pipe(path, bytes),
        Err(error) => Input::Unreadable(path, error.into()),
    };
    if path == Path::new("-") {
        return vec![piped(path.into(), read_all(io::stdin()))];
    }
    let input = |(path, listed): (PathBuf, _)| match listed {
        Ok(()) if path.metadata().is_ok_and(|file| !file.is_file()) => {
            piped(path.clone(), File::open(path).and_then(read_all))
        }
        Ok(()) => Input::File(path),
        Err(error) => Input::Unreadable(path, error),
    };
    find_tests(path).into_iter().map(input).collect()
}

fn read_all(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MOST_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}
