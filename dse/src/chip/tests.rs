//! The prices of designs with their wires.

use cheetah_hdl::Unit;
use cheetah_synth::costs::UnitCost;
use serde_json::json;

use super::*;

fn costs() -> Costs {
    Costs::open(None, None).unwrap()
}

fn design(spec: serde_json::Value) -> Design {
    Design::new(serde_json::from_value(spec).unwrap()).unwrap()
}

/// Its one butterfly is the same cell as at II = 1, and has as much to do in each cycle.
#[test]
fn a_butterfly_that_takes_turns_works_in_every_cycle() {
    let costs = costs();
    let [whole, in_turns] = [1, 2].map(|ii| {
        let design = design(json!({"kernel": "ntt", "unroll": ii, "ii": ii}));
        price(&costs, &design, costs.technology.node(45).unwrap()).unwrap().units[&Unit::Ntt]
            .logic_pj
    });
    assert!((1.0..1.1).contains(&(in_turns / whole)), "{in_turns} pJ against {whole} pJ");
}

#[test]
fn gated_clocks_leave_an_idle_unit_a_small_part_of_its_busy_energy() {
    let costs = costs();
    let arithmetic = [
        Unit::Multiply,
        Unit::Reduce,
        Unit::Intt,
        Unit::Decompose,
        Unit::Ntt,
        Unit::Compose,
        Unit::Add,
    ];
    for (ii, unit) in itertools::iproduct!([1, 2, 4], arithmetic) {
        let [gated, ungated] = ["gated", "ungated"].map(|clocks| {
            let design = design(json!({"ii": ii, "macs": 2, "clocks": clocks}));
            price(&costs, &design, costs.technology.node(45).unwrap()).unwrap().units[&unit]
        });
        let busy_pj = |cost: UnitCost| cost.idle_pj + cost.awake_pj + cost.logic_pj;
        assert!(gated.idle_pj < 0.1 * busy_pj(gated), "{unit:?} at II {ii}");
        assert!(gated.idle_pj < ungated.idle_pj, "{unit:?} at II {ii}");
        // A gate saves nothing while it is open.
        assert!(busy_pj(gated) > 0.999 * busy_pj(ungated), "{unit:?} at II {ii}");
    }
}

#[test]
fn every_kernel_has_a_price_that_scales_by_the_papers_factors() {
    let costs = costs();
    for (&kernel, ii) in itertools::iproduct!(Kernel::ALL, [1, 2, 4]) {
        let design = design(json!({"kernel": kernel, "ii": ii, "q_bits": 60}));
        let [at_45, at_5] = [45, 5].map(|nm| {
            let priced = price(&costs, &design, costs.technology.node(nm).unwrap()).unwrap();
            assert!(!priced.interpolated);
            let energy = priced.energy_j(&design.polynomial(), 400.0).map(|(_, j)| j).sum::<f64>();
            [priced.logic_mm2() + priced.sram_mm2(), energy]
        });
        assert!((at_5[0] / at_45[0] - 0.038).abs() < 1e-9, "{kernel}");
        assert!((at_5[1] / at_45[1] - 0.056).abs() < 1e-9, "{kernel}");
    }
}

/// At one throughput, the wider NTT moves each bit further.
#[test]
fn layout_adds_to_every_design_and_more_to_a_wide_one() {
    let costs = costs();
    let node = costs.technology.node(45).unwrap();
    let growth = |spec| {
        let design = design(spec);
        let [cells, laid_out] = [costs.price_cells(&design, node), price(&costs, &design, node)]
            .map(|priced| {
                let priced = priced.unwrap();
                let run = design.polynomial();
                let joules = priced.energy_j(&run, 400.0).map(|(_, joules)| joules);
                [priced.logic_mm2(), joules.sum(), priced.period_ns]
            });
        [0, 1, 2].map(|index| laid_out[index] / cells[index])
    };
    for kernel in Kernel::ALL {
        let growth = growth(json!({"kernel": kernel}));
        assert!(growth[0] > 1.0 && growth[1] > 1.0, "{kernel}: {growth:?}");
    }
    let [narrow, wide] =
        [2, 128].map(|unroll| growth(json!({"kernel": "ntt", "unroll": unroll, "banks": 2})));
    assert!(wide[1] > narrow[1] && wide[2] > narrow[2], "{wide:?} against {narrow:?}");
}

#[test]
fn a_technology_file_with_no_figures_for_layout_prices_only_cells_and_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.yaml");
    std::fs::write(&path, cheetah_constraints::TECHNOLOGY.split("\nlayout:").next().unwrap())
        .unwrap();
    let bare = Costs::open(None, Some(&path)).unwrap();
    assert!(bare.notes.iter().any(|note| note.contains("no section `layout`")));
    let (design, node) = (design(json!({})), bare.technology.node(5).unwrap());
    let cells = costs().price_cells(&design, node).unwrap();
    assert_eq!(price(&bare, &design, node).unwrap().logic_mm2(), cells.logic_mm2());
}

#[test]
fn a_clock_gate_with_very_many_flip_flops_sets_the_period() {
    let costs = costs();
    let period_ns = |nm, spec| {
        price(&costs, &design(spec), costs.technology.node(nm).unwrap()).unwrap().period_ns
    };
    let [gated, ungated] = ["gated", "ungated"]
        .map(|clocks| period_ns(45, json!({"kernel": "modmul", "unroll": 512, "clocks": clocks})));
    assert!(gated > 1.5 * ungated, "{gated} ns against {ungated} ns");

    // A server has a gate for each tile and each column, so its size does not slow its clock.
    let server = |pes| json!({"kernel": "server", "macs": 4, "pes": pes, "stream_words": 128});
    assert!((period_ns(5, server(128)) / period_ns(5, server(4)) - 1.0).abs() < 0.1);
}
