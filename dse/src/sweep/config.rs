//! The `--config` file, laid over the built-in constraints/sweep.yaml.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cheetah_bfv::{Encryption, NoiseModel, Schedule};
use cheetah_hdl::{Design, Kernel, Multiplier, Reduction, Spec};
use cheetah_io::input::Yaml;
use cheetah_synth::{Node, Technology};
use serde::{Deserialize, Serialize};

use super::goal::{Bounds, Goal, Objective};
use super::point::rounded;
use super::space::{Axis, Space, with_axes};
use crate::tune::{Plain, Security, Settings};

const FORMAT: u32 = 1;
const BUILT_IN: &str = cheetah_constraints::SWEEP;
/// Designs times clocks, for one schedule.
const MAX_POINTS: usize = 1_000_000;
/// Values in one list; enough for every lane count.
const MAX_VALUES: usize = 8192;

macro_rules! file {
    ($($axis:ident $name:ident: $type:ty,)*) => {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct File {
            format: Option<u32>,
            node_nm: Option<u32>,
            limits: Bounds,
            objective: Option<Objective>,
            budget: Bounds,
            search: Search,
            tuner: Tuner,
            schedules: Schedules,
            kernel: Option<Vec<Kernel>>,
            clock_mhz: Option<Vec<f64>>,
            $($name: Option<Vec<$type>>,)*
        }

        impl File {
            /// The lists that hold for every schedule.
            fn common(&self) -> Space {
                Space { clock_mhz: self.clock_mhz.clone(), $($name: self.$name.clone(),)* }
            }
        }
    };
}
with_axes!(file);

