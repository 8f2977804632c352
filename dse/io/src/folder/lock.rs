//! The system's lock on a folder. It ends with the process, however that ends.

use std::fs::{File, TryLockError};
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result};

use super::journal::Journal;

/// Keeps writers out of a folder, until it is dropped.
pub struct Lock {
    _folder: Option<File>,
}

fn wait_for(path: &Path, alone: bool) -> Result<Lock> {
    let lock = || {
        let folder = File::open(path)?;
        match if alone { folder.try_lock() } else { folder.try_lock_shared() } {
            Err(TryLockError::WouldBlock) => {
                log::info!("Waiting for another run to finish with {}", path.display());
                if alone { folder.lock() } else { folder.lock_shared() }?
            }
            // Some clusters' file systems have no locks.
            Err(TryLockError::Error(error)) if error.kind() != ErrorKind::Unsupported => {
                return Err(error);
            }
            _ => {}
        }
        Ok(Lock { _folder: Some(folder) })
    };
    lock().with_context(|| format!("cannot lock the folder {}", path.display()))
}

pub(super) fn write_lock(path: &Path) -> Result<Lock> {
    wait_for(path, true)
}

/// Hold this while you read several files of the output folder `path`, so that all are of one run.
///
/// If a run was killed as it swapped its files in, the earlier ones are first put back.
pub fn read_lock(path: &Path) -> Result<Lock> {
    // The reader will say what is missing.
    if !path.is_dir() {
        return Ok(Lock { _folder: None });
    }
    let journal = Journal::of(path);
    loop {
        let shared = wait_for(path, false)?;
        if !journal.is_open() {
            return Ok(shared);
        }
        drop(shared);
        let _alone = write_lock(path)?;
        journal.undo()?;
    }
}
