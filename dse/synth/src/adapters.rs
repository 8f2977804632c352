//! Verilog that puts a library's own adders and flip-flop where Yosys has generic ones.
//!
//! A cell that inverts gets an inverter on its output. That comes before ABC, which may then merge
//! it into the logic that follows.

use itertools::Itertools;

use crate::liberty::{Library, STAND_IN};

/// What this library needs beyond bare cells, as a part of a cache key.
pub fn fingerprint(library: &Library) -> Option<String> {
    let inverts = library.adder(3).is_some_and(|adder| adder.inverts);
    let parts = [
        flip_flop(library).map(|rule| rule + &replace_stand_ins("")),
        full_adder(library).filter(|_| inverts),
    ];
    parts.into_iter().flatten().reduce(|first, second| first + &second)
}

/// A techmap rule for the stand-in flip-flop, if the library's own needs ties or an inverter.
pub fn flip_flop(library: &Library) -> Option<String> {
    let (cell, register) = library.register();
    if register.is_bare() {
        return None;
    }
    let shown = if register.needs_inverter { "inverse" } else { "Q" };
    let ties = register.ties.iter().map(|&(pin, high)| (pin, if high { "1'b1" } else { "1'b0" }));
    let pins = [(register.clock, "C"), (register.data, "D"), (register.output, shown)];
    let pins = pins.into_iter().chain(ties);
    let pins = pins.map(|(pin, net)| format!(".{}({net})", cell.pins[pin].name)).join(", ");
    let inverter =
        if register.needs_inverter { "\\$_NOT_ u_not (.A(inverse), .Y(Q));" } else { "" };
    Some(format!(
        "module {STAND_IN} (input C, D, output Q);\n  wire inverse;\n  {} u ({pins});\n  \
         {inverter}\nendmodule\n",
        cell.name
    ))
}

/// The commands that apply that rule, which is in `file`. ABC may do away with the net behind an
/// inverter, so the net before it is named after the same register.
pub fn replace_stand_ins(file: &str) -> String {
    format!("rename -wire t:{STAND_IN}; techmap -map {file}")
}

/// A net's name, without what those commands have added to it.
pub fn register_name(net: &str) -> &str {
    net.split_once(STAND_IN).map_or(net, |(register, _)| register.trim_end_matches(['\\', '_']))
}

/// A techmap rule for one bit of an inferred adder, if the library has a full adder.
pub fn full_adder(library: &Library) -> Option<String> {
    let inverter = |from: &str, to: &str| format!("\\$_NOT_ u_{to} (.A({from}), .Y({to}));");
    let body = adders(library, 3, "", ["A", "B", "C", "Y", "X"], inverter)?;
    Some(format!(
        "module \\$fa (input A, B, C, output X, Y);\n  parameter WIDTH = 1;\n  {body}\nendmodule\n"
    ))
}

/// The generator's `full_adders` or `half_adders`, on the library's cells if it has any. The width
/// is a parameter, or else follows the name as `_w<W>`.
pub fn adder_array(module: &str, library: &Library) -> Option<String> {
    let (kind, width) = module.split_once("_adders")?;
    let inputs = [("half", 2), ("full", 3)].iter().find(|(name, _)| *name == kind)?.1;
    let (parameter, top_bit) = match width.strip_prefix("_w") {
        Some(width) => ("", width.parse::<u32>().ok()?.checked_sub(1)?.to_string()),
        None if width.is_empty() => ("#(parameter WIDTH = 1) ", "WIDTH-1".into()),
        None => return None,
    };
    let range = format!(" [{top_bit}:0]");
    let nets = ["a_i", "b_i", "c_i", "sum_o", "carry_o"];
    let inverter = |from: &str, to: &str| format!("assign {to} = ~{from};");
    let body = adders(library, inputs, &range, nets, inverter)?;
    Some(format!(
        "module {module} {parameter}(input{range} {}, output{range} sum_o, carry_o);\n  \
         {body}\nendmodule\n",
        nets[..inputs].join(", ")
    ))
}

/// One adder, or an array of them over `range`. `nets` are three inputs, the sum and the carry.
fn adders(
    library: &Library,
    inputs: usize,
    range: &str,
    nets: [&str; 5],
    inverter: impl Fn(&str, &str) -> String,
) -> Option<String> {
    let adder = library.adder(inputs)?;
    let results = [nets[3], nets[4]];
    let outputs = if adder.inverts { ["sum_n", "carry_n"] } else { results };
    let pins = (0..inputs).chain(adder.outputs).zip(nets[..inputs].iter().chain(&outputs));
    let pins = pins.map(|(pin, net)| format!(".{}({net})", adder.cell.pins[pin].name)).join(", ");
    let instance = format!("{} u{range} ({pins});", adder.cell.name);
    if !adder.inverts {
        return Some(instance);
    }
    let inverters = outputs.iter().zip(results).map(|(from, to)| inverter(from, to)).join("\n  ");
    Some(format!("wire{range} {};\n  {instance}\n  {inverters}", outputs.join(", ")))
}
