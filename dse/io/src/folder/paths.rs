//! Places within an output folder, and what is at them.

use std::path::Path;

use anyhow::{Result, ensure};

/// The folder within an output folder that holds its records, and the files that are made aside.
pub const HIDDEN: &str = ".cheetah";

pub(super) fn unwritable(path: &Path) -> String {
    format!("cannot write {}; choose a folder that is writable and has room", path.display())
}

/// Unlike [`Path::exists`], this holds for a link that leads nowhere.
pub(super) fn is_there(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// The nearest of `path` and the folders above it that exists. It must be a folder.
pub(super) fn nearest_folder(path: &Path) -> Result<&Path> {
    let nearest = path.ancestors().find(|above| is_there(above)).unwrap_or(Path::new("."));
    ensure!(nearest.is_dir(), "{} is a file; move it, or choose another folder", nearest.display());
    Ok(nearest)
}
