//! One testbench for both simulators: its text for a design, and the files that it reads and writes.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use cheetah_hdl::blocks::Trace;
use cheetah_hdl::server::Geometry;
use cheetah_hdl::{Design, Flag, MemoryRate, Port};
use itertools::Itertools;
use num_bigint::BigUint;

use crate::error::{Result, at};
use crate::script::{Phase, Response, SETTLE, Stream};

/// Cycles that any design may rest for. The testbench's own stalls are far shorter.
const LEAST_PATIENCE: u64 = 4096;

/// The testbench counts the rate of off-chip memory in so many parts of a byte.
const BYTE_PARTS: u64 = 1 << 24;

/// A rate that no beat waits for.
const UNLIMITED_PARTS: u64 = 1 << 60;

/// Verilator limits the width of what it prints, so a wider port is traced a word at a time.
const WIDEST_PRINT_BITS: usize = 4096;

/// FILLER is what stands on a stream while it is not valid: unknown, or in Verilator all wrong.
/// A slow sender also lets `tlast` flicker then.
const HELPERS: &str = "  reg [127:0] held_setting;
`ifdef VERILATOR
`define FILLER(beat) ~beat
`else
`define FILLER(beat) beat + 1'bx
`endif";

/// For a design that lacks that stream.
const NO_OUTLET: &str = "
  wire NAME_tvalid = 1'b0, NAME_tlast = 1'b0;
  wire [64*OUT_WORDS-1:0] NAME_tdata = 0;";

const READ_SETTING: &str =
    "        next_field; held_setting[127:64] = field; next_field; held_setting[63:0] = field;";

// These four drive one stream into the design; see `Testbench::each_inlet`.

const INLET_STATE: &str = "  integer NAME_file;
  reg [63:0] NAME_left, NAME_read;
  reg [64*WORDS+7:0] NAME_beat;";

const INLET_OPEN: &str = r#"        next_field; NAME_left = field;
        NAME_read = 0;
        $sformat(name, "%0d_NAME.bin", phase);
        NAME_file = $fopen(name, "rb");"#;

const INLET_SEND: &str = "      if (s_NAME_tvalid && s_NAME_tready) begin
        moved = 1'b1;
        if (first_in == 0) first_in = age;
        last_in = age;
      end
      sending = sending || s_NAME_tvalid || NAME_left != 0;
      if (NAME_read > WORDS * WORD_PARTS) NAME_read = WORDS * WORD_PARTS;
      if (age >= settle) NAME_read = NAME_read + spare;
      if (!s_NAME_tvalid || s_NAME_tready) begin
        if (NAME_left != 0 && NAME_read >= WORDS * WORD_PARTS && noise[NOISE +: 8] >= stall_in[7:0]) begin
          if (NAME_file != 0) got = got + $fread(NAME_beat, NAME_file);
          {s_NAME_tvalid, s_NAME_tlast, s_NAME_tdata} <= {1'b1, NAME_beat[64*WORDS:0]};
          NAME_left = NAME_left - 1;
          NAME_read = NAME_read - WORDS * WORD_PARTS;
        end else if (s_NAME_tvalid)
          {s_NAME_tvalid, s_NAME_tlast, s_NAME_tdata} <= {1'b0, `FILLER(NAME_beat[64*WORDS:0])};
        else if (stall_in != 0) s_NAME_tlast <= noise[NOISE];
      end";

const INLET_CLOSE: &str = "        $fclose(NAME_file);
        s_NAME_tvalid <= 1'b0;";

pub(crate) struct Testbench {
    /// The ports of the design, without the clock.
    ports: Vec<Port>,
    /// Cycles with no beat on any stream, after which the design counts as stuck.
    patience: u64,
}

/// Each beat is a byte for `tlast`, then its words. `$fread` takes the highest byte first.
fn write_beats(path: &Path, stream: &Stream, width: usize) -> std::io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    for (beat, &last) in stream.words.chunks(width).zip(&stream.lasts) {
        file.write_all(&[u8::from(last)])?;
        for word in beat.iter().rev() {
            file.write_all(&word.to_be_bytes())?;
        }
    }
    file.flush()
}

