//! The outside programs that we run: the versions that we need, and how to get them.

/// An outside program.
pub struct Tool {
    /// Its name on the PATH.
    pub program: &'static str,
    /// Makes it print its version.
    pub version_flag: &'static str,
    /// Its package in Debian.
    pub package: &'static str,
    /// The oldest version that works. scripts/need.sh has the same.
    pub least: Option<&'static str>,
    /// How to get it where that package is absent or too old.
    pub otherwise: Option<&'static str>,
}

const FROM_MAKE: &str = "`make tools` in a checkout installs a current one; see docs/install.md";

/// Compiles RTL into a simulator.
pub const VERILATOR: Tool = Tool {
    least: Some("5.004"),
    otherwise: Some(FROM_MAKE),
    ..Tool::new("verilator", "--version", "verilator")
};
/// Synthesizes.
pub const YOSYS: Tool =
    Tool { least: Some("0.10"), otherwise: Some(FROM_MAKE), ..Tool::new("yosys", "-V", "yosys") };
/// Times a netlist.
pub const OPENSTA: Tool = Tool {
    otherwise: Some("where there is no such package, see docs/install.md"),
    ..Tool::new("sta", "-version", "opensta")
};
/// Places and routes for the ECP5.
pub const NEXTPNR: Tool = Tool {
    otherwise: Some("where there is no such package, `make fpga-tools` in a checkout installs it"),
    ..Tool::new("nextpnr-ecp5", "--version", "nextpnr-ecp5")
};
/// Compiles the C++ that Verilator writes.
pub const COMPILER: Tool = Tool::new("g++", "--version", "g++");
/// Simulates with four states.
pub const ICARUS: Tool = Tool::new("iverilog", "-V", "iverilog");
/// Submits jobs to a Slurm cluster.
pub const SBATCH: Tool = Tool::new("sbatch", "--version", "slurm-client");

impl Tool {
    const fn new(program: &'static str, version_flag: &'static str, package: &'static str) -> Self {
        Self { program, version_flag, package, least: None, otherwise: None }
    }

    /// How to install it.
    pub fn advice(&self) -> String {
        let otherwise = self.otherwise.map(|way| format!("; {way}")).unwrap_or_default();
        format!("Debian and Ubuntu: apt install {}{otherwise}", self.package)
    }

    /// A complaint, if the version that the tool has `printed` is too old. One that has no number,
    /// as a build from source may, passes.
    pub fn too_old(&self, printed: &str) -> Option<String> {
        let least = self.least?;
        let found = number(printed)?;
        (parts(found)? < parts(least)?).then(|| {
            let way = self.otherwise.unwrap_or("install a later one");
            format!("{} {found} is too old: {least} or later is needed; {way}", self.program)
        })
    }
}

/// The second word of `Yosys 0.33+12 (git sha1 ...)`, up to the `+`.
fn number(printed: &str) -> Option<&str> {
    printed.split_whitespace().nth(1)?.split(|c: char| !c.is_ascii_digit() && c != '.').next()
}

/// The major and the minor version.
fn parts(number: &str) -> Option<(u32, u32)> {
    let mut parts = number.split('.').map(|part| part.parse().ok());
    Some((parts.next()??, parts.next()??))
}
