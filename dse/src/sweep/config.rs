//! What a sweep is told: the `--config` file, laid over the built-in constraints/sweep.yaml.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{AnySchedule, Encryption};
use cheetah_hdl::{ClientLink, Design, DesignError, Flag, Kernel, Target};
use cheetah_io::input::Yaml;
use cheetah_synth::costs::{Costs, Priced, ProcessNode, Technology};
use cheetah_synth::fpga::{Device, DeviceKeys, FpgaCosts, FpgaTable};
use itertools::{Itertools, izip};

use super::conditions::{Condition, Conditions};
use super::config_file::{ConfigFile, List};
use super::goal::{Bounds, Goal};
use super::pricing::{self, Fpga, OF_CELLS, OF_FPGAS, Quantity, Taken};
use super::space::DesignSpace;
use crate::chip;
use crate::number::rounded;
use crate::sweep::axis::AXES;
use crate::tune::TuneSettings;

/// Designs times clocks, for one schedule.
const MAX_POINTS: usize = 1_000_000;

/// All that a sweep is told, with nothing left open.
#[derive(Clone)]
pub struct Config {
    pub node: ProcessNode,
    /// With one, designs are priced on that, and the node means nothing.
    pub fpga: Option<Fpga>,
    pub goal: Goal,
    /// Each condition that has several values, with those in rising order. The goal has the first listed.
    pub what_ifs: Vec<(Condition, Vec<f64>)>,
    /// Designs to evaluate for each schedule.
    pub designs: usize,
    pub seed: u64,
    pub settings: TuneSettings,
    /// The kernels whose fronts are drawn.
    pub kernels: Vec<Kernel>,
    /// The lists that the user gave, and the built-in ones, for each schedule.
    spaces: HashMap<AnySchedule, (DesignSpace, DesignSpace)>,
    /// Where the user gave them.
    lists: Vec<List>,
    /// The values in them that no server has now.
    mended: Vec<DesignError>,
}

/// What the command line says, which goes before any file.
#[derive(Clone, Copy, Default)]
pub struct Overrides<'a> {
    pub node_nm: Option<u32>,
    pub device: Option<&'a str>,
    /// That of the one design to evaluate.
    pub target: Option<Target>,
    /// In the place of the built-in FPGA cost table.
    pub fpga_table: Option<&'a Path>,
    /// In the place of the built-in technology file.
    pub technology: Option<&'a Path>,
}

impl Overrides<'_> {
    /// The device that they and the `user` ask for. A design for an FPGA gets its family's largest.
    fn fpga(&self, user: &ConfigFile, yaml: &Yaml) -> Result<Option<Fpga>> {
        let described = |keys: &DeviceKeys| keys.device().with_context(|| yaml.place(&["device"]));
        let device = match (self.device, &user.device) {
            (Some(name), Some(keys)) if keys.describes(name) => {
                Some(described(&keys.called(name))?)
            }
            (Some(name), _) => Some(Device::named(name)?),
            (None, Some(keys)) => Some(described(keys)?),
            (None, None) => self.target.and_then(Device::largest),
        };
        let Some(device) = device else { return Ok(None) };
        let Device { name, target, .. } = &device;
        if let Some(own) = self.target.filter(|own| own != target) {
            bail!(
                "the design is for {own}, and {name} is not; emit it with --target {target}, or name another device"
            );
        }
        let costs = FpgaCosts::new(&FpgaTable::open(self.fpga_table)?, device.target)?;
        Ok(Some(Fpga { device, costs }))
    }
}

impl Config {
    /// The file at `path` over the built-in one.
    pub fn open(path: Option<&Path>, overrides: Overrides) -> Result<Self> {
        Self::new(&path.map_or_else(|| Yaml::parse("sweep.yaml", ""), Yaml::open)?, overrides)
    }

