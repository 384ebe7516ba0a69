//! The format of a folder's *record*: the file campaign.json, which holds a campaign's settings and
//! results so far. docs/campaigns.md describes it.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};
use tardis_checker::{Evidence, Property};

use super::{Flags, FolderError, files};
use crate::{TestLine, TestVerdict};

/// The newest version of the format. It adds the reductions to the evidence of a search, so a folder
/// with no search is still written as version 2.
pub(super) const VERSION: u64 = 3;
pub(super) const RECORD_FILE: &str = "campaign.json";
/// The folder for cases as they were found.
pub(super) const UNMINIMIZED: &str = "unminimized";

/// What every version of the format has.
#[derive(Deserialize)]
#[serde(expecting = "a campaign")]
struct Header {
    version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stored {
    pub(super) version: u64,
    pub(super) protocol: String,
    pub(super) command: Command,
    /// Since version 2.
    pub(super) submission: Option<String>,
    pub(super) flags: Flags,
    pub(super) shards: u64,
    /// For each property that runs broke, the file of the earliest one's case.
    pub(super) cases: BTreeMap<Property, PathBuf>,
    /// The files of the earliest runs that reached a limit, by their numbers. Since version 2.
    #[serde(default)]
    pub(super) unfinished: BTreeMap<u64, PathBuf>,
    pub(super) parts: Vec<StoredPart>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) enum Command {
    Fuzz { runs: Option<u64>, seconds: Option<f64>, fail_fast: bool },
    Litmus,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredPart {
    pub(super) shard: u64,
    pub(super) finished: bool,
    pub(super) seconds: f64,
    pub(super) runs: u64,
    pub(super) failures: BTreeMap<Property, StoredFailure>,
    pub(super) inconclusive: BTreeMap<String, u64>,
    /// Since version 2.
    pub(super) evidence: Option<Evidence>,
    /// How often each rule has fired, if it has.
    pub(super) rules: BTreeMap<String, u64>,
    /// The coverage points reached.
    pub(super) reached: Vec<String>,
    pub(super) tests: Vec<StoredTest>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredFailure {
    pub(super) run: u64,
    pub(super) count: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredTest {
    pub(super) position: u64,
    pub(super) verdict: TestVerdict,
    pub(super) cases: Vec<PathBuf>,
    pub(super) problems: Vec<String>,
    pub(super) line: TestLine,
}

impl Stored {
    /// Reads the record file of `folder`, or returns `None` if there is none. It is an error if the file
    /// is damaged, has a newer format, or names a case outside the folder.
    pub(super) fn find(folder: &Path) -> Result<Option<Self>, FolderError> {
        let path = folder.join(RECORD_FILE);
        if !folder.is_dir() || !path.try_exists().map_err(FolderError::io("read", &path))? {
            return Ok(None);
        }
        let text = files::read(&path)?;
        let damaged = |cause| FolderError::unusable(&path, format!("not a campaign: {cause}"));
        let unparsed = |error: serde_json::Error| damaged(error.to_string());
        // The version is read first, so that a newer format is not reported as damage.
        match serde_json::from_str::<Header>(&text).map_err(unparsed)?.version {
            0 => return Err(damaged("there is no version 0 of the format".into())),
            1..=VERSION => {}
            version => return Err(FolderError::Newer(folder.into(), version)),
        }
        let stored: Self = serde_json::from_str(&text).map_err(unparsed)?;
        let is_inside =
            |name: &Path| name.components().all(|part| matches!(part, Component::Normal(_)));
        if let Some(name) = stored.files().find(|name| !is_inside(name)) {
            return Err(damaged(format!("the case {} is outside the folder", name.display())));
        }
        Ok(Some(stored))
    }

    /// The cases that it names, within its folder.
    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let tests = self.parts.iter().flat_map(|part| &part.tests);
        self.cases
            .values()
            .chain(self.unfinished.values())
            .chain(tests.flat_map(|test| &test.cases))
    }
}
