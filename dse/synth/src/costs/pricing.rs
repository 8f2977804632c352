//! Prices a design's bill from the cost table and the technology file.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use cheetah_hdl::blocks::{Arithmetic, Cell, probe_bits};
use cheetah_hdl::{Activity, BillLine, Design, Flag, Glue, Part, Unit};
use cheetah_io::input::name;

use super::age::Age;
use super::layout_figures::LayoutFigures;
use super::priced::Priced;
use super::table::{CostTable, MeasuredCell, Origin, Price};
use super::technology::{ProcessNode, Technology};

const NO_LAYOUT: &str = "The technology file has no section `layout`, so wires and the clock tree \
    are left out; constraints/technology.yaml shows how to give them.";

const NO_LATENCY: &str = "The technology file has no `layout.clock_tree.latency`, so the enable of \
    a clock gate is not timed; constraints/technology.yaml shows how to give it.";

/// A cost table and a technology file, ready to price designs.
#[derive(Clone)]
pub struct Costs {
    /// What the cells were measured with.
    pub origin: Origin,
    /// The figures that no tool run gives.
    pub technology: Technology,
    /// What a reader of the results must be told, if anything.
    pub notes: Vec<String>,
    /// Each cell's prices at the measured widths, by the cell at its narrowest.
    families: HashMap<Cell, ByWidth>,
    /// The cells whose price is for RTL that the generator no longer emits. It is never used.
    changed: HashSet<Cell>,
    /// The table's file, unless it is the built-in one.
    path: Option<PathBuf>,
}

/// One cell's prices, by the width of q.
type ByWidth = BTreeMap<usize, Price>;

impl Costs {
    /// The cost table and the technology file at these paths, or else the built-in ones.
    pub fn open(table: Option<&Path>, technology: Option<&Path>) -> Result<Self> {
        Self::open_with(table, Technology::open(technology)?)
    }

    /// The same, where the built-in ones are those that have the node `nm`.
    pub fn open_at(nm: u32, table: Option<&Path>, technology: Option<&Path>) -> Result<Self> {
        let is_measured = table.is_none() && Technology::is_asap7(nm, technology);
        let technology = Technology::open_at(nm, technology)?;
        if is_measured {
            Ok(Self::new(CostTable::of_asap7()?, technology))
        } else {
            Self::open_with(table, technology)
        }
    }

    fn open_with(table: Option<&Path>, technology: Technology) -> Result<Self> {
        let Some(path) = table else {
            return Ok(Costs::new(CostTable::built_in()?, technology));
        };
        let table = CostTable::open(path)?;
        let age = Age::of(&table);
        let mut costs = Costs::new(table, technology);
        costs.changed = age.changed.iter().map(|entry| entry.cell).collect();
        costs.path = Some(path.into());
        costs.notes.insert(0, format!("Cells are priced from {}.", path.display()));
        costs.notes.iter().for_each(|note| log::info!("note: {note}"));
        for warning in age.warnings(path, &costs.command("--changed")) {
            log::warn!("{warning}");
            costs.notes.push(warning);
        }
        Ok(costs)
    }

    /// Trusts every entry of `table`. A test holds the built-in ones to today's RTL.
    pub(super) fn new(table: CostTable, technology: Technology) -> Self {
        let mut notes = table.caveats();
        notes.extend(technology.mismatch(&table.origin.library));
        notes.extend(technology.layout.is_none().then(|| NO_LAYOUT.into()));
        let is_untimed = |figures: &LayoutFigures| figures.clock_tree.latency.is_none();
        notes.extend(technology.layout.as_ref().is_some_and(is_untimed).then(|| NO_LATENCY.into()));
        let mut families = HashMap::<Cell, ByWidth>::new();
        for MeasuredCell { cell, price, .. } in table.cells {
            let family = families.entry(cell.with_q_bits(0)).or_default();
            family.insert(cell.arithmetic.q_bits, price);
        }
        Self {
            origin: table.origin,
            technology,
            notes,
            families,
            changed: HashSet::new(),
            path: None,
        }
    }

    /// The command that measures cells into this table, with `flags` to say which.
    fn command(&self, flags: &str) -> String {
        let command = format!("dse characterize --liberty FILE {flags}");
        let Some(path) = &self.path else { return command };
        let out = name::shell_path(path);
        format!("{command} --clock-mhz {} --out {out}", self.origin.clock_mhz)
    }

    /// Adds up the design's bill, as synthesis would find it.
    pub fn price_cells(&self, design: &Design, node: ProcessNode) -> Result<Priced> {
        // Data moves once in an interval. A kernel with no multiplier is made narrower instead, so
        // its data moves in every cycle.
        let moves_per_cycle =
            if design.kernel().multiplies() { 1.0 / design.flag(Flag::Ii) as f64 } else { 1.0 };
        self.price_bill(&design.bill(), moves_per_cycle, node)
    }

