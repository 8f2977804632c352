//! A list of files with their hashes, as a record and a journal hold it.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::input::{self, name};

const FORMAT: u32 = 1;

/// The hash of each file, by its name, where it is known.
pub(super) type Hashes = BTreeMap<String, Option<String>>;

/// The SHA-256 of `bytes`, in hexadecimal.
pub fn hash(bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

/// Whether `path` is a file with this hash.
pub(super) fn holds(path: &Path, hash: &str) -> bool {
    let mut hasher = Sha256::new();
    path.is_file()
        && File::open(path).and_then(|mut file| std::io::copy(&mut file, &mut hasher)).is_ok()
        && format!("{:x}", hasher.finalize()) == hash
}

/// Whether a file of this name lies within the folder.
pub(super) fn is_inside(name: &str) -> bool {
    let is_plain = |part| matches!(part, Component::Normal(_));
    !name.is_empty() && Path::new(name).components().all(is_plain)
}

pub(super) fn text(files: &[(String, Option<String>)]) -> String {
    let files: Value = files.iter().cloned().collect();
    format!("{:#}\n", json!({"format": FORMAT, "sha256": files}))
}

/// The files, in the order that they were written in.
pub(super) fn read(path: &Path) -> Result<Vec<(String, Option<String>)>> {
    let list: Value = input::json(path)?;
    let shown = path.display();
    ensure!(
        list["format"] == FORMAT,
        "{shown} has format {}, and this release reads format {FORMAT}",
        list["format"]
    );
    let file = |(file, hash): (&String, &Value)| {
        ensure!(is_inside(file), "{shown}: {} is not within the folder", name::quote(file));
        Ok((file.clone(), hash.as_str().map(String::from)))
    };
    let files = list["sha256"].as_object().with_context(|| format!("{shown} has no `sha256`"))?;
    files.iter().map(file).collect()
}
