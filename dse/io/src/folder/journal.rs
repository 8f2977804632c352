//! Swaps the files of a folder by renames that can be undone, even after a kill.
//!
//! All old files leave before any new one comes, so no tool ever finds some of each.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result, ensure};

use super::paths::{HIDDEN, is_there, unwritable};
use super::record;
use crate::output::write_atomically;

/// The name of a file, and the hash that it is to have. With none, it is to be removed.
pub(super) type Change = (String, Option<String>);

pub(super) struct Journal {
    folder: PathBuf,
    /// Holds the new files until they come, and the old ones once they have left.
    aside: PathBuf,
    /// The changes. It is there from before the first rename until after the last.
    list: PathBuf,
}

fn rename(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::rename(from, to)
}

impl Journal {
    pub fn of(folder: &Path) -> Self {
        let aside = folder.join(HIDDEN).join("aside");
        Self { folder: folder.into(), list: aside.join("journal.json"), aside }
    }

    pub fn start(&self) -> io::Result<()> {
        fs::create_dir_all(&self.aside)
    }

    pub fn is_open(&self) -> bool {
        self.list.exists()
    }

    pub fn new_file(&self, name: &str) -> PathBuf {
        self.aside.join(record::hash(name)).with_extension("new")
    }

    fn old_file(&self, name: &str) -> PathBuf {
        self.new_file(name).with_extension("old")
    }

    /// Notes the changes. Returns the renames that make them, each after the file that it is for.
    pub fn open(&self, changes: &[Change]) -> Result<Vec<[PathBuf; 3]>> {
        write_atomically(&self.list, record::text(changes).as_bytes())
            .with_context(|| unwritable(&self.folder))?;
        let files = changes.iter().map(|(name, hash)| (self.folder.join(name), name, hash));
        let leaving = files.clone().rev().filter(|(file, ..)| is_there(file));
        let leaving = leaving.map(|(file, name, _)| [file.clone(), file, self.old_file(name)]);
        let coming = files.filter(|(.., hash)| hash.is_some());
        let coming = coming.map(|(file, name, _)| [file.clone(), self.new_file(name), file]);
        Ok(leaving.chain(coming).collect())
    }

    /// Makes the changes. If that fails, [`Self::undo`] is due.
    pub fn apply(&self, changes: &[Change]) -> Result<()> {
        for [file, from, to] in self.open(changes)? {
            rename(&from, &to).with_context(|| unwritable(&file))?;
        }
        self.close(changes).with_context(|| unwritable(&self.folder))
    }

    /// Removes the folders that the changes have left empty, and then the list.
    fn close(&self, changes: &[Change]) -> io::Result<()> {
        for (name, _) in changes {
            let above = Path::new(name).ancestors().skip(1);
            for folder in above.filter(|folder| !folder.as_os_str().is_empty()) {
                fs::remove_dir(self.folder.join(folder)).ok();
            }
        }
        fs::remove_file(&self.list)
    }

    /// Takes back the changes if they are unfinished, and removes all that lies aside.
    pub fn undo(&self) -> Result<()> {
        if self.is_open() {
            self.put_back().with_context(|| {
                format!(
                    "a run was stopped as it wrote {}, and the earlier files cannot be put back",
                    self.folder.display()
                )
            })?;
        }
        if is_there(&self.aside) {
            fs::remove_dir_all(&self.aside).with_context(|| unwritable(&self.aside))?;
        }
        // This fails if it holds a record.
        fs::remove_dir(self.folder.join(HIDDEN)).ok();
        Ok(())
    }

    /// It may itself be stopped at any point, and run again.
    fn put_back(&self) -> Result<()> {
        let changes = record::read(&self.list)?;
        let edited = |file: &Path| format!("{} was edited since; move it", file.display());
        for (name, hash) in changes.iter().rev() {
            let (file, new) = (self.folder.join(name), self.new_file(name));
            let Some(hash) = hash.as_ref().filter(|_| !is_there(&new)) else { continue };
            if is_there(&file) {
                ensure!(record::holds(&file, hash), edited(&file));
                fs::rename(&file, &new)
            } else {
                // Marks it as taken back, so that the old file is never mistaken for it.
                fs::write(&new, "")
            }
            .with_context(|| unwritable(&file))?;
        }
        for (name, _) in &changes {
            let (file, old) = (self.folder.join(name), self.old_file(name));
            if is_there(&old) {
                ensure!(!is_there(&file), edited(&file));
                rename(&old, &file).with_context(|| unwritable(&file))?;
            }
        }
        self.close(&changes).with_context(|| unwritable(&self.folder))
    }
}
