//! The paper's figures and tables, recomputed and set beside its own.

mod alexnet;
mod cpu;
mod gazelle;
mod hardware;
mod headline;
mod servers;
mod speedups;
mod steps;
mod sweeps;

use anyhow::Result;
use serde_json::json;

use super::Findings;

/// The key of a section in the JSON output, its title, and what makes it. Its text gives the reasons
/// for any difference from the paper.
type Section = (&'static str, &'static str, fn() -> Result<Findings>);

/// In the paper's order. Ours come last.
const SECTIONS: [Section; 9] = [
    ("alexnet", "AlexNet's parameter search", alexnet::section),
    ("speedups", "Speed-up over Gazelle", speedups::section),
    ("cpu", "CPU time by kernel", cpu::section),
    ("kernels", "Hardware kernels", hardware::kernels),
    ("targets", "ResNet50", headline::section),
    ("front", "ResNet50's front", hardware::front),
    ("generality", "One design, other networks", hardware::generality),
    ("steps", "Past the paper: what each step is worth", steps::section),
    ("servers", "Servers", servers::section),
];

/// The page, with its plots and paper.json.
pub fn report() -> Result<Findings> {
    let opening = "# The Cheetah paper, recomputed\n\n\
        Made by `dse reproduce`. The paper is Reagen et al., HPCA 2021.\n";
    let mut all = Findings::new(opening.into(), json!({"format": 1}));
    for (key, title, make) in SECTIONS {
        let Findings { text, data, files, .. } = make()?;
        all.text += &format!("\n## {title}\n\n{text}\n");
        all.text.extend(files.iter().map(|(name, _)| format!("\n![{title}]({name})\n")));
        all.files.extend(files);
        all.data[key] = data;
        log::info!("done: {title}");
    }
    all.files.push(("paper.json".into(), format!("{:#}\n", all.data)));
    Ok(all)
}
