//! The Yosys scripts.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use cheetah_io::output;
use serde::{Deserialize, Serialize};

use crate::costs::sram::MemoryShape;
use crate::liberty::Library;
use crate::sources::{STAND_IN, VerilogSources};
use crate::{adapters, clock_gate, tool};

/// A way to synthesize.
#[derive(Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Recipe {
    /// Flat, on the library's adder cells, with the least effort that meets the clock
    #[default]
    Tuned,
    /// Yosys's own `synth` and `abc`, module by module and with no buffering
    Default,
}

/// One script. A recipe tries its scripts in turn, until one meets the clock.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Effort {
    /// Maps for area.
    Small,
    /// Maps for delay.
    Fast,
    /// Maps for delay, with Sklansky adders.
    Fastest,
    /// Yosys's own script.
    Default,
}

impl Recipe {
    /// Its scripts, in the order in which they are tried.
    pub fn efforts(self) -> &'static [Effort] {
        match self {
            Self::Tuned => &[Effort::Small, Effort::Fast, Effort::Fastest],
            Self::Default => &[Effort::Default],
        }
    }
}

impl Effort {
    /// How slow a buffer may be, in the library's unit delays; `None` adds no buffers.
    pub fn buffer_budget(self) -> Option<f64> {
        match self {
            Self::Small => Some(2.5),
            Self::Fast | Self::Fastest => Some(1.6),
            Self::Default => None,
        }
    }
}

/// Inferred memories stay memories unless no macro could hold them: those with an asynchronous
/// read port, and those under 32 words, become registers.
const MAP_SMALL_MEMORIES: &str = "memory_map r:SIZE<32 r:RD_CLK_ENABLE<1";

const MAP_FLIP_FLOPS: &str = "dfflibmap -liberty cells.lib";

/// A step of Yosys's own `synth`. Versions that have no `-fast` run plain `abc` there.
const FAST_ABC: &str = "abc -fast";

/// Sklansky's carry network has half the depth of Yosys's Brent-Kung one.
const SKLANSKY: &str = include_str!("sklansky.v");
const ADDERS: &str = include_str!("adders.v");

/// Levels of a tree of adders into which constants are folded. Twelve levels sum 141 rows.
const FOLDING_ROUNDS: usize = 12;

/// Everything but the design that decides what a script does; part of each cache key.
pub fn fingerprint(effort: Effort) -> String {
    format!("{}{SKLANSKY}{ADDERS}{:?}", steps(effort, "top", true), effort.buffer_budget())
}

fn steps(effort: Effort, top: &str, adder_cells: bool) -> String {
    let mapper = match effort {
        // Given structural choices, the area mapper would turn carry trees back into ripples.
        Effort::Small => "amap,-m",
        Effort::Fast | Effort::Fastest => "dch;map",
        Effort::Default => {
            return format!(
                "synth -top {top} -run :fine
opt -fast -full; {MAP_SMALL_MEMORIES}; opt -full; techmap; opt -fast; {FAST_ABC}; opt -fast
{MAP_FLIP_FLOPS}
abc -liberty cells.lib
flatten"
            );
        }
    };
    let carries = if effort == Effort::Fastest { "-map sklansky.v" } else { "" };
    // A round folds the constants into one level of a tree of adders, which exposes the next.
    let rounds = "techmap -map adders.v t:$fa; ".repeat(FOLDING_ROUNDS);
    let adders = if adder_cells { "library.v" } else { "+/techmap.v" };
    format!(
        "proc; flatten; opt_expr; opt_clean; opt -nodffe -nosdff; fsm; opt -fast; wreduce; opt_clean
alumacc; opt -fast; memory -nomap; {MAP_SMALL_MEMORIES}; opt -fast -full; maccmap
techmap {carries} -map +/techmap.v t:* t:$fa %d
opt -fast
{rounds}opt_expr; opt_dff; opt_clean; techmap -map {adders} t:$fa
{MAP_FLIP_FLOPS}
abc -liberty cells.lib -script +strash;{mapper}"
    )
}

fn has_fast_abc() -> Result<bool> {
    let help = tool::ask(Command::new("yosys").args(["-p", "help abc"]))?;
    Ok(help.lines().any(|line| line.trim() == "-fast"))
}

/// Synthesizes in the empty `folder`, and returns the netlist as BLIF.
pub fn synthesize(
    folder: &Path,
    sources: &VerilogSources,
    library: &Library,
    effort: Effort,
) -> Result<String> {
    let write = |name: &str, text: &str| output::write(&folder.join(name), text);
    let is_black_box = |module: &str, text: &str| {
        let wrapper = MemoryShape::of_wrapper(module).is_some() && text.contains("rdata_o");
        let gates_clock = module == clock_gate::MODULE && text.contains("clk_o");
        wrapper || gates_clock || module.starts_with(STAND_IN)
    };
    let mut script =
        format!("read_liberty -lib cells.lib\n{}", sources.write_for_yosys(folder, is_black_box)?);
    for (name, _) in sources.compiled.iter().filter(|_| effort != Effort::Default) {
        let module = Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
        if let Some(verilog) = adapters::adder_array(&module, library) {
            write(&format!("rtl/{name}"), &verilog)?;
        }
    }
    let full_adder = adapters::full_adder(library);
    script += &format!("hierarchy -check -top {}\n", sources.top);
    script += &steps(effort, &sources.top, full_adder.is_some());
    script +=
        "\nopt_clean -purge\nwrite_blif -icells -gates -conn -param -noalias -impltf mapped.blif\n";
    if script.contains(FAST_ABC) && !has_fast_abc()? {
        script = script.replace(FAST_ABC, "abc");
    }
    if let Some(rule) = adapters::flip_flop(library) {
        write("flip_flop.v", &rule)?;
        let then_adapt =
            format!("{MAP_FLIP_FLOPS}\n{}", adapters::replace_stand_ins("flip_flop.v"));
        script = script.replace(MAP_FLIP_FLOPS, &then_adapt);
    }

    write("library.v", &full_adder.unwrap_or_default())?;
    let cells = library.for_mapping();
    write("cells.lib", &cells)?;
    // Yosys gives ABC the library's absolute path, unquoted.
    let plain = |c: char| c.is_ascii_alphanumeric() || "/._-".contains(c);
    let awkward = !folder.canonicalize()?.to_string_lossy().chars().all(plain);
    let copy =
        awkward.then(|| tempfile::Builder::new().suffix(".lib").tempfile_in("/tmp")).transpose()?;
    if let Some(copy) = &copy {
        std::fs::write(copy, &cells)?;
        script = script
            .replace("abc -liberty cells.lib", &format!("abc -liberty {}", copy.path().display()));
    }
    write("sklansky.v", SKLANSKY)?;
    write("adders.v", ADDERS)?;
    write("synth.ys", &script)?;
    tool::run(folder, "yosys", &["-q", "-s", "synth.ys"], "yosys.log")?;
    Ok(std::fs::read_to_string(folder.join("mapped.blif"))?)
}
