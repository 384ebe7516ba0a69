//! Campaign folders: the cases, coverage and progress of a campaign, safe from a kill. A *case* is a
//! saved run, such as one that failed. The *record* holds the campaign's settings and its results so far,
//! and a *checkpoint* is a periodic save of it.
//!
//! ```
//! use std::ops::ControlFlow;
//! use tardis_core::Tardis;
//! use tardis_fuzz::Campaign;
//! use tardis_fuzz::folder::{Folder, Record};
//!
//! let scratch = tempfile::tempdir()?;
//! let mut campaign = Campaign::default();
//! campaign.runs = Some(100);
//!
//! let mut folder = Folder::claim(scratch.path())?;
//! let mut record = Record::find::<Tardis>(scratch.path())?.unwrap_or(Record::of(campaign));
//! folder.fuzz::<Tardis>(&mut record, &mut |_| ControlFlow::Continue(()))?;
//!
//! assert_eq!(Record::open::<Tardis>(scratch.path())?.summary().runs, 100);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod evidence;
pub(crate) mod files;
pub(crate) mod flags;
mod merge;
pub(crate) mod read;
mod record;
mod stored;
pub(crate) mod suite;
pub(crate) mod test_result;
pub(crate) mod totals;
mod write;

use std::fs::{self, File, TryLockError};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tardis_core::{AnyProtocol, Protocol};

use crate::campaign::Progress;
use crate::{Corpus, Summary, Target};
pub use error::FolderError;
pub(crate) use files::{make_folder, save_case, write_atomically};
pub(crate) use flags::Flags;
use record::Part;
pub use record::{Plan, Record};
use stored::{RECORD_FILE, Stored};

/// The most work that a kill can undo, unless saving is slow.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);
/// How long a process that was just killed may take to let go of its folder.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

/// A folder that results are written to.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    /// Without it, the folder is shared, and gets cases only.
    lock: Option<File>,
    next_checkpoint: Instant,
}

impl Folder {
    /// Makes the folder if need be, and keeps other campaigns out of it until this is dropped.
    pub fn claim(path: &Path) -> Result<Self, FolderError> {
        files::make_folder(path)?;
        let (name, started) = (path.join(".lock"), Instant::now());
        let lock = File::options().create(true).append(true).open(&name);
        let lock = lock.map_err(FolderError::io("write in", path))?;
        // Any other error is from a file system without locks, as some clusters have.
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            if started.elapsed() > LOCK_PATIENCE {
                return Err(FolderError::Busy(path.into()));
            }
            std::thread::sleep(LOCK_PATIENCE / 50);
        }
        Ok(Self { lock: Some(lock), ..Self::for_cases(path) })
    }

    /// A folder that any number of campaigns share. It gets no record, and is made by its first case.
    pub fn for_cases(path: &Path) -> Self {
        Self { path: path.into(), lock: None, next_checkpoint: Instant::now() }
    }

    /// Moves the campaign that it holds, if any, to a new folder within it, which it returns.
    /// The cases are copied, so that the paths printed for them stay true.
    pub fn set_aside(&self) -> Result<Option<PathBuf>, FolderError> {
        let Some(stored) = Stored::find(&self.path)? else { return Ok(None) };
        let mut names = (1_u64..).map(|number| self.path.join(format!("earlier-{number}")));
        let aside = names.find(|name| name.symlink_metadata().is_err()).expect("they are endless");
        files::make_folder(&aside)?;
        for name in stored.files().filter(|name| self.path.join(name).exists()) {
            let (from, to) = (self.path.join(name), aside.join(name));
            files::keep(&to, &fs::read(&from).map_err(FolderError::io("read", &from))?)?;
        }
        let record = self.path.join(RECORD_FILE);
        fs::rename(&record, aside.join(RECORD_FILE)).map_err(FolderError::io("move", &record))?;
        Ok(Some(aside))
    }

    /// Whether it is time to save progress.
    fn is_due(&self) -> bool {
        Instant::now() >= self.next_checkpoint
    }

    /// Writes the cases of `record`, notes there where they are, and then writes `record`.
    pub fn save<P: Protocol>(&mut self, record: &mut Record) -> Result<(), FolderError> {
        self.save_on(&AnyProtocol::of::<P>(), record)
    }

    /// Runs what is left of the campaign of `record`, saving as it goes. `watch` sees the summary
    /// as it grows, and may end it early. After an error, `record` still has all that was found.
    pub fn fuzz<P: Protocol>(
        &mut self,
        record: &mut Record,
        watch: &mut dyn FnMut(&Summary) -> ControlFlow<()>,
    ) -> Result<(), FolderError> {
        self.fuzz_into(&AnyProtocol::of::<P>(), record, None, watch)
    }
}

/// The same, for a target that is chosen at run time.
#[doc(hidden)]
impl Folder {
    /// [`save`](Self::save) for any `target`: writes the cases of `record`, and then, if this
    /// campaign has claimed the folder, the record itself. It also sets when the next checkpoint is
    /// due.
    pub fn save_on(&mut self, target: &dyn Target, record: &mut Record) -> Result<(), FolderError> {
        let started = Instant::now();
        record.save_cases(target, &self.path)?;
        if self.lock.is_some() {
            let text = record.to_json(target, &self.path);
            write_atomically(&self.path.join(RECORD_FILE), text.as_bytes())?;
        }
        // Saving is to take no more than a twentieth of the time.
        self.next_checkpoint = Instant::now() + CHECKPOINT_INTERVAL.max(20 * started.elapsed());
        Ok(())
    }

    /// [`fuzz`](Self::fuzz) for any `target`: runs what is left of the campaign of `record`, and
    /// updates and saves `record` at each checkpoint, at each new case and at the end. An error in
    /// saving ends the campaign. `corpus` gets the runs that reach new coverage.
    pub fn fuzz_into(
        &mut self,
        target: &dyn Target,
        record: &mut Record,
        mut corpus: Option<&mut Corpus>,
        watch: &mut dyn FnMut(&Summary) -> ControlFlow<()>,
    ) -> Result<(), FolderError> {
        let campaign = &record.campaign(&self.path)?.clone();
        let (before, spent, started) = (record.joined(), record.time(), Instant::now());
        let update = |record: &mut Record, summary: &Summary| {
            let part = Part::of_runs(campaign, summary, spent + started.elapsed());
            record.parts.insert(campaign.shard.index, part);
        };
        // A case that is new, or newly minimized, is saved at once.
        let count_cases = |summary: &Summary| (summary.failures.len(), summary.unminimized.len());
        let (mut saved_cases, mut saved) = (count_cases(&before), Ok(()));
        let watch = &mut |summary: &Summary| {
            // A shared folder has no record to mark a case as not yet minimized, so there saving
            // waits.
            let may_save = self.lock.is_some() || summary.unminimized.is_empty();
            if saved.is_ok() && may_save && (self.is_due() || count_cases(summary) != saved_cases) {
                update(record, summary);
                saved_cases = count_cases(summary);
                saved = self.save_on(target, record);
            }
            if saved.is_ok() { watch(summary) } else { ControlFlow::Break(()) }
        };
        let progress =
            Progress { campaign, target, summary: before, corpus: corpus.as_deref_mut(), watch };
        let summary = progress.resume(spent)?;
        update(record, &summary);
        let corpus_error = corpus.and_then(|corpus| corpus.error.take());
        let design_error = summary.error.map(|error| FolderError::Dut(error.to_string()));
        saved.and(self.save_on(target, record))?;
        corpus_error.or(design_error).map_or(Ok(()), Err)
    }
}
