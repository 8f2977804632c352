//! `manifest.json`, as it is read.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::files::{FolderError, MANIFEST, read_list, unreadable};
use super::names::{Names, Prefix};

/// The version of `manifest.json`, and with it of the ports and the command format. In version 1, a
/// packed link sent c0 in its reply, and had no `m_share`; so did a server, which had no hint.
pub(super) const FORMAT: u64 = 2;

#[derive(Deserialize)]
pub(super) struct Manifest {
    pub format: u64,
    pub top: String,
    pub parameters: Value,
    pub files: Vec<String>,
    /// The oldest manifests have none of these three.
    pub opcodes: Option<Value>,
    #[serde(default)]
    pub prefix: Prefix,
    #[serde(default)]
    pub modules: Names,
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self, FolderError> {
        let path = folder.join(MANIFEST);
        let text = read_list(&path)?;
        let value: Value = serde_json::from_str(&text).map_err(|cause| unreadable(&path, cause))?;
        if !value["format"].as_u64().is_some_and(|format| (1..=FORMAT).contains(&format)) {
            let format = &value["format"];
            return Err(unreadable(
                &path,
                format!("it has format {format}, and this release reads up to format {FORMAT}"),
            ));
        }
        serde_json::from_str(&text).map_err(|cause| unreadable(&path, cause))
    }
}

impl Names {
    /// Those of the folder `path`, whatever has become of its other files.
    pub fn read(path: &Path) -> Result<Self, FolderError> {
        let names = Manifest::read(path)?.modules;
        if let Some(word) = names.fault() {
            let problem = format!("modules: {word:?} is not the name of one module");
            return Err(unreadable(&path.join(MANIFEST), problem));
        }
        Ok(names)
    }
}
