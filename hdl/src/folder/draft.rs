//! The files of a folder, before they are written.

use std::path::Path;

use itertools::Itertools;

use super::names::{Names, Prefix};
use super::{FILE_LIST, Folder, FolderError, MANIFEST, interface, physical, readme, replace_files};
use crate::design::Design;
use crate::netlist::{LICENCE, Port};
use crate::rtl::Rtl;

/// A design's folder in memory, to which other crates may add.
pub struct Draft {
    pub(super) design: Design,
    pub(super) rtl: Rtl,
    pub(super) prefix: Prefix,
    pub(super) names: Names,
    /// Name and text of each file but the README and the manifest.
    pub(super) files: Vec<(String, String)>,
    sources: Vec<String>,
    readme: String,
}

/// The Verilog files of `rtl` as a folder has them, and the names in them.
pub(super) fn verilog(rtl: &Rtl, prefix: &Prefix) -> (Vec<(String, String)>, Names) {
    let files = rtl.files();
    let names = Names::of(&files, prefix);
    (files.iter().map(|(file, text)| (names.apply(file), names.apply(text))).collect(), names)
}

impl Draft {
    /// With timing constraints for `clock_mhz`.
    pub fn new(design: &Design, clock_mhz: f64, prefix: &Prefix) -> Self {
        let rtl = design.rtl();
        let (mut files, names) = verilog(&rtl, prefix);
        let sources = files.iter().map(|(name, _)| name.clone()).collect_vec();
        files.push((FILE_LIST.into(), sources.iter().map(|name| format!("{name}\n")).join("")));
        files.extend(physical::files(&rtl, clock_mhz, prefix));
        files.extend(interface::c_files(design.parameters(), &names.apply(rtl.top())));
        let readme = names.apply(&readme::text(design, &rtl));
        Self { design: *design, rtl, prefix: prefix.clone(), names, files, sources, readme }
    }

    /// The name of the top module.
    pub fn top(&self) -> String {
        self.names.apply(self.rtl.top())
    }

    /// The ports of the top module.
    pub fn ports(&self) -> &[Port] {
        self.rtl.ports()
    }

    /// The Verilog files of the design, with the top last.
    pub fn sources(&self) -> &[String] {
        &self.sources
    }

    /// Adds a file. Its first lines must hold [`SIGNATURE`](super::SIGNATURE) and the licence.
    pub fn add(&mut self, name: String, text: String) {
        self.files.push((name, text));
    }

    /// Adds a section to the end of the README.
    pub fn describe(&mut self, section: &str) {
        self.readme += &format!("\n{section}");
    }

    /// Puts it in the place of the design that is in the folder `path`.
    pub fn write(mut self, path: &Path) -> Result<Folder, FolderError> {
        self.add("README.md".into(), format!("<!-- {LICENCE} -->\n{}", self.readme));
        self.add(MANIFEST.into(), self.manifest());
        replace_files(path, &self.files)?;
        Folder::open(path)
    }
}
