//! The wire-load model that a library chooses, in any OpenSTA.

use super::*;

const TOY: &str = include_str!("libraries/reset-flop-only.lib");

const MODELS: &str = "
  wire_load (short) { capacitance : 0.001; resistance : 0; slope : 1; fanout_length (1, 1); }
  wire_load (10k) { capacitance : 0.01; resistance : 0; slope : 1; fanout_length (1, 1); }
  wire_load (long) { capacitance : 0.03; resistance : 0; slope : 1; fanout_length (1, 1); }
";

/// Measures 60 flip-flops of 8 µm², on the toy library with this `choice` of a model.
fn characterize(desk: &Desk, choice: &str) -> Command {
    let templates = format!("{MODELS}{choice}\n  lu_table_template");
    desk.write("toy.lib", TOY.replacen("  lu_table_template", &templates, 1));
    desk.dse("characterize --only probe_register --clock-mhz 100 --liberty toy.lib")
}

fn figures(command: &mut Command) -> [f64; 2] {
    let table = command.json();
    ["period_ns", "busy_pj"].map(|key| number(&table["cells"][0][key]))
}

/// Three ranges of area, of which the second is from `least` to `most`.
fn ranges(least: u32, most: u32) -> String {
    format!(
        "wire_load_selection (metals) {{
           wire_load_from_area ({most}, 1e+06, long);
           wire_load_from_area (0, {least}, short);
           wire_load_from_area ({least}, {most}, \"10k\");
         }}"
    )
}

#[test]
fn an_opensta_that_ignores_the_default_model_gives_the_same_period() {
    let [bare, old, new] = [desk(), desk(), desk()];
    let choice = "default_wire_load : \"10k\";";
    // As from 2.3.2 on, this one never sees the attribute.
    let path = std::env::var("PATH").unwrap();
    new.script(
        "bin/sta",
        "[ $1 = -version ] || sed -i /default_wire_load/d ../../libraries/*.lib
PATH=${PATH#*:} exec sta \"$@\"",
    );
    let path = format!("{}:{path}", new.path("bin").display());
    let wired = figures(&mut characterize(&old, choice));
    assert_eq!(figures(characterize(&new, choice).env("PATH", path)), wired);
    // A flip-flop takes 0.2 ns more for 99 fF more. One drives it, over 10 fF of wire.
    let wire_ns = wired[0] - figures(&mut characterize(&bare, ""))[0];
    assert!((wire_ns - 0.2 * 10.0 / 99.0).abs() < 0.002, "{wire_ns}");
}

#[test]
fn the_area_selects_the_model() {
    let desk = desk();
    let of = |choice: &str| figures(&mut characterize(&desk, choice));
    let [short, medium, long] =
        ["short", "10k", "long"].map(|name| of(&format!("default_wire_load : \"{name}\";")));
    assert!((0..2).all(|figure| short[figure] < medium[figure] && medium[figure] < long[figure]));
    let defaults = "default_wire_load : short;\ndefault_wire_load_selection : metals;";
    assert_eq!(of(&format!("{}\n{defaults}", ranges(470, 490))), medium);
    assert_eq!(of(&format!("{}\n{defaults}", ranges(100, 470))), long);
    assert_eq!(of(&ranges(490, 900)), short);
}

#[test]
fn a_choice_of_a_model_that_is_not_there_is_refused() {
    let desk = desk();
    for (choice, missing) in [
        ("default_wire_load : huge;", "`wire_load (huge)`"),
        ("default_wire_load_selection : metals;", "`wire_load_selection (metals)`"),
        (&ranges(1, 2).replace("long", "huge"), "`wire_load (huge)`"),
    ] {
        characterize(&desk, choice).says(2, missing);
    }
}

#[test]
fn a_table_that_was_measured_with_other_wires_is_measured_again() {
    let desk = desk();
    let run = || characterize(&desk, &ranges(470, 490));
    let fresh = run().json();
    let period_after = |edit: &dyn Fn(&mut Value)| {
        let mut old = fresh.clone();
        old.as_object_mut().unwrap().remove("sets_wire_load").unwrap();
        old["cells"][0]["period_ns"] = 9.0.into();
        edit(&mut old);
        desk.write("out/costs.json", old.to_string());
        figures(run().arg("--changed"))[0]
    };
    let right_ns = number(&fresh["cells"][0]["period_ns"]);
    assert_eq!(period_after(&|old| old["tools"]["opensta"] = "2.3.1".into()), 9.0);
    assert_eq!(period_after(&|old| old["tools"]["opensta"] = "2.10.0".into()), right_ns);
    assert_eq!(period_after(&|old| old["cells_hash"] = "without the ranges".into()), right_ns);
}
