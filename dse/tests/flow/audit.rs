use super::*;

fn run(desk: &Desk, args: &str) -> Command {
    desk.dse(&format!("{args} --liberty {OSU} --clock-mhz 50"))
}

/// The cells of the first row in a Markdown table that starts with `label`.
fn row<'a>(report: &'a str, label: &str) -> Vec<&'a str> {
    let line = report.lines().find(|line| line.starts_with(&format!("| {label}")));
    line.expect(label).split('|').map(str::trim).filter(|cell| !cell.is_empty()).collect()
}

#[test]
fn the_sum_of_modules_is_near_a_flat_adder() {
    let desk = desk();
    let run = |args| run(&desk, args);
    run("audit accuracy").says(2, "measured on another library");
    run("characterize --q-bits 60 --only probe,mod_add").exits(0);
    run("audit accuracy --only none").says(2, "has `none` in its label");
    run("audit accuracy --n 16").says(2, "are for `kernels`");

    let rows = run("audit accuracy --only modadd").json()["accuracy"].clone();
    assert_eq!(rows.as_array().unwrap().len(), 1);
    let error =
        |figure: &str| number(&rows[0][figure]["summed"]) / number(&rows[0][figure]["flat"]) - 1.0;
    let area = error("logic_area_um2");
    let energy = error("energy_pj_per_op");
    assert!(area.abs() < 0.05 && energy.abs() < 0.1, "{rows}");

    let report = desk.read("out/audit/accuracy.md");
    let percent = |error: f64| format!("{:+.1}%", 100.0 * error);
    assert_eq!(row(&report, "modadd, q_bits 60, unroll 4")[2], percent(area));
    assert_eq!(row(&report, "Energy of kernels")[1..3], ["1", &percent(energy)]);
    assert!(report.contains("meets the clock in 1 of 1 designs"), "{report}");
}

#[test]
fn the_kernels_report_has_the_sections_that_are_asked_for() {
    let desk = desk();
    let run = |args| run(&desk, args);
    run("characterize --q-bits 16 --only probe,mod_add").exits(0);
    let mut audit = run("audit kernels --n 256 --q-bits 16 --only modadd");
    audit.args(["--only", "modmul, ii", "--only", "intt, unroll 2"]);
    let data = audit.json()["kernels"].clone();
    let kernels = &data["kernels"];
    assert_eq!(kernels[1]["design"], "kernel: modmul, ii: 2");
    let [whole, folded] = [0, 1].map(|i| number(&kernels[i]["tuned"]["logic_area_um2"]));
    // Only the trees are halved, and at 16 bits the registers and adders weigh as much.
    assert!((0.5..1.0).contains(&(folded / whole)), "{kernels}");

    let report = desk.read("out/audit/kernels.md");
    assert_eq!(row(&report, "Barrett multiplier")[2], format!("{:.3}", folded / whole));
    for (index, ii) in [1, 2, 4].into_iter().enumerate() {
        let energy = &data["energy"][index];
        let per_op = number(&energy["pj_per_op"]);
        let busy = number(&energy["cycle"]["busy_pj"]);
        let idle = number(&energy["cycle"]["idle_pj"]);
        // An operation takes II busy cycles, and the check has few others.
        assert!((per_op / (busy * f64::from(ii)) - 1.0).abs() < 0.05, "{energy}");
        assert!(0.0 < idle && idle < 0.1 * busy, "{energy}");
        let glitches = number(&energy["glitch_pj"]) / per_op;
        assert!((0.05..0.8).contains(&glitches), "{energy}");
        let cells = row(&report, &format!("Barrett multiplier, II = {ii}"));
        assert_eq!(cells[2], format!("{:.0}%", 100.0 * glitches));
        assert_eq!(cells[5], format!("{:.3}", idle / busy));
    }
    // Half of the adders go, and a register for a whole beat comes.
    let summed: f64 = row(&report, "modadd")[1].parse().unwrap();
    assert!((0.5..1.0).contains(&summed), "{report}");
    let (_, after) = report.split_once("different unrolls, takes ").unwrap();
    let cycles: f64 = after.split(' ').next().unwrap().parse().unwrap();
    assert!((1.0..1.2).contains(&cycles), "{report}");
    assert!(!report.contains("## Side by side"), "{report}");
}
