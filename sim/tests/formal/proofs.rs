//! The properties in the Verilog files beside this one, proved with Yosys.

use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind};
use cheetah_hdl::{Design, Family, Kernel, Ports};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::{Verilog, design, run};

/// Lets every product and every word that a memory gives be any value at all.
const CUT: &str = "cutpoint product_*/w:sum t:$memrd*; opt_clean; flatten; opt_clean";

/// The text of a property for `verilog`, with its macros.
fn property(verilog: &Verilog, macros: &[(&str, &dyn ToString)], text: &str) -> String {
    let macros =
        macros.iter().map(|(name, value)| format!("`define {name} {}\n", value.to_string()));
    format!("`define DESIGN {}\n{}{text}", verilog.top, macros.format(""))
}

/// True for a proof, false for a counterexample. A tool that gives neither fails the test.
fn verdict(log: &str, proved: &str, refuted: &str) -> bool {
    assert_ne!(log.contains(proved), log.contains(refuted), "no verdict:\n{log}");
    log.contains(proved)
}

const PROVED: &str = "no model found: SUCCESS!";
const REFUTED: &str = "model found: FAIL!";

/// The log of a proof of `property` in two cycles from any state, after the commands in `prepare`.
fn sat(verilog: &Verilog, property: &str, prepare: &str) -> String {
    verilog.yosys(property, "proof", &format!("{prepare}; sat -seq 2 -prove-asserts")).0
}

fn holds(verilog: &Verilog, property: &str) -> bool {
    verdict(&sat(verilog, property, "flatten; opt_clean"), PROVED, REFUTED)
}

#[test]
fn the_modular_adder_is_right_for_every_62_bit_modulus() {
    let arithmetic = Arithmetic::of_width(62);
    let adder = Verilog::of(&Cell::new(CellKind::ModAdd, arithmetic).rtl());
    let property = property(&adder, &[("BITS", &62)], include_str!("adder.v"));
    assert!(holds(&adder, &property));
    // Wrong only for a + b = q, which random operands never meet.
    assert!(!holds(&adder.with("sum_less_q[62] ?", "sum <= q_i ?"), &property));
    assert!(!holds(&adder.with("if (en_i) ", ""), &property));
}

fn addresses(log_n: u32, log_unroll: u32) -> (Verilog, String) {
    let n = 1 << log_n;
    let unroll = 1 << log_unroll;
    let spec =
        json!({"kernel": "ntt", "n": n, "unroll": unroll, "q_bits": 17, "multiplier": "inferred"});
    let top = format!("ntt_addresses_n{n}_u{unroll}");
    let files = design(spec).rtl().files();
    let (_, text) = files.into_iter().find(|file| file.0 == format!("{top}.v")).unwrap();
    let verilog = Verilog { top, text };
    let macros: [(_, &dyn ToString); _] = [("LOG_N", &log_n), ("LOG_UNROLL", &log_unroll)];
    let property = property(&verilog, &macros, include_str!("banking.v"));
    (verilog, property)
}

/// With n/2 butterflies each bank has one row, and there is no address.
#[test]
fn the_banks_of_a_transform_never_conflict() {
    for (log_n, log_unroll) in (0..14).map(|log_unroll| (15, log_unroll)).chain([(4, 0), (12, 2)]) {
        let (verilog, property) = addresses(log_n, log_unroll);
        assert!(holds(&verilog, &property), "{}", verilog.top);
    }
    let (verilog, property) = addresses(15, 2);
    for (right, wrong) in [("^pair_i;", "^pair_i[10:0];"), ("level_i < 4'd2", "level_i < 4'd1")] {
        assert!(!holds(&verilog.with(right, wrong), &property), "{wrong}");
    }
}

/// The turnaround is the intervals from the read of two rows to the write of their results. The
/// read and the write of one interval fall in different single-port halves.
#[test]
fn four_banks_need_one_port_each() {
    for (log_unroll, butterfly, pipeline, turnaround) in
        [(0, "shoup", 1, 6), (3, "barrett", 1, 8), (9, "barrett", 2, 11)]
    {
        let spec = json!({"n": 32768, "unroll": 1 << log_unroll, "butterfly": butterfly, "pipeline": pipeline, "banks": 4});
        let design = small("ntt", spec);
        let files = design.rtl().files();
        let [order, rows] = ["ntt_order", "ntt_addresses"]
            .map(|stem| files.iter().find(|file| file.0.starts_with(stem)).unwrap());
        let verilog =
            Verilog { top: order.0.replace(".v", ""), text: format!("{}{}", order.1, rows.1) };
        let macros: [(_, &dyn ToString); _] = [
            ("LOG_UNROLL", &log_unroll),
            ("TURNAROUND", &turnaround),
            ("ROWS", &rows.0.replace(".v", "")),
        ];
        let property = property(&verilog, &macros, include_str!("halves.v"));
        assert!(holds(&verilog, &property), "{}", verilog.top);
        assert!(!holds(&verilog.with("^count_i", "^count_i[3:0]"), &property));
    }
}

