//! Reads and writes single files.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use tardis_checker::Case;
use tardis_core::internal::text;
use xxhash_rust::xxh3::xxh3_64;

use super::FolderError;
use crate::Target;

const MAX_BYTES: usize = 1 << 30;

pub(super) fn read(path: &Path) -> Result<String, FolderError> {
    let text = File::open(path).and_then(|file| text::read(file, MAX_BYTES));
    text.map_err(FolderError::io("read", path))
}

pub(crate) fn make_folder(path: &Path) -> Result<(), FolderError> {
    fs::create_dir_all(path).map_err(FolderError::io("make", path))
}

/// Saves `case` in `folder`, and returns its path. The name is the property that it breaks, or else
/// `unfinished` or `run`, and a hash of its contents, so that different cases get different files.
pub fn save_case(target: &dyn Target, folder: &Path, case: &Case) -> Result<PathBuf, FolderError> {
    let json = target.write_case(case);
    let unbroken = if case.limit.is_some() { "unfinished" } else { "run" };
    let property = case.property.map_or(unbroken.into(), String::from);
    let path = folder.join(format!("{property}-{:08x}.json", xxh3_64(json.as_bytes()) as u32));
    keep(&path, json.as_bytes())?;
    Ok(path)
}

/// Sees to it that `path` exists and holds `contents`.
pub(super) fn keep(path: &Path, contents: &[u8]) -> Result<(), FolderError> {
    if fs::read(path).is_ok_and(|existing| existing == contents) {
        return Ok(());
    }
    make_folder(folder_of(path))?;
    write_atomically(path, contents)
}

/// Whenever the process dies, `path` holds either what it held or all of `contents`.
pub fn write_atomically(path: &Path, contents: &[u8]) -> Result<(), FolderError> {
    let write = || {
        // A device or a pipe must be written to, not replaced.
        if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return fs::write(path, contents);
        }
        let mut file =
            tempfile::Builder::new().make_in(folder_of(path), |name| File::create_new(name))?;
        file.as_file_mut().write_all(contents)?;
        file.as_file().sync_all()?;
        file.persist(path).map_err(|failed| failed.error)?;
        // A case must outlast a power cut if the record that names it does. Not every system can.
        let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
        Ok(())
    };
    write().map_err(FolderError::io("write", path))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
