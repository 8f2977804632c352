//! report.html. All but the interactive plot is plain HTML, and nothing comes from a network.

use std::path::Path;

use cheetah_bfv::AnySchedule;
use cheetah_hdl::Flag;
use cheetah_io::input::name::html as escape;
use itertools::Itertools;
use serde_json::{Value, json};

use super::paper::paper;
use super::summary::{command, emit_command};
use super::{figures, limited_by, sensitivity, tables, words};
use crate::number::short;
use crate::plot::{NamedSvg, css_color, diagram};
use crate::sweep::axis::{self, AXES};
use crate::sweep::{Between, PARTS, Point, Quantity, Sensitivity, Sweep, TIMES, front};
use crate::table::{Cells, cells, split};

/// Layers of a network that the page lists; sweep.json has them all.
const MAX_LAYERS: usize = 1000;

/// The columns of a layer that mean nothing on a server.
const OF_ROTATIONS: [&str; 6] =
    ["digits", "window bits", "products a rotation", "weight words", "rotations", "NTT use"];

fn table(rows: impl IntoIterator<Item = Cells>) -> String {
    let (header, rows) = split(rows);
    let head = header.iter().map(|cell| format!("<th>{}</th>", escape(cell))).join("");
    let row =
        |row: &Vec<String>| row.iter().map(|cell| format!("<td>{}</td>", escape(cell))).join("");
    let body = rows.iter().map(|cells| format!("<tr>{}</tr>\n", row(cells))).join("");
    format!(
        "<div class=\"scroll\"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>"
    )
}

fn list(lines: &[String]) -> String {
    format!("<ul>{}</ul>", lines.iter().map(|line| format!("<li>{}</li>", escape(line))).join("\n"))
}

/// Nothing, if it has no `body`.
fn section(title: &str, body: &str) -> String {
    if body.is_empty() { String::new() } else { format!("<h2>{title}</h2>\n{body}") }
}

/// The chosen design beside the paper's, and what limits it.
fn choice(sweep: &Sweep, dir: &Path) -> String {
    let chosen = sweep.chosen();
    let costs = sweep.config.quantities().iter().map(|each| match each.label.split_once(" (") {
        Some((name, _)) => (name, each.unit),
        None => (each.label, ""),
    });
    let cards = [("Chip latency", "ms")].into_iter().chain(costs).enumerate();
    let cards = cards.map(|(index, (name, unit))| {
        let versus = paper(sweep).map(|paper| format!("the paper: {} {unit}", short(paper[index])));
        let figure = chosen.quantities()[index];
        let figure = if unit.is_empty() { figure.to_string() } else { short(figure) };
        let versus = versus.unwrap_or_default();
        format!("<div class=\"card\">{name}<b>{figure} {unit}</b>{versus}</div>")
    });
    let between = sweep.chosen_outcome().all_between().map_or(String::new(), |Between { mbytes, rounds }| {
        format!("<div class=\"card\">Between the layers<b>{} MB</b>and {rounds} rounds in all</div>", short(mbytes))
    });
    let link = format!(
        "<div class=\"card\">Layers, chip and link<b>{} ms</b>on a link of {}</div>\
         <div class=\"card\">Layers' messages<b>{} MB</b>and once, {} MB of keys and {} MB of hint</div>{between}",
        short(chosen.end_to_end_ms),
        sweep.config.goal.conditions.link(),
        short(chosen.client_mbytes),
        short(chosen.key_mbytes),
        short(chosen.hint_mbytes),
    );
    let other = match paper(sweep) {
        Some(_) => "",
        None if sweep.config.fpga.is_some() => "",
        None => " The paper's design is for ResNet50: 100 ms, 30 W and 545 mm² at 5 nm.",
    };
    format!(
        "<div class=\"cards\">{}{link}<div class=\"card\">Off-chip<b>{} GB/s</b>peak {} GB/s</div></div>\n{}\n\
         <p>Point {} is chosen. {} {}{other}</p>\n<pre>{}</pre>\n<h2>What limits it</h2>\n{}",
        cards.format(""),
        short(chosen.io_gbytes_per_s),
        short(chosen.peak_gbytes_per_s),
        tables::all(sweep).map(table).join("\n"),
        sweep.chosen,
        escape(&sweep.config.goal.rule(chosen)),
        escape(&words::caveats(sweep).join(" ")),
        escape(&command(dir, sweep.chosen)),
        list(&limited_by(sweep, chosen)),
    )
}

