//! A program's folder. Its files are made aside, and take an earlier program's place together.

use std::collections::HashSet;
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_io::{input, output};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::describe::{FORMAT, ProgramIndex};

pub(super) const INDEX: &str = "program.json";

pub struct Staging {
    out: PathBuf,
    /// The files of the program that is there now.
    earlier: HashSet<String>,
    /// Holds each of `files` under its number.
    aside: TempDir,
    files: Vec<String>,
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}; choose a folder that is writable and has room", path.display())
}

fn foreign(path: &Path) -> String {
    format!("{} is not a file that `dse compile` wrote; move it, or change --out", path.display())
}

/// The files that the program in `out` lists, if there is one.
fn earlier_files(out: &Path) -> Result<HashSet<String>> {
    let path = out.join(INDEX);
    if !path.exists() {
        return Ok(HashSet::new());
    }
    let is_ours =
        |index: &Value| index["generator"].as_str().is_some_and(|by| by.contains("cheetah-rtl"));
    let index: Value = input::json(&path).ok().filter(is_ours).with_context(|| foreign(&path))?;
    ensure!(
        index["format"].as_u64().is_some_and(|format| (1..=FORMAT).contains(&format)),
        "{} has format {}, and this release writes format {FORMAT}; change --out",
        path.display(),
        index["format"]
    );
    let is_inside = |name: &&str| {
        let parts_are_plain =
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        parts_are_plain && name.ends_with(".bin")
    };
    let names = index["files"].as_array().into_iter().flatten().filter_map(Value::as_str);
    Ok(names.filter(is_inside).map(String::from).collect())
}

impl Staging {
    pub fn new(out: &Path) -> Result<Self> {
        let earlier = earlier_files(out)?;
        let aside = fs::create_dir_all(out).and_then(|()| tempfile::tempdir_in(out));
        let aside = aside.with_context(|| unwritable(out))?;
        Ok(Self { out: out.into(), earlier, aside, files: Vec::new() })
    }

    fn path_aside(&self, number: usize) -> PathBuf {
        self.aside.path().join(number.to_string())
    }

    pub fn add(&mut self, name: String, bytes: &[u8]) -> Result<()> {
        let path = self.out.join(&name);
        ensure!(!path.exists() || self.earlier.contains(&name), foreign(&path));
        fs::write(self.path_aside(self.files.len()), bytes).with_context(|| unwritable(&path))?;
        self.files.push(name);
        Ok(())
    }

    /// Puts the files in place.
    pub fn commit(self, program: &ProgramIndex) -> Result<()> {
        let path = self.out.join(INDEX);
        let mut index = json!(program);
        // If we are stopped halfway, this index has no layer to run, and still tells what is ours.
        let all: Vec<&String> = self.earlier.iter().chain(&self.files).collect();
        let unfinished = json!({"format": FORMAT, "generator": index["generator"], "files": all});
        output::write(&path, unfinished.to_string())?;

        self.earlier.iter().try_for_each(|name| self.remove(name))?;
        for (number, name) in self.files.iter().enumerate() {
            let file = self.out.join(name);
            fs::create_dir_all(file.parent().unwrap_or(&self.out))
                .and_then(|()| fs::rename(self.path_aside(number), &file))
                .with_context(|| unwritable(&file))?;
        }
        index["files"] = json!(self.files);
        output::write(&path, format!("{index:#}\n"))
    }

    /// Removes a file, and the folders that this leaves empty.
    fn remove(&self, name: &str) -> Result<()> {
        let file = self.out.join(name);
        if file.is_file() {
            fs::remove_file(&file).with_context(|| unwritable(&file))?;
        }
        for folder in file.ancestors().skip(1).take_while(|folder| *folder != self.out) {
            if fs::remove_dir(folder).is_err() {
                break;
            }
        }
        Ok(())
    }
}
