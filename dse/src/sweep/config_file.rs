//! The keys of a sweep's config file, and the checks on their values.

use std::fmt;
use std::sync::LazyLock;

use anyhow::{Result, anyhow, bail, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Flag, Kernel, Spec};
use cheetah_io::input::name::quote;
use cheetah_io::input::{Yaml, folded, suggest};
use cheetah_synth::fpga::DeviceKeys;
use serde::de::{DeserializeSeed, Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::conditions::Condition;
use super::goal::{Bounds, Objective};
use super::pricing::{OF_CELLS, OF_FPGAS};
use super::space::DesignSpace;
use crate::chip;
use crate::sweep::axis::AXES;
use crate::tune::TunerKeys;

const FORMAT: u32 = 1;
/// Values in one list; enough for every lane count.
const MAX_VALUES: usize = 8192;
/// The same for a condition; more than a plot can show.
const MAX_WHAT_IFS: usize = 256;

#[derive(Default)]
pub struct ConfigFile {
    format: Option<u32>,
    pub node_nm: Option<u32>,
    pub device: Option<DeviceKeys>,
    /// By [`Condition`].
    pub conditions: [Option<Vec<f64>>; Condition::ALL.len()],
    pub limits: Bounds,
    pub objective: Option<Objective>,
    pub budget: Bounds,
    pub search: SearchKeys,
    pub tuner: TunerKeys,
    pub kernel: Option<Vec<Kernel>>,
    /// The lists that hold for one schedule.
    schedules: Schedules,
    /// The lists that hold for every schedule.
    common: DesignSpace,
}

/// Where a file lists values of a flag.
#[derive(Clone)]
pub struct List {
    pub flag: Flag,
    /// With none, it is for every schedule.
    pub schedule: Option<AnySchedule>,
    pub place: String,
}

#[derive(Default, Deserialize)]
pub struct SearchKeys {
    pub designs: Option<usize>,
    pub seed: Option<u64>,
}

#[derive(Default)]
struct Schedules(Vec<(AnySchedule, DesignSpace)>);

/// A part of the file whose keys come from a table, so that serde cannot derive its reader.
trait KeyedSection: Default {
    fn keys() -> Vec<&'static str>;

    /// Takes the value of `key`, which is one of [`Self::keys`].
    fn take<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error>;
}

struct SectionVisitor<S>(S);

impl<'de, S: KeyedSection> Visitor<'de> for SectionVisitor<S> {
    type Value = S;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("keys and values")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<S, M::Error> {
        let mut seen = Vec::new();
        while let Some(key) = map.next_key::<String>()? {
            if seen.contains(&key) {
                return Err(Error::custom(format!("the key `{key}` is given twice; keep one")));
            }
            self.0.take(&key, &mut map)?;
            seen.push(key);
        }
        Ok(self.0)
    }
}

macro_rules! deserialize_sections {
    ($($section:ident),*) => {$(
        impl<'de> Deserialize<'de> for $section {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                static KEYS: LazyLock<Vec<&str>> = LazyLock::new($section::keys);
                from.deserialize_struct(stringify!($section), &KEYS, SectionVisitor(Self::default()))
            }
        }
    )*};
}
deserialize_sections!(ConfigFile, Schedules, DesignSpace);

impl KeyedSection for ConfigFile {
    fn keys() -> Vec<&'static str> {
        let own = [
            "format",
            "node_nm",
            "device",
            "limits",
            "objective",
            "budget",
            "search",
            "tuner",
            "schedules",
            "kernel",
        ];
        own.into_iter()
            .chain(Condition::ALL.map(Condition::key))
            .chain(DesignSpace::keys())
            .collect()
    }

    fn take<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        match key {
            "format" => self.format = map.next_value()?,
            "node_nm" => self.node_nm = map.next_value()?,
            "device" => self.device = map.next_value()?,
            "limits" => self.limits = map.next_value()?,
            "objective" => self.objective = map.next_value()?,
            "budget" => self.budget = map.next_value()?,
            "search" => self.search = map.next_value()?,
            "tuner" => self.tuner = map.next_value()?,
            "schedules" => self.schedules = map.next_value()?,
            "kernel" => self.kernel = map.next_value()?,
            list => match Condition::ALL.into_iter().find(|condition| condition.key() == list) {
                Some(condition) => self.conditions[condition as usize] = map.next_value()?,
                None => self.common.take(list, map)?,
            },
        }
        Ok(())
    }
}

