//! Every released flag, JSON key and CSV column is still there, unless the changelog says otherwise.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde_json::Value;

use crate::common::{Desk, Run};
use crate::stored;

const RELEASES: [&str; 2] = ["837034f", "cbc3f36"];

/// A recorded list: each command, and the names that it had. They are in the order of running.
fn commands(desk: &Desk, list: &str) -> Vec<(String, BTreeSet<String>)> {
    let Value::Object(commands) = desk.read_json(list) else { panic!("{list} is not a map") };
    let names = |list| serde_json::from_value(list).unwrap();
    commands.into_iter().map(|(command, list)| (command, names(list))).collect()
}

fn assert_has_all(what: &str, today: &BTreeSet<String>, released: &BTreeSet<String>) {
    let is_announced = |name: &&String| {
        let key = name.rsplit('.').next().unwrap();
        include_str!("../../../CHANGELOG.md").contains(&format!("| `{key}`, a JSON key"))
    };
    let lost = released.difference(today).filter(|name| !is_announced(name)).collect_vec();
    assert!(lost.is_empty(), "{what} has lost {lost:?}");
}

/// The path of every key below `value`, such as `.layers[].name`.
fn keys(value: &Value, path: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for (key, inner) in value.as_object().into_iter().flatten() {
        let path = format!("{path}.{key}");
        found.extend(keys(inner, &path));
        found.insert(path);
    }
    for inner in value.as_array().into_iter().flatten() {
        found.extend(keys(inner, &format!("{path}[]")));
    }
    found
}

#[test]
fn every_command_has_its_flags() {
    for desk in RELEASES.map(stored) {
        for (command, released) in commands(&desk, "flags.json") {
            let help = desk.command(&format!("{command} --help")).exits(0).stdout;
            // Examples and descriptions name flags too, but not at the start of a line.
            let entries = help.lines().filter(|line| line.trim_start().starts_with('-'));
            let today = entries.flat_map(|line| line.split_whitespace().take(2));
            let today = today.map(|flag| flag.trim_end_matches("...").to_string()).collect();
            assert_has_all(&command, &today, &released);
        }
    }
}

#[test]
fn every_quick_command_prints_its_keys() {
    for desk in RELEASES.map(stored) {
        for (command, released) in commands(&desk, "keys.json") {
            assert_has_all(&command, &keys(&desk.command(&command).json(), ""), &released);
        }
    }
}

#[test]
fn a_sweep_writes_its_columns() {
    for desk in RELEASES.map(stored) {
        desk.json("sweep --model lenet5 --config sweep.yaml --out today");
        for table in ["points.csv", "pareto.csv", "kernels.csv"] {
            let columns = |folder: &str| -> BTreeSet<String> {
                let text = desk.read(&format!("{folder}/{table}"));
                text.lines().next().unwrap().split(',').map(String::from).collect()
            };
            assert_has_all(table, &columns("today"), &columns("sweep"));
        }
    }
}
