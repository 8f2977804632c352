//! What `dse synth` and `dse layout` do with a design for an FPGA.

use std::path::Path;

use anyhow::{Result, ensure};
use cheetah_hdl::folder::StoredDesign;
use cheetah_hdl::{Folder, Target};
use cheetah_io::Failed;
use cheetah_synth::fpga::{self, Device, Resources};
use cheetah_synth::{VerilogSources, cache};
use itertools::{Itertools, izip};

use super::console;

/// A line for each resource, with its share of the `device`.
fn lines(taken: Resources, device: Option<&Device>) -> String {
    let line = |(index, (name, count)): (usize, (&str, f64))| {
        let share = device
            .map(|it| format!(", {:.0}% of {}", 100.0 * count / it.has.figures()[index], it.name));
        format!("{name:11} {count}{}", share.unwrap_or_default())
    };
    izip!(Resources::NAMES, taken.figures()).enumerate().map(line).join("\n")
}

pub fn count(sources: &VerilogSources, target: Target, json: bool) -> Result<()> {
    log::info!("Synthesizing {} for {target}", sources.top);
    let count = fpga::count(sources, target)?;
    if json {
        let mut object = serde_json::json!(count);
        (object["top"], object["target"]) = (sources.top.clone().into(), target.to_string().into());
        return console::print_json(&object);
    }
    console::print(format_args!(
        "{}\nCounted by `{}` of {}. No clock is timed; {}.",
        lines(count.resources, None),
        count.script,
        count.yosys,
        if target == Target::Ecp5 { "`dse layout` does that" } else { "no open tool can" }
    ))
}

pub fn route(
    folder: &Folder,
    device: Option<&str>,
    seed: u32,
    out: &Path,
    json: bool,
) -> Result<()> {
    let (target, place) = (folder.design.target(), folder.path.display());
    ensure!(
        target == Target::Ecp5,
        "{place} is for {target}, which no open tool routes; take it to Vivado, or emit it with --target ecp5"
    );
    let device = Device::named(device.unwrap_or("lfe5u-85f"))?;
    ensure!(
        device.target == target,
        "{} is no ECP5; give a --device that starts with lfe5u",
        device.name
    );
    let clock_mhz = StoredDesign::read(&folder.path)?.clock_mhz.unwrap_or(target.usual_clock_mhz());
    let clock_mhz = crate::number::rounded((clock_mhz * 100.0).round() / 100.0);
    let sources = VerilogSources::read(&folder.path, &folder.top)?;
    let key = cache::hash([&sources.hash, &device.name, &format!("{clock_mhz} {seed}")]);
    let run = out.join(format!("{:.80}-{key:.8}", folder.top));
    cache::mark(&run)?;
    let routed = fpga::route(sources, folder.design.rtl().ports(), &device, clock_mhz, seed, &run)?;
    let meets = routed.max_clock_mhz >= clock_mhz;
    if json {
        let mut object = serde_json::json!(routed);
        (object["meets_clock"], object["folder"]) = (meets.into(), serde_json::json!(run));
        console::print_json(&object)?;
    } else {
        console::print(format_args!(
            "{}, routed with a register on each port\n{}\nClock       {:.1} MHz, which {} {clock_mhz} MHz\n            {}\nLogs: {}",
            folder.top,
            lines(routed.resources, Some(&device)),
            routed.max_clock_mhz,
            if meets { "meets" } else { "MISSES" },
            routed.slowest_path,
            run.display()
        ))?;
    }
    ensure!(meets, Failed("this layout misses its clock; try another --seed, or a slower one with `dse verilog --clock-mhz`".into()));
    Ok(())
}
