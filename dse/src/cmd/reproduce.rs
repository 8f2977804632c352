//! `dse reproduce`.

use std::path::PathBuf;

use anyhow::Result;
use cheetah_io::output;
use dse::reproduce::SECTIONS;
use serde_json::json;

use super::console;

/// Recomputes the paper's figures and tables, and says why they differ.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse reproduce --out out/paper")]
pub struct Args {
    /// Folder for paper.md, paper.json and the plots
    #[arg(long, value_name = "DIR", default_value = "out/paper")]
    out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut page = "# The Cheetah paper, recomputed\n\nMade by `dse reproduce`. The paper is Reagen et al., HPCA 2021.\n".to_string();
    let mut data = json!({"format": 1});
    for make in SECTIONS {
        let section = make()?;
        page += &format!("\n## {}\n\n{}\n", section.title, section.text);
        for (name, svg) in &section.figures {
            output::write(&args.out.join(name), svg)?;
            page += &format!("\n![{}]({name})\n", section.title);
        }
        data[section.key] = section.data;
        log::info!("done: {}", section.title);
    }
    let path = args.out.join("paper.md");
    output::write(&path, page)?;
    output::write(&args.out.join("paper.json"), format!("{data:#}\n"))?;
    if args.json {
        console::print_json(&data)
    } else {
        console::print(format!("wrote {}", path.display()))
    }
}