fn small(kernel: &str, more: Value) -> Design {
    let mut spec = json!({"kernel": kernel, "n": 16, "q_bits": 16, "unroll": 2, "digits": 1, "multiplier": "inferred", "ports": "direct", "link": "whole"});
    if kernel == "server" {
        spec["input_slots"] = json!(3);
        spec["taps"] = json!(1);
    }
    spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    design(spec)
}

/// Connects the inputs that a property does not drive to parts of its vector `other`, or to the
/// value that `fixed` gives. Returns the connections and the width of that vector.
fn other_inputs(design: &Design, driven: &[&str], fixed: &[(&str, u32)]) -> (String, usize) {
    let rtl = design.rtl();
    let mut bits = 0;
    let driven = [&["clk_i", "rst_i"], driven].concat();
    let free = rtl.ports().iter().filter(|port| !port.output && !driven.contains(&&*port.name));
    let connections = free
        .map(|port| match fixed.iter().find(|fixed| fixed.0 == port.name) {
            Some((name, value)) => format!(".{name}({}'d{value})", port.width),
            None => {
                bits += port.width;
                format!(".{}(other[{}:{}])", port.name, bits - 1, bits - port.width)
            }
        })
        .join(", ");
    (connections, bits)
}

fn obeys_axi(design: &Design, verilog: &Verilog) -> bool {
    let rtl = design.rtl();
    let outputs = rtl.ports().iter().filter(|port| port.output);
    let outlets = outputs.filter_map(|port| Some((port.name.strip_suffix("_tdata")?, port.width)));
    let outlets = outlets.collect_vec();
    assert!(!outlets.is_empty(), "{design:?} has no stream out");
    outlets.into_iter().all(|(outlet, data)| obeys_on(design, verilog, outlet, data))
}

fn obeys_on(design: &Design, verilog: &Verilog, outlet: &str, data: usize) -> bool {
    let (ports, bits) = other_inputs(design, &[&format!("{outlet}_tready")], &[]);
    let macros: [(_, &dyn ToString); _] =
        [("OTHER_PORTS", &ports), ("OTHER_BITS", &bits), ("DATA_BITS", &data)];
    // Counts the inputs that reach tvalid with no register between: only the reset may.
    let prepare = format!("{CUT}; select -count w:{outlet}_tvalid %ci*:-$dff i:* %i w:rst_i %d");
    let property =
        property(verilog, &macros, &include_str!("handshake.v").replace("m_axis", outlet));
    let log = sat(verilog, &property, &prepare);
    verdict(&log, PROVED, REFUTED) && log.contains("\n0 objects.")
}

#[test]
fn every_kernel_obeys_the_handshake_rules() {
    let kernels = Kernel::ALL.iter().filter(|&&kernel| kernel != Kernel::Pe);
    let mut designs = kernels
        .cartesian_product([1, 2])
        .map(|(kernel, ii)| small(&kernel.to_string(), json!({"ii": ii, "lanes": 1})))
        .collect_vec();
    designs.extend([
        small("modmul", json!({"ii": 4, "unroll": 1, "multiplier": "tree", "clocks": "ungated"})),
        small("modadd", json!({"ii": 4, "unroll": 3})),
        small("ntt", json!({"ii": 4, "unroll": 4})),
        small("intt", json!({"n": 128, "banks": 4})),
        small("swap", json!({"ii": 4, "unroll": 8, "n": 32768})),
        small("ntt", json!({"ports": "registered"})),
        small("modmul", json!({"ports": "skid", "ii": 2})),
        small("accelerator", json!({"lanes": 1, "segments": 2})),
        small("pe", json!({"lanes": 1, "link": "packed", "ports": "registered"})),
    ]);
    for design in designs {
        assert!(obeys_axi(&design, &Verilog::of(&design.rtl())), "{design:?}");
    }
}

/// Whether an outlet's `tready` reaches another port, or a register outside the last slice.
fn stalls_at_once(design: &Design) -> bool {
    let reached = "i:m_*_tready %co*:-$dff,$memwr_v2";
    let script = format!(
        "flatten; opt_clean; select -count {reached} o:* %i; \
         select -count {reached} %co t:$dff t:$memwr_v2 %u %i c:*u_out_slice* %d"
    );
    let verilog = Verilog::of(&design.rtl());
    verilog.yosys("", &verilog.top, &script).0.matches("\n0 objects.").count() < 2
}

#[test]
fn a_blocked_output_reaches_only_its_register_slice() {
    for kernel in Kernel::ALL.iter().map(Kernel::to_string) {
        let with = |ports| small(&kernel, json!({"lanes": 1, "pes": 1, "ports": ports}));
        assert!(!stalls_at_once(&with("registered")), "{kernel}");
        assert!(!stalls_at_once(&with("skid")), "{kernel}");
        assert!(stalls_at_once(&with("direct")), "{kernel}");
    }
}