impl Testbench {
    pub fn new(ports: &[Port], design: &Design) -> Self {
        let flags = [Flag::N, Flag::InputSlots, Flag::StreamWords, Flag::Unroll, Flag::Ii];
        let [n, input_slots, stream_words, unroll, ii] = flags.map(|flag| design.flag(flag));
        // In intervals, and generous: no transform has as many as 16 levels.
        let terms = match design {
            Design::Server(chip) => Geometry::of(chip).weight_lines,
            _ => input_slots + 2,
        };
        let deepest_sum = n * terms / stream_words;
        let transform = 16 * (n / unroll + 64);
        let longest_step = if design.kernel().streams() { 0 } else { deepest_sum + transform };
        let patience = (2 * longest_step * ii) as u64 + LEAST_PATIENCE;
        Self {
            ports: ports.iter().filter(|port| port.name != "clk_i").cloned().collect(),
            patience,
        }
    }

    /// The name and the words in a beat of each stream into the design.
    fn inlets(&self) -> impl Iterator<Item = (&str, usize)> {
        self.ports.iter().filter_map(|port| {
            Some((port.name.strip_prefix("s_")?.strip_suffix("_tdata")?, port.width / 64))
        })
    }

    fn settings(&self) -> impl Iterator<Item = &Port> {
        self.ports.iter().filter(|port| port.name.ends_with("_i") && port.name != "rst_i")
    }

    fn port(&self, name: &str) -> Option<&Port> {
        self.ports.iter().find(|port| port.name == name)
    }

    /// `template` once for each stream into the design, with its NAME, WORDS and NOISE filled in.
    fn each_inlet(&self, template: &str) -> String {
        let fill = |(index, (name, words)): (usize, (&str, usize))| {
            // Each stream stalls by its own byte of the random word. The output's is bits 15:8.
            let noise = 16 + 8 * index;
            template
                .replace("NAME", name)
                .replace("WORDS", &words.to_string())
                .replace("NOISE", &noise.to_string())
        };
        self.inlets().enumerate().map(fill).join("\n")
    }

    /// A signal for each port, the design itself, and the state of each stream into it.
    fn instance(&self, top: &str) -> String {
        let declare = |Port { name, width, output, .. }: &Port| {
            let top_bit = width - 1;
            if *output {
                format!("  wire [{top_bit}:0] {name};")
            } else {
                format!("  reg [{top_bit}:0] {name} = 0;")
            }
        };
        let in_template =
            |port: &Port| ["rst_i", "m_axis_tready", "m_share_tready"].contains(&&*port.name);
        let signals = self.ports.iter().filter(|port| !in_template(port)).map(declare).join("\n");
        let connections = self.ports.iter().map(|port| format!(".{0}({0})", port.name)).join(", ");
        let inlets = self.each_inlet(INLET_STATE);
        let lacks = |name: &&str| self.port(&format!("{name}_tdata")).is_none();
        let lacking = ["m_axis", "m_share"]
            .into_iter()
            .filter(lacks)
            .map(|name| NO_OUTLET.replace("NAME", name))
            .join("");
        format!("{signals}{lacking}\n  {top} u_design (.clk_i(clk_i), {connections});\n{inlets}")
    }

    /// Reads the settings of a phase, two words each, and opens the files of its streams.
    fn open_phase(&self) -> String {
        let read = |Port { name, width, .. }: &Port| {
            format!("{READ_SETTING}\n        {name} <= held_setting[{}:0];\n", width - 1)
        };
        self.settings().map(read).join("") + &self.each_inlet(INLET_OPEN)
    }

