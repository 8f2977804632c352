//! Yosys and OpenSTA on the flow's sources and the emitted SDC.

use std::fs;

use itertools::Itertools;

use super::{Emitted, run, small};

/// From Debian's qflow-tech-osu018.
const CELLS: &str = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib";

/// A Liberty view of a macro, with the platform's pins and arcs. The times are arbitrary.
fn liberty((depth, width): (usize, usize)) -> String {
    let arc = |kind: &str, tables: &[&str]| {
        let tables = tables.iter().map(|table| format!("{table} (scalar) {{ values (\"0.1\"); }}"));
        format!(
            "timing () {{ related_pin : \"clk\"; timing_type : {kind}; {} }}",
            tables.format(" ")
        )
    };
    let setup = arc("setup_rising", &["rise_constraint", "fall_constraint"]);
    let access =
        arc("rising_edge", &["cell_rise", "cell_fall", "rise_transition", "fall_transition"]);
    let bus = |name: &str, bits: usize| {
        format!(
            "type ({name}) {{ base_type : array; data_type : bit; bit_width : {bits}; \
             bit_from : {}; bit_to : 0; downto : true; }}",
            bits - 1
        )
    };
    let thresholds = ["rise", "fall"].map(|edge| {
        format!(
            "input_threshold_pct_{edge} : 50; output_threshold_pct_{edge} : 50;
             slew_lower_threshold_pct_{edge} : 20; slew_upper_threshold_pct_{edge} : 80;"
        )
    });
    format!(
        "library (ram{depth}x{width}) {{
           delay_model : table_lookup; time_unit : \"1ns\"; capacitive_load_unit (1, pf);
           {} {} {}
           cell (fakeram45_{depth}x{width}) {{
             pin (clk) {{ direction : input; clock : true; }}
             pin (ce_in) {{ direction : input; {setup} }}
             pin (we_in) {{ direction : input; {setup} }}
             bus (addr_in) {{ bus_type : address; direction : input; {setup} }}
             bus (wd_in) {{ bus_type : word; direction : input; {setup} }}
             bus (w_mask_in) {{ bus_type : word; direction : input; {setup} }}
             bus (rd_out) {{ bus_type : word; direction : output; {access} }}
           }}
         }}\n",
        thresholds.join("\n"),
        bus("address", depth.ilog2() as usize),
        bus("word", width),
    )
}

impl Emitted {
    /// Writes `netlist.v`, and returns the libraries. Sources are read as the flow reads them.
    fn synthesize(&self) -> Vec<String> {
        let view = |shape: (usize, usize)| {
            self.save(&format!("{}x{}.lib", shape.0, shape.1), &liberty(shape))
        };
        let views = self.macros().into_iter().map(|shape| view(shape).display().to_string());
        let libraries = [CELLS.into()].into_iter().chain(views).collect_vec();
        let script = format!(
            "{}; read_verilog -defer -sv {}; hierarchy -check -top {}; proc; opt_clean; techmap;
             opt -fast; dfflibmap -liberty {CELLS}; abc -liberty {CELLS} -script +strash;map;
             flatten; setundef -zero; splitnets -ports; opt_clean -purge; check -assert;
             select -assert-none t:$*; hilomap -singleton -hicell TIE Y -locell TIE Y;
             write_verilog -noattr -noexpr netlist.v",
            libraries.iter().map(|path| format!("read_liberty -lib {path}")).join("; "),
            self.variable("VERILOG_FILES").join(" "),
            self.folder.top,
        );
        self.save("synth.ys", &script);
        run(self.tool("yosys").args(["-q", "synth.ys"]));
        // OpenSTA calls a constant pin unconstrained, though no path ends there. Give each a path.
        let netlist = fs::read_to_string(self.scratch.path().join("netlist.v")).unwrap();
        let untie = |line: &str| match line.strip_prefix("  TIE ") {
            Some(rest) => format!("BUFX2 {rest} .A(s_axis_tlast),"),
            None => line.into(),
        };
        self.save("netlist.v", &netlist.lines().map(untie).join("\n"));
        libraries
    }

    /// OpenSTA's complaints under `sdc`, and the worst path to a macro. It goes on after an error,
    /// so every line counts.
    fn analyse(&self, libraries: &[String], sdc: &str) -> (String, String) {
        self.save("test.sdc", sdc);
        let script = format!(
            "{}read_verilog netlist.v\nlink_design {}\nread_sdc test.sdc\n\
             check_setup -verbose -no_input_delay -no_output_delay -no_clock -multiple_clock \
             -unconstrained_endpoints -loops\n\
             puts PATH\nreport_checks -to [get_pins */ce_in]\nexit\n",
            libraries.iter().map(|path| format!("read_liberty {path}\n")).join(""),
            self.folder.top,
        );
        self.save("sta.tcl", &script);
        let log = run(self.tool("sh").args(["-c", "sta -no_splash -no_init -exit sta.tcl 2>&1"]));
        let (complaints, path) = log.split_once("PATH\n").unwrap_or_else(|| panic!("{log}"));
        (complaints.into(), path.into())
    }
}

/// No path of `kernel` is unconstrained, and OpenSTA would say so if one were.
fn check(kernel: &str) {
    let emitted = Emitted::new(small(kernel, 16, 1));
    let libraries = emitted.synthesize();
    let sdc = fs::read_to_string(&emitted.variable("SDC_FILE")[0]).unwrap();
    let (complaints, path) = emitted.analyse(&libraries, &sdc);
    assert_eq!(complaints, "", "{kernel}");
    let timed = path.contains("(fakeram45_") && path.contains("2.50   clock clk");
    assert!(timed || emitted.macros().is_empty(), "{path}");

    for (cut, complaint) in [("rst_i*", "set_input_delay"), ("set_output_delay", "unconstrained")] {
        let rest = sdc.lines().filter(|line| !line.contains(cut)).join("\n");
        let (complaints, _) = emitted.analyse(&libraries, &rest);
        assert!(complaints.contains(complaint), "without {cut}: {complaints}");
    }
}

#[test]
fn the_sdc_leaves_no_path_unconstrained() {
    check("ntt");
}

#[test]
#[ignore = "make test-long ONLY=openroad"]
fn nor_does_that_of_a_multiplier_or_a_whole_chip() {
    check("modmul");
    check("accelerator");
}
