//! Makes a program of a design with Verilator and a C++ compiler.
//!
//! It calls the compiler directly: Verilator's makefile cannot build in a path with a space, and
//! would compile its run-time library again for every design.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use itertools::Itertools;
use rayon::prelude::*;

use crate::error::{Result, at};
use crate::options::Options;
use crate::parts::{Compilation, Split};
use crate::tool::{cached, run, write, write_sources};

const FLAGS: &str = "--cc --Mdir cpp -Wno-fatal -Wno-lint --x-assign unique --x-initial unique \
    --output-split-cfuncs 500 --unroll-count 4";

/// In a design of parts: the slices that drive a wide signal are not joined into one concatenation.
const SPLIT_FLAGS: &str = "-fno-dfg --expand-limit 8";
/// Around the parts are thousands of slices. Each stays one call, which is a third of the code.
const HOLDER_FLAGS: &str = "-fno-expand";

const WIDE_HEADER: &str = include_str!("parts/wide.h");
const PART_HEADER: &str = include_str!("parts/part.h");

pub(crate) struct Verilator<'a> {
    version: &'a str,
    split: &'a Split,
    options: &'a Options,
}

fn includes<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("#include \"{name}\"\n")).join("")
}

/// The C++ compiler, with Verilator's headers.
struct CppCompiler {
    headers: PathBuf,
    waves: bool,
}

impl CppCompiler {
    fn new(waves: bool) -> Result<Self> {
        let root = run(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]))?;
        Ok(Self { headers: Path::new(&root).join("include"), waves })
    }

    fn command(&self, folder: &Path, level: &str) -> Command {
        let mut command = Command::new(env::var_os("CXX").unwrap_or("g++".into()));
        command.args(["-std=gnu++17", "-w", "-pthread", "-faligned-new", "-Icpp", level]);
        command.arg(format!("-DVM_TRACE={}", u8::from(self.waves)));
        command.arg("-I").arg(&self.headers).arg("-I").arg(self.headers.join("vltstd"));
        command.current_dir(folder);
        command
    }

    /// The object file of `text`, which is the same for every design and has its own place in the cache.
    fn shared(&self, version: &str, level: &str, text: &str) -> Result<PathBuf> {
        cached([version.as_bytes(), text.as_bytes()], |folder| {
            write(folder, "library.cpp", text)?;
            run(self.command(folder, level).args(["-c", "library.cpp", "-o", "product"])).map(drop)
        })
    }

    /// Verilator's run-time library.
    fn library(&self, version: &str) -> Result<PathBuf> {
        let mut names = vec!["verilated.cpp", "verilated_threads.cpp"];
        names.extend(self.waves.then_some("verilated_vcd_c.cpp"));
        let text = includes(names.into_iter().filter(|name| self.headers.join(name).exists()));
        self.shared(version, "-O1", &text)
    }
}

impl<'a> Verilator<'a> {
    pub fn new(version: &'a str, split: &'a Split, options: &'a Options) -> Self {
        Self { version, split, options }
    }

    fn is_split(&self) -> bool {
        !self.split.parts.is_empty()
    }

    /// The file that `make` gives for `units`, from the cache if it is there.
    fn cached<'u>(
        &self,
        units: impl IntoIterator<Item = &'u Compilation>,
        purpose: &str,
        make: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let Self { version, options, .. } = self;
        let of_parts =
            self.is_split().then_some([SPLIT_FLAGS, HOLDER_FLAGS, WIDE_HEADER, PART_HEADER]);
        let recipe = format!("{purpose} {version} {} {FLAGS} {of_parts:?}", options.optimize);
        let texts = units.into_iter().flat_map(|unit| {
            unit.sources.iter().map(|source| &source.1[..]).chain([unit.caller.as_bytes()])
        });
        cached(texts.collect_vec().into_iter().chain([recipe.as_bytes()]), make)
    }

    /// Compiles `unit` in `folder`, and returns the names of its object files.
    fn objects(
        &self,
        unit: &Compilation,
        folder: &Path,
        compiler: &CppCompiler,
    ) -> Result<Vec<String>> {
        let mut verilator = Command::new("verilator");
        verilator.args(FLAGS.split_whitespace()).args(compiler.waves.then_some("--trace"));
        verilator.args(["--prefix", &unit.class, "--top-module", &unit.top]);
        if self.is_split() {
            verilator.args(SPLIT_FLAGS.split_whitespace());
            verilator.args(unit.holds_parts.then_some(HOLDER_FLAGS));
            write(folder, "wide.h", WIDE_HEADER)?;
            write(folder, "part.h", PART_HEADER)?;
        }
        write(folder, "caller.cpp", &unit.caller)?;
        let names = write_sources(folder, &unit.sources)?;
        run(verilator.args(names).current_dir(folder))?;

        let entries = fs::read_dir(folder.join("cpp")).map_err(at(folder))?.flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let files = names.filter(|name| name.ends_with(".cpp")).sorted().collect_vec();
        // Code that runs once is never worth optimizing.
        let (mut fast, mut slow): (Vec<&str>, Vec<&str>) = (files.iter().map(String::as_str))
            .partition(|name| self.options.optimize && !name.contains("Slow"));
        let calls_are_hot = self.options.optimize && self.is_split();
        if calls_are_hot { &mut fast } else { &mut slow }.push("caller.cpp");
        // One translation unit for the slow code, and one for each core's share of the fast code.
        let share = fast.len().div_ceil(rayon::current_num_threads()).max(1);
        let shares = fast.chunks(share).map(|names| ("-O1", names));
        let groups = [("-O0", &slow[..])].into_iter().chain(shares).collect_vec();
        let headers: &[&str] = if self.is_split() { &["wide.h", "part.h"] } else { &[] };
        let object = |(index, (level, names)): (usize, (&str, &[&str]))| {
            let name = format!("unit{index}");
            let text = includes(headers.iter().chain(names).copied());
            write(folder, &format!("{name}.cpp"), text)?;
            run(compiler.command(folder, level).args(["-c", &format!("{name}.cpp")]))?;
            Ok(format!("{name}.o"))
        };
        groups.into_par_iter().enumerate().map(object).collect()
    }

    /// One object file for `unit`, which has its own place in the cache.
    fn object(&self, unit: &Compilation, waves: bool) -> Result<PathBuf> {
        self.cached([unit], &format!("object {waves}"), |folder| {
            let compiler = CppCompiler::new(waves)?;
            let objects = self.objects(unit, folder, &compiler)?;
            let mut linker = compiler.command(folder, "-O0");
            run(linker.args(["-r", "-nostdlib", "-o", "product"]).args(objects)).map(drop)
        })
    }

    /// The simulator of the whole design.
    pub fn program(&self) -> Result<PathBuf> {
        let Split { parts, testbench, .. } = self.split;
        let waves = self.options.waves.is_some();
        self.cached(parts.iter().chain([testbench]), &format!("program {waves}"), |folder| {
            let compiler = CppCompiler::new(waves)?;
            let mut linker = compiler.command(folder, "-O0");
            if self.is_split() {
                // One at a time, so that the memory needed is that of the largest.
                for part in parts {
                    linker.arg(self.object(part, false)?);
                }
                linker.arg(self.object(testbench, waves)?);
                let wide = format!("#define CHEETAH_DEFINE_WIDE\n{WIDE_HEADER}");
                linker.arg(compiler.shared(self.version, "-O3", &wide)?);
            } else {
                linker.args(self.objects(testbench, folder, &compiler)?);
            }
            run(linker.arg(compiler.library(self.version)?).args(["-o", "product"])).map(drop)
        })
    }
}
