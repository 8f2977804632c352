use anyhow::Result;
use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind};
use cheetah_hdl::{Design, Kernel, Part, Spec, Unit};
use itertools::Itertools;

use super::*;

fn costs() -> Costs {
    Costs::new(CostTable::built_in().unwrap(), Technology::open(None).unwrap())
}

fn design(spec: serde_json::Value) -> Design {
    Design::new(serde_json::from_value::<Spec>(spec).unwrap()).unwrap()
}

fn multiplier(q_bits: usize) -> Cell {
    let form = Arithmetic::of_width(q_bits);
    Cell::new(CellKind::Multiply, form)
}

#[test]
fn the_built_in_tables_are_not_stale() {
    assert_current(&CostTable::built_in().unwrap(), "make costs LIB=NANGATE45.lib");
    assert_current(&CostTable::of_asap7().unwrap(), "ASAP7=FOLDER sh scripts/remake.sh asap7");
}

fn assert_current(table: &CostTable, command: &str) {
    let changed = table.cells.iter().filter(|entry| !entry.is_current()).map(|entry| &entry.name);
    let stale = changed.chain(&table.retired).join(", ");
    let fix = format!("measure again: {command}");
    assert!(stale.is_empty(), "{stale} changed; {fix}");
    assert!(table.origin.has_current_flow(), "the flow changed; {fix}");
}

/// The built-in table, read from a file after `edit` has changed its JSON.
fn edited(edit: impl FnOnce(&mut serde_json::Value)) -> Costs {
    let mut json = serde_json::to_value(CostTable::built_in().unwrap()).unwrap();
    edit(&mut json);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.json");
    std::fs::write(&path, json.to_string()).unwrap();
    Costs::open(Some(&path), None).unwrap()
}

fn entry<'a>(table: &'a mut serde_json::Value, name: &str) -> &'a mut serde_json::Value {
    table["cells"].as_array_mut().unwrap().iter_mut().find(|entry| entry["name"] == name).unwrap()
}

fn logic_mm2(costs: &Costs, kernel: &str, q_bits: usize) -> Result<f64> {
    let design = design(serde_json::json!({"kernel": kernel, "q_bits": q_bits}));
    Ok(costs.price_cells(&design, costs.technology.node(45)?)?.logic_mm2())
}

#[test]
fn changed_cells_are_all_named_and_never_priced() {
    let names = ["multiply_q16_p2", "multiply_q16_p3", "multiply_q16_ii2", "multiply_q60"];
    let with_area = |area_um2: f64| {
        edited(|table| {
            for name in names {
                entry(table, name)["rtl_hash"] = "0".into();
                entry(table, name)["area_um2"] = area_um2.into();
            }
        })
    };
    let old = with_area(1.0);
    let command = "`dse characterize --liberty FILE --changed --clock-mhz 400 --out ";
    assert!(old.notes[1].contains(&names.join(", ")), "{:?}", old.notes);
    assert!(old.notes[1].contains(command), "{:?}", old.notes);
    // 48 bits lie between a current width and a changed one.
    for q_bits in [48, 60] {
        let error = logic_mm2(&old, "modmul", q_bits).unwrap_err().to_string();
        assert!(error.contains("multiply_q60 has changed") && error.contains(command), "{error}");
    }
    for (kernel, q_bits) in [("modadd", 60), ("modmul", 32)] {
        let found = logic_mm2(&old, kernel, q_bits).unwrap();
        assert_eq!(found, logic_mm2(&costs(), kernel, q_bits).unwrap());
    }
    // Nor does the old price bend the curve between two current widths.
    let between = |costs| logic_mm2(costs, "modmul", 24).unwrap();
    assert_eq!(between(&old), between(&with_area(1e6)));
}

#[test]
fn cells_that_the_generator_no_longer_has_are_named() {
    let old = edited(|table| {
        entry(table, "multiply_q16")["cell"]["kind"] = "divide".into();
        entry(table, "multiply_q32")["cell"]["arithmetic"]["ii"] = 3.into();
    });
    assert!(old.notes[1].contains("no longer has"), "{:?}", old.notes);
    assert!(old.notes[1].contains("multiply_q16, multiply_q32."), "{:?}", old.notes);
    assert!(logic_mm2(&old, "modmul", 16).is_err());
    assert!(logic_mm2(&old, "modmul", 60).is_ok());
}

