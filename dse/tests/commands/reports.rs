//! The commands that make reports, as a user runs them.

use serde_json::Value;

use crate::common::{Desk, Run};

fn run(desk: &Desk, line: &str) -> Value {
    let printed = desk.dse(&format!("{line} --quiet --json --out .")).exits(0);
    assert_eq!(printed.stderr, "");
    serde_json::from_str(&printed.stdout).unwrap()
}

/// Panics at the first place where the two differ by more than rounding.
fn assert_alike(found: &Value, published: &Value, place: &str) {
    match (found, published) {
        (Value::Object(found), Value::Object(published)) if found.len() == published.len() => {
            for (key, published) in published {
                assert_alike(&found[key], published, &format!("{place}.{key}"));
            }
        }
        (Value::Array(found), Value::Array(published)) if found.len() == published.len() => {
            for (index, (found, published)) in found.iter().zip(published).enumerate() {
                assert_alike(found, published, &format!("{place}[{index}]"));
            }
        }
        _ => {
            let numbers = found.as_f64().zip(published.as_f64());
            let close = numbers.is_some_and(|(a, b)| (a - b).abs() <= 1e-5 * b.abs());
            assert!(
                close || found == published,
                "{place} is {found}, but reports/paper has {published}; run `make reports ONLY=paper`"
            );
        }
    }
}

#[test]
fn the_published_figures_are_those_of_today() {
    let desk = Desk::new();
    let found = run(&desk, "reproduce");
    let published = std::fs::read("../reports/paper/paper.json").unwrap();
    let published: Value = serde_json::from_slice(&published).unwrap();
    // The other two sections time this machine.
    for section in ["alexnet", "speedups", "front", "generality", "targets", "steps", "servers"] {
        assert!(!found[section].is_null(), "{section}");
        assert_alike(&found[section], &published[section], section);
    }
    for kernel in found["kernels"].as_array().unwrap() {
        assert!(kernel["speedup"].as_f64().unwrap() > 0.0, "{kernel}");
    }
    let page = desk.read("paper.md");
    let plots: Vec<_> = page.lines().filter(|line| line.starts_with("![")).collect();
    assert!(plots.len() > 10);
    for line in plots {
        let file = line.rsplit_once('(').unwrap().1.trim_end_matches(')');
        assert!(desk.path(file).is_file(), "{file}");
    }
}

#[test]
fn the_readme_repeats_the_published_table() {
    let readme = std::fs::read_to_string("../README.md").unwrap();
    let page = std::fs::read_to_string("../reports/paper/paper.md").unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| ResNet50 at"));
    let rows: Vec<_> = table.take_while(|line| line.starts_with('|')).collect();
    for (label, name) in [
        ("`pa`", "The paper's design, as we built it"),
        ("`coeff`", "Our fastest design"),
        ("`coeff`, narrow ports", "Ours within 8 W, 8 mm² and 256 GB/s"),
    ] {
        let row = rows.iter().find(|row| row.starts_with(&format!("| {label} |"))).unwrap();
        let cells: Vec<_> = row.split(" | ").collect();
        let [_, end_to_end, link, chip, watts, areas, _, energy, between, ..] = cells[..] else {
            panic!("{row}")
        };
        let (link, keys) = link.split_once(" + ").unwrap();
        let area = areas.split(" / ").next().unwrap();
        let line = format!(
            "| {name} | {chip} ms | {end_to_end} ms | {link} + {between} MB | {keys} MB | {watts} W | {energy} mJ | {area} mm² |"
        );
        assert!(readme.contains(&line), "copy this into README.md:\n{line}");
    }
}

#[test]
fn the_noise_model_holds_on_a_few_random_pairs() {
    let desk = Desk::new();
    let noise = run(&desk, "noise --pairs 12");
    let rows = noise["rows"].as_array().unwrap();
    assert_eq!(rows.iter().map(|row| row["pairs"].as_u64().unwrap()).sum::<u64>(), 12);
    for row in rows {
        assert!(row["largest_error_bits"].as_f64().unwrap() <= 1.0, "{row}");
        assert_eq!(row["wrong_results"], 0, "{row}");
    }
    assert!(desk.path("noise.md").is_file() && desk.path("noise.svg").is_file());
}

#[test]
fn a_name_stays_text_in_a_report() {
    let desk = Desk::new();
    let name = "<img src=x>|[a](b)";
    desk.write(
        "m.yaml",
        format!("name: '{name}'\nlayers: [{{kind: dense, inputs: 8, outputs: 2}}]"),
    );
    run(&desk, "noise --model m.yaml --schedule coeff --pairs 1");
    assert!(desk.read("noise.md").contains(r"| &lt;img src=x&gt;\|\[a\](b), tuned |"));

    let mut table: Value =
        serde_json::from_str(include_str!("../../../constraints/asap7-costs.json")).unwrap();
    table["library"] = name.into();
    table["cells"].as_array_mut().unwrap().iter_mut().for_each(|cell| cell["name"] = name.into());
    desk.write("a`b.json", table.to_string());
    run(&desk, "audit scaling --costs a`b.json");
    let page = desk.read("scaling.md");
    assert!(!page.contains("<img") && page.contains("&lt;img"), "{page}");
    assert!(page.contains("`` dse audit scaling --costs 'a`b.json' --out reports ``"), "{page}");
}
