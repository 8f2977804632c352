//! The Verilog of one design, held in memory so that what is hashed is what is synthesized.

use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Rtl;
use cheetah_hdl::folder::{BENCH_FOLDER, Macro, Names};
use cheetah_io::input::{self, MIB};
use cheetah_io::output;
use itertools::Itertools;

use crate::cache::{self, hash};
use crate::costs::sram::MACRO;

/// Where an emitted folder has the modules that are made of the platform's macros.
pub const PLATFORM: &str = "nangate45";

const MAX_FILE_BYTES: u64 = 256 * MIB;
const MAX_FILES: usize = 20_000;
const MAX_FOLDER_DEPTH: usize = 16;

const COMPILED: [&str; 2] = ["v", "sv"];
/// Files that `include` and `$readmemh` may ask for.
const INCLUDED: [&str; 5] = ["vh", "svh", "mem", "hex", "inc"];

/// Takes the place of [`MACRO`] in what Yosys reads, so that nobody else's black box passes for one.
pub const STAND_IN: &str = "cheetah_macro_";

/// The files of a design, and its top module.
pub struct VerilogSources {
    /// The name of the top module.
    pub top: String,
    /// Relative paths and texts, in the order of compilation.
    pub compiled: Vec<(String, String)>,
    /// The same, for files that are read only if another asks for them.
    pub included: Vec<(String, String)>,
    /// Names the design in cache keys.
    pub hash: String,
}

impl VerilogSources {
    /// The generator's comments and spacing mean nothing to a tool, so the hash leaves them out.
    pub fn of(rtl: &Rtl) -> Self {
        let compiled = rtl.elaborated();
        let code = |(_, text): &(String, String)| -> String {
            let lines = text.lines().filter_map(|line| line.split("//").next());
            lines.flat_map(str::split_whitespace).collect()
        };
        let hash = hash(compiled.iter().map(code));
        Self { top: rtl.top().to_string(), compiled, included: Vec::new(), hash }
    }

    /// Reads what `files.f` lists or, without one, every Verilog file under `folder`.
    ///
    /// In a folder of ours, the modules below `top` get the names by which the recipes know them.
    pub fn read(folder: &Path, top: &str) -> Result<Self> {
        let legal = |c: char| c.is_ascii_alphanumeric() || c == '_';
        ensure!(
            !top.is_empty() && top.chars().all(legal),
            "`{top}` is not a module name; --top takes letters, digits and `_`"
        );
        let mut found = Vec::new();
        list(folder, Path::new(""), &mut found)?;
        found.sort();
        let names = Names::read(folder).ok();
        if names.is_some() {
            found.retain(|name| !Path::new(name).starts_with(BENCH_FOLDER));
        }
        let names = names.unwrap_or_default();
        let to_stems = |text: &str| {
            String::from_utf8_lossy(&names.to_stems(text.as_bytes(), top)).into_owned()
        };
        let listing = folder.join("files.f");
        let compiled: Vec<String> = if listing.exists() {
            let text = input::text(&listing, MAX_FILE_BYTES)?;
            let is_path = |line: &&str| {
                !line.is_empty() && !line.starts_with(['#']) && !line.starts_with("//")
            };
            text.lines()
                .map(str::trim)
                .filter(is_path)
                .map(|line| line.replace('\\', "/"))
                .collect()
        } else {
            found.iter().filter(|name| has_extension(name, &COMPILED)).cloned().collect()
        };
        ensure!(!compiled.is_empty(), "{} has no .v or .sv file", folder.display());
        found.retain(|name| !compiled.contains(name));
        let load = |name: String| {
            let inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
            let quotable = !name.contains(|c: char| c.is_control() || "\";*?[".contains(c));
            ensure!(
                Path::new(&name).components().all(inside) && quotable,
                "{}: {name:?} must lie inside this folder, and have none of \" ; * ? [ in its name",
                folder.display()
            );
            let text = input::lossy_text(&folder.join(&name), MAX_FILE_BYTES)?;
            Ok((to_stems(&name), to_stems(&text)))
        };
        let compiled: Vec<_> = compiled.into_iter().map(load).collect::<Result<_>>()?;
        let included: Vec<_> = found.into_iter().map(load).collect::<Result<_>>()?;
        let files = compiled.iter().chain(&included).flat_map(|(name, text)| [&name[..], text]);
        let hash = hash([top, &hash(files), &compiled.len().to_string()]);
        Ok(Self { top: top.to_string(), compiled, included, hash })
    }

