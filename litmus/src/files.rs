//! Finds the tests in folders and `@index` lists.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const INDEX_BYTES: usize = 64 << 20;

/// The test files that `path` stands for, in order, each with any error in finding it.
///
/// A folder stands for the `.litmus` files below it. A file whose name starts with `@` lists
/// paths, one a line and relative to itself; `@list` also reads a file named `list` that way.
pub fn find_tests(path: &Path) -> Vec<(PathBuf, Result<()>)> {
    let (mut found, mut pending) = (Vec::new(), vec![path.to_owned()]);
    // Links and indexes can lead in circles.
    let mut expanded = HashSet::new();
    while let Some(path) = pending.pop() {
        let index = index_file(&path);
        if index.is_none() && !path.is_dir() {
            found.push((path, Ok(())));
        } else if index
            .as_ref()
            .unwrap_or(&path)
            .canonicalize()
            .map_or(true, |real| expanded.insert(real))
        {
            match index.map_or_else(|| folder_entries(&path), |index| index_entries(&index)) {
                Ok(entries) => pending.extend(entries.into_iter().rev()),
                Err(error) => found.push((path, Err(error))),
            }
        }
    }
    if found.is_empty() {
        found.push((path.to_owned(), Err(Error::invalid("it holds no .litmus files"))));
    }
    found
}

fn index_file(path: &Path) -> Option<PathBuf> {
    let is_named_so = path.file_name()?.as_encoded_bytes().starts_with(b"@");
    match path.to_str().and_then(|path| path.strip_prefix('@')) {
        Some(unmarked) if !path.exists() => Some(unmarked.into()),
        _ => (is_named_so && !path.is_dir()).then(|| path.to_owned()),
    }
}

fn folder_entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    let is_hidden = |name: &OsStr| name.as_encoded_bytes().starts_with(b".");
    let is_test =
        |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("litmus"));
    paths.retain(|path| {
        !path.file_name().is_some_and(is_hidden) && (is_test(path) || path.is_dir())
    });
    paths.sort();
    Ok(paths)
}

fn index_entries(index: &Path) -> Result<Vec<PathBuf>> {
    let text = tardis_core::internal::text::read(File::open(index)?, INDEX_BYTES)?;
    let folder = index.parent().unwrap_or(index);
    let entries = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with(['#', '%']));
    Ok(entries.map(|entry| folder.join(entry)).collect())
}
