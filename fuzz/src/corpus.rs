//! A folder of fuzz inputs, which a campaign adds to and cargo fuzz goes on from.
//!
//! Here a *feature* is libFuzzer's term: something that a run did, which counts as coverage. A
//! *tagged* input is one in the format that spells out its system, such as whether it has main
//! memory.

use std::fs;
use std::path::{Path, PathBuf};

use fixedbitset::FixedBitSet;
use tardis_checker::Setup;
use tardis_core::AnyProtocol;

use crate::Input;
use crate::feedback::{FEATURES, Feedback};
use crate::folder::{FolderError, make_folder, write_atomically};
use crate::trial::Trials;

/// The name that libFuzzer gives an input.
pub(crate) fn file_name(input: &[u8]) -> String {
    sha1_smol::Sha1::from(input).digest().to_string()
}

/// The features that some runs have shown.
#[derive(Clone, Debug)]
pub(crate) struct Features(FixedBitSet);

impl Default for Features {
    fn default() -> Self {
        Self(FixedBitSet::with_capacity(FEATURES))
    }
}

impl Features {
    /// Adds `features`, and returns those that are new.
    pub(crate) fn add(&mut self, features: impl Iterator<Item = usize>) -> Vec<usize> {
        features.filter(|&feature| !self.0.put(feature)).collect()
    }
}

/// A run with features that were new to its thread.
pub(crate) struct Find {
    pub(crate) input: Input,
    pub(crate) features: Vec<usize>,
}

/// A folder of inputs for cargo fuzz, to which a campaign adds the runs that reach new coverage.
#[derive(Debug)]
pub struct Corpus {
    path: PathBuf,
    pub(crate) covered: Features,
    /// How many inputs have been added.
    pub added: u64,
    /// Why one could not be.
    pub(crate) error: Option<FolderError>,
}

impl Corpus {
    /// Makes the folder if need be, and runs the tagged inputs there to learn what they cover, so
    /// that a campaign adds only inputs that cover more. Other inputs, and those that do not pass,
    /// are ignored.
    pub fn open(protocol: AnyProtocol, path: &Path, setup: &Setup) -> Result<Self, FolderError> {
        make_folder(path)?;
        let (mut trials, mut feedback) = (Trials::new(protocol, setup)?, Feedback::default());
        let mut covered = Features::default();
        for entry in fs::read_dir(path).map_err(FolderError::io("read", path))? {
            let file = entry.map_err(FolderError::io("read", path))?.path();
            if !file.is_file() {
                continue;
            }
            let input =
                Input::from_bytes(&fs::read(&file).map_err(FolderError::io("read", &file))?);
            let Some(memory) = input.memory() else { continue };
            feedback.start();
            if input.run_with(&mut trials, setup, memory, &mut feedback).is_ok() {
                covered.add(feedback.features());
            }
        }
        Ok(Self { path: path.into(), covered, added: 0, error: None })
    }

    /// Saves a run's input if it has a feature that the corpus does not cover yet. If the write
    /// fails, the error is kept in `error`, and nothing more is saved.
    pub(crate) fn offer(&mut self, Find { input, features }: Find) {
        if self.error.is_none() && !self.covered.add(features.into_iter()).is_empty() {
            let bytes = input.to_bytes();
            self.error = write_atomically(&self.path.join(file_name(&bytes)), &bytes).err();
            self.added += u64::from(self.error.is_none());
        }
    }
}