    /// Those of an emitted folder, with each memory made of the platform's macros.
    pub(crate) fn tiled(mut self) -> Self {
        let is_tiled =
            |(name, _): &mut (String, String)| Path::new(name).parent() == Some(PLATFORM.as_ref());
        let tiled: Vec<_> = self.included.extract_if(.., is_tiled).collect();
        if tiled.is_empty() {
            return self;
        }
        let is_replaced =
            |name: &str| tiled.iter().any(|file| file.0 == format!("{PLATFORM}/{name}"));
        self.compiled.retain(|(name, _)| !is_replaced(name));
        // The recipes keep a file out of synthesis if it has a memory's name.
        let renamed = |(name, text): &(String, String)| {
            (name.replace('/', "_"), text.replace(MACRO, STAND_IN))
        };
        self.compiled.extend(tiled.iter().map(renamed));
        self.compiled.extend(Macro::fakeram45().iter().map(stand_in));
        self.hash = hash([&self.hash, STAND_IN]);
        self
    }

    /// Writes them under `folder`/rtl, and gives the commands with which Yosys reads them there.
    /// `is_black_box` is asked of each file's stem and text.
    pub(crate) fn write_for_yosys(
        &self,
        folder: &Path,
        is_black_box: impl Fn(&str, &str) -> bool,
    ) -> Result<String> {
        for (name, text) in self.files() {
            output::write(&folder.join("rtl").join(name), text)?;
        }
        let parent = |name: &str| name.rsplit_once('/').map_or(String::new(), |(up, _)| up.into());
        let folders = self.files().map(|(name, _)| parent(name)).unique();
        // Yosys cannot take an include folder whose name has a space.
        let includes =
            folders.filter(|up| !up.contains(' ')).map(|up| format!("-Irtl/{up}")).join(" ");
        let read = |(name, text): &(String, String)| {
            let module = Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
            let mode = if is_black_box(&module, text) { "-lib" } else { "-defer" };
            let dialect = if name.to_lowercase().ends_with(".sv") { "-sv" } else { "" };
            format!("read_verilog {mode} {dialect} {includes} \"rtl/{name}\"\n")
        };
        Ok(self.compiled.iter().map(read).collect())
    }

    /// The compiled files, and then the included ones.
    pub fn files(&self) -> impl Iterator<Item = &(String, String)> {
        self.compiled.iter().chain(&self.included)
    }
}

/// The file that declares the pins of `tile`.
fn stand_in(tile: &Macro) -> (String, String) {
    let name = format!("{STAND_IN}{}x{}", tile.depth, tile.width);
    let word = tile.width - 1;
    let text = format!(
        "module {name} (input clk, ce_in, we_in, input [{}:0] addr_in, \
         input [{word}:0] wd_in, w_mask_in, output [{word}:0] rd_out);\nendmodule\n",
        tile.depth.ilog2() - 1
    );
    (format!("{name}.v"), text)
}

fn has_extension(name: &str, extensions: &[&str]) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| extensions.contains(&&*ending.to_lowercase()))
}

fn list(root: &Path, below: &Path, found: &mut Vec<String>) -> Result<()> {
    let folder = root.join(below);
    let entries = std::fs::read_dir(&folder)
        .with_context(|| format!("cannot read {}; give a folder of Verilog", folder.display()))?;
    for entry in entries {
        let entry = entry?;
        let path = below.join(entry.file_name());
        let name = path.to_string_lossy().into_owned();
        let hidden = entry.file_name().to_string_lossy().starts_with('.');
        if hidden || cache::is_marked(&entry.path()) {
            continue;
        } else if entry.file_type()?.is_dir() {
            if path.components().count() < MAX_FOLDER_DEPTH {
                list(root, &path, found)?;
            }
        } else if has_extension(&name, &COMPILED) || has_extension(&name, &INCLUDED) {
            found.push(name);
        }
        ensure!(
            found.len() <= MAX_FILES,
            "{} has over {MAX_FILES} source files; give the folder of one design",
            root.display()
        );
    }
    Ok(())
}
