//! The files of a folder, before they are written.

use std::path::Path;

use cheetah_io::folder::{Destination, Output, hash};
use cheetah_netlist::{LICENCE, Port};
use itertools::Itertools;
use serde_json::json;

use super::files::{FILE_LIST, FolderError, MANIFEST, is_signed, output_error};
use super::manifest::{FORMAT, Manifest};
use super::names::{Names, Prefix, verilog};
use super::open::{Folder, StoredDesign};
use super::{fpga, physical, readme};
use crate::design::Design;
use crate::flags::{Flag, Target};
use crate::rtl::Rtl;
use crate::server::Tiles;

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
        let mut this = Self::of(design, design.rtl(), clock_mhz, prefix);
        this.files.extend(design.hardware().driver(&this.top()));
        this.readme = this.names.apply(&readme::text(design, &this.rtl));
        if design.target().is_fpga() {
            this.describe(&fpga::manual(&this.top(), design.target()));
        }
        this
    }

    /// The Verilog of `rtl`, which is all or part of `design`, and the files to lay it out.
    fn of(design: &Design, rtl: Rtl, clock_mhz: f64, prefix: &Prefix) -> Self {
        let (mut files, names) = verilog(&rtl, prefix);
        let sources = files.iter().map(|(name, _)| name.clone()).collect_vec();
        files.push((FILE_LIST.into(), sources.iter().map(|name| format!("{name}\n")).join("")));
        files.extend(match design.target() {
            Target::Asic => physical::files(&rtl, clock_mhz, prefix),
            family => fpga::files(&rtl, &names.apply(rtl.top()), family, clock_mhz),
        });
        let readme = String::new();
        Self { design: *design, rtl, prefix: prefix.clone(), names, files, sources, readme }
    }

    /// The design.
    pub fn design(&self) -> &Design {
        &self.design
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

    /// Puts it in the place of the design that is in the folder.
    ///
    /// A folder with no record is compared with what its own design gives today, to tell which of
    /// its files are unedited. `complete` adds to that draft what was added to this one.
    pub fn write(
        mut self,
        to: Destination,
        complete: impl FnOnce(Self) -> Option<Self>,
    ) -> Result<Folder, FolderError> {
        self.finish();
        let mut output = Output::open(to, "design").map_err(output_error)?;
        if !output.has_record() {
            output = output.unrecorded(unrecorded(to.path, complete).unwrap_or_default());
        }
        output.write(self.files.iter().map(|(name, text)| (name, text))).map_err(output_error)?;
        Ok(Folder {
            path: to.path.into(),
            design: self.design,
            top: self.top(),
            sources: self.sources.iter().map(|name| to.path.join(name)).collect(),
            prefix: self.prefix,
            names: self.names,
        })
    }

    fn finish(&mut self) {
        self.add("README.md".into(), format!("<!-- {LICENCE} -->\n{}", self.readme));
        self.add(MANIFEST.into(), self.manifest());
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

/// Our files in the folder `path`, by its manifest, each with the hash that it would have today.
fn unrecorded(
    path: &Path,
    complete: impl FnOnce(Draft) -> Option<Draft>,
) -> Option<Vec<(String, Option<String>)>> {
    let today = StoredDesign::read(path).ok().and_then(|stored| {
        let mut draft = complete(Draft::new(&stored.design, stored.clock_mhz?, &stored.prefix))?;
        draft.finish();
        Some(draft.files)
    });
    let with_hash = |name: String| {
        let file = today.iter().flatten().find(|file| file.0 == name);
        (name, file.map(|(_, text)| hash(text)))
    };
    let listed = Manifest::read(path).ok()?.files.into_iter();
    let ours = listed.filter(|name| is_signed(&path.join(name)));
    Some(ours.chain([FILE_LIST, MANIFEST].map(String::from)).map(with_hash).collect())
}

impl Design {
    /// Writes the design into the folder `path`, with timing constraints for `clock_mhz`.
    ///
    /// Files of an earlier design there are replaced or removed. If one was edited, or another file
    /// is in the way, nothing is written.
    /// `cheetah_sim::write_ip` adds a prefix, a testbench and a FuseSoC core.
    pub fn write(&self, path: &Path, clock_mhz: f64) -> Result<Folder, FolderError> {
        Draft::new(self, clock_mhz, &Prefix::default()).write(path.into(), Some)
    }
}

impl Tiles {
    /// Writes them into the empty folder `path`, to be laid out. Its manifest names their server.
    pub fn write(&self, path: &Path, clock_mhz: f64) -> Result<Folder, FolderError> {
        let server = Design::Server(self.server);
        let mut draft = Draft::of(&server, self.rtl(), clock_mhz, &Prefix::default());
        physical::side_by_side(&mut draft.files, self.count, self.server.q_bits);
        draft.write(path.into(), Some)
    }
}
