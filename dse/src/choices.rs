//! How a chip runs layers. A point that is emitted keeps its sweep's choices in its folder.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::folder::{SIGNATURE, StoredDesign};
use cheetah_hdl::{Folder, LICENCE, MemoryRate};
use cheetah_io::input::Yaml;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::chip;
use crate::tune::{ByteCycles, TuneSettings, TunerKeys};

pub const FILE: &str = "choices.yaml";
const FORMAT: u32 = 1;

/// That file. It holds the rule by which a layer is packed, and so serves any model.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SweptChoices {
    format: u32,
    pub schedule: AnySchedule,
    tuner: TunerKeys,
    spares_link: bool,
    pub byte_cycles: ByteCycles,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_gbytes_per_s: Option<f64>,
}

impl SweptChoices {
    pub fn new(
        schedule: AnySchedule,
        settings: &TuneSettings,
        memory_gbytes_per_s: Option<f64>,
    ) -> Self {
        let TuneSettings { spares_link, byte_cycles, .. } = *settings;
        let tuner = TunerKeys::of(settings);
        Self { format: FORMAT, schedule, tuner, spares_link, byte_cycles, memory_gbytes_per_s }
    }

    /// Those in a design's `folder`, if it has any.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(FILE);
        if !path.exists() {
            return Ok(None);
        }
        let yaml = Yaml::open(&path)?;
        let this: Self = yaml.read()?;
        this.tuner.check(&yaml)?;
        let ByteCycles { link, memory } = this.byte_cycles;
        for (key, holds, rule) in [
            ("format", this.format == FORMAT, &format!("{FORMAT}, which this release reads")[..]),
            (
                "byte_cycles",
                [link, memory].iter().all(|it| (0.0..f64::MAX).contains(it)),
                "0 or more",
            ),
            (
                "memory_gbytes_per_s",
                this.memory_gbytes_per_s.is_none_or(|rate| rate > 0.0),
                "above 0",
            ),
        ] {
            ensure!(holds, "{}: `{key}` must be {rule}", yaml.place(&[key]));
        }
        Ok(Some(this))
    }

    /// The name and the text of their file.
    pub fn file(&self) -> (String, String) {
        let keys = json!(self);
        let lines =
            keys.as_object().into_iter().flatten().map(|(key, value)| format!("{key}: {value}"));
        let about = "How its sweep ran layers on this design. `dse verify --model`, `compile` and `infer` do the same.";
        (FILE.into(), format!("# {LICENCE}\n# {SIGNATURE}.\n# {about}\n{}\n", lines.format("\n")))
    }
}

/// All that decides what a chip does with a layer.
#[derive(Clone, Copy)]
pub struct Choices {
    pub schedule: AnySchedule,
    pub settings: TuneSettings,
    /// What it waits for.
    pub memory: Option<MemoryRate>,
}

impl From<AnySchedule> for Choices {
    fn from(schedule: AnySchedule) -> Self {
        Self { schedule, settings: TuneSettings::default(), memory: None }
    }
}

/// A memory of so many GB/s, at the clock of the design in `folder`.
pub fn memory_rate(folder: &Folder, gbytes_per_s: f64) -> Result<MemoryRate> {
    let clock_mhz = StoredDesign::read(&folder.path)?.clock_mhz.with_context(|| {
        format!(
            "{}: constraints.sdc gives no clock, and a memory's rate needs one; emit the design again with --clock-mhz",
            folder.path.display()
        )
    })?;
    Ok(MemoryRate::new(gbytes_per_s, clock_mhz))
}

impl Choices {
    /// Those that the chip in `folder` was swept with, or else the usual ones for it.
    pub fn of(folder: &Folder) -> Result<Self> {
        let chip = chip::in_folder(folder)?;
        let Some(swept) = SweptChoices::read(&folder.path)? else {
            return Ok(chip.usual_schedule().into());
        };
        log::info!("Following the sweep's choices in {}", folder.path.join(FILE).display());
        let SweptChoices { schedule, spares_link, byte_cycles, .. } = swept;
        Ok(Self {
            schedule,
            settings: swept.tuner.over(TuneSettings {
                spares_link,
                byte_cycles,
                ..TuneSettings::default()
            }),
            memory: swept.memory_gbytes_per_s.map(|rate| memory_rate(folder, rate)).transpose()?,
        })
    }
}