/// One table for each schedule and network, from the summary. That of the chosen point is open.
fn layers(summary: &Value) -> String {
    let number = |value: &Value| value.as_f64().unwrap_or_default();
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let items = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let row = |layer: &Value| {
        let share = |key: &str| format!("{:.0}%", 100.0 * number(&layer[key]));
        let traffic = |key: &str| short(number(&layer["traffic_mbytes"][key]));
        let times = layer["time_ms"].as_object().into_iter().flatten();
        let longest = times.max_by(|a, b| number(a.1).total_cmp(&number(b.1)));
        cells![
            "layer" => text(&layer["name"]),
            "n" => layer["n"],
            "q bits" => layer["q_bits"],
            "t" => text(&layer["t"]),
            "digits" => layer["digits"],
            "window bits" => layer["w_dcmp_bits"],
            "products a rotation" => layer["products_per_rotation"],
            "weight words" => layer["weight_words"],
            "noise budget (bits)" => format!("{:.1}", number(&layer["noise_budget_bits"])),
            "rotations" => text(&layer["he_rotates"]),
            "µs" => short(1e3 * number(&layer["latency_ms"])),
            "MAC use" => share("mac_utilization"),
            "NTT use" => share("ntt_utilization"),
            "inputs MB" => traffic("Inputs"),
            "weights MB" => traffic("Weights"),
            "keys MB" => traffic("Keys"),
            "outputs MB" => traffic("Outputs"),
            "client MB" => short(number(&layer["client_mbytes"])),
            "hint MB" => short(number(&layer["hint_mbytes"])),
            "most time in" => longest.map_or("", |time| time.0),
        ]
    };
    let mut html = String::new();
    for schedule in items(&summary["schedules"]) {
        let id = &schedule["chosen"]["id"];
        for model in items(&schedule["models"]) {
            let layers = items(&model["layers"]);
            let client: f64 = layers.iter().map(|layer| number(&layer["client_mbytes"])).sum();
            let cut = if layers.len() > MAX_LAYERS {
                format!("; the first {MAX_LAYERS} layers")
            } else {
                String::new()
            };
            let mut rows = layers.iter().take(MAX_LAYERS).map(row).collect_vec();
            if schedule["schedule"] == json!(AnySchedule::Coeff) {
                rows.iter_mut()
                    .for_each(|row| row.retain(|(title, _)| !OF_ROTATIONS.contains(title)));
            }
            html += &format!(
                "<details{}><summary>{}, {}, on point {id}: {} ms, {} MB to and from the client{cut}</summary>{}</details>\n",
                if *id == summary["chosen"]["id"] { " open" } else { "" },
                escape(&text(&model["name"])),
                text(&schedule["schedule"]),
                short(number(&model["latency_ms"])),
                short(client),
                table(rows)
            );
        }
    }
    html
}

