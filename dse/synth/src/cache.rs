//! Results are kept in files that are named by a hash of their inputs.

use std::path::Path;

use anyhow::Result;
use cheetah_io::output;
use sha2::{Digest, Sha256};

/// The name and the text of the file that marks a cache, from the Cache Directory Tagging
/// Specification.
const TAG_FILE: &str = "CACHEDIR.TAG";
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n";

/// The first 64 bits of a SHA-256 over the parts and their lengths.
pub fn hash(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.as_ref().len() as u64).to_le_bytes());
        hasher.update(part);
    }
    format!("{:x}", hasher.finalize())[..16].to_string()
}

/// The result in the JSON file at `path`. One that is missing or damaged is simply made again.
pub fn cached<T: serde::de::DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

/// Makes `folder`, and marks it so that backup tools and our own search for Verilog pass it by.
pub fn mark(folder: &Path) -> Result<()> {
    output::write(&folder.join(TAG_FILE), TAG)
}

/// Whether [`mark`] has marked this folder.
pub fn is_marked(folder: &Path) -> bool {
    folder.join(TAG_FILE).exists()
}
