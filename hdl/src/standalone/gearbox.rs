//! A narrow kernel behind wide ports.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Port, index_bits};

use crate::blocks::axi::{Inlet, Offer, Outlet, Used, WORD};
use crate::standalone::parameters::Standalone;

/// Passes each beat through `core` in so many `slices`, and joins the results.
pub(super) fn around(p: &Standalone, name: &str, core: &Arc<Module>, slices: usize) -> Module {
    let m = &Builder::default();
    let core_in = core.port("s_axis_tdata");
    let core_out = core.port("m_axis_tdata");
    let outer_words = |inner: &Port| {
        let words_of_item = inner.width / WORD / p.unroll.div_ceil(slices);
        words_of_item * p.unroll
    };
    let inlet = Inlet::new(m, "axis", outer_words(core_in), &core_in.meaning);
    let inlet = inlet.sliced(p.ports, Used::low(p.q_bits));
    let outlet = Outlet::new(m, p.ports);
    let count_bits = index_bits(slices);
    let sent = m.state("sent", count_bits);
    let received = m.state("received", count_bits);
    let sending_last = m.wire("sending_last", sent.is(slices - 1));
    let receiving_last = m.wire("receiving_last", received.is(slices - 1));
    let core_ready = m.wire("core_ready", !receiving_last | outlet.ready());
    let slice = m.select("slice", sent, inlet.data.fit(core_in.width << count_bits));
    let last = inlet.last & sending_last;
    let inputs = [
        ("s_axis_tdata", slice),
        ("s_axis_tvalid", inlet.valid),
        ("s_axis_tlast", last),
        ("m_axis_tready", core_ready),
    ];
    let out = m.instance("core", core, &inputs);
    inlet.accept(out["s_axis_tready"] & sending_last);
    let next_sent = sending_last.pick(m.zeros(count_bits), sent + 1);
    m.update_from(0, sent, &[(inlet.valid & out["s_axis_tready"], next_sent)]);

    m.note("All slices but the last wait in a shift register.");
    let arrives = m.wire("arrives", out["m_axis_tvalid"] & core_ready);
    let next_received = receiving_last.pick(m.zeros(count_bits), received + 1);
    m.update_from(0, received, &[(arrives, next_received)]);
    let result = out["m_axis_tdata"].fit_words(WORD, p.q_bits);
    let earlier = m.state("earlier", (slices - 1) * result.width());
    let all = m.join([earlier, result]);
    m.update(earlier, &[(arrives, all.above(result.width()))]);
    let words = all.fit(outer_words(core_out) * p.q_bits);
    let valid = out["m_axis_tvalid"] & receiving_last;
    outlet.drive(Offer::new(words, p.q_bits, valid, out["m_axis_tlast"]), &core_out.meaning);
    if let Some(error) = core.ports.iter().find(|port| port.name == "error_o") {
        m.output("error_o", out["error"], &error.meaning);
    }
    let summary = format!(
        "The {} kernel: {} words in a beat, which passes its core in {slices} slices.",
        p.kernel, p.unroll
    );
    m.finish(name, core.latency.div_ceil(slices) + p.port_intervals(), &summary)
}
