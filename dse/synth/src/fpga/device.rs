//! An FPGA: one of constraints/devices.yaml, or one that a user describes.

use std::sync::LazyLock;

use anyhow::{Context, Result, anyhow, ensure};
use cheetah_hdl::Target;
use cheetah_io::input::name::{printable, quote};
use cheetah_io::input::{Yaml, folded, suggest};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::resources::Resources;

/// The share of its LUTs and flip-flops that a design may take, unless a device says otherwise. The
/// rest is room to route, and for the SoC around it. nextpnr routes a server that takes 48% of an ECP5,
/// but stalls on one that takes 68% with its SoC.
fn usual_fill(target: Target) -> f64 {
    if target == Target::Ecp5 { 0.5 } else { 0.6 }
}

/// A device as a file gives it. With the name of a built-in one, each other key changes that.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct DeviceKeys {
    name: Option<String>,
    target: Option<Target>,
    luts: Option<f64>,
    flip_flops: Option<f64>,
    dsps: Option<f64>,
    block_rams: Option<f64>,
    fill: Option<f64>,
    clock_mhz: Option<f64>,
    io_gbytes_per_s: Option<f64>,
    nextpnr: Option<Vec<String>>,
}

/// An FPGA.
#[derive(Debug, Clone, Serialize)]
pub struct Device {
    /// As `--device` takes it.
    pub name: String,
    /// Its family.
    pub target: Target,
    /// All that it has.
    #[serde(flatten)]
    pub has: Resources,
    /// The share of its LUTs and flip-flops that a design may take.
    pub fill: f64,
    /// The clock that a design is assumed to meet.
    pub clock_mhz: f64,
    /// What the memory beside it can carry, if that is known.
    pub io_gbytes_per_s: Option<f64>,
    /// What names it to nextpnr.
    #[serde(skip)]
    pub nextpnr: Vec<String>,
}

#[derive(Deserialize)]
struct DeviceFile {
    devices: Vec<DeviceKeys>,
}

impl DeviceKeys {
    fn built_in() -> &'static [Self] {
        static FILE: LazyLock<DeviceFile> = LazyLock::new(|| {
            let yaml = Yaml::parse("devices.yaml", cheetah_constraints::DEVICES);
            yaml.and_then(|yaml| yaml.read()).expect("our own file")
        });
        &FILE.devices
    }

    fn is_called(&self, name: &str) -> bool {
        self.name.as_ref().is_some_and(|own| folded(own) == folded(name))
    }

    /// The device, with a built-in one of its name wherever it is silent.
    pub fn device(&self) -> Result<Device> {
        let name = self.name.as_deref().unwrap_or("your device");
        let base =
            Self::built_in().iter().find(|each| each.is_called(name)).cloned().unwrap_or_default();
        let lacks = |key: &str| {
            format!("the device has no `{key}`; give it, or the `name` of a built-in device")
        };
        let target = self.target.or(base.target).with_context(|| lacks("target"))?;
        ensure!(target.is_fpga(), "a device's `target` must be ecp5, xc7 or xcup");
        let count = |key: &str, own: Option<f64>, base: Option<f64>| {
            let count = own.or(base).with_context(|| lacks(key))?;
            ensure!(
                (1.0..=1e9).contains(&count),
                "a device's `{key}` must be from 1 to 1000000000"
            );
            Ok(count)
        };
        let device = Device {
            name: printable(base.name.as_deref().unwrap_or(name)),
            target,
            has: Resources {
                luts: count("luts", self.luts, base.luts)?,
                flip_flops: count("flip_flops", self.flip_flops, base.flip_flops)?,
                dsps: count("dsps", self.dsps, base.dsps)?,
                block_rams: count("block_rams", self.block_rams, base.block_rams)?,
            },
            fill: self.fill.unwrap_or(usual_fill(target)),
            clock_mhz: self.clock_mhz.unwrap_or(target.usual_clock_mhz()),
            io_gbytes_per_s: self.io_gbytes_per_s.or(base.io_gbytes_per_s),
            nextpnr: base.nextpnr.unwrap_or_default(),
        };
        ensure!(
            device.fill > 0.0 && device.fill <= 1.0,
            "a device's `fill` must be above 0 and at most 1, such as 0.8"
        );
        ensure!(
            (1.0..=1e4).contains(&device.clock_mhz),
            "a device's `clock_mhz` must be from 1 to 10000"
        );
        ensure!(
            device.io_gbytes_per_s.is_none_or(|rate| rate > 0.0),
            "a device's `io_gbytes_per_s` must be above 0"
        );
        ensure!(self.nextpnr.is_none(), "only a built-in device has `nextpnr`; remove that key");
        Ok(device)
    }

    /// It under another name.
    pub fn called(&self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self.clone() }
    }

    /// Whether it describes the device `name`, as it does if it has no name of its own.
    pub fn describes(&self, name: &str) -> bool {
        self.name.is_none() || self.is_called(name)
    }
}

impl Device {
    /// The names of the built-in devices.
    pub fn names() -> Vec<String> {
        DeviceKeys::built_in().iter().filter_map(|keys| keys.name.clone()).collect()
    }

    /// The built-in one of this name.
    pub fn named(name: &str) -> Result<Self> {
        DeviceKeys::default().called(name).device().map_err(|_| {
            let names = Self::names();
            let hint = suggest(name, &names.iter().map(String::as_str).collect_vec());
            anyhow!("unknown device {}; {hint}", quote(name))
        })
    }

    /// The largest built-in one of the family `target`.
    pub fn largest(target: Target) -> Option<Self> {
        let all = Self::names().into_iter().filter_map(|name| Self::named(&name).ok());
        all.filter(|device| device.target == target)
            .max_by(|a, b| a.has.luts.total_cmp(&b.has.luts))
    }

    /// What a design may take of it.
    pub fn room(&self) -> Resources {
        let [luts, flip_flops] =
            [self.has.luts, self.has.flip_flops].map(|all| (self.fill * all).floor());
        Resources { luts, flip_flops, ..self.has }
    }

    /// Whether it has room for `taken`.
    pub fn holds(&self, taken: Resources) -> bool {
        taken.figures().iter().zip(self.room().figures()).all(|(&taken, room)| taken <= room)
    }

    /// The share that `taken` is of the resource which it takes most of.
    pub fn share(&self, taken: Resources) -> f64 {
        taken
            .figures()
            .iter()
            .zip(self.has.figures())
            .map(|(taken, all)| taken / all)
            .fold(0.0, f64::max)
    }
}
