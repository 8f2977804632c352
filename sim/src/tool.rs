//! Runs the outside tools, and keeps what they make in a cache.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{env, fs};

use cheetah_io::tools;
use itertools::Itertools;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result, at};
use crate::sources::Sources;

/// How much of a tool's complaint is shown. The log has the rest.
const LOG_LINES: usize = 8;
const LOG_COLUMNS: usize = 160;

/// What the tools say when they run out of memory. The kernel ends them with signal 9.
const OUT_OF_MEMORY: [&str; 6] = [
    "bad_alloc",
    "out of memory",
    "memory exhausted",
    "Cannot allocate memory",
    "Killed",
    "signal 9",
];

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

fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let hash = parts.into_iter().fold(Sha256::new(), |hash, part| {
        hash.chain_update(part.len().to_le_bytes()).chain_update(part)
    });
    format!("{:.32x}", hash.finalize())
}

/// Keeps the command and all that it said in the cache. Returns the line that says where.
fn keep_log(command: &Command, output: &Output) -> String {
    let heading = format!("{command:?}\n{}\n", output.status);
    let text = [heading.as_bytes(), &output.stdout, &output.stderr].concat();
    let folder = cache_folder().join("logs");
    let path = folder.join(digest([&text[..]]) + ".log");
    let written = fs::create_dir_all(&folder)
        .and_then(|()| cheetah_io::output::write_atomically(&path, &text));
    match written {
        Ok(()) => format!("The whole log is in {}", path.display()),
        Err(cause) => format!("The log could not be written to {}: {cause}", path.display()),
    }
}

/// Runs a tool, and returns its standard output.
pub(crate) fn run(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(missing(command))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).trim().into());
    }
    let tool = command.get_program().to_string_lossy().into_owned();
    let said = String::from_utf8_lossy(&output.stderr);
    let place = keep_log(command, &output);
    if OUT_OF_MEMORY.iter().any(|sign| said.contains(sign)) {
        return Err(Error::Unfit(format!(
            "{tool} ran out of memory; free some, or check a design with fewer lanes or a lower --unroll\n{place}"
        )));
    }
    // Verilator's script repeats the command, which names every file.
    let lines = said.lines().filter(|line| !line.contains("Command Failed")).collect_vec();
    let first_error = lines.iter().position(|line| line.starts_with("%Error")).unwrap_or(0);
    let cut = |line: &&str| line.chars().take(LOG_COLUMNS).collect::<String>();
    let log = lines[first_error..].iter().take(LOG_LINES).map(cut).chain([place]).join("\n");
    Err(Error::Rejected { tool, log })
}

/// The cached file for `key`, which `make` leaves as `product` in the folder that it is given.
pub(crate) fn cached<'a>(
    key: impl IntoIterator<Item = &'a [u8]>,
    make: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let folder = cache_folder().join("sim");
    let path = folder.join(digest(key));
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

pub(crate) fn write(folder: &Path, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
    let path = folder.join(name);
    fs::write(&path, text).map_err(at(&path))
}

/// Writes `sources` into `folder`, and returns their paths there. The tools see plain names only,
/// so the user's paths may hold anything.
pub(crate) fn write_sources(folder: &Path, sources: &Sources) -> Result<Vec<String>> {
    let place = |(index, (name, text)): (usize, &(String, Vec<u8>))| {
        let plain = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let path = format!("{index}/{plain}");
        fs::create_dir(folder.join(index.to_string())).map_err(at(folder))?;
        write(folder, &path, text)?;
        Ok(path)
    };
    sources.iter().enumerate().map(place).collect()
}
