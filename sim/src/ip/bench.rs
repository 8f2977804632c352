//! The testbench that a folder ships: `bench.v` filled in for a design, and its vector files.

use cheetah_hdl::folder::{BENCH_FOLDER, SIGNATURE};
use cheetah_hdl::{Design, Flag, LICENCE, Port};
use itertools::Itertools;

use super::template::fill;
use crate::check::Shipped;
use crate::script::{Phase, Stream};

const OUTLETS: [&str; 2] = ["m_axis", "m_share"];

/// Cycles that any design may rest for. The testbench's own stalls are far shorter.
const LEAST_PATIENCE: usize = 512;

const SOURCE: &str = r#"  integer @NAME@_end = 0;
  wire @NAME@_done;
  @TOP@_tb_source #(
    .FILE({VECTORS, "/@TOP@_@NAME@.hex"}), .BITS(@BITS@), .BEATS(@BEATS@)
  ) u_@NAME@ (
    .clk_i(clk_i), .rst_i(rst_i), .go_i(playing && (!stalls || noise[@NOISE@])),
    .end_i(@NAME@_end), .done_o(@NAME@_done),
    .tdata(@NAME@_tdata), .tlast(@NAME@_tlast), .tvalid(@NAME@_tvalid), .tready(@NAME@_tready)
  );"#;

const SINK: &str = r#"  integer @NAME@_end = 0;
  wire @NAME@_done;
  @TOP@_tb_sink #(
    .FILE({VECTORS, "/@TOP@_@NAME@.hex"}), .BITS(@BITS@), .BEATS(@BEATS@)
  ) u_@NAME@ (
    .clk_i(clk_i), .rst_i(rst_i), .stalls_i(stalls), .go_i(noise[@NOISE@]),
    .end_i(@NAME@_end), .done_o(@NAME@_done),
    .tdata(@NAME@_tdata), .tlast(@NAME@_tlast), .tvalid(@NAME@_tvalid), .tready(@NAME@_tready)
  );"#;

/// All that passes one stream of the design.
struct Vectors {
    /// What its ports start with.
    name: String,
    /// In a beat.
    words: usize,
    stream: Stream,
    /// How many beats have passed by the end of each phase.
    ends: Vec<usize>,
}

impl Vectors {
    fn new(name: &str, words: usize, cases: &[Shipped]) -> Self {
        let mut stream = Stream::default();
        let mut ends = Vec::new();
        for (phase, outputs) in cases {
            let inlet = phase.streams.iter().find(|(inlet, _)| name == format!("s_{inlet}"));
            let outlet = OUTLETS.iter().position(|&outlet| name == outlet);
            let part = outlet.map(|outlet| &outputs[outlet]).or(inlet.map(|(_, part)| part));
            stream.append(part.cloned().unwrap_or_default());
            ends.push(stream.lasts.len());
        }
        Self { name: name.into(), words, stream, ends }
    }

    /// For `$readmemh`, which fills a short line with zeros.
    fn hex(&self) -> String {
        let line = |(words, &last): (&[u64], &bool)| {
            let words = words.iter().rev().map(|word| format!("{word:016x}")).join("_");
            let line = format!("{}_{words}", u8::from(last));
            let digits = line.trim_start_matches(['0', '_']);
            format!("{}\n", if digits.is_empty() { "0" } else { digits })
        };
        let beats = self.stream.words.chunks(self.words).zip(&self.stream.lasts).map(line).join("");
        format!(
            "// {SIGNATURE}. Each line is a beat of {}: tlast, then tdata.\n// {LICENCE}\n{beats}{}",
            self.name,
            line((&vec![u64::MAX; self.words], &true)),
        )
    }
}

pub(super) struct Bench {
    top: String,
    ports: Vec<Port>,
    phases: Vec<Phase>,
    inlets: Vec<Vectors>,
    outlets: Vec<Vectors>,
    /// Cycles with no beat on any stream, after which the design counts as stuck.
    patience: usize,
}

/// Generous: a chip may run all stages of its last round with no beat, and no transform has as many
/// as 16 levels.
fn patience(design: &Design, n: usize) -> usize {
    let [unroll, stream_words, ii] =
        [Flag::Unroll, Flag::StreamWords, Flag::Ii].map(|flag| design.flag(flag));
    let intervals = 16 * (n / unroll + 64) + 8 * n / stream_words;
    LEAST_PATIENCE + if design.kernel().streams() { 0 } else { 4 * intervals * ii }
}

fn is_setting(port: &Port) -> bool {
    port.name.ends_with("_i") && !["clk_i", "rst_i"].contains(&port.name.as_str())
}