/// What the script draws. Upper limits only ever shrink a front, so only its points need details.
fn data(sweep: &Sweep, dir: &Path) -> Value {
    let brief = |figure: f64| format!("{figure:.3e}").parse().unwrap_or(figure);
    let details = |id: usize| {
        let point @ Point { chip, .. } = &sweep.points[id];
        let load = chip.load();
        let is_own = |&(axis, _): &(Flag, usize)| chip.design.kernel().takes(axis);
        json!({
            "id": id,
            "flags": axis::all(&chip.design).filter(is_own).map(|(axis, value)| axis.show(value)).join(" "),
            "clock": point.clock_mhz,
            "rate": point.io_gbytes_per_s,
            "interpolated": chip.interpolated,
            "time": load.cycles.map(|cycles| brief(point.ms(cycles))),
            "energy": point.mj(&load).map(brief),
            "area": chip.area_mm2.map(brief),
        })
    };
    let schedules = sweep.outcomes.iter().map(|outcome| {
        let (first, kernel) = (outcome.ids.start, sweep.points[outcome.chosen].design().kernel());
        let points = &sweep.points[outcome.ids.clone()];
        let front = front::of_any(points.iter().map(Point::quantities));
        let ids = front.into_iter().map(|index| first + index).chain([outcome.chosen]);
        json!({
            "name": outcome.method.schedule,
            "flags": AXES.iter().filter(|&&axis| kernel.takes(axis)).map(|axis| axis.name()).collect_vec(),
            "first": first,
            "end": outcome.ids.end,
            "chosen": outcome.chosen,
            "front": ids.sorted().dedup().map(details).collect_vec(),
        })
    });
    let quantities = sweep.config.quantities();
    let column =
        |index: usize| sweep.points.iter().map(|point| point.quantities()[index]).collect_vec();
    let colors = AnySchedule::ALL.iter().copied().map(|each| (each.name(), figures::color(each)));
    let colors = colors.chain([("paper", figures::paper_color())]);
    json!({
        "colors": colors.map(|(name, index)| (name, css_color(index))).collect::<Value>(),
        "figures": (0..=quantities.len()).map(column).collect_vec(),
        "quantities": quantities,
        "schedules": schedules.collect_vec(),
        "chosen": sweep.chosen,
        "paper": paper(sweep),
        "parts": PARTS,
        "times": TIMES.map(|time| time.0),
        "command": emit_command(dir),
    })
}

pub fn html(
    sweep: &Sweep,
    dir: &Path,
    summary: &Value,
    what_ifs: &[Sensitivity],
    figures: &[NamedSvg],
) -> String {
    // The plots whose names start so have places of their own.
    let kind = |name: &str| {
        ["kernel-", "layers-", "sensitivity-"].into_iter().find(|it| name.starts_with(it))
    };
    let gallery = |wanted: Option<&str>| {
        let figure = |(name, svg): &NamedSvg| {
            format!("<figure>{svg}<figcaption>{name}</figcaption></figure>\n")
        };
        let all = figures.iter().filter(|(name, _)| kind(name) == wanted).map(figure).join("");
        if all.is_empty() { all } else { format!("<div class=\"pair\">\n{all}</div>") }
    };
    let what_ifs = what_ifs.iter().map(|it| sensitivity::table(sweep, it));
    let what_ifs = what_ifs
        .map(|(caption, rows)| {
            format!(
                "<p>{}</p>{}
",
                escape(caption),
                table(rows)
            )
        })
        .join("");
    let what_ifs = gallery(Some("sensitivity-")) + &what_ifs;
    let notes = words::notes(sweep);
    let quantities = sweep.config.quantities();
    let limit = |Quantity { stem, label, .. }: &Quantity| {
        format!(
            "<label>{label} ≤ <input name=\"{stem}\" type=\"number\" min=\"0\" step=\"any\"></label>"
        )
    };
    let canvas = |Quantity { label, .. }: &Quantity| {
        format!(
            "<canvas tabindex=\"0\" role=\"img\" aria-label=\"{label} against latency\"></canvas>"
        )
    };
    format!(
        include_str!("page.html"),
        limits = quantities.iter().map(limit).join("\n  "),
        canvases = quantities.iter().map(canvas).join("\n  "),
        title = escape(&sweep.subject()),
        headline = escape(&words::headline(sweep)),
        choice = choice(sweep, dir),
        what_ifs = section("What if", &what_ifs),
        notes = section("Notes", &if notes.is_empty() { String::new() } else { list(&notes) }),
        layer_plots = gallery(Some("layers-")),
        diagram = diagram::svg(&sweep.chosen().chip.as_chip().diagram()),
        layers = layers(summary),
        plots = gallery(None),
        kernels = gallery(Some("kernel-")),
        assumptions = list(&words::assumptions(sweep)),
        // No text in the data can then end the script element.
        data = data(sweep, dir).to_string().replace('<', "\\u003c"),
        style = include_str!("page.css"),
        script = include_str!("page.js"),
    )
}
