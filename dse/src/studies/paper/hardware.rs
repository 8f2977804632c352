//! The paper's hardware results: its kernels, its ResNet50 front, and its generality table.

use anyhow::{Context, Result};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::{Design, Flag, Kernel};
use itertools::{Itertools, izip};
use serde_json::json;

use super::cpu::KernelSeconds;
use super::sweeps::{self, PAPER_SETTINGS, setup};
use crate::number::short;
use crate::report::{self, figures};
use crate::studies::Findings;
use crate::studies::findings::times;
use crate::sweep::{self, KernelPoint, front};
use crate::table::{self, cells};

pub(super) fn kernels() -> Result<Findings> {
    let (costs, config) = setup(PAPER_SETTINGS)?;
    let space = config.space(AnySchedule::Pa);
    // The size at which the kernels are swept.
    let size = Design::new(space.spec(Default::default(), &[Flag::N, Flag::QBits]))?;
    let [n, q_bits] = [Flag::N, Flag::QBits].map(|flag| size.flag(flag));
    let digits = 3;
    let clock_mhz = space.clocks()[0];
    let nm = config.node.nm;
    let cpu = KernelSeconds::measure(n, digits)?;
    let work = [
        ("HE_Mult", Kernel::Modmul, cpu.he_mult / 2.0),
        ("HE_Add", Kernel::Modadd, cpu.he_add / 2.0),
        ("Swap", Kernel::Swap, cpu.swap),
        ("INTT", Kernel::Intt, cpu.intt),
        ("Decompose", Kernel::Decompose, cpu.decompose),
        ("NTT", Kernel::Ntt, cpu.ntt),
        ("SIMDMult, Compose", Kernel::Compose, digits as f64 * (cpu.he_mult + cpu.he_add)),
    ];
    let mut rows = Vec::new();
    let mut data = Vec::new();
    let mut plots = Vec::new();
    for (name, kernel, seconds) in work {
        let points = sweep::kernels::sweep(kernel, &space, &costs, &config);
        let curve = front::curve(points.iter().map(|point| (point.latency_us, point.power_w)));
        let energy = |point: &&KernelPoint| point.latency_us * point.power_w;
        let frugal =
            curve.iter().map(|&i| &points[i]).min_by(|a, b| energy(a).total_cmp(&energy(b)));
        let frugal = frugal.with_context(|| format!("no {kernel} kernel meets {clock_mhz} MHz"))?;
        let [unroll, ii] = [Flag::Unroll, Flag::Ii].map(|flag| frugal.design.flag(flag));
        let fastest = &points[curve[0]];
        let [speedup, most] = [frugal, fastest].map(|point| seconds * 1e6 / point.latency_us);
        rows.push(cells![
            "Kernel" => name,
            "CPU µs" => short(seconds * 1e6),
            "Unroll, II" => format!("{unroll}, {ii}"),
            "µs" => short(frugal.latency_us),
            "mW" => short(frugal.power_w * 1e3),
            "Speed-up" => times(speedup),
            "At the fastest point" => times(most),
        ]);
        data.push(json!({"name": name, "cpu_us": seconds * 1e6, "latency_us": frugal.latency_us,
            "power_w": frugal.power_w, "speedup": speedup, "fastest_speedup": most}));
        if kernel == Kernel::Ntt {
            plots.extend(figures::kernel(&config, &points)?);
        }
    }
    let text = format!(
        "One polynomial of degree {n}, with a {q_bits}-bit q in {digits} digits, at {clock_mhz} MHz and {nm} nm. As in the paper, each \
         kernel is taken at the point of its power-latency front that uses least energy.\n\n{}\n\n\
         The paper finds up to 40×, and about 10× on average, over SEAL on a 3 GHz Xeon. The CPU here runs our golden \
         model, and its times change with the machine. Our speed-ups follow from how wide the sweep lets a \
         kernel be: a wide one shares its control and its memories' leakage, so it tends to use least energy too.",
        table::markdown(rows)
    );
    Ok(Findings::new(text, data).with_files(plots))
}