#[test]
fn a_table_of_an_earlier_flow_prices_designs_and_says_so() {
    assert_eq!(edited(|_| {}).notes.len(), 1);
    let old = edited(|table| table["flow_hash"] = "0".into());
    assert!(old.notes[1].starts_with("An earlier version of the flow"), "{:?}", old.notes);
    assert!(!old.notes[1].contains("glitches"), "{:?}", old.notes);
    let old = edited(|table| {
        table["flow_hash"] = "0".into();
        for entry in table["cells"].as_array_mut().unwrap() {
            entry.as_object_mut().unwrap().remove("glitch_pj").unwrap();
        }
    });
    assert!(old.notes[1].contains("It counted no glitches"), "{:?}", old.notes);
    assert_eq!(logic_mm2(&old, "ntt", 60).unwrap(), logic_mm2(&costs(), "ntt", 60).unwrap());
}

#[test]
fn every_built_in_cell_meets_400_mhz() {
    for MeasuredCell { name, price, .. } in CostTable::built_in().unwrap().cells {
        assert!(price.period_ns <= 2.5, "{name} takes {} ns", price.period_ns);
    }
}

#[test]
fn widths_between_are_marked_and_widths_beyond_are_refused() {
    let mut table = CostTable::built_in().unwrap();
    table.cells.retain(|entry| [multiplier(16), multiplier(32)].contains(&entry.cell));
    for entry in &mut table.cells {
        let bits = entry.cell.arithmetic.q_bits as f64;
        entry.price = Price::from_figures([bits * bits, bits, 3.0 * bits, 0.0, 1.0]);
    }
    let costs = Costs::new(table, Technology::open(None).unwrap());
    assert!(!costs.cell(multiplier(32)).unwrap().1);
    let (price, interpolated) = costs.cell(multiplier(20)).unwrap();
    assert!(interpolated);
    for (found, expected) in price.figures().into_iter().zip([400.0, 32.0, 60.0, 0.0, 1.0]) {
        assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
    }
    let error = costs.cell(multiplier(33)).err().unwrap().to_string();
    assert!(error.contains("no multiply_q33") && error.contains("--q-bits 33"), "{error}");
}

#[test]
fn three_widths_give_a_sum_of_trees_and_adders_exactly() {
    let mut table = CostTable::built_in().unwrap();
    table.cells.retain(|entry| [16, 32, 60].map(multiplier).contains(&entry.cell));
    let area = |bits: usize| (3 * bits * bits + 40 * bits + 7) as f64;
    for entry in &mut table.cells {
        entry.price.area_um2 = area(entry.cell.arithmetic.q_bits);
    }
    let costs = Costs::new(table, Technology::open(None).unwrap());
    for bits in 16..=60 {
        let found = costs.cell(multiplier(bits)).unwrap().0.area_um2;
        assert!((found - area(bits)).abs() < 1e-6, "{found} at {bits} bits");
    }
}

#[test]
fn only_a_chip_that_never_stalls_is_spared_the_multiplexers_for_that() {
    for (&kernel, ii) in itertools::iproduct!(Kernel::ALL, [1, 2]) {
        let bill = design(serde_json::json!({"kernel": kernel, "ii": ii})).bill();
        let spared = bill.iter().any(|line| line.part == Part::NoStall);
        let is_chip = [Kernel::Pe, Kernel::Accelerator].contains(&kernel);
        assert_eq!(spared, (is_chip && ii == 1) || kernel == Kernel::Server, "{kernel} at II {ii}");
    }
}

#[test]
fn a_lanes_butterflies_are_busy_for_at_least_a_whole_transform() {
    for (kernel, ii) in itertools::iproduct!(["lane", "pe", "accelerator"], [1, 2]) {
        let spec = serde_json::json!({"kernel": kernel, "n": 1024, "unroll": 4, "ii": ii});
        let run = design(spec).polynomial();
        // Ten levels of 512 butterflies, four in each interval.
        let least = f64::from(10 * 512 / 4 * ii);
        for unit in [Unit::Intt, Unit::Ntt] {
            let busy = run.busy_cycles(unit);
            assert!((least..=run.cycles as f64).contains(&busy), "{unit:?} of {kernel}: {busy}");
        }
    }
}

#[test]
fn a_faulty_technology_file_is_refused_by_line() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.yaml");
    for (from, to, expected) in [
        ("format: 1", "format: 2", "mine.yaml:2: this program reads format 1"),
        ("nm: 16", "nm: 5", "repeats a node"),
        ("# `macros` may", "macros: [] #", "needs at least one macro"),
        ("two_port_factor", "two_port_facter", "two_port_factor"),
        ("{logic: 0.7", "{logic: 7", "`layout.utilization` needs shares above 0, up to 1"),
        ("ns_per_mm: ", "ns_per_mm: -", "`layout.buses` needs every figure above 0"),
        ("{unroll:", "{unrol:", "`layout.widest` takes design flags"),
    ] {
        let text = cheetah_constraints::TECHNOLOGY.replace(from, to);
        std::fs::write(&path, text).unwrap();
        let error = format!("{:#}", Technology::open(Some(&path)).err().unwrap());
        assert!(error.contains(expected), "{error}");
    }
}
