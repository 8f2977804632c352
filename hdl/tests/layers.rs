//! The modules of this crate depend one way.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// Each module may use only those before it.
const ORDER: &[&str] = &[
    "files",
    "unit",
    "netlist",
    "domain",
    "arith",
    "settings",
    "framing",
    "client_link",
    "status",
    "memory",
    "rtl",
    "cell",
    "bill",
    "slice",
    "axi",
    "dot",
    "decompose",
    "ntt",
    "swap",
    "kernel",
    "parameters",
    "command",
    "link",
    "lane",
    "chip",
    "server",
    "top",
    "design",
    "schedule",
    "folder",
    "rust_hdl",
];

/// The code of a file or a folder, with no comments and no unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        let entries = fs::read_dir(path).expect("listed");
        return entries.map(|entry| code(&entry.expect("an entry").path())).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") || path.ends_with("tests.rs") {
        return String::new();
    }
    let text = fs::read_to_string(path).expect("read");
    let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
    product.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The modules in `crate::a::b` and in `crate::{a, b}`.
fn used(code: &str) -> BTreeSet<&str> {
    let mut modules = BTreeSet::new();
    for path in code.split("crate::").skip(1) {
        let is_name = |c: char| c.is_alphanumeric() || c == '_';
        match path.strip_prefix('{') {
            Some(list) => {
                modules.extend(list.split('}').next().unwrap_or_default().split(',').map(str::trim))
            }
            None => modules.extend(path.split(|c| !is_name(c)).next()),
        }
    }
    modules
}

#[test]
fn no_modules_import_each_other() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).expect("listed") {
        let path = entry.expect("an entry").path();
        let name = path.file_stem().and_then(|stem| stem.to_str()).expect("a name");
        if name == "lib" {
            continue;
        }
        let place = ORDER.iter().position(|&module| module == name);
        let place = place.unwrap_or_else(|| panic!("give `{name}` its place in ORDER"));
        for other in used(&code(&path)) {
            assert!(ORDER[..=place].contains(&other), "`{name}` uses `{other}`, which is above it");
        }
    }
}
