//! The text of reports/layouts.md.

use anyhow::Result;
use cheetah_hdl::Flag;
use cheetah_io::input::name;
use cheetah_io::output::markdown_table;
use cheetah_synth::costs::layout_figures::LayoutFigures;
use cheetah_synth::design::MeasuredDesign;
use itertools::Itertools;

use super::derive::Derived;
use super::measured::{LaidOut, Purpose};
use crate::layout::Layout;
use crate::studies::Audit;
use crate::studies::designs::{command, spec};
use crate::studies::findings::{grouped, percent, yes_or_no};
use crate::table::{self, Cells, cells};

pub const PICTURE: &str = "layouts.svg";
pub const TILES_PICTURE: &str = "tiles.svg";

const ROUTED: &str = "Each folder was laid out as emitted, once, and its laid-out netlist passed the \
    golden check. An arrow leads from `dse synth` to `dse layout`. \
    [docs/openroad.md](../docs/openroad.md#figures) says what the figures mean.";

const MODEL: &str = "The figures are the layout's. An error is positive where the sweep's model is \
    the larger. A held-out design set none of the model's figures for layout. \
    The model gives a chip's energy only for layers, and this chip is too narrow to run one. \
    The flow stops improving a path that meets the clock, \
    so a period close to the clock's says only that the design meets it.";

const DERIVED: &str = "[`constraints/technology.yaml`](../constraints/technology.yaml) defines \
    these, and has the values in use. The butterfly gives the factors on the area and the energy of logic. \
    What the NTTs of n = 1024 have beyond those and their clock trees is laid to their buses, and each figure \
    is the mean of the two. The factor on the period is the greatest of the three, without their buses' delay.";

fn beside(before: f64, after: f64, shown: fn(f64) -> String) -> String {
    format!("{} → {} ({})", shown(before), shown(after), percent(after / before - 1.0))
}

/// A design's column of the first table.
fn column(layout: &Layout, flat: &MeasuredDesign) -> Vec<(String, String)> {
    let count = |count: Option<u64>| count.map_or("not run".into(), |count| count.to_string());
    let flat_um2 = flat.logic_area_um2 + flat.sram_area_um2;
    let flat_pj = flat.energy_pj_per_op.unwrap_or(f64::NAN);
    let figures = [
        ("Last stage", layout.stage.to_string()),
        ("Cells and macros, µm²", beside(flat_um2, layout.cell_area_um2, grouped)),
        ("Core, µm²", grouped(layout.core_area_um2)),
        ("Utilization", utilization(layout)),
        ("Period, ns", beside(flat.period_ns, layout.period_ns, |ns| format!("{ns:.2}"))),
        ("Setup slack, ns", format!("{:.3}", layout.setup_slack_ns)),
        ("Hold slack, ns", format!("{:.3}", layout.hold_slack_ns)),
        ("Clock latency, ns", latency(layout)),
        ("Overflow", count(layout.overflow)),
        ("Design-rule violations", count(layout.drc_violations)),
        ("Operation", layout.energy.op.into()),
        ("Its energy, pJ", beside(flat_pj, layout.energy_pj_per_op, picojoules)),
    ];
    let areas = (layout.areas_um2.iter())
        .map(|(&role, &um2)| (format!("Area of {role}, µm²"), grouped(um2)));
    figures.into_iter().map(|(title, text)| (title.into(), text)).chain(areas).collect()
}

fn latency(layout: &Layout) -> String {
    let range = |[least, most]: [f64; 2]| format!("{least:.2} to {most:.2}");
    layout.clock_latency_ns.map(range).unwrap_or_default()
}

fn utilization(layout: &Layout) -> String {
    format!("{:.1}%", 100.0 * layout.utilization)
}

fn picojoules(pj: f64) -> String {
    if pj < 1e3 { format!("{pj:.1}") } else { grouped(pj) }
}

fn routed(rows: &[LaidOut]) -> String {
    let with_column =
        |row: &LaidOut| Some((row.label.clone(), column(&row.layout, row.synthesized.as_ref()?)));
    let (labels, columns): (Vec<_>, Vec<_>) = rows.iter().filter_map(with_column).unzip();
    let titles = columns.iter().flatten().map(|(title, _)| title).unique();
    let line = |title: &String| {
        let cell = |column: &Vec<(String, String)>| {
            column.iter().find(|cell| &cell.0 == title).map_or("–".into(), |cell| cell.1.clone())
        };
        [title.clone()].into_iter().chain(columns.iter().map(cell)).collect_vec()
    };
    let header = [""].into_iter().chain(labels.iter().map(String::as_str)).collect_vec();
    markdown_table(&header, titles.map(line))
}

fn against_model(LaidOut { label, purpose, layout, model, .. }: &LaidOut) -> Cells {
    let energy_error = |pj: f64| percent(pj / layout.energy_pj_per_op - 1.0);
    cells![
        "Design" => label,
        "Held out" => yes_or_no(matches!(purpose, Purpose::HeldOut | Purpose::Routes)),
        "Last stage" => layout.stage,
        "Utilization" => utilization(layout),
        "Cells and macros, µm²" => grouped(layout.cell_area_um2),
        "Error" => percent(model.area_um2 / layout.cell_area_um2 - 1.0),
        "pJ per op" => picojoules(layout.energy_pj_per_op),
        "Error" => model.energy_pj_per_op.map_or("–".into(), energy_error),
        "Period, ns" => format!("{:.2}", layout.period_ns),
        "Error" => percent(model.period_ns / layout.period_ns - 1.0),
    ]
}

