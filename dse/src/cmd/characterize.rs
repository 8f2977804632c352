//! `dse characterize`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Multiplier;
use cheetah_hdl::internal::{Arithmetic, Cell};
use cheetah_io::output;
use cheetah_synth::tasks::{self, Runner, Task};
use cheetah_synth::{Entry, Origin, Table, cells};
use itertools::{Itertools, iproduct};

use super::console;
use super::flags::{FlowArgs, LOCAL_TABLE};

/// Measures the generator's cells on a library, and writes the cost table that `sweep` reads
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse characterize --liberty NangateOpenCellLibrary_typical.lib")]
pub struct Args {
    #[command(flatten)]
    flow: FlowArgs,
    /// The table to write
    #[arg(long, value_name = "FILE", default_value = LOCAL_TABLE)]
    out: PathBuf,
    /// Keep what is still current in that table, or in the built-in one, and measure only the rest
    #[arg(long)]
    add: bool,
    /// Widths to measure; those between are interpolated
    #[arg(long, value_delimiter = ',', default_value = "16,32,60")]
    q_bits: Vec<usize>,
    /// Initiation intervals to measure
    #[arg(long, value_delimiter = ',', default_value = "1,2,4")]
    ii: Vec<usize>,
    /// Register stages in a product; above 1 only where the interval is 1
    #[arg(long, value_delimiter = ',', default_value = "1,2,3")]
    pipeline: Vec<usize>,
    /// How products are built
    #[arg(long, value_delimiter = ',', default_value = "tree", value_parser = ["tree", "inferred"])]
    multiplier: Vec<String>,
    /// Measure only the cells whose name contains one of these
    #[arg(long, value_delimiter = ',', value_name = "TEXT")]
    only: Vec<String>,
    /// Where the cells are measured
    #[arg(long, default_value = "local", value_parser = ["local", "slurm"])]
    runner: String,
    /// Cells to measure at a time on this machine [default: one for each core]
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// An option for sbatch, as in --sbatch=--partition=short; repeat it for more
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Print the table as JSON
    #[arg(long)]
    json: bool,
    /// Measure the one cell of this key: what a Slurm task does
    #[arg(long, hide = true)]
    task: Option<String>,
}

pub fn run(args: Args) -> Result<()> {
    let cells = args.cells()?;
    let flow = args.flow.load()?;
    let mut tasks: Vec<Task> = cells.iter().map(|&cell| Task::new(&flow, cell)).collect();
    if let Some(key) = &args.task {
        let task = tasks.iter().find(|task| task.key == *key);
        return task
            .context("this node's tools or library differ from the submitter's")?
            .run(&flow);
    }
    let origin = Origin::of(&flow, flow.clock_mhz);
    let mut entries = args.kept(&origin)?;
    tasks.retain(|task| entries.iter().all(|entry| entry.cell != task.cell));
    let outcome = tasks::run(&flow, &tasks, &args.runner()?)?;
    entries.extend(outcome.entries.iter().cloned());
    entries.sort_by_key(|entry| entry.cell);
    let table = Table { origin, cells: entries };
    table.save(&args.out)?;
    if args.json {
        let mut json = serde_json::to_value(&table)?;
        json["jobs_run"] = outcome.ran.into();
        return console::print_json(&json);
    }
    let row = |Entry { name, price, .. }: &Entry| {
        let figures = price.figures().into_iter().zip([0, 2, 2, 2, 1]);
        [name.clone()]
            .into_iter()
            .chain(figures.map(|(x, places)| format!("{x:.places$}")))
            .collect()
    };
    let rows = outcome.entries.iter().sorted_by_key(|entry| entry.cell).map(row).collect_vec();
    let header = ["cell", "area µm²", "period ns", "busy pJ", "idle pJ", "leakage µW"];
    console::print(output::table(&header, &rows))?;
    let slow =
        table.cells.iter().filter(|entry| entry.price.period_ns > 1e3 / flow.clock_mhz).count();
    let count = table.cells.len();
    let path = args.out.display();
    let clock = flow.clock_mhz;
    console::print(format!("\nWrote {count} cells to {path}; {slow} of them miss {clock} MHz."))
}

impl Args {
    /// The largest first, so that no long job starts last.
    fn cells(&self) -> Result<Vec<Cell>> {
        let check = |flag, values: &[usize], allowed: &[usize], rule| {
            let wrong = values.iter().find(|value| !allowed.contains(value));
            wrong.map_or(Ok(()), |value| anyhow::bail!("--{flag} is {value}; give {rule}"))
        };
        check("q-bits", &self.q_bits, &(16..=62).collect_vec(), "16 to 62")?;
        check("ii", &self.ii, &[1, 2, 4], "1, 2 or 4")?;
        check("pipeline", &self.pipeline, &[1, 2, 3], "1, 2 or 3")?;
        let widths = self.q_bits.iter().sorted().rev();
        let forms = iproduct!(widths, &self.ii, &self.pipeline, &self.multiplier);
        let forms = forms.map(|(&q_bits, &ii, &pipeline, style)| {
            let multiplier = if style == "tree" { Multiplier::Tree } else { Multiplier::Inferred };
            Arithmetic { q_bits, ii, pipeline, multiplier }
        });
        let forms = forms.filter(|form| form.ii == 1 || form.pipeline == 1).collect_vec();
        ensure!(!forms.is_empty(), "a --pipeline above 1 needs --ii 1");
        let mut cells = cells::of_forms(&forms);
        if !self.only.is_empty() {
            cells.retain(|cell| self.only.iter().any(|text| cell.rtl().top().contains(text)));
        }
        ensure!(
            !cells.is_empty(),
            "no cell's name contains `{}`; try mod_add",
            self.only.join(",")
        );
        Ok(cells)
    }

    /// The entries that `--add` keeps.
    fn kept(&self, origin: &Origin) -> Result<Vec<Entry>> {
        if !self.add {
            return Ok(Vec::new());
        }
        let table = if self.out.exists() { Table::open(&self.out)? } else { Table::built_in()? };
        let Origin { library, clock_mhz, tools, .. } = &table.origin;
        ensure!(
            table.origin == *origin,
            "the table to add to is from another flow, library, clock or tools ({library}, \
             {clock_mhz} MHz, {}); leave out --add to measure a whole new one",
            tools.yosys
        );
        let stale = table.stale();
        Ok(table.cells.iter().filter(|entry| !stale.contains(&&entry.name[..])).cloned().collect())
    }

    fn runner(&self) -> Result<Runner> {
        if self.runner == "local" {
            let threads = self.jobs.or(std::thread::available_parallelism().ok());
            return Ok(Runner::Local(threads.map_or(1, NonZeroUsize::get)));
        }
        // A task starts in our folder, so our own command line serves it too.
        let words = [std::env::current_exe()?.into_os_string()]
            .into_iter()
            .chain(std::env::args_os().skip(1));
        let words = words.chain(["--task".into()]).map(|word| word.into_string().ok());
        let worker = words.collect::<Option<_>>().context("Slurm needs paths that are UTF-8")?;
        Ok(Runner::Slurm { worker, options: self.sbatch.clone() })
    }
}