#[derive(Default, Deserialize)]
struct Search {
    designs: Option<usize>,
    seed: Option<u64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Schedules {
    ia: Space,
    pa: Space,
    grouped: Space,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tuner {
    security: Option<Security>,
    plain_bits: Option<u32>,
    weight_bits: Option<u32>,
    public_key: Option<bool>,
    failure_probability: Option<f64>,
    max_growth: Option<f64>,
}

/// All that a sweep is told, with nothing left open.
#[derive(Clone)]
pub struct Config {
    pub node: Node,
    pub goal: Goal,
    /// Designs to evaluate for each schedule.
    pub designs: usize,
    pub seed: u64,
    pub settings: Settings,
    /// The kernels whose fronts are drawn.
    pub kernels: Vec<Kernel>,
    /// The lists that the user gave, and the built-in ones, by [`Schedule::ALL`].
    spaces: [(Space, Space); 3],
}

impl File {
    fn own(&self, schedule: Schedule) -> &Space {
        match schedule {
            Schedule::Ia => &self.schedules.ia,
            Schedule::Pa => &self.schedules.pa,
            Schedule::Grouped => &self.schedules.grouped,
        }
    }

    fn space(&self, schedule: Schedule) -> Space {
        self.own(schedule).clone().or(&self.common())
    }

    fn read(yaml: &Yaml) -> Result<Self> {
        let file: Self = yaml.read()?;
        let check = |keys: &[&str], holds: bool, rule: &str| {
            ensure!(holds, "{}: `{}` must be {rule}", yaml.place(keys), keys.join("."));
            Ok(())
        };
        let format = file.format.unwrap_or(FORMAT);
        check(&["format"], format == FORMAT, &format!("{FORMAT}, which this release reads"))?;
        for (section, bounds) in [("limits", file.limits), ("budget", file.budget)] {
            for (key, value) in Bounds::KEYS.into_iter().zip(bounds.values()) {
                check(&[section, key], value.is_none_or(|value| value > 0.0), "above 0")?;
            }
        }
        check(&["search", "designs"], file.search.designs != Some(0), "1 or more")?;
        let tuner = &file.tuner;
        let plain = tuner.plain_bits.is_none_or(|bits| (2..=60).contains(&bits));
        let weight = tuner.weight_bits.is_none_or(|bits| (1..=32).contains(&bits));
        let failure = tuner.failure_probability.is_none_or(|p| p > 0.0 && p < 1.0);
        for (key, holds, rule) in [
            ("plain_bits", plain, "from 2 to 60"),
            ("weight_bits", weight, "from 1 to 32"),
            ("failure_probability", failure, "between 0 and 1, such as 1e-10"),
            ("max_growth", tuner.max_growth.is_none_or(|growth| growth >= 1.0), "1 or more"),
        ] {
            check(&["tuner", key], holds, rule)?;
        }
        check_lists(yaml, &[], &file.common())?;
        for schedule in Schedule::ALL {
            check_lists(yaml, &["schedules", schedule.name()], file.own(schedule))?;
        }
        Ok(file)
    }
}

/// Refuses a value with which no design exists, whatever the other flags are.
fn check_lists(yaml: &Yaml, section: &[&str], space: &Space) -> Result<()> {
    let place = |keys: &[&str]| yaml.place(&[section, keys].concat());
    let clocks = ("clock_mhz", space.clock_mhz.as_ref().map(Vec::len));
    for (name, count) in Axis::ALL.iter().map(|&a| (a.name(), space.listed(a))).chain([clocks]) {
        ensure!(
            count.is_none_or(|count| (1..=MAX_VALUES).contains(&count)),
            "{}: `{name}` must list from 1 to {MAX_VALUES} values",
            place(&[name])
        );
    }
    if let Some(clock) = space.clocks().iter().find(|clock| !(1.0..=10_000.0).contains(*clock)) {
        bail!("{}: clock_mhz is {clock}, but must be from 1 to 10000", place(&["clock_mhz"]));
    }
    for &axis in Axis::ALL {
        let mut roomy = Spec::default();
        let n = 32768;
        let words = if axis == Axis::OutWords { 16384 } else { 1 };
        roomy.n = Some(n);
        roomy.q_bits = Some(62);
        roomy.stream_words = Some(words);
        roomy.unroll = Some(if matches!(axis, Axis::N | Axis::Banks) { 1 } else { n / 2 });
        for index in 0..space.listed(axis).unwrap_or(0) {
            space.set(&mut roomy, axis, index);
            Design::new(roomy).map_err(|error| {
                anyhow!("{}: {error}", place(&[axis.name(), &index.to_string()]))
            })?;
        }
    }
    Ok(())
}

impl Tuner {
    fn over(&self, settings: Settings) -> Settings {
        let key = |public| if public { Encryption::Public } else { Encryption::Secret };
        let noise = settings.noise;
        Settings {
            security: self.security.unwrap_or(settings.security),
            plain: self.plain_bits.map_or(settings.plain, Plain::Bits),
            max_growth: self.max_growth.unwrap_or(settings.max_growth),
            noise: NoiseModel {
                encryption: self.public_key.map_or(noise.encryption, key),
                weight_bits: self.weight_bits.unwrap_or(noise.weight_bits),
                failure_probability: self.failure_probability.unwrap_or(noise.failure_probability),
                ..noise
            },
            ..settings
        }
    }
}

impl Config {
    /// The file at `path` over the built-in one. `node_nm` overrides both.
    pub fn open(path: Option<&Path>, node_nm: Option<u32>, tech: &Technology) -> Result<Self> {
        Self::new(&path.map_or_else(|| Yaml::parse("sweep.yaml", ""), Yaml::open)?, node_nm, tech)
    }

    pub fn new(yaml: &Yaml, node_nm: Option<u32>, technology: &Technology) -> Result<Self> {
        let user = File::read(yaml)?;
        let base = File::read(&Yaml::parse("sweep.yaml", BUILT_IN)?)?;
        let base_nm = base.node_nm.unwrap_or_default();
        let node = match (node_nm, user.node_nm) {
            (None, Some(nm)) => technology.node(nm).with_context(|| yaml.place(&["node_nm"]))?,
            (flag, _) => technology.node(flag.unwrap_or(base_nm))?,
        };
        let base_node = technology.node(base_nm).unwrap_or(node);
        let scaled = Bounds {
            power_w: base.budget.power_w.map(|w| rounded(w * node.power / base_node.power)),
            area_mm2: base.budget.area_mm2.map(|a| rounded(a * node.area / base_node.area)),
            ..base.budget
        };
        let config = Self {
            node,
            goal: Goal {
                limits: user.limits.or(base.limits),
                budget: user.budget.or(user.limits).or(scaled),
                objective: user.objective.or(base.objective).unwrap_or_default(),
            },
            designs: user.search.designs.or(base.search.designs).unwrap_or(1),
            seed: user.search.seed.or(base.search.seed).unwrap_or(0),
            settings: user.tuner.over(base.tuner.over(Settings::default())),
            kernels: user.kernel.clone().or(base.kernel.clone()).unwrap_or_default(),
            spaces: Schedule::ALL.map(|schedule| (user.space(schedule), base.space(schedule))),
        };
        for schedule in Schedule::ALL {
            let space = config.space(schedule);
            let designs = config.designs;
            let clocks = space.clocks().len();
            ensure!(
                space.size(Axis::ALL).min(designs as f64) * clocks as f64 <= MAX_POINTS as f64,
                "{}: {designs} designs at {clocks} clocks pass the limit of {MAX_POINTS} points for \
                 a schedule; set search.designs to {} or less, or list fewer clocks",
                yaml.place(&["search", "designs"]),
                MAX_POINTS / clocks
            );
        }
        Ok(config)
    }

    pub fn space(&self, schedule: Schedule) -> Space {
        let (user, base) = &self.spaces[schedule as usize];
        user.clone().or(base)
    }

    /// The axes for which the user listed several values.
    pub fn asked(&self, schedule: Schedule) -> Vec<Axis> {
        let user = &self.spaces[schedule as usize].0;
        Axis::ALL.iter().copied().filter(|&axis| user.len(axis) > 1).collect()
    }

    /// Narrows the space to one design, and to one clock if that is given.
    pub fn fix(&mut self, design: &Design, clock_mhz: Option<f64>) {
        let fixed = Space { clock_mhz: clock_mhz.map(|clock| vec![clock]), ..Space::of(design) };
        self.spaces.iter_mut().for_each(|(user, _)| *user = fixed.clone().or(user));
    }
}