    pub fn new(yaml: &Yaml, overrides: Overrides) -> Result<Self> {
        let user = ConfigFile::read(yaml)?;
        let fpga = overrides.fpga(&user, yaml)?;
        user.check_fabric(yaml, fpga.is_some())?;
        let device = fpga.as_ref().map(|fpga| &fpga.device);
        let base = ConfigFile::read(&Yaml::parse("sweep.yaml", cheetah_constraints::SWEEP)?)?;
        let base_nm = base.node_nm.unwrap_or_default();
        let nm = overrides.node_nm.or(user.node_nm).unwrap_or(base_nm);
        let technology = Technology::open_at(nm, overrides.technology)?;
        let node = match (overrides.node_nm, user.node_nm) {
            (None, Some(_)) => technology.node(nm).with_context(|| yaml.place(&["node_nm"]))?,
            _ => technology.node(nm)?,
        };
        let (mut conditions, mut what_ifs) = (Conditions::default(), Vec::new());
        for (condition, own, usual) in izip!(Condition::ALL, &user.conditions, &base.conditions) {
            let Some(values) = own.as_ref().or(usual.as_ref()) else { continue };
            conditions = conditions.with(condition, values[0]);
            let values = values.iter().copied().sorted_by(f64::total_cmp).dedup().collect_vec();
            what_ifs.extend((values.len() > 1).then_some((condition, values)));
        }
        let base_node = technology.node(base_nm).unwrap_or(node);
        let scaled = Bounds {
            power_w: base.budget.power_w.map(|w| rounded(w * node.power / base_node.power)),
            area_mm2: base.budget.area_mm2.map(|a| rounded(a * node.area / base_node.area)),
            ..base.budget
        };
        let goal = Goal {
            limits: user.limits.or(device.map_or(base.limits, Bounds::of_device)),
            budget: user.budget.or(user.limits).or(if device.is_some() {
                Bounds::default()
            } else {
                scaled
            }),
            objective: user.objective.or(base.objective).unwrap_or_default(),
            conditions,
        };
        let settings = user.tuner.over(base.tuner.over(TuneSettings::default()));
        let mut mended = Vec::new();
        let of_fpgas =
            ConfigFile::read(&Yaml::parse("fpga-sweep.yaml", cheetah_constraints::FPGA_SWEEP)?)?;
        let spaces = |schedule| {
            let mut built_in =
                device.map_or_else(|| base.space(schedule), |it| of_fpgas.space(schedule).on(it));
            // A packed link takes only seeded inputs.
            if settings.noise.encryption == Encryption::Public {
                built_in.lists[Flag::Link as usize] = Some(vec![ClientLink::Whole as usize]);
            }
            let mut own = user.space(schedule);
            if own.list(Flag::Q).is_some() && chip::kernel_for(schedule).takes(Flag::Q) {
                built_in.lists[Flag::QBits as usize] = None;
            }
            if chip::kernel_for(schedule) == Kernel::Server {
                let all = own.clone().or(&built_in);
                mended.extend(own.mend_for_server(all.list(Flag::StreamWords).unwrap_or_default()));
            }
            (schedule, (own, built_in))
        };
        let spaces = AnySchedule::ALL.iter().copied().map(spaces).collect();
        let config = Self {
            node,
            fpga,
            goal,
            what_ifs,
            designs: user.search.designs.or(base.search.designs).unwrap_or(1),
            seed: user.search.seed.or(base.search.seed).unwrap_or(0),
            settings: TuneSettings { spares_link: goal.minds_link(), ..settings },
            kernels: user.kernel.clone().or(base.kernel.clone()).unwrap_or_default(),
            lists: user.lists(yaml),
            spaces,
            mended,
        };
        for &schedule in AnySchedule::ALL {
            let space = config.space(schedule);
            let designs = config.designs;
            let clocks = space.clocks().len();
            ensure!(
                space.size(AXES).min(designs as f64) * clocks as f64 <= MAX_POINTS as f64,
                "{}: {designs} designs at {clocks} clocks pass the limit of {MAX_POINTS} points for \
                 a schedule; set search.designs to {} or less, or list fewer clocks",
                yaml.place(&["search", "designs"]),
                MAX_POINTS / clocks
            );
        }
        Ok(config)
    }

    /// What its points cost.
    pub fn quantities(&self) -> &'static [Quantity] {
        if self.fpga.is_some() { OF_FPGAS } else { OF_CELLS }
    }

    /// The price of `design`, on its device or by `costs`.
    pub fn price(&self, design: &Design, costs: &Costs) -> Result<(Priced, Option<Taken>)> {
        pricing::price(design, costs, self.node, self.fpga.as_ref())
    }

    /// Where its designs are built, for a title.
    pub fn fabric(&self) -> String {
        self.fpga
            .as_ref()
            .map_or(format!("at {} nm", self.node.nm), |fpga| format!("on {}", fpga.device.name))
    }

    pub fn space(&self, schedule: AnySchedule) -> DesignSpace {
        let (user, base) = &self.spaces[&schedule];
        user.clone().or(base).under(schedule)
    }

    /// A warning for each list of the user's that no chip of its `schedules` has a use for.
    pub fn unused_keys(&self, schedules: &[AnySchedule]) -> impl Iterator<Item = String> {
        self.lists.iter().filter_map(move |List { flag, schedule, place }| {
            let schedules = if schedule.is_some() { schedule.as_slice() } else { schedules };
            let kernels = || schedules.iter().copied().map(chip::kernel_for).unique();
            kernels().all(|kernel| !kernel.takes(*flag)).then(|| {
                let (name, kernels) = (flag.name(), kernels().join(" or the "));
                format!("{place}: `{name}` is ignored, as the {kernels} has no use for it")
            })
        })
    }

    /// A warning for each list of the user's that was mended for a server of these `schedules`.
    pub fn mended_keys(&self, schedules: &[AnySchedule]) -> impl Iterator<Item = String> {
        let is_servers = |&schedule: &AnySchedule| chip::kernel_for(schedule) == Kernel::Server;
        let flags = self.mended.iter().map(|error| error.flag).dedup();
        flags.filter(move |_| schedules.iter().any(is_servers)).filter_map(move |flag| {
            // A schedule's own list comes after the common one, and overrides it.
            let is_used =
                |list: &&List| list.flag == flag && list.schedule.as_ref().is_none_or(is_servers);
            let place = &self.lists.iter().rfind(is_used)?.place;
            let errors = self.mended.iter().filter(|error| error.flag == flag);
            let moves = errors.map(|error| format!("{} for {}", error.nearest, error.value));
            Some(format!(
                "{place}: `{}` lists what no server has; it takes {}",
                flag.name(),
                moves.format(", ")
            ))
        })
    }

    /// The axes for which the user listed several values.
    pub fn asked(&self, schedule: AnySchedule) -> Vec<Flag> {
        let user = self.spaces[&schedule].0.clone().under(schedule);
        AXES.iter().copied().filter(|&axis| user.len(axis) > 1).collect()
    }

    /// Narrows the space to one design, and to one clock if that is given.
    pub fn fix(&mut self, design: &Design, clock_mhz: Option<f64>) {
        let fixed = DesignSpace::of(design, clock_mhz);
        self.mended.clear();
        self.spaces.values_mut().for_each(|(user, _)| *user = fixed.clone().or(user));
    }
}
