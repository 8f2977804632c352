//! The bytes of a file, within a limit.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

/// One mebibyte, the unit of every size limit.
pub const MIB: u64 = 1 << 20;

/// Reads a file, or a pipe, of at most `limit` bytes.
pub fn bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let shown = path.display();
    ensure!(!path.is_dir(), "{shown} is a folder; give a file");
    let file = File::open(path).with_context(|| format!("cannot open {shown}; check the path"))?;
    let stated = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = Vec::new();
    if stated <= limit {
        bytes.reserve(stated as usize);
        let read = file.take(limit + 1).read_to_end(&mut bytes);
        read.with_context(|| format!("cannot read {shown}"))?;
    }
    if stated.max(bytes.len() as u64) > limit {
        bail!("{shown} is larger than {} MiB, the limit for this kind of file", limit / MIB);
    }
    ensure!(!bytes.is_empty(), "{shown} is empty");
    ensure!(
        !bytes.starts_with(b"version https://git-lfs"),
        "{shown} is a Git LFS pointer, not the file itself; run `git lfs pull`"
    );
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refuses_large_empty_and_missing_files() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a file");
        let error = |path: &Path| bytes(path, MIB).unwrap_err().to_string();
        assert!(error(&path).starts_with("cannot open"));
        assert!(error(folder.path()).contains("is a folder"));
        let file = File::create(&path).unwrap();
        assert!(error(&path).ends_with("is empty"));
        file.set_len(MIB).unwrap();
        assert_eq!(bytes(&path, MIB).unwrap().len() as u64, MIB);
        file.set_len(MIB + 1).unwrap();
        assert!(error(&path).contains("larger than 1 MiB"));
    }
}
