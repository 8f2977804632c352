//! Reads an emitted folder.

use std::fs;
use std::path::{Path, PathBuf};

use cheetah_io::folder::read_lock;

use super::files::{
    BENCH_FOLDER, FILE_LIST, FolderError, MANIFEST, SDC, output_error, read_list, unreadable,
};
use super::manifest::Manifest;
use super::names::{self, Names, Prefix};
use super::physical;
use crate::design::Design;
use crate::flags::{ClientLink, DesignError, Spec};

fn design(path: &Path, manifest: &Manifest) -> Result<(Design, Vec<DesignError>), FolderError> {
    let fault = |cause: String| unreadable(&path.join(MANIFEST), format!("parameters: {cause}"));
    let spec: Spec = serde_json::from_value(manifest.parameters.clone())
        .map_err(|cause| fault(cause.to_string()))?;
    Design::stored(spec).map_err(|cause| fault(cause.to_string()))
}

/// What a folder of any release was emitted from. It is enough to emit that design again.
#[derive(Debug, Clone)]
pub struct StoredDesign {
    /// The design that its manifest describes.
    pub design: Design,
    /// What stands before the name of each module.
    pub prefix: Prefix,
    /// The clock of its timing constraints, if those still give one.
    pub clock_mhz: Option<f64>,
    /// How today's design differs from the stored one, if it does.
    pub changes: Option<String>,
}

impl StoredDesign {
    /// That of the folder `path`, whatever has become of its Verilog.
    pub fn read(path: &Path) -> Result<Self, FolderError> {
        let _lock = read_lock(path).map_err(output_error)?;
        let manifest = Manifest::read(path)?;
        let clock_mhz = read_list(&path.join(SDC)).ok().and_then(|sdc| physical::clock_mhz(&sdc));
        let (design, mended) = design(path, &manifest)?;
        let changes = design.changes(manifest.format < 2, &mended);
        Ok(Self { design, prefix: manifest.prefix, clock_mhz, changes })
    }
}

/// An emitted folder, as it is now on disk.
#[derive(Debug, Clone)]
pub struct Folder {
    /// Where it is.
    pub path: PathBuf,
    /// The design that its manifest describes.
    pub design: Design,
    /// The name of the top module.
    pub top: String,
    /// The Verilog files that `files.f` lists.
    pub sources: Vec<PathBuf>,
    /// What stands before the name of each module.
    pub prefix: Prefix,
    /// What each of the generator's modules is called here.
    pub names: Names,
}

impl Folder {
    /// Reads the manifest and the file list.
    pub fn open(path: &Path) -> Result<Self, FolderError> {
        let _lock = read_lock(path).map_err(output_error)?;
        let manifest = Manifest::read(path)?;
        let (design, _) = design(path, &manifest)?;
        // The oldest designs have fewer ports and commands, and no guards.
        let has_old_reply = manifest.format < 2 && design.spec().link == Some(ClientLink::Packed);
        if manifest.opcodes.is_none() || has_old_reply {
            return Err(FolderError::Outdated(path.into()));
        }
        if !names::is_name(&manifest.top) {
            let problem = format!("top: {:?} is not the name of a module", manifest.top);
            return Err(unreadable(&path.join(MANIFEST), problem));
        }
        let list = path.join(FILE_LIST);
        let mut sources = Vec::new();
        for (line, number) in read_list(&list)?.lines().map(str::trim).zip(1..) {
            if line.is_empty() {
                continue;
            }
            let source = path.join(line);
            if !source.is_file() {
                return Err(unreadable(&list, format!("line {number}: there is no file {line:?}")));
            }
            sources.push(source);
        }
        if sources.is_empty() {
            return Err(unreadable(&list, "it lists no file"));
        }
        Ok(Self {
            path: path.into(),
            design,
            top: manifest.top,
            sources,
            prefix: manifest.prefix,
            names: Names::read(path)?,
        })
    }

    /// Whether it holds a testbench.
    pub fn has_testbench(&self) -> bool {
        self.path.join(BENCH_FOLDER).join(FILE_LIST).is_file()
    }

    /// Whether the Verilog is, byte for byte, what this release emits for the design.
    pub fn is_unedited(&self) -> bool {
        let (files, _) = names::verilog(&self.design.rtl(), &self.prefix);
        let same = |(source, (_, text)): (&PathBuf, &(String, String))| {
            fs::read(source).is_ok_and(|bytes| bytes == text.as_bytes())
        };
        files.len() == self.sources.len() && self.sources.iter().zip(&files).all(same)
    }
}