fn figures(derived: &Derived, in_use: &LayoutFigures) -> String {
    let LayoutFigures { logic, clock_tree, buses, .. } = in_use;
    let [found, used] = [&derived.clock_tree, clock_tree]
        .map(|tree| tree.latency.map_or([0.0; 2], |it| [it.ns_per_doubling, it.ns_per_root]));
    let figures = [
        ("logic.area", derived.logic.area, logic.area),
        ("logic.energy", derived.logic.energy, logic.energy),
        ("logic.period", derived.logic.period, logic.period),
        (
            "clock_tree.um2_per_flip_flop",
            derived.clock_tree.um2_per_flip_flop,
            clock_tree.um2_per_flip_flop,
        ),
        ("clock_tree.energy", derived.clock_tree.energy, clock_tree.energy),
        ("clock_tree.latency.ns_per_doubling", found[0], used[0]),
        ("clock_tree.latency.ns_per_root", found[1], used[1]),
        ("buses.reach", derived.reach, buses.reach),
        ("buses.repeaters_um2_per_mm", derived.repeaters_um2_per_mm, buses.repeaters_um2_per_mm),
        ("buses.pj_per_bit_mm", derived.pj_per_bit_mm, buses.pj_per_bit_mm),
    ];
    let line =
        |(key, found, used)| vec![format!("`{key}`"), format!("{found:.3}"), format!("{used:.3}")];
    format!(
        "{}\n\nCapacitance is turned into length at {:.0} fF in a mm, as the butterfly's routed wires have.",
        markdown_table(&["Figure", "From these layouts", "In use"], figures.map(line)),
        derived.ff_per_mm
    )
}

pub(super) fn text(
    audit: &Audit,
    rows: &[LaidOut],
    derived: Option<&Derived>,
    pictured: Option<&LaidOut>,
) -> String {
    let versions = rows.iter().map(|row| &row.layout.openroad).unique().join(" and ");
    let mut paragraphs = vec![
        "# Layouts".into(),
        format!(
            "Made by {} on {} at {} MHz, with OpenROAD {}. Figures are unscaled.",
            name::code(&format!(
                "dse audit layouts{} --liberty FILE --flow PATH --out reports",
                audit.only
            )),
            name::markdown(&audit.flow.library.name),
            audit.flow.clock_mhz,
            name::markdown(&versions)
        ),
    ];
    if rows.iter().any(|row| row.synthesized.is_some()) {
        paragraphs.extend([ROUTED.into(), routed(rows)]);
    }
    paragraphs.extend(pictured.map(|row| format!("![The layout of {}]({PICTURE})", row.label)));
    paragraphs.extend([
        "## The cost model against layouts".into(),
        MODEL.into(),
        table::markdown(rows.iter().map(against_model)),
    ]);
    if let Some((derived, in_use)) = derived.zip(audit.costs.technology.layout.as_ref()) {
        paragraphs.extend([
            "## Figures for the model".into(),
            DERIVED.into(),
            figures(derived, in_use),
        ]);
    }
    paragraphs.join("\n\n") + "\n"
}

const TILES: &str = "Each input faces its output across the layout, so copies of it would join with no \
    wire between them. The laid-out netlist ran uniform words and weights, half of them over the key, \
    and gave the sums of plain arithmetic. Its operation is one product. Neither layout set a figure \
    of the model, and an error is positive where the sweep's model is the larger. \
    [docs/openroad.md](../docs/openroad.md#figures) says what the figures mean.";

fn tile_cells(LaidOut { label, layout, model, .. }: &LaidOut) -> Cells {
    let against = |found: f64, model: f64, shown: fn(f64) -> String| {
        format!("{} ({})", shown(found), percent(model / found - 1.0))
    };
    let hundredths = |figure| format!("{figure:.2}");
    let model_pj = model.energy_pj_per_op.unwrap_or(f64::NAN);
    cells![
        "Layout" => label,
        "Cells, µm² (error)" => against(layout.cell_area_um2, model.area_um2, grouped),
        "Period, ns (error)" => against(layout.period_ns, model.period_ns, hundredths),
        "pJ per op (error)" => against(layout.energy_pj_per_op, model_pj, hundredths),
        "Utilization" => utilization(layout),
        "Setup slack, ns" => format!("{:.3}", layout.setup_slack_ns),
        "Hold slack, ns" => format!("{:.3}", layout.hold_slack_ns),
        "Clock latency, ns" => latency(layout),
        "Overflow" => layout.overflow.unwrap_or_default(),
    ]
}

/// The text of reports/tiles.md. Its `rows` are tiles of the server with these `flags`.
pub(super) fn of_tiles(audit: &Audit, flags: &str, rows: &[LaidOut; 2]) -> Result<String> {
    let Layout { openroad, stage, clock_mhz, .. } = &rows[0].layout;
    let made = format!(
        "Made by `dse audit tiles --liberty FILE --flow PATH --out reports` on {} at {clock_mhz} MHz, \
         with OpenROAD {}, up to {stage}. Figures are unscaled. The tiles are those of `{}`.",
        name::markdown(&audit.flow.library.name),
        name::markdown(openroad),
        command(spec(flags)?.given().filter(|&(flag, _)| flag != Flag::Link))
    );
    let table = table::markdown(rows.iter().map(tile_cells));
    let picture = format!("![The layout of two tiles]({TILES_PICTURE})");
    Ok(["# The server's tiles, laid out", &made, TILES, &table, &picture].join("\n\n") + "\n")
}