pub(super) fn front() -> Result<Findings> {
    let sweep = sweeps::default_sweep()?;
    let mut plots = figures::fronts(&sweep)?;
    let mut remarks = Vec::new();
    for outcome in &sweep.outcomes {
        plots.extend(figures::breakdowns(&sweep, outcome)?);
        plots.extend(figures::plane(&sweep, outcome)?);
        let limits = report::limited_by(&sweep, &sweep.points[outcome.chosen]);
        remarks.push(format!("- `{}`. {}", outcome.method.schedule, limits.join(" ")));
    }
    let text = format!(
        "The default `dse sweep`. `pa` is the paper's design, and `grouped` is the one that goes past it. Each has \
         a chosen point. {}\n\n{}\n\n\
         The paper's chip has 4096 lanes from high-level synthesis, and it puts most of the area of its fast designs \
         down to the small memories of their NTTs. Here a few lanes each have many butterflies over wide memory \
         words, so that far fewer polynomials are on the chip at once. Lanes beyond a layer's input ciphertexts \
         idle here, since all lanes of a PE share one Galois key. The paper counts no weights on its ports; here \
         they cross them, which bounds the fast end of `pa`. The libraries differ too: Nangate45 and its SRAM \
         estimates, against a commercial 40 nm library and compiler.\n\nThe figures rest on these assumptions.\n\n{}",
        sweep.config.goal.rule(sweep.chosen()),
        remarks.join("\n"),
        report::assumptions(&sweep).iter().map(|line| format!("- {line}")).join("\n")
    );
    let data = sweep.outcomes.iter().map(|outcome| sweep.row(outcome.chosen)).collect_vec();
    Ok(Findings::new(text, data).with_files(plots))
}

pub(super) fn generality() -> Result<Findings> {
    let (_, config) = setup(PAPER_SETTINGS)?;
    let networks = ["resnet50", "vgg16", "alexnet"];
    let pa = AnySchedule::Pa;
    let paper = ["100 ms, 0%, 8-512", "215 ms, 59%, 16-256", "77 ms, 28%, 16-128"];
    let own: Vec<_> = networks.iter().map(|name| sweeps::chosen(name, pa)).try_collect()?;
    let mut rows = Vec::new();
    let mut data = Vec::new();
    for (name, ideal, paper) in izip!(networks, &own, paper) {
        let shared = sweeps::rerun(&own[0], name, pa.into())?;
        let increase = shared.latency_ms / ideal.latency_ms - 1.0;
        let [pes, lanes] = [Flag::Pes, Flag::Lanes].map(|flag| ideal.design().flag(flag));
        rows.push(cells![
            "Model" => name,
            "ms" => short(shared.latency_ms),
            "W" => short(shared.power_w),
            "ms on its own design" => short(ideal.latency_ms),
            "Increase" => format!("{:.0}%", 100.0 * increase),
            "Its own PEs-lanes" => format!("{pes}-{lanes}"),
            "Paper" => paper,
        ]);
        data.push(json!({"name": name, "latency_ms": shared.latency_ms, "own_latency_ms": ideal.latency_ms,
            "increase": increase, "own_pes": pes, "own_lanes": lanes}));
    }
    let text = format!(
        "Each network under Sched-PA on the design chosen for ResNet50, and on the design chosen for itself, at the paper's settings, \
         within {}. Sums can wrap there.\n\n{}\n\n\
         The paper puts its loss down to counts of outputs and partials that do not divide by its 8 PEs and 512 lanes. \
         Here a network's own design may differ in every flag, the ports and buffers included, and each layer is \
         tuned again for the chip that it runs on. Latencies differ from the paper's as the front does. \
         A network can draw more \
         than the budget on a chip that was not chosen for it. For your own networks, give `dse sweep` several \
         `--model` flags, or a design with `--from` or `--design`.",
        config.goal.budget,
        table::markdown(rows)
    );
    Ok(Findings::new(text, data))
}
