//! Reads a network, tunes it, sweeps, and emits the chosen point: `cargo run --example explore`.

use dse::{AnySchedule, Explorer, Network};

fn main() -> dse::Result<()> {
    let network = Network::open("lenet5")?;
    let explorer = Explorer::new("limits: {area_mm2: 5}\nsearch: {designs: 200}")?;

    for layer in explorer.tune(&network, AnySchedule::Grouped)? {
        println!("{}: n = {}, q = {}", layer.name, layer.params.n, layer.params.q);
    }

    let sweep = explorer.sweep(&[network], &[AnySchedule::Grouped])?;
    sweep.write("out/explore/sweep")?;

    let point = sweep.chosen();
    println!("{} ms, {} W, {} mm²", point.latency_ms, point.power_w, point.area_mm2);
    point.design().write("out/explore/rtl".as_ref(), point.clock_mhz)?;
    Ok(())
}