#[test]
fn broken_handshakes_are_found() {
    let faults = [
        ("modmul", 2, "step | ~last_phase", "1'b1"),
        // Waits for tready before it raises tvalid.
        ("modadd", 1, "m_axis_tvalid = out_valid", "m_axis_tvalid = out_valid & m_axis_tready"),
        ("modadd", 2, "if (arrives) earlier_q", "earlier_q"),
        ("ntt", 1, "~out_valid | m_axis_tready", "1'b1"),
        ("intt", 1, "read_i & en_i", "read_i"),
        ("swap", 1, "if (rst_i) out_valid_q <= 1'b0", "if (rst_i) out_valid_q <= 1'b1"),
        ("lane", 1, "~out_valid | m_axis_tready", "1'b1"),
        ("lane", 1, "(out_valid & m_axis_tready)", "out_valid"),
        ("accelerator", 1, "if (moves) data_q", "data_q"),
        ("server", 1, "if (fills_parcel) parcel_q", "parcel_q"),
    ];
    for (kernel, ii, right, wrong) in faults {
        let design = small(kernel, json!({"ii": ii, "lanes": 1, "pes": 1}));
        assert!(!obeys_axi(&design, &Verilog::of(&design.rtl()).with(right, wrong)), "{kernel}");
    }
}

/// A search of every state that a reset leads to.
fn keeps_its_beats(design: &Design, verilog: &Verilog) -> bool {
    let Design::Standalone(p) = design else { panic!("{design:?} is a chip") };
    let fixed = [("log_n_i", p.n.ilog2()), ("s_twiddle_tvalid", 0)];
    let (ports, bits) =
        other_inputs(design, &["s_axis_tvalid", "s_axis_tlast", "m_axis_tready"], &fixed);
    let frame = match p.kernel.family() {
        Family::Words(_) => 1,
        Family::Transform { .. } => p.n / p.unroll / 2,
        Family::Swap => p.n / p.unroll,
        Family::Lane | Family::Accelerator | Family::Server => {
            panic!("{} does not give a beat for each that it takes", p.kernel)
        }
    };
    let in_slices = 2 * p.ports.cycles() + usize::from(p.ports == Ports::Skid);
    let capacity = in_slices + if frame == 1 { 8 } else { 2 * frame + 1 };
    // The last beats of a polynomial may wait in a slice while a broken load resumes.
    let resuming = if in_slices > 0 { 2 * frame + 16 } else { 0 };
    let patience = design.polynomial().cycles + 16 + resuming as u64;
    let macros: [(_, &dyn ToString); _] = [
        ("OTHER_PORTS", &ports),
        ("OTHER_BITS", &bits),
        ("FRAME", &frame),
        ("CAPACITY", &capacity),
        ("PATIENCE", &patience),
    ];
    let script = format!(
        "{CUT}; wreduce; techmap; setundef -undriven -anyseq; aigmap; opt_clean; write_aiger -zinit all.aig"
    );
    let (_, folder) =
        verilog.yosys(&property(verilog, &macros, include_str!("flow.v")), "proof", &script);
    let search = "read all.aig; orpos; strash; scleanup; trim; reach -B 1000000 -F 100000";
    verdict(&run("yosys-abc", ["-c", search], folder.path()), "proved unreachable", "was asserted")
}

#[test]
fn no_beat_is_lost_or_made_up_and_no_kernel_hangs() {
    let below_the_lane = |kernel: &&Kernel| {
        !matches!(kernel.family(), Family::Lane | Family::Accelerator | Family::Server)
    };
    for (kernel, ii) in Kernel::ALL.iter().filter(below_the_lane).cartesian_product([1, 2]) {
        let design = small(&kernel.to_string(), json!({"ii": ii}));
        assert!(keeps_its_beats(&design, &Verilog::of(&design.rtl())), "{kernel}, ii = {ii}");
    }
    for (kernel, ports) in [("modadd", "registered"), ("ntt", "registered"), ("modadd", "skid")] {
        let design = small(kernel, json!({"ports": ports}));
        let verilog = Verilog::of(&design.rtl());
        assert!(keeps_its_beats(&design, &verilog), "{kernel}");
        assert!(!keeps_its_beats(&design, &verilog.with("~has_spare_q;", "1'b1;")), "{kernel}");
    }
    let faults = [
        ("modmul", 2, "step & offered_q", "step"),
        ("modadd", 2, "core_s_axis_tready & sending_last", "core_s_axis_tready"),
        ("swap", 1, "(claimed_q & ~frees)", "claimed_q"),
        ("ntt", 1, "(load | holding_q)", "load"),
    ];
    for (kernel, ii, right, wrong) in faults {
        let design = small(kernel, json!({"ii": ii}));
        assert!(
            !keeps_its_beats(&design, &Verilog::of(&design.rtl()).with(right, wrong)),
            "{kernel}"
        );
    }
}
