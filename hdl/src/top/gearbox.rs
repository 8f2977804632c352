//! A narrow kernel behind wide ports.

use std::sync::Arc;

use crate::axi::{self, Inlet, WORD};
use crate::design::Parameters;
use crate::netlist::{Builder, Module, index_bits};

/// Passes each beat through `core` in `fold` slices, and joins the results.
pub(super) fn around(p: &Parameters, name: &str, core: &Arc<Module>, fold: usize) -> Module {
    let m = &Builder::default();
    let port = |name: &str| core.ports.iter().find(|port| port.name == name);
    let words = |name| port(name).map_or(0, |port| port.width / WORD);
    let meaning = |name| port(name).map_or("", |port| &port.meaning);
    let whole = |name| words(name) / p.unroll.div_ceil(fold) * p.unroll;
    let inlet = Inlet::new(m, "axis", whole("s_axis_tdata"), meaning("s_axis_tdata"));
    let [sent, received] = ["sent", "received"].map(|name| m.state(name, index_bits(fold)));
    let slices = inlet.data.fit((words("s_axis_tdata") * WORD) << sent.width());
    let (sending_last, receiving_last) = (
        m.wire("sending_last", sent.is(fold - 1)),
        m.wire("receiving_last", received.is(fold - 1)),
    );
    let core_ready = m.wire("core_ready", !receiving_last | axi::outlet_ready(m));
    let out = m.instance(
        "core",
        core,
        &[("s_axis_tdata", m.select("slice", sent, slices)), ("m_axis_tready", core_ready)],
    );
    inlet.accept(out["s_axis_tready"] & sending_last);
    m.update_from(
        0,
        sent,
        &[(inlet.valid & out["s_axis_tready"], sending_last.pick(m.zeros(sent.width()), sent + 1))],
    );

    m.note("All slices but the last wait in a shift register.");
    let arrives = m.wire("arrives", out["m_axis_tvalid"] & core_ready);
    m.update_from(
        0,
        received,
        &[(arrives, receiving_last.pick(m.zeros(sent.width()), received + 1))],
    );
    let result = m.join(out["m_axis_tdata"].words(WORD).map(|word| word.fit(p.q_bits)));
    let earlier = m.state("earlier", (fold - 1) * result.width());
    let all = m.join([earlier, result]);
    m.update(earlier, &[(arrives, all.above(result.width()))]);
    let handshake = [out["m_axis_tvalid"] & receiving_last, out["m_axis_tlast"]];
    axi::outlet(
        m,
        all.fit(whole("m_axis_tdata") * p.q_bits),
        p.q_bits,
        handshake,
        meaning("m_axis_tdata"),
    );
    let summary = format!(
        "The {} kernel: {} words in a beat, which passes its core in {fold} slices.",
        p.kernel, p.unroll
    );
    m.finish(name, core.latency.div_ceil(fold), &summary)
}
