//! The one way to write an output folder.
//!
//! A run locks the folder, makes its files aside, and then swaps them all in. A hidden record has
//! the hash of each file that we wrote, and no other file is replaced or removed.

mod journal;
mod lock;
mod paths;
mod record;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;

use journal::{Change, Journal};
pub use lock::{Lock, read_lock};
pub use paths::HIDDEN;
use paths::{is_there, nearest_folder, unwritable};
use record::Hashes;
pub use record::hash;

/// The most files that a refusal names.
const NAMED_FILES: usize = 10;

/// Where a command is to write.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    /// The folder.
    pub path: &'a Path,
    /// Whether files that we did not write, or that were edited since, may be lost.
    pub force: bool,
}

impl<'a> From<&'a Path> for Destination<'a> {
    fn from(path: &'a Path) -> Self {
        Self { path, force: false }
    }
}

/// One kind of output in a folder. It replaces the last of its kind, and leaves other kinds alone.
pub struct Output {
    path: PathBuf,
    force: bool,
    /// The name of its record, within the folder.
    record: String,
    /// What is known of the files of a folder that has no record.
    unrecorded: Hashes,
}

impl Output {
    /// `kind` is a word that is fit for a file's name, such as `design`. What a killed run has
    /// changed in the folder is taken back.
    pub fn open(Destination { path, force }: Destination, kind: &str) -> Result<Self> {
        let path = if path.as_os_str().is_empty() { Path::new(".") } else { path };
        read_lock(path)?;
        let record = format!("{HIDDEN}/{kind}.json");
        Ok(Self { path: path.into(), force, record, unrecorded: Hashes::new() })
    }

    /// Whether the folder has a record of this kind. Earlier releases wrote none.
    pub fn has_record(&self) -> bool {
        is_there(&self.path.join(&self.record))
    }

    /// Names the files of the output that is there, in case it has no record. Each has the
    /// [`hash`] that it was written with, if that can be known.
    pub fn unrecorded(mut self, files: impl IntoIterator<Item = (String, Option<String>)>) -> Self {
        self.unrecorded.extend(files.into_iter().filter(|(name, _)| record::is_inside(name)));
        self
    }

    /// Refuses now, before long work, what would be refused after it. `names` are sure to be written.
    pub fn check(&self, names: &[&str]) -> Result<()> {
        tempfile::tempfile_in(nearest_folder(&self.path)?)
            .with_context(|| unwritable(&self.path))?;
        let _lock = read_lock(&self.path)?;
        let earlier = self.earlier()?;
        let all = earlier.keys().map(String::as_str).chain(names.iter().copied()).unique();
        // One whose hash is not known passes later, if the new file is the same.
        let (unknown, known): (Vec<_>, Vec<_>) =
            all.partition(|&name| earlier.get(name) == Some(&None));
        self.guard(&earlier, known)?;
        if !self.force && !unknown.is_empty() {
            log::warn!(
                "{} is from an earlier release, so edits cannot be told; without --force, this run \
                 is refused at its end unless it gives the same files",
                self.path.display()
            );
        }
        Ok(())
    }

