//! The files of a folder, before they are written.

use std::path::Path;

use cheetah_netlist::{LICENCE, Port};
use itertools::Itertools;
use serde_json::json;

use super::files::{FILE_LIST, FolderError, MANIFEST};
use super::manifest::FORMAT;
use super::names::{Names, Prefix, verilog};
use super::open::Folder;
use super::replace::replace_files;
use super::{physical, readme};
use crate::design::Design;
use crate::flags::Flag;
use crate::rtl::Rtl;

/// A design's folder in memory, to which other crates may add.
pub struct Draft {
    design: Design,
    rtl: Rtl,
    prefix: Prefix,
    names: Names,
    /// Name and text of each file but the README and the manifest.
    files: Vec<(String, String)>,
    sources: Vec<String>,
    readme: String,
}

impl Draft {
    /// With timing constraints for `clock_mhz`.
    pub fn new(design: &Design, clock_mhz: f64, prefix: &Prefix) -> Self {
        let rtl = design.rtl();
        let (mut files, names) = verilog(&rtl, prefix);
        let sources = files.iter().map(|(name, _)| name.clone()).collect_vec();
        files.push((FILE_LIST.into(), sources.iter().map(|name| format!("{name}\n")).join("")));
        files.extend(physical::files(&rtl, clock_mhz, prefix));
        files.extend(design.hardware().driver(&names.apply(rtl.top())));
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

    fn manifest(&self) -> String {
        let Self { design, rtl, names, files, .. } = self;
        let ii = design.flag(Flag::Ii);
        let modules = rtl.top.hierarchy();
        let pipelined = modules.iter().filter(|module| module.latency > 0);
        let latencies: serde_json::Map<_, _> =
            pipelined.map(|module| (module.name.clone(), json!(module.latency * ii))).collect();
        let memories = rtl.memories().into_iter().map(|(memory, count)| {
            json!({
                "module": names.apply(&memory.module_name()),
                "depth": memory.depth,
                "width": memory.width,
                "ports": memory.ports,
                "count": count,
            })
        });
        let mut manifest = json!({
            "format": FORMAT,
            "generator": concat!("cheetah-rtl ", env!("CARGO_PKG_VERSION")),
            "license": env!("CARGO_PKG_LICENSE"),
            "top": self.top(),
            "prefix": self.prefix,
            "modules": names,
            "parameters": design.spec(),
            "identity": format!("{:016x}", design.spec().identity()),
            "latencies": latencies,
            "cycles_per_polynomial": design.polynomial().cycles,
            "memories": memories.collect_vec(),
            "ports": rtl.ports(),
            "opcodes": {},
            "files": files.iter().map(|(name, _)| name).collect_vec(),
        });
        design.hardware().interface().into_iter().for_each(|(key, value)| manifest[key] = value);
        format!("{manifest:#}\n")
    }
}

impl Design {
    /// Writes the design into the folder `path`, with timing constraints for `clock_mhz`.
    ///
    /// Files of an earlier design there are replaced or removed. Other files are never touched.
    /// `cheetah_sim::write_ip` adds a prefix, a testbench and a FuseSoC core.
    pub fn write(&self, path: &Path, clock_mhz: f64) -> Result<Folder, FolderError> {
        Draft::new(self, clock_mhz, &Prefix::default()).write(path)
    }
}