impl KeyedSection for Schedules {
    fn keys() -> Vec<&'static str> {
        AnySchedule::ALL.iter().copied().map(AnySchedule::name).collect()
    }

    fn take<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        self.0.push((key.parse().map_err(Error::custom)?, map.next_value()?));
        Ok(())
    }
}

impl KeyedSection for DesignSpace {
    fn keys() -> Vec<&'static str> {
        ["clock_mhz"].into_iter().chain(AXES.iter().map(|axis| axis.name())).collect()
    }

    fn take<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        let Some(axis) = Flag::named(key) else {
            self.clock_mhz = map.next_value()?;
            return Ok(());
        };
        self.lists[axis as usize] = if axis.choices().is_empty() {
            map.next_value()?
        } else {
            map.next_value_seed(ListOfNames(axis))?
        };
        Ok(())
    }
}

/// Reads the list of an axis that takes names. As a seed, it lets an error find its line.
struct ListOfNames(Flag);

impl<'de> DeserializeSeed<'de> for ListOfNames {
    type Value = Option<Vec<usize>>;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Self::Value, D::Error> {
        let choices = self.0.choices();
        let index_of = |word: &String| {
            let found = choices.iter().position(|choice| folded(choice) == folded(word));
            let unknown = || format!("unknown value {}; {}", quote(word), suggest(word, choices));
            found.ok_or_else(|| Error::custom(unknown()))
        };
        let words = Option::<Vec<String>>::deserialize(from)?;
        words.map(|words| words.iter().map(index_of).collect()).transpose()
    }
}

impl ConfigFile {
    /// The lists of `schedule`: its own, and the common ones where it has none.
    pub fn space(&self, schedule: AnySchedule) -> DesignSpace {
        let own = self.schedules.0.iter().find(|own| own.0 == schedule);
        own.map(|own| own.1.clone()).unwrap_or_default().or(&self.common)
    }

    /// Refuses what only standard cells have if the sweep `has_device`, and else what only FPGAs have.
    pub fn check_fabric(&self, yaml: &Yaml, has_device: bool) -> Result<()> {
        let (foreign, why) = match has_device {
            true => (OF_CELLS, "has no figure on an FPGA; remove it"),
            false => (OF_FPGAS, "is for FPGAs; name one with --device"),
        };
        for (section, bounds) in [("limits", self.limits), ("budget", self.budget)] {
            for (key, value) in Bounds::KEYS.into_iter().zip(bounds.values()) {
                let is_foreign = foreign.iter().any(|quantity| key.ends_with(quantity.key));
                ensure!(
                    value.is_none() || !is_foreign,
                    "{}: `{section}.{key}` {why}",
                    yaml.place(&[section, key])
                );
            }
        }
        let needs_energy = matches!(self.objective, Some(Objective::Power | Objective::Energy));
        ensure!(
            !(has_device && needs_energy),
            "{}: this objective {why}",
            yaml.place(&["objective"])
        );
        let target = self.lists(yaml).into_iter().find(|list| list.flag == Flag::Target);
        target.map_or(Ok(()), |list| bail!("{}: a sweep's `target` is that of its device; remove it, and name an FPGA with --device", list.place))
    }

