//! The folder of one run. It holds a copy of the design, so later edits cannot disturb the flow.
//!
//! Its name has a hash of that copy and of the settings. `make` sees neither a changed setting nor
//! an unchanged file that was written again, but the name does.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use cheetah_hdl::Folder;
use cheetah_hdl::folder::BENCH_FOLDER;
use cheetah_io::folder::{Destination, HIDDEN, Output, read_lock};
use cheetah_io::input::{self, MIB};
use cheetah_synth::cache;
use itertools::Itertools;

/// The files that the flow may read, by their endings.
const ENDINGS: [&str; 8] = ["v", "sv", "vh", "f", "sdc", "mk", "tcl", "json"];
/// How many levels of folders are searched for them.
const LEVELS: usize = 2;
const MAX_FILE_BYTES: u64 = 256 * MIB;

/// Within a run's folder.
const DESIGN: &str = "rtl";

pub struct LayoutRun {
    /// An absolute path.
    pub path: PathBuf,
    /// The copy.
    pub design: Folder,
    force: bool,
    /// Keeps a second `dse layout` out, until this one ends.
    _lock: File,
}

impl LayoutRun {
    /// Makes the run of `design` with `settings` in the folder `out`, or finds it there.
    pub fn open(out: Destination, design: &Folder, settings: &[String]) -> Result<Self> {
        let files = files(design)?;
        let parts = files.iter().flat_map(|(name, text)| [name, text]).chain(settings);
        let name = format!("{:.80}-{:.8}", design.top, cache::hash(parts));
        let path = std::path::absolute(out.path.join(name))?;
        ensure_plain(&path, "choose another folder with --out")?;
        cache::mark(&path)?;
        let lock = path.join("lock");
        let lock =
            File::create(&lock).with_context(|| format!("cannot write {}", lock.display()))?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            bail!("another `dse layout` is at work in {}; wait for it to end", path.display());
        }
        Output::open(Destination { path: &path.join(DESIGN), ..out }, "copy")?.write(files)?;
        Ok(Self { design: Folder::open(&path.join(DESIGN))?, path, force: out.force, _lock: lock })
    }

    /// Writes a file into the folder of a stage. One that is already right keeps its time stamp.
    pub fn write(&self, folder: &Path, name: &str, text: &str) -> Result<PathBuf> {
        let to = Destination { path: folder, force: self.force };
        Output::open(to, &input::name::file(name))?.write([(name, text)])?;
        Ok(folder.join(name))
    }
}

/// The clock in the constraints of the design in `dir`. The flow finds it by the same search.
pub fn clock_ns(dir: &Path) -> Result<f64> {
    let path = dir.join("constraints.sdc");
    let text = input::text(&path, MAX_FILE_BYTES)?;
    let lines = text.lines().filter(|line| line.trim_start().starts_with("create_clock"));
    let mut words = lines.flat_map(str::split_whitespace).skip_while(|&word| word != "-period");
    let period = words.nth(1).and_then(|word| word.parse().ok());
    period.filter(|ns| (0.1..=1e3).contains(ns)).with_context(|| {
        format!(
            "{}: the first `create_clock` needs `-period` and a plain number from 0.1 to 1000",
            path.display()
        )
    })
}

/// The flow's scripts quote no path.
pub fn ensure_plain(path: &Path, advice: &str) -> Result<()> {
    let text = path.to_string_lossy();
    if let Some(wrong) = text.chars().find(|&c| !c.is_ascii_alphanumeric() && !"/._-+".contains(c))
    {
        bail!("{text}: the flow cannot take a path with {wrong:?} in it; {advice}");
    }
    Ok(())
}

/// Name and text of the sources, and of what else the flow may read in the folder.
fn files(design: &Folder) -> Result<Vec<(String, String)>> {
    let root = &design.path;
    let _lock = read_lock(root)?;
    for needed in ["config.mk", "constraints.sdc"] {
        ensure!(
            root.join(needed).is_file(),
            "{} is missing; emit the folder again with `dse verilog --out DIR`",
            root.join(needed).display()
        );
    }
    let entries = |folder: &Path| {
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect_vec()
    };
    let mut found = entries(root);
    let is_entered = |path: &&PathBuf| {
        !path.ends_with(BENCH_FOLDER) && !path.ends_with(HIDDEN) && !cache::is_marked(path)
    };
    let mut level = found.clone();
    for _ in 0..LEVELS {
        level = level.iter().filter(is_entered).flat_map(|path| entries(path)).collect();
        found.extend_from_slice(&level);
    }
    let is_read = |path: &&PathBuf| {
        path.is_file()
            && path.extension().is_some_and(|ending| ENDINGS.iter().any(|&known| ending == known))
    };
    let paths = found.iter().filter(is_read).chain(&design.sources).sorted().dedup();
    let load = |path: &PathBuf| {
        let name = path.strip_prefix(root).ok().and_then(Path::to_str);
        let name = name.filter(|name| !name.split('/').contains(&"..")).with_context(|| {
            format!("{} must lie inside {}; move it there", path.display(), root.display())
        })?;
        Ok((name.to_string(), input::lossy_text(path, MAX_FILE_BYTES)?))
    };
    paths.map(load).collect()
}
