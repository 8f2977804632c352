//! What `dse verilog` says of the flags that a kernel has no use for.

use cheetah_hdl::{Flag, Kernel};
use itertools::Itertools;

use crate::common::{Desk, Run, command};

#[test]
fn an_unused_flag_or_key_gets_a_warning_and_changes_nothing() {
    let desk = Desk::new();
    let small = "verilog --n 16 --q-bits 16 --multiplier inferred";
    for (kernel, unused) in [
        ("server", &[("ii", "4"), ("lanes", "7"), ("pipeline", "2"), ("link", "whole")][..]),
        ("pe", &[("pes", "8")]),
        ("ntt", &[("link", "packed")]),
    ] {
        let emit = |more: &str| {
            let said = desk.dse(&format!("{small} --kernel {kernel} {more}")).exits(0).stderr;
            (said, desk.read("out/rtl/manifest.json"))
        };
        let (said, plain) = emit("");
        assert_eq!(said, "");

        let flags = unused.iter().map(|(key, value)| format!("--{key} {value}")).join(" ");
        desk.write(
            "c.yaml",
            unused.iter().map(|(key, value)| format!("{key}: {value}")).join("\n"),
        );
        let [of_flags, of_keys] = [&flags, "--config c.yaml"].map(emit);
        assert!(of_flags.1 == plain && of_keys.1 == plain, "{kernel}");
        let warnings = of_flags.0.lines().zip_eq(of_keys.0.lines());
        for (((key, _), (of_flag, of_key)), line) in unused.iter().zip_eq(warnings).zip(1..) {
            let ignored = format!("{key} is ignored, as the {kernel} kernel has no use for it");
            assert!(of_flag.starts_with(&format!("warning: --{ignored}")), "{of_flag}");
            assert!(of_key.starts_with(&format!("warning: c.yaml:{line}: {ignored}")), "{of_key}");
        }
    }
}

#[test]
fn the_help_names_the_kernels_of_each_flag() {
    let help = command("dse verilog --help").exits(0).stdout;
    for &flag in Flag::ALL {
        let entry = format!("  --{} <", flag.name().replace('_', "-"));
        let (above, _) = help.split_once(&entry).expect(&entry);
        let heading = above.rsplit_once("\nDesign flags of ").unwrap().1.split(':').next().unwrap();
        for kernel in Kernel::ALL {
            let but =
                heading.strip_prefix("every kernel").map(|rest| rest.trim_start_matches(" but "));
            let is_listed = but.unwrap_or(heading).split(", ").contains(&&*kernel.to_string());
            let is_named = is_listed != but.is_some();
            assert_eq!(is_named, kernel.takes(flag), "{kernel}: {entry} is under `{heading}`");
        }
    }
}
