//! What OpenROAD says of a stage's layout. `survey.tcl` writes it, and this reads it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_io::input;
use cheetah_synth::placed::MAX_BYTES;
use itertools::Itertools;

use super::Stage;
use super::run::LayoutRun;
use super::scripts::Scripts;
use crate::plot::Rectangle;

/// The script's last file, which appears only once all are complete.
const FILE: &str = "survey.txt";

#[derive(Default)]
pub struct Survey {
    /// Holds the netlist, the wires and the delays too.
    pub folder: PathBuf,
    /// Its version.
    pub openroad: String,
    pub core: Rectangle,
    pub setup_slack_ns: f64,
    pub hold_slack_ns: f64,
    /// The least and the greatest, once there is a clock tree.
    pub clock_latency_ns: Option<[f64; 2]>,
    /// Each instance but the fillers, with its name.
    pub cells: Vec<(String, Rectangle)>,
    pub pins: Vec<Rectangle>,
    /// By the net's name.
    pub lengths_um: HashMap<String, f64>,
}

impl Survey {
    /// Surveys a finished `stage`, unless that has been done since it was made.
    pub fn of(scripts: &Scripts, run: &LayoutRun, stage: Stage) -> Result<Self> {
        let name = serde_json::json!(stage).as_str().unwrap_or_default().to_string();
        let folder = run.path.join(&name);
        let files = stage.files();
        let text = format!(
            "set stage {name}\nset database {}\nset constraints {}\n{}",
            files.database,
            files.constraints,
            include_str!("survey.tcl")
        );
        let script = run.write(&folder, "survey.tcl", &text)?;
        let written = |path: &Path| path.metadata().and_then(|about| about.modified()).ok();
        let inputs = written(&script).max(written(&scripts.results.join(files.database)));
        let path = folder.join(FILE);
        if written(&path) < inputs {
            log::info!("Reading the layout");
            let script = format!("RUN_SCRIPT={}", script.display());
            scripts.make(&["run".into(), script, format!("RUN_LOG_NAME_STEM=survey-{name}")])?;
        }
        let survey = Self::parse(&input::text(&path, MAX_BYTES)?);
        let survey =
            survey.with_context(|| format!("{}; remove it and run again", path.display()))?;
        Ok(Self { folder, ..survey })
    }

    fn parse(text: &str) -> Result<Self> {
        ensure!(text.lines().next() == Some("format 1"), "line 1: it is not `format 1`");
        let mut this = Self::default();
        for (line, number) in text.lines().zip(1..).skip(1) {
            this.read(line).with_context(|| format!("line {number}: cannot read `{line}`"))?;
        }
        for key in ["core ", "setup_slack_ns ", "hold_slack_ns ", "cell "] {
            ensure!(text.lines().any(|line| line.starts_with(key)), "it has no line `{key}…`");
        }
        Ok(this)
    }

    fn read(&mut self, line: &str) -> Option<()> {
        let number = |word: &str| word.parse().ok().filter(|figure: &f64| figure.is_finite());
        let rectangle = |words: &[&str]| {
            let sides: Vec<f64> = words.iter().map(|word| number(word)).collect::<Option<_>>()?;
            let [left, bottom, right, top] = sides.try_into().ok()?;
            (left < right && bottom < top).then_some(Rectangle { left, bottom, right, top })
        };
        match line.split_whitespace().collect_vec()[..] {
            ["openroad", ref version @ ..] => self.openroad = version.join(" "),
            ["core", ref sides @ ..] => self.core = rectangle(sides)?,
            ["setup_slack_ns", ns] => self.setup_slack_ns = number(ns)?,
            ["hold_slack_ns", ns] => self.hold_slack_ns = number(ns)?,
            ["clock_latency_ns", least, most] => {
                self.clock_latency_ns = Some([number(least)?, number(most)?]);
            }
            ["cell", name, ref sides @ ..] => self.cells.push((name.into(), rectangle(sides)?)),
            ["pin", ref sides @ ..] => self.pins.push(rectangle(sides)?),
            ["net", name, um] => drop(self.lengths_um.insert(name.into(), number(um)?)),
            _ => return None,
        }
        Some(())
    }
}
