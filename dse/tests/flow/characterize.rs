use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use flate2::{Compression, write::GzEncoder};

use super::*;

/// Five small cells; the library is slow, so they aim for a slow clock.
pub const PROBES: &str = "characterize --only probe --clock-mhz 100";

#[test]
fn a_register_costs_sixty_of_the_librarys_flip_flops() {
    let folder = folder();
    let table = json(&mut dse(folder.path(), &format!("{PROBES} --liberty {OSU}")));
    let register = &table["cells"][0];
    assert_eq!(register["name"], "probe_register");
    assert_eq!(number(&register["area_um2"]), 60.0 * 96.0);
    assert!((number(&register["leakage_uw"]) - 60.0 * 0.160725e-3).abs() < 1e-4);
    // Each cycle charges 0.0279 pF to 1.8 V, and spends 0.117 to 0.191 pJ inside at sharp edges.
    let inside = number(&register["idle_pj"]) / 60.0 - 0.0279235 * 1.8 * 1.8;
    assert!((0.117..0.191).contains(&inside), "{inside}");
    assert!(table["tools"]["yosys"].as_str().unwrap().starts_with("Yosys"));
    assert!(folder.path().join("out/costs.json").exists());
}

#[test]
fn folded_and_deep_multipliers_pass_their_check_on_another_library() {
    let folder = folder();
    let run = |form: &str| {
        let args = format!(
            "characterize --liberty {OSU} --clock-mhz 50 --q-bits 16 --only multiply {form}"
        );
        json(&mut dse(folder.path(), &args))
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
    let folder = folder();
    let text = fs::read_to_string(OSU).unwrap();
    let first = text.find("cell (").unwrap();
    let middle = text.find("cell (FAX1)").unwrap();
    fs::write(folder.path().join("a.lib"), format!("{}}}\n", &text[..middle])).unwrap();
    let rest = format!("{}{}", text[..first].replace("osu018_stdcells", "rest"), &text[middle..]);
    let file = fs::File::create(folder.path().join("b.lib.gz")).unwrap();
    GzEncoder::new(file, Compression::fast())
        .write_all(rest.replace('\n', "\r\n").as_bytes())
        .unwrap();
    let cells =
        |files: &str| json(&mut dse(folder.path(), &format!("{PROBES} {files}")))["cells"].clone();
    assert_eq!(cells("--liberty a.lib --liberty b.lib.gz"), cells(&format!("--liberty {OSU}")));
    let half = &mut dse(folder.path(), &format!("{PROBES} --liberty a.lib"));
    assert_fails(half, 2, "a.lib has no usable inverter");
}

#[test]
fn a_killed_run_loses_no_finished_task() {
    let folder = folder();
    let run = || dse(folder.path(), &format!("{PROBES} --liberty {OSU} --jobs 1"));
    let mut child =
        run().stderr(Stdio::piped()).stdout(Stdio::null()).process_group(0).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("[2/5]")));
    let kill = format!("kill -KILL -{}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert!(!child.wait().unwrap().success());
    let table = json(&mut run());
    assert!(number(&table["jobs_run"]) <= 3.0);
    assert_eq!(table["cells"].as_array().unwrap().len(), 5);
    assert_eq!(json(&mut run())["jobs_run"], 0);
}

/// A search path whose `yosys` runs the shell commands in `first`, and then the real one.
pub fn path_with_yosys(folder: &Path, first: &str) -> String {
    let bin = folder.join("bin");
    fs::create_dir_all(&bin).unwrap();
    let path = std::env::var("PATH").unwrap();
    let real = format!("PATH={} exec yosys \"$@\"", cheetah_io::input::name::shell(&path));
    write_script(&bin.join("yosys"), &format!("{first}\n{real}"));
    format!("{}:{path}", bin.display())
}

/// A search path whose `yosys` fails on the multiplexer probe.
pub fn path_with_faulty_yosys(folder: &Path) -> String {
    path_with_yosys(folder, "case $PWD in *probe_mux*) echo 'ERROR: out of luck'; exit 1;; esac")
}

#[test]
fn a_failed_task_is_reported_with_its_log_and_the_others_are_kept() {
    let folder = folder();
    let run = || dse(folder.path(), &format!("{PROBES} --liberty {OSU}"));
    let output = finish(run().env("PATH", path_with_faulty_yosys(folder.path())), 1);
    let message = String::from_utf8_lossy(&output.stderr);
    for expected in ["1 of 5 tasks failed", "probe_mux", "yosys.log", "out of luck"] {
        assert!(message.contains(expected), "{message}");
    }
    assert!(!folder.path().join("out/costs.json").exists());
    assert_eq!(json(&mut run())["jobs_run"], 1);
}

#[test]
fn an_old_table_is_mended_by_the_command_that_it_is_given() {
    let folder = folder();
    let path = folder.path().join("mine.json");
    let run = |args: &str| dse(folder.path(), &args.replace("FILE", OSU));
    finish(&mut run(&format!("{PROBES} --liberty FILE --out mine.json")), 0);
    let fresh = fs::read_to_string(&path).unwrap();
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
        fs::write(&path, old.to_string()).unwrap();
        let refused =
            finish(&mut run("audit accuracy --liberty FILE --costs mine.json --only none"), 2);
        let said = String::from_utf8_lossy(&refused.stderr);
        let command = said.split('`').find_map(|quoted| quoted.strip_prefix("dse ")).unwrap();
        finish(&mut run(command), 0);
        assert_eq!(fs::read_to_string(&path).unwrap(), fresh, "{command}");
    }
}

#[test]
fn verbose_tells_of_each_tool_and_of_the_cache() {
    let folder = folder();
    let said = || {
        let args = format!("characterize --only probe_gate --liberty {OSU} --verbose");
        String::from_utf8(finish(&mut dse(folder.path(), &args), 0).stderr).unwrap()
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
    let folder = folder();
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
        assert_fails(&mut dse(folder.path(), &format!("characterize {args}")), 2, expected);
    }
    let without_tools = &mut dse(folder.path(), &format!("{PROBES} --liberty {OSU}"));
    assert_fails(without_tools.env("PATH", folder.path()), 2, "apt install yosys");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