    /// The same for any `bill`, of logic whose data moves so often.
    pub fn price_bill(
        &self,
        bill: &[BillLine],
        moves_per_cycle: f64,
        node: ProcessNode,
    ) -> Result<Priced> {
        let mut priced = Priced::default();
        for line in bill {
            let unit = priced.units.entry(line.unit).or_default();
            let count = line.count as f64;
            let rate = match line.activity {
                Activity::Settings => 0.0,
                Activity::Interval => moves_per_cycle,
                Activity::Cycle => 1.0,
            };
            let glue = |kind: Glue, bits| (Cell::probe(kind), bits / probe_bits(kind) as f64, rate);
            let cells: &[(Cell, f64, f64)] = match line.part {
                Part::Cell(cell) => &[(cell, count, cell.arithmetic.ii as f64 * rate)],
                Part::Glue(kind) => &[glue(kind, count)],
                Part::NoStall => &[glue(Glue::Register, count), glue(Glue::EnableRegister, -count)],
                Part::Rom(_) => bail!(
                    "a ROM has no price on standard cells; emit the design with --twiddles ram"
                ),
                Part::Memory(memory) => {
                    let sram = &self.technology.sram;
                    let tiling = sram.tile(memory.into());
                    unit.sram_mm2 += count * tiling.area_um2 * 1e-6 * node.area;
                    unit.leakage_w += count * tiling.leakage_uw * 1e-6 * node.power;
                    unit.add_clock(line.gated, count * tiling.idle_pj * node.power);
                    unit.sram_pj_per_bit += count * tiling.access_pj * node.power;
                    unit.port_bits += count * memory.width as f64;
                    priced.period_ns = priced.period_ns.max(tiling.access_ns + sram.setup_ns);
                    continue;
                }
            };
            for &(cell, count, rate) in cells {
                let (price, interpolated) = self.cell(cell)?;
                unit.logic_mm2 += count * price.area_um2 * 1e-6 * node.area;
                unit.leakage_w += count * price.leakage_uw * 1e-6 * node.power;
                unit.add_clock(line.gated, count * price.idle_pj * node.power);
                // Between two sums a reducer keeps its operand, and if it is folded it goes on with it.
                // Any other cell that is awake with no work has zeros.
                let keeps_cycling = line.unit == Unit::Reduce && cell.arithmetic.ii > 1;
                let work_pj = if keeps_cycling { &mut unit.awake_pj } else { &mut unit.logic_pj };
                *work_pj += count * rate * (price.busy_pj - price.idle_pj) * node.power;
                priced.period_ns = priced.period_ns.max(price.period_ns);
                if !matches!(line.part, Part::Cell(_)) {
                    priced.register_ns = priced.register_ns.max(price.period_ns);
                }
                priced.interpolated |= interpolated;
            }
        }
        for cost in priced.units.values_mut() {
            cost.sram_pj_per_bit /= cost.port_bits.max(1.0);
        }
        Ok(priced)
    }

    /// A cell's price, and whether it is interpolated. Beyond the measured widths there is none.
    pub(super) fn cell(&self, cell: Cell) -> Result<(Price, bool)> {
        let bits = cell.arithmetic.q_bits;
        let widths = self.families.get(&cell.with_q_bits(0));
        let around = widths.and_then(|widths| {
            Some((widths, widths.range(..=bits).next_back()?, widths.range(bits..).next()?))
        });
        let Some((widths, low, high)) = around else {
            let Arithmetic { ii, pipeline, multiplier, q, .. } = cell.arithmetic;
            let moduli = q.prime().map_or(format!("--q-bits {bits}"), |q| format!("--q {q}"));
            let flags = format!(
                "--add {moduli} --ii {ii} --pipeline {pipeline} --multiplier {}",
                Flag::Multiplier.show(multiplier as usize)
            );
            bail!(
                "the cost table has no {}, and costs are never extrapolated; measure it with `{}`",
                cell.rtl().top(),
                self.command(&flags)
            );
        };
        let has_changed = |width: usize| self.changed.contains(&cell.with_q_bits(width));
        if let Some(width) = [*low.0, *high.0].into_iter().find(|&width| has_changed(width)) {
            bail!(
                "the RTL of {} has changed since the cost table was measured; measure it with `{}`",
                cell.with_q_bits(width).rtl().top(),
                self.command("--changed")
            );
        }
        if low.0 == high.0 {
            return Ok((*low.1, false));
        }
        let outside = widths.iter().filter(|other| other.0 < low.0 || other.0 > high.0);
        let current = outside.filter(|other| !has_changed(*other.0));
        let third = current.min_by_key(|other| other.0.abs_diff(bits));
        let figure = |i: usize| {
            let point = |(&width, price): (&usize, &Price)| (width as f64, price.figures()[i]);
            interpolate(bits as f64, [low, high].map(point), third.map(point))
        };
        // Delay rises in steps, with the depth of a tree, so take the worse of the two.
        let period_ns = low.1.period_ns.max(high.1.period_ns);
        Ok((Price { period_ns, ..Price::from_figures(std::array::from_fn(figure)) }, true))
    }
}

/// A cell is trees, which grow with the square of the width, and adders and registers, which grow
/// with the width. So its figures lie on a parabola. With no `third` point, a power law stands in.
fn interpolate(x: f64, [(x0, y0), (x1, y1)]: [(f64, f64); 2], third: Option<(f64, f64)>) -> f64 {
    let Some((x2, y2)) = third else {
        let share = (x / x0).ln() / (x1 / x0).ln();
        return y0.powf(1.0 - share) * y1.powf(share);
    };
    let slope = (y1 - y0) / (x1 - x0);
    let bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0);
    (y0 + (x - x0) * (slope + bend * (x - x1))).clamp(y0.min(y1), y0.max(y1))
}
