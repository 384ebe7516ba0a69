//! What can go wrong with a campaign folder.

use std::io;
use std::path::{Path, PathBuf};

use tardis_core::UnknownFault;

use super::stored::{RECORD_FILE, VERSION};

/// Why a campaign folder could not be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FolderError {
    /// The file system refused, as when the disk is full.
    #[error("cannot {action} {path}: {cause}")]
    Io {
        /// What was tried.
        action: &'static str,
        /// On what.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// Another process is writing to the folder.
    #[error("{0} is in use by another campaign: wait for it, or give each its own folder")]
    Busy(PathBuf),
    /// The folder holds no campaign.
    #[error("{0} holds no campaign: there is no {RECORD_FILE} in it, which --out writes")]
    NoCampaign(PathBuf),
    /// The folder has this version of the format, which a later release wrote.
    #[error(
        "{0} has format version {1}, and this tardis reads up to version {VERSION}: it needs a \
         newer tardis"
    )]
    Newer(PathBuf, u64),
    /// This file or folder cannot be used, for this reason.
    #[error("{0}: {1}")]
    Unusable(PathBuf, String),
    /// The campaign names a fault that the protocol lacks.
    #[error(transparent)]
    Fault(#[from] UnknownFault),
    /// The design under test could not be run, for this reason.
    #[error("{0}")]
    Dut(String),
}

impl FolderError {
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.into(), cause }
    }

    pub(super) fn unusable(path: &Path, cause: impl ToString) -> Self {
        Self::Unusable(path.into(), cause.to_string())
    }
}
