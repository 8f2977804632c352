use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

/// Five small cells; the library is slow, so they aim for a slow clock.
pub const PROBES: &str = "characterize --only probe --clock-mhz 100";

#[test]
fn a_register_costs_sixty_of_the_librarys_flip_flops() {
    let desk = desk();
    let table = desk.json(&format!("{PROBES} --liberty {OSU}"));
    let register = &table["cells"][0];
    assert_eq!(register["name"], "probe_register");
    assert_eq!(number(&register["area_um2"]), 60.0 * 96.0);
    assert!((number(&register["leakage_uw"]) - 60.0 * 0.160725e-3).abs() < 1e-4);
    // Each cycle charges 0.0279 pF to 1.8 V, and spends 0.117 to 0.191 pJ inside at sharp edges.
    let inside = number(&register["idle_pj"]) / 60.0 - 0.0279235 * 1.8 * 1.8;
    assert!((0.117..0.191).contains(&inside), "{inside}");
    assert!(table["tools"]["yosys"].as_str().unwrap().starts_with("Yosys"));
    assert!(desk.path("out/costs.json").exists());
}

#[test]
fn folded_and_deep_multipliers_pass_their_check_on_another_library() {
    let desk = desk();
    let run = |form: &str| {
        let args = format!(
            "characterize --liberty {OSU} --clock-mhz 50 --q-bits 16 --only multiply {form}"
        );
        desk.json(&args)
    };
    run("--ii 1,4 --pipeline 1");
    let table = run("--add --ii 1 --pipeline 2 --multiplier inferred");
    let cells = table["cells"].as_array().unwrap();
    let names: Vec<_> = cells.iter().map(|cell| cell["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["multiply_q16", "multiply_q16_p2_inferred", "multiply_q16_ii4"]);
    assert!(cells.iter().all(|cell| number(&cell["busy_pj"]) > number(&cell["idle_pj"])));
    let glitch_share = |cell: &Value| number(&cell["glitch_pj"]) / number(&cell["busy_pj"]);
    assert!(cells.iter().map(glitch_share).all(|share| (0.05..0.9).contains(&share)), "{table}");
}

#[test]
fn a_library_may_be_gzipped_and_in_several_files() {
    let desk = desk();
    let text = fs::read_to_string(OSU).unwrap();
    let first = text.find("cell (").unwrap();
    let middle = text.find("cell (FAX1)").unwrap();
    desk.write("a.lib", format!("{}}}\n", &text[..middle]));
    let rest = format!("{}{}", text[..first].replace("osu018_stdcells", "rest"), &text[middle..]);
    let file = fs::File::create(desk.path("b.lib.gz")).unwrap();
    GzEncoder::new(file, Compression::fast())
        .write_all(rest.replace('\n', "\r\n").as_bytes())
        .unwrap();
    let cells = |files: &str| desk.json(&format!("{PROBES} {files}"))["cells"].clone();
    assert_eq!(cells("--liberty a.lib --liberty b.lib.gz"), cells(&format!("--liberty {OSU}")));
    desk.dse(&format!("{PROBES} --liberty a.lib")).says(2, "a.lib has no usable inverter");
}

#[test]
fn a_killed_run_loses_no_finished_task() {
    let desk = desk();
    let run = || desk.dse(&format!("{PROBES} --liberty {OSU} --jobs 1"));
    let mut child =
        run().stderr(Stdio::piped()).stdout(Stdio::null()).process_group(0).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("[2/5]")));
    let kill = format!("kill -KILL -{}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert!(!child.wait().unwrap().success());
    let table = run().json();
    assert!(number(&table["jobs_run"]) <= 3.0);
    assert_eq!(table["cells"].as_array().unwrap().len(), 5);
    assert_eq!(run().json()["jobs_run"], 0);
}

/// A search path whose `yosys` runs the shell commands in `first`, and then the real one.
pub fn path_with_yosys(desk: &Desk, first: &str) -> String {
    let path = std::env::var("PATH").unwrap();
    let real = format!("PATH={} exec yosys \"$@\"", cheetah_io::input::name::shell(&path));
    desk.script("bin/yosys", &format!("{first}\n{real}"));
    format!("{}:{path}", desk.path("bin").display())
}

/// A search path whose `yosys` fails on the multiplexer probe.
pub fn path_with_faulty_yosys(desk: &Desk) -> String {
    path_with_yosys(desk, "case $PWD in *probe_mux*) echo 'ERROR: out of luck'; exit 1;; esac")
}

#[test]
fn a_failed_task_is_reported_with_its_log_and_the_others_are_kept() {
    let desk = desk();
    let run = || desk.dse(&format!("{PROBES} --liberty {OSU}"));
    let output = run().env("PATH", path_with_faulty_yosys(&desk)).exits(1);
    let message = output.stderr;
    for expected in ["1 of 5 tasks failed", "probe_mux", "yosys.log", "out of luck"] {
        assert!(message.contains(expected), "{message}");
    }
    assert!(!desk.path("out/costs.json").exists());
    assert_eq!(run().json()["jobs_run"], 1);
}

#[test]
fn an_old_table_is_mended_by_the_command_that_it_is_given() {
    let desk = desk();
    let run = |args: &str| desk.dse(&args.replace("FILE", OSU));
    run(&format!("{PROBES} --liberty FILE --out mine.json")).exits(0);
    let fresh = desk.read("mine.json");
    let table: Value = serde_json::from_str(&fresh).unwrap();

    let mut changed = table.clone();
    changed["cells"][1]["rtl_hash"] = "0".into();
    changed["cells"][1]["area_um2"] = 1.into();
    let mut retired = table["cells"][0].clone();
    retired["cell"]["kind"] = "divide".into();
    changed["cells"].as_array_mut().unwrap().push(retired);
    let mut of_earlier_flow = table;
    of_earlier_flow["flow_hash"] = "0".into();
    of_earlier_flow["cells"][2]["area_um2"] = 1.into();

    for old in [changed, of_earlier_flow] {
        desk.write("mine.json", old.to_string());
        let refused = run("audit accuracy --liberty FILE --costs mine.json --only none").exits(2);
        let said = refused.stderr;
        let command = said.split('`').find_map(|quoted| quoted.strip_prefix("dse ")).unwrap();
        run(command).exits(0);
        assert_eq!(desk.read("mine.json"), fresh, "{command}");
    }
}

#[test]
fn verbose_tells_of_each_tool_and_of_the_cache() {
    let desk = desk();
    let said = || {
        let args = format!("characterize --only probe_gate --liberty {OSU} --verbose");
        desk.dse(&args).exits(0).stderr
    };
    let first = said();
    assert!(first.contains("Running yosys -q -s synth.ys in"), "{first}");
    assert!(first.contains("timing.tcl in"), "{first}");
    let second = said();
    assert!(second.contains("Found probe_gate in the cache"), "{second}");
    assert!(!second.contains("synth.ys"), "{second}");
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let desk = desk();
    for (args, expected) in [
        ("--liberty none.lib".to_string(), "cannot read none.lib"),
        (format!("--liberty {OSU} --liberty {OSU}"), "is defined twice"),
        (format!("--liberty {OSU} --q-bits 63"), "--q-bits is 63; give 16 to 62"),
        (
            format!("--liberty {OSU} --only nothing --q-bits 16"),
            "no cell's name contains `nothing`",
        ),
        (format!("--liberty {OSU} --clock-mhz 0"), "--clock-mhz is 0"),
        (format!("--liberty {OSU} --q-bits 16 --add"), "leave out --add"),
    ] {
        desk.dse(&format!("characterize {args}")).says(2, expected);
    }
    desk.dse(&format!("{PROBES} --liberty {OSU}"))
        .env("PATH", desk.path(""))
        .says(2, "apt install yosys");
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 0);
}