    /// Writes `files`, each a name and its contents.
    pub fn write(
        self,
        files: impl IntoIterator<Item = (impl Into<String>, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        let mut staging = self.stage()?;
        files.into_iter().try_for_each(|(name, bytes)| staging.add(name.into(), bytes.as_ref()))?;
        staging.commit()
    }

    /// Locks the folder, to take the files one by one.
    pub fn stage(self) -> Result<Staging> {
        nearest_folder(&self.path)?;
        fs::create_dir_all(&self.path).with_context(|| unwritable(&self.path))?;
        let lock = lock::write_lock(&self.path)?;
        let journal = Journal::of(&self.path);
        journal.undo()?;
        journal.start().with_context(|| unwritable(&self.path))?;
        Ok(Staging { output: self, journal, files: Vec::new(), _lock: lock })
    }

    /// The files of the output that is there now.
    fn earlier(&self) -> Result<Hashes> {
        if !self.has_record() {
            return Ok(self.unrecorded.clone());
        }
        let path = self.path.join(&self.record);
        let files = record::read(&path).map(Hashes::from_iter);
        let files = files.or_else(|error| if self.force { Ok(Hashes::new()) } else { Err(error) });
        files.context("cannot tell which files were edited; choose another folder, or give --force")
    }

    /// Refuses to replace or remove any of `names` that is not as we wrote it.
    fn guard<'a>(&self, earlier: &Hashes, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let mut kept = Vec::new();
        for name in names {
            let path = self.path.join(name);
            nearest_folder(path.parent().unwrap_or(&self.path))?;
            let Ok(about) = path.symlink_metadata() else { continue };
            let shown = path.display();
            ensure!(!about.is_dir(), "{shown} is a folder; move it, or choose another folder");
            let why = match earlier.get(name) {
                _ if self.force => continue,
                Some(Some(hash)) if about.is_file() && record::holds(&path, hash) => continue,
                Some(Some(_)) if self.has_record() => "was edited after cheetah-rtl wrote it",
                Some(_) => "is from an earlier release, and may have been edited",
                None => "is not a file that cheetah-rtl has a record of writing",
            };
            kept.push(format!("{shown} {why}"));
        }
        let (them, more) = match kept.len() {
            0 => return Ok(()),
            1 => ("it", String::new()),
            2..=NAMED_FILES => ("them", String::new()),
            count => ("them", format!("\n  and {} more", count - NAMED_FILES)),
        };
        bail!(
            "{}{more}\nNothing was written. Move {them}, choose another folder, or give --force \
             (to make, FORCE=1) to lose {them}",
            kept.iter().take(NAMED_FILES).join("\n  ")
        )
    }
}

/// Files that are made aside, in a locked folder. If it is dropped, the folder stays as it was.
pub struct Staging {
    output: Output,
    journal: Journal,
    /// The name and the hash of each.
    files: Vec<Change>,
    _lock: Lock,
}

impl Staging {
    /// Adds a file. Add last the one that lists the others: it then comes last, and leaves first.
    pub fn add(&mut self, name: String, bytes: &[u8]) -> Result<()> {
        ensure!(record::is_inside(&name), "{name:?} is not the name of a file within a folder");
        fs::write(self.journal.new_file(&name), bytes)
            .with_context(|| unwritable(&self.output.path.join(&name)))?;
        self.files.push((name, Some(hash(bytes))));
        Ok(())
    }

    /// The names of the files so far.
    pub fn names(&self) -> Vec<&str> {
        self.files.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// Puts the files in the place of the earlier ones, all or none.
    pub fn commit(mut self) -> Result<()> {
        let changes = self.changes()?;
        self.journal.apply(&changes)
    }

    /// What is to be removed and replaced. A file that is already right keeps its time stamp.
    fn changes(&mut self) -> Result<Vec<Change>> {
        let Output { path, record, .. } = &self.output;
        let earlier = self.output.earlier()?;
        let new = Hashes::from_iter(self.files.iter().cloned());
        let stale = earlier.keys().filter(|name| !new.contains_key(*name));
        let is_due = |(name, hash): &&Change| {
            !hash.as_ref().is_some_and(|hash| record::holds(&path.join(name), hash))
        };
        let stale = stale.map(|name| (name.clone(), None));
        let mut changes = stale.chain(self.files.iter().filter(is_due).cloned()).collect_vec();
        self.output.guard(&earlier, changes.iter().map(|(name, _)| name.as_str()))?;
        self.add(record.clone(), record::text(&self.files).as_bytes())?;
        changes.extend(self.files.pop());
        Ok(changes)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // What cannot be undone now is left to the next run, which says why if it fails too.
        self.journal.undo().ok();
    }
}
