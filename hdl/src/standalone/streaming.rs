//! The ports and the stalls of a kernel that maps items to results, `unroll` items in a beat.

use cheetah_netlist::{Builder, Module, Timed};
use itertools::iproduct;

use crate::blocks::axi::{Inlet, Offer, Outlet, Pace, Used};
use crate::blocks::domain::Clocks;
use crate::kernel::{Items, WordConfig, WordMap};
use crate::standalone::parameters::Standalone;
use crate::unit::Unit;

pub(super) fn kernel(p: &Standalone, name: &str, map: &dyn WordMap) -> Module {
    let m = &Builder::default();
    let config = WordConfig { arith: p.arithmetic(), digits: p.digits, reduction: p.butterfly };
    let item = map.item(&config);
    let inlet =
        Inlet::new(m, "axis", p.unroll * item.words, &format!("each item: {}", item.meaning));
    // A twiddle's quotient has one bit more than a word.
    let inlet = inlet.sliced(p.ports, Used::low(p.q_bits + 1));
    let outlet = Outlet::new(m, p.ports);
    let pace = Pace::new(m, p.arithmetic(), outlet);
    let items = Items { data: inlet.data, count: p.unroll };
    // Without multipliers there is little to save, and settings may need the clock to settle.
    let is_gated = p.clocks == Clocks::Gated && map.multiplies();
    let runs = m.later("runs", usize::from(is_gated));
    let clock = is_gated.then(|| ("clk_i".into(), m.gated_clock("pipeline", runs)));
    let Timed { value: results, latency } = m.replacing(clock, || map.circuit(&config, &items));

    m.section(
        Unit::Control,
        "A stream holds its data until it is taken, so data that is there when an interval opens \
         needs no register.",
    );
    let offered = m.state("offered", usize::from(p.ii > 1));
    m.update_from(0, offered, &[(pace.phase.is(0), inlet.valid)]);
    let open = if p.ii > 1 { offered } else { m.ones(1) };
    let full = m.history("full", open & inlet.valid, latency);
    let last = m.delay("last", inlet.last, latency);
    let has_work = inlet.valid | full.any();
    if is_gated {
        m.assign(runs, (pace.step & has_work) | !pace.last);
    }
    // Folded multipliers would keep cycling, so an empty pipeline of them stalls.
    let may_step = if p.ii > 1 { has_work } else { m.ones(1) };
    let valid = pace.follow_outlet(may_step, full.ago(latency));
    inlet.accept(pace.step & open);
    let by_item =
        iproduct!(0..p.unroll, &results).map(|(item, result)| result.word(item, p.q_bits));
    let offer = Offer::new(m.join(by_item), p.q_bits, valid, last);
    outlet.drive(offer, &format!("each item: {}", map.result()));
    let summary = format!(
        "The {} kernel: unroll {}, initiation interval {}.\nIn: {}. Out: {}.",
        p.kernel,
        p.unroll,
        p.ii,
        item.meaning,
        map.result(),
    );
    m.finish(name, latency + p.port_intervals(), &summary)
}