impl Bench {
    /// Each of `cases` is a phase and what it must give.
    pub fn new(design: &Design, top: &str, ports: &[Port], cases: Vec<Shipped>) -> Self {
        let traffic = |port: &Port| {
            Some(Vectors::new(port.name.strip_suffix("_tdata")?, port.width / 64, &cases))
        };
        let inlets = ports.iter().filter(|port| !port.output).filter_map(traffic).collect();
        let outlets = ports.iter().filter(|port| port.output).filter_map(traffic).collect();
        let phases = cases.into_iter().map(|(phase, _)| phase).collect_vec();
        let n = phases.iter().map(|phase| phase.settings.n).max().unwrap_or(0);
        let patience = patience(design, n);
        Self { top: top.into(), ports: ports.into(), phases, inlets, outlets, patience }
    }

    fn streams(&self) -> impl Iterator<Item = &Vectors> {
        self.inlets.iter().chain(&self.outlets)
    }

    /// Name and text of each vector file.
    pub fn vectors(&self) -> Vec<(String, String)> {
        let name = |traffic: &Vectors| format!("{BENCH_FOLDER}/{}_{}.hex", self.top, traffic.name);
        self.streams().map(|traffic| (name(traffic), traffic.hex())).collect()
    }

    /// One for each port that the template does not drive.
    fn signals(&self) -> String {
        let declare = |port: &Port| {
            let Port { name, width, .. } = port;
            let range = if *width > 1 { format!("[{}:0] ", width - 1) } else { String::new() };
            if is_setting(port) {
                format!("  reg {range}{name} = 0;")
            } else {
                format!("  wire {range}{name};")
            }
        };
        let is_driven = |port: &Port| ["clk_i", "rst_i"].contains(&&*port.name);
        self.ports.iter().filter(|port| !is_driven(port)).map(declare).join("\n")
    }

    /// A source or a sink for each stream.
    fn ends(&self) -> String {
        let end = |(index, each): (usize, &Vectors)| {
            if index < self.inlets.len() { SOURCE } else { SINK }
                .replace("@NAME@", &each.name)
                .replace("@BITS@", &(64 * each.words).to_string())
                .replace("@BEATS@", &each.stream.lasts.len().to_string())
                .replace("@NOISE@", &(8 + index).to_string())
        };
        self.streams().enumerate().map(end).join("\n\n")
    }

    /// The statements that play one phase.
    fn case(&self, index: usize, phase: &Phase) -> String {
        let setting = |Port { name, width, .. }: &Port| {
            let value = phase.settings.port(name).unwrap_or(phase.operand as u128);
            format!("{name} = {width}'d{};", value & (u128::MAX >> (128 - width)))
        };
        let mut lines = vec![format!("$display(\"Case: {}\");", phase.name)];
        lines.extend(self.ports.iter().filter(|port| is_setting(port)).map(setting));
        lines.extend(
            self.streams().map(|each| format!("{}_end = {};", each.name, each.ends[index])),
        );
        lines.push("play;".into());
        lines.iter().map(|line| format!("\n      {line}")).join("")
    }

    pub fn verilog(&self) -> String {
        let each = |template: &str, joint: &str| {
            self.streams().map(|each| template.replace('*', &each.name)).join(joint)
        };
        let words: usize = self.outlets.iter().map(|outlet| outlet.stream.words.len()).sum();
        let port_or = |name: &str, constant: &str| {
            if self.ports.iter().any(|port| port.name == name) { name } else { constant }
                .to_string()
        };
        let connect = |port: &Port| format!("    .{0}({0})", port.name);
        let cases = self.phases.iter().enumerate().map(|(index, phase)| self.case(index, phase));
        let blanks = [
            ("@PATIENCE@", self.patience.to_string()),
            ("@WORDS@", words.to_string()),
            ("@SIGNALS@", self.signals()),
            ("@CONNECTIONS@", self.ports.iter().map(connect).join(",\n")),
            ("@ENDS@", self.ends()),
            ("@HANDSHAKES@", each("*_tvalid, *_tready", ", ")),
            ("@MOVES@", each("(*_tvalid && *_tready)", " || ")),
            ("@DONE@", each("*_done", " && ")),
            ("@IDLE@", port_or("idle_o", "1'b1")),
            ("@ERROR@", port_or("error_o", "1'b0")),
            ("@CASES@", cases.format("\n").to_string()),
        ];
        let template = include_str!("bench.v").to_string();
        let text = blanks.iter().fold(template, |text, (blank, part)| text.replace(blank, part));
        fill(&text, &self.top)
    }
}
