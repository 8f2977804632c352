//! Puts a design in the place of an earlier one, and touches no file of the user's.

use std::fs;
use std::path::{Component, Path};

use cheetah_io::output::write_atomically;

use super::files::{FolderError, MANIFEST, SIGNATURE, read_list};
use super::manifest::Manifest;

/// Whether a file says in its first lines that cheetah-rtl wrote it.
fn is_signed(file: &Path) -> bool {
    read_list(file).is_ok_and(|text| text.lines().take(12).any(|line| line.contains(SIGNATURE)))
}

/// Puts `files`, each a name and a text, in the place of the design that is in `folder`.
pub(super) fn replace_files(folder: &Path, files: &[(String, String)]) -> Result<(), FolderError> {
    let earlier = match Manifest::read(folder) {
        Ok(manifest) => [manifest.files, vec![MANIFEST.into()]].concat(),
        Err(_) => Vec::new(),
    };
    for (name, text) in files {
        let file = folder.join(name);
        let is_same = || fs::read(&file).is_ok_and(|bytes| bytes == text.as_bytes());
        let may_write = !file.exists() || earlier.contains(name) || is_signed(&file) || is_same();
        if !may_write {
            return Err(FolderError::Foreign(file));
        }
    }
    for name in &earlier {
        let is_inside =
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        let is_kept = files.iter().any(|(kept, _)| kept == name);
        let file = folder.join(name);
        if is_inside && !is_kept && is_signed(&file) {
            fs::remove_file(&file).map_err(|cause| FolderError::Write { path: file, cause })?;
        }
    }
    for (name, text) in files {
        let file = folder.join(name);
        write_atomically(&file, text.as_bytes())
            .map_err(|cause| FolderError::Write { path: file, cause })?;
    }
    Ok(())
}