    /// Each list of a flag that it gives.
    pub fn lists(&self, yaml: &Yaml) -> Vec<List> {
        let own = self.schedules.0.iter().map(|(schedule, space)| (Some(*schedule), space));
        let all = itertools::iproduct!([(None, &self.common)].into_iter().chain(own), AXES);
        let list = |((schedule, space), &flag): ((Option<AnySchedule>, &DesignSpace), _)| {
            let section = schedule.map(|schedule| ["schedules", schedule.name()]);
            let keys: Vec<_> = section.into_iter().flatten().chain([Flag::name(flag)]).collect();
            space.list(flag).map(|_| List { flag, schedule, place: yaml.place(&keys) })
        };
        all.filter_map(list).collect()
    }

    pub fn read(yaml: &Yaml) -> Result<Self> {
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
        for (condition, values) in Condition::ALL.into_iter().zip(&file.conditions) {
            let (Some(values), key, range) = (values, condition.key(), condition.range()) else {
                continue;
            };
            check(
                &[key],
                (1..=MAX_WHAT_IFS).contains(&values.len()),
                &format!("1 to {MAX_WHAT_IFS} values"),
            )?;
            let rule = format!("from {} to {}", range.start(), range.end());
            check(&[key], values.iter().all(|value| range.contains(value)), &rule)?;
        }
        check(&["search", "designs"], file.search.designs != Some(0), "1 or more")?;
        file.tuner.check(yaml)?;
        check_lists(yaml, &[], &file.common)?;
        for (schedule, space) in &file.schedules.0 {
            check_lists(yaml, &["schedules", schedule.name()], space)?;
        }
        Ok(file)
    }
}

/// Refuses a value with which no design exists, whatever the other flags are.
fn check_lists(yaml: &Yaml, section: &[&str], space: &DesignSpace) -> Result<()> {
    let place = |keys: &[&str]| yaml.place(&[section, keys].concat());
    let clocks = ("clock_mhz", space.clock_mhz.as_ref().map(Vec::len));
    for (name, count) in AXES.iter().map(|&a| (a.name(), space.listed(a))).chain([clocks]) {
        ensure!(
            count.is_none_or(|count| (1..=MAX_VALUES).contains(&count)),
            "{}: `{name}` must list from 1 to {MAX_VALUES} values",
            place(&[name])
        );
    }
    if let Some(clock) = space.clocks().iter().find(|clock| !(1.0..=10_000.0).contains(*clock)) {
        bail!("{}: clock_mhz is {clock}, but must be from 1 to 10000", place(&["clock_mhz"]));
    }
    let schedule = section.last().and_then(|name| name.parse().ok());
    for &axis in AXES {
        // A list for every schedule is checked on the first chip that has a use for it.
        let schedules = schedule.iter().chain(AnySchedule::ALL);
        let kernel =
            schedules.map(|&each| chip::kernel_for(each)).find(|kernel| kernel.takes(axis));
        let mut spec = kernel.map(|kernel| roomy(kernel, axis)).unwrap_or_default();
        for index in 0..space.listed(axis).unwrap_or(0) {
            space.set(&mut spec, axis, index);
            let refused = |error| anyhow!("{}: {error}", place(&[axis.name(), &index.to_string()]));
            Design::nearest(spec).map_err(refused)?;
        }
    }
    Ok(())
}

/// The other flags under which `axis` may take the most values.
fn roomy(kernel: Kernel, axis: Flag) -> Spec {
    let usual = Spec { kernel: Some(kernel), ..Spec::default() };
    if !kernel.takes(Flag::Unroll) {
        return usual;
    }
    if axis == Flag::Q {
        return Spec { n: Some(16), ..usual };
    }
    let largest_n = 32768;
    let widest = largest_n / 2;
    Spec {
        n: Some(largest_n),
        q_bits: Some(62),
        pes: Some(1024),
        stream_words: Some(if matches!(axis, Flag::OutWords | Flag::Link) { widest } else { 1 }),
        unroll: Some(if matches!(axis, Flag::N | Flag::Banks) { 1 } else { widest }),
        ..usual
    }
}