    /// Writes every port on one line of the trace.
    fn trace(&self) -> String {
        let write = |Port { name, width, .. }: &Port| {
            if *width <= WIDEST_PRINT_BITS {
                return format!("      $fwrite(trace, \"%h \", {name});");
            }
            let each_word = format!("for (word = {}; word > 0; word = word - 1)", width / 64);
            let write_word = format!("$fwrite(trace, \"%h\", {name}[64*word-1 -: 64]);");
            format!("      {each_word} {write_word}\n      $fwrite(trace, \" \");")
        };
        self.ports.iter().map(write).join("\n")
    }

    /// `testbench.v`, filled in for the module `top`.
    pub fn text(&self, top: &str) -> String {
        let outlet = self.port("m_axis_tdata").or(self.port("m_share_tdata"));
        let out_words = outlet.map_or(0, |port| port.width / 64);
        let readies = self.inlets().map(|(name, _)| format!("s_{name}_tready")).join(", ");
        let has_idle = self.port("idle_o").is_some();
        let has_error = self.port("error_o").is_some();
        include_str!("testbench.v")
            .replace("@parameters", &format!("  localparam OUT_WORDS = {out_words};\n  localparam [63:0] WORD_PARTS = 64'd{};\n{HELPERS}", 8 * BYTE_PARTS))
            .replace("@ports", &self.instance(top))
            .replace("@trace", &self.trace())
            .replace("@open", &self.open_phase())
            .replace("@send", &self.each_inlet(INLET_SEND))
            .replace("@close", &self.each_inlet(INLET_CLOSE))
            .replace("HANDSHAKES", &format!("{readies}, IDLE, ERROR"))
            .replace("HAS_STATUS", if has_idle { "1'b1" } else { "1'b0" })
            .replace("IDLE", if has_idle { "idle_o" } else { "1'b1" })
            .replace("ERROR", if has_error { "error_o" } else { "1'b0" })
    }

    /// Cycles for which `phase` holds its first beat back. If its settings have held through a
    /// reset, that beat comes in the very next cycle.
    fn settle(&self, before: &Phase, phase: &Phase) -> u64 {
        let is_steady = (before.settings, before.operand) == (phase.settings, phase.operand);
        if is_steady && before.reset_after >= SETTLE { 0 } else { SETTLE }
    }

    /// Writes the files that play `phases`. The fields are in the order in which the testbench reads them.
    pub fn write(&self, folder: &Path, seed: u64, phases: &[&Phase]) -> Result<()> {
        // The odd constant spreads the seed over the word. A xorshift must not start at zero.
        let mut fields = vec![seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1 << 63];
        let silence = Stream::default();
        for (index, phase) in phases.iter().enumerate() {
            let parts =
                |rate: MemoryRate| ((rate.0 * BYTE_PARTS as f64) as u64).clamp(1, UNLIMITED_PARTS);
            let rate = phase.memory.map_or(UNLIMITED_PARTS, parts);
            let longest_read =
                self.inlets().map(|(_, words)| 8 * words as u64 * BYTE_PARTS / rate).sum::<u64>();
            fields.extend([
                phase.stalls.input.into(),
                phase.stalls.output.into(),
                phase.blocked_for,
                phase.reset_after,
                phase.output_beats as u64,
                self.patience + longest_read,
                phases[..index].last().map_or(SETTLE, |before| self.settle(before, phase)),
                rate,
            ]);
            for port in self.settings() {
                let value = phase.settings.port(&port.name).unwrap_or(phase.operand as u128);
                fields.extend([(value >> 64) as u64, value as u64]);
            }
            for (name, width) in self.inlets() {
                let given = phase.streams.iter().find(|(inlet, _)| *inlet == name);
                let stream = given.map_or(&silence, |(_, stream)| stream);
                fields.push(stream.lasts.len() as u64);
                let path = folder.join(format!("{index}_{name}.bin"));
                write_beats(&path, stream, width).map_err(at(&path))?;
            }
        }
        let path = folder.join("phases.bin");
        fs::write(&path, fields.into_iter().flat_map(u64::to_be_bytes).collect_vec())
            .map_err(at(&path))
    }

