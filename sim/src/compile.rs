//! Compiles a testbench and a design, once for each content.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use cheetah_io::tools;
use itertools::Itertools;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result, at};
use crate::options::{Options, Simulator};

/// Lines of a tool's complaint that are shown.
const LOG_LINES: usize = 20;

/// Where compiled simulators and synthesis results are kept: `$CHEETAH_CACHE`, or else
/// `cheetah-rtl` in the user's cache folder. It may be deleted at any time.
pub fn cache_folder() -> PathBuf {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let shared = || {
        variable("XDG_CACHE_HOME")
            .or_else(|| Some(variable("HOME")?.join(".cache")))
            .unwrap_or_else(env::temp_dir)
    };
    let folder = variable("CHEETAH_CACHE").unwrap_or_else(|| shared().join("cheetah-rtl"));
    std::path::absolute(&folder).unwrap_or(folder)
}

pub(crate) fn missing(command: &Command) -> impl FnOnce(std::io::Error) -> Error + use<> {
    let tool = command.get_program().to_string_lossy().into_owned();
    let package = match tool.as_str() {
        "iverilog" | "vvp" => tools::ICARUS.package,
        "verilator" => tools::VERILATOR.package,
        _ => tools::COMPILER.package,
    };
    move |cause| Error::MissingTool { tool, package, cause }
}

/// Runs a tool, and returns its standard output.
fn run(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(missing(command))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).trim().into());
    }
    let log = String::from_utf8_lossy(&output.stderr).lines().take(LOG_LINES).join("\n");
    Err(Error::Rejected { tool: command.get_program().to_string_lossy().into(), log })
}

/// The cached file for `key`, which `make` leaves as `product` in the folder that it is given.
fn cached<'a>(
    key: impl IntoIterator<Item = &'a [u8]>,
    make: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let hash = key.into_iter().fold(Sha256::new(), |hash, part| {
        hash.chain_update(part.len().to_le_bytes()).chain_update(part)
    });
    let folder = cache_folder().join("sim");
    let path = folder.join(format!("{:.32x}", hash.finalize()));
    if !path.is_file() {
        let unusable = |cause| Error::Io {
            path: format!("the cache {} (set CHEETAH_CACHE to move it)", folder.display()),
            cause,
        };
        let scratch = fs::create_dir_all(&folder)
            .and_then(|()| tempfile::tempdir_in(&folder))
            .map_err(unusable)?;
        make(scratch.path())?;
        fs::rename(scratch.path().join("product"), &path).map_err(at(&path))?;
    }
    Ok(path)
}

fn write(folder: &Path, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
    let path = folder.join(name);
    fs::write(&path, text).map_err(at(&path))
}

/// Compiles the Verilog `sources`, given by name and content. Returns the file to run.
pub(crate) fn compile(sources: &[(String, Vec<u8>)], options: &Options) -> Result<PathBuf> {
    let tool = match options.simulator {
        Simulator::Verilator => tools::VERILATOR,
        Simulator::Icarus => tools::ICARUS,
    };
    let version = run(Command::new(tool.program).arg(tool.version_flag))?;
    if let Some(complaint) = tool.too_old(&version) {
        return Err(Error::Unfit(complaint));
    }
    let recipe = format!(
        "{version} {} {} {}",
        options.waves.is_some(),
        options.optimize,
        include_str!("main.cpp")
    );
    let key = sources.iter().map(|source| &source.1[..]).chain([recipe.as_bytes()]);
    cached(key, |folder| {
        // The tools see plain names only, so the user's paths may hold anything.
        let plain =
            |name: &str| name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let names = sources
            .iter()
            .enumerate()
            .map(|(index, source)| format!("{index}/{}", plain(&source.0)))
            .collect_vec();
        for (index, (name, source)) in names.iter().zip(sources).enumerate() {
            fs::create_dir(folder.join(index.to_string())).map_err(at(folder))?;
            write(folder, name, &source.1)?;
        }
        match options.simulator {
            Simulator::Verilator => verilate(folder, &names, &version, options),
            Simulator::Icarus => run(Command::new("iverilog")
                .args(["-g2005", "-s", "cheetah_clock", "-o", "product"])
                .args(names)
                .current_dir(folder))
            .map(drop),
        }
    })
}

/// Calls the C++ compiler directly: Verilator's makefile cannot build in a path with a space, and
/// would compile its run-time library again for every design.
fn verilate(folder: &Path, sources: &[String], version: &str, options: &Options) -> Result<()> {
    let waves = options.waves.is_some();
    let mut verilator = Command::new("verilator");
    verilator.args([
        "--cc",
        "--prefix",
        "Vbench",
        "--top-module",
        "cheetah_testbench",
        "--Mdir",
        "cpp",
    ]);
    verilator.args(["-Wno-fatal", "-Wno-lint", "--x-assign", "unique", "--x-initial", "unique"]);
    verilator
        .args(["--output-split-cfuncs", "500", "--unroll-count", "4"])
        .args(waves.then_some("--trace"));
    run(verilator.args(sources).current_dir(folder))?;

    let include = Path::new(&run(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]))?)
        .join("include");
    let compiler = |folder: &Path, level: &str| {
        let mut command = Command::new(env::var_os("CXX").unwrap_or("g++".into()));
        command
            .args(["-std=gnu++17", "-w", "-pthread", "-faligned-new", "-Icpp", level])
            .current_dir(folder);
        command
            .arg(format!("-DVM_TRACE={}", u8::from(waves)))
            .arg("-I")
            .arg(&include)
            .arg("-I")
            .arg(include.join("vltstd"));
        command
    };
    let includes = |names: &mut dyn Iterator<Item = &str>| {
        names.map(|name| format!("#include \"{name}\"\n")).join("")
    };
    // The run-time library is the same for every design, so it has its own place in the cache.
    let mut library = vec!["verilated.cpp", "verilated_threads.cpp"];
    library.extend(waves.then_some("verilated_vcd_c.cpp"));
    let library = includes(&mut library.into_iter().filter(|name| include.join(name).exists()));
    let library = cached([version.as_bytes(), library.as_bytes()], |folder| {
        write(folder, "library.cpp", &library)?;
        run(compiler(folder, "-O1").args(["-c", "library.cpp", "-o", "product"])).map(drop)
    })?;

    write(folder, "main.cpp", include_str!("main.cpp"))?;
    let entries = fs::read_dir(folder.join("cpp")).map_err(at(folder))?.flatten();
    let files = entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| name.ends_with(".cpp"))
        .sorted()
        .collect_vec();
    // Code that runs once is never worth optimizing.
    let (fast, slow): (Vec<&str>, Vec<&str>) = files
        .iter()
        .map(String::as_str)
        .partition(|name| options.optimize && !name.contains("Slow"));
    // One translation unit for the slow code, and one for each core's share of the fast code.
    let mut units = vec![("-O0", includes(&mut slow.into_iter().chain(["main.cpp"])))];
    let share = fast.len().div_ceil(rayon::current_num_threads()).max(1);
    units.extend(fast.chunks(share).map(|names| ("-O1", includes(&mut names.iter().copied()))));
    let objects: Result<Vec<String>> = (units.par_iter().enumerate())
        .map(|(index, (level, text))| {
            write(folder, &format!("unit{index}.cpp"), text)?;
            run(compiler(folder, level).args(["-c", &format!("unit{index}.cpp")]))?;
            Ok(format!("unit{index}.o"))
        })
        .collect();
    run(compiler(folder, "-O0").args(objects?).arg(library).args(["-o", "product"])).map(drop)
}
