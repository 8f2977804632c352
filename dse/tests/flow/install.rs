//! The set-up and the checks of versions, on machines that are made of small scripts.

use std::fs;
use std::os::unix::fs::symlink;

use super::*;

impl Desk {
    /// A folder that is the whole search path, with a copy of our scripts.
    ///
    /// Its apt offers these packages, each as `name=version`, and lists what it is asked to install.
    fn offering(packages: &str) -> Self {
        let machine = desk();
        for script in ["scripts/need.sh", "scripts/get-tool.sh"] {
            machine.copy(format!("../{script}"), script);
        }
        let search_path = std::env::var_os("PATH").unwrap();
        for program in ["sh", "env", "sed", "sort", "head", "dirname", "mkdir", "chmod", "mv", "ln"]
        {
            let mut places = std::env::split_paths(&search_path).map(|place| place.join(program));
            symlink(places.find(|path| path.exists()).unwrap(), machine.path(program)).unwrap();
        }
        machine.script("cargo", "");
        machine.script("id", "echo 0");
        machine.script("apt-get", "[ $1 = update ] || echo \"$@\" >>installed");
        let policy = "case $each in \"$2\"=*) echo \"  Candidate: ${each#*=}\";; esac";
        machine.script("apt-cache", &format!("for each in {packages}; do {policy}; done"));
        machine
    }

    fn need(&self, packages: &str) -> Command {
        let mut command = self.command(&format!("./sh scripts/need.sh {packages}"));
        command.env("PATH", self.path("")).env_remove("TOOLS_FROM");
        command
    }

    fn own_dse(&self, args: &str) -> Command {
        let mut command = self.dse(args);
        command.env("PATH", self.path(""));
        command
    }

    fn installed(&self) -> String {
        fs::read_to_string(self.path("installed")).unwrap_or_default()
    }
}

#[test]
fn a_package_that_apt_lacks_gets_advice_and_does_not_stop_the_others() {
    let ubuntu_24_04 = Desk::offering("verilator=5.020-1 yosys=0.33-5build2 iverilog=12.0-2");
    let all = "verilator iverilog yosys opensta";
    ubuntu_24_04.need(all).says(2, "parallaxsw/OpenSTA");
    assert!(ubuntu_24_04.installed().ends_with(" verilator iverilog yosys\n"));
}

#[test]
fn a_package_that_is_too_old_gives_way_to_a_current_build() {
    let ubuntu_22_04 = Desk::offering("verilator=4.038-1 yosys=0.9-2");
    ubuntu_22_04.script("verilator", "echo Verilator 4.038 2020-07-11 rev v4.036-114");
    ubuntu_22_04.need("verilator").says(2, "Put micromamba, mamba or conda on the PATH");

    // As conda-forge's does, this Verilator runs a program that only its own folder has.
    let create = r#"while [ "$1" != --prefix ]; do shift; done
mkdir -p "$2/bin" && cd "$2/bin"
echo 'its-make && echo Verilator 5.052' >verilator_bin
for tool in its-make x-conda-linux-gnu-c++ x-conda-linux-gnu-ar; do echo true >$tool; done
chmod +x *"#;
    ubuntu_22_04.script("micromamba", create);
    ubuntu_22_04.need("verilator").says(0, "Installing verilator from conda-forge");
    assert_eq!(ubuntu_22_04.need("verilator").exits(0).stderr, "");
    assert_eq!(ubuntu_22_04.installed(), "");
    assert!(ubuntu_22_04.path("out/tools/bin/x-conda-linux-gnu-c++").exists());
}

#[test]
fn the_set_up_and_dse_agree_on_which_versions_are_too_old() {
    for (program, printed, too_old) in [
        ("verilator", "Verilator 4.038 2020-07-11 rev v4.036-114-g0cd4a57ad", true),
        ("verilator", "Verilator 5.002 2022-10-29", true),
        ("verilator", "Verilator 5.004 2022-12-14", false),
        ("verilator", " rev vUNKNOWN-built20260516-4e853d8", false),
        ("yosys", "Yosys 0.9 (git sha1 1979e0b)", true),
        ("yosys", "Yosys 0.9+4081 (git sha1 862e84eb)", true),
        ("yosys", "Yosys 0.10 (git sha1 dca8fb54)", false),
        ("yosys", "Yosys 0.69+ (git sha1 9f09efcdb)", false),
    ] {
        let machine = Desk::offering(&format!("{program}=99.0"));
        machine.script(program, &format!("echo '{printed}'"));
        machine.need(program).output().unwrap();
        assert_eq!(machine.installed().contains(program), too_old, "{printed}");
        let doctor = machine.own_dse("doctor").json();
        let tool = doctor["tools"].as_array().unwrap().iter().find(|tool| tool["name"] == program);
        assert_eq!(tool.unwrap()["too_old"], too_old, "{printed}");
    }
}

#[test]
fn a_command_refuses_a_tool_that_is_too_old() {
    let machine = Desk::offering("none");
    machine.script("verilator", "echo Verilator 4.038 2020-07-11");
    machine.script("yosys", "echo Yosys 0.9");
    machine.own_dse("verilog --kernel modadd --out rtl").exits(0);
    machine.own_dse("verify rtl").says(2, "verilator 4.038 is too old: 5.004 or later");
    machine
        .own_dse(&format!("characterize --liberty {OSU}"))
        .says(2, "yosys 0.9 is too old: 0.10 or later");
}