    /// The phases that ended, and what stopped the next one if any did not.
    pub fn read(&self, folder: &Path) -> Result<(Vec<Response>, Option<String>)> {
        let path = folder.join("output.txt");
        let mut responses = Vec::new();
        let mut response = Response::default();
        for line in BufReader::new(File::open(&path).map_err(at(&path))?).lines() {
            let line = line.map_err(at(&path))?;
            let (head, rest) = line.split_once(' ').unwrap_or((&line, ""));
            let count = response.words();
            let problem = match head {
                "done" => return Ok((responses, None)),
                "end" => {
                    let (cycles, tail, wait, flags) =
                        rest.split(' ').next_tuple().unwrap_or_default();
                    response.tail = tail.parse().unwrap_or(0);
                    response.wait = wait.parse().unwrap_or(0);
                    response.cycles = cycles.parse().unwrap_or(0);
                    response.error = !flags.starts_with('0');
                    response.idle = flags.ends_with('1');
                    responses.push(std::mem::take(&mut response));
                    continue;
                }
                "stuck" => format!(
                    "time-out: no word has moved for {} cycles, after {count} words came out",
                    self.patience
                ),
                "extra" => {
                    format!("more than the {count} words that were due came out, in cycle {rest}")
                }
                "withdrawn" => {
                    format!("the output changed while it waited for tready, in cycle {rest}")
                }
                "idle" => format!("idle_o was high with work under way, by cycle {rest}"),
                "reset" => "an output was valid in a reset".into(),
                "shown" => format!("m_axis is not quiet while the share leaves, in cycle {rest}"),
                "collision" => format!("the memory {rest} is read and written at one address"),
                "assertion" => format!("an assertion fails in {rest}"),
                "restless" => format!("the memory {rest} is accessed while the design is at rest"),
                "unclocked" => format!(
                    "an output of {rest} changes between rising edges; in a design this large, it must come from a register"
                ),
                "unknown" => format!("a valid, ready or status output is X, in cycle {rest}"),
                _ => {
                    let words =
                        rest.split(' ').map_while(|word| u64::from_str_radix(word, 16).ok());
                    let stream = if head.starts_with('1') {
                        &mut response.share
                    } else {
                        &mut response.output
                    };
                    stream.words.extend(words);
                    stream.lasts.push(head.ends_with('1'));
                    if !line.contains(['x', 'X', 'z', 'Z']) {
                        continue;
                    }
                    format!("an X reached a valid output, at word {}", response.words())
                }
            };
            return Ok((responses, Some(problem)));
        }
        Ok((responses, Some("the simulator stopped early".into())))
    }

    /// The ports in every cycle of a run with `+ports`.
    pub fn read_trace(&self, folder: &Path) -> Result<Trace> {
        let path = folder.join("ports.txt");
        let text = fs::read_to_string(&path).map_err(at(&path))?;
        let column = |name: &str| self.ports.iter().position(|port| port.name == name).unwrap_or(0);
        let reset = column("rst_i");
        let valid = |port: &Port| {
            let stream = port.name.strip_suffix("data").or(port.name.strip_suffix("last"));
            stream.map(|stream| column(&format!("{stream}valid")))
        };
        let valids = self.ports.iter().map(valid).collect_vec();
        let cycle = |line: &str| {
            let values = line.split_whitespace().collect_vec();
            // An output means nothing in a reset, and data nothing while it is not valid.
            let value = |(port, valid, text): (&Port, &Option<usize>, &&str)| {
                let is_valid = valid.is_none_or(|valid| values[valid] == "1");
                (!port.output || (values[reset] == "0" && is_valid))
                    .then(|| BigUint::parse_bytes(text.as_bytes(), 16).unwrap_or_default())
            };
            itertools::izip!(&self.ports, &valids, &values).map(value).collect()
        };
        Ok(Trace { ports: self.ports.clone(), cycles: text.lines().map(cycle).collect() })
    }
}
