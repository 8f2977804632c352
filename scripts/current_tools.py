"""Put a sample of emitted RTL through the current Verilator, Yosys and slang.

`make test-long ONLY=current-tools` puts the first two on the path; slang comes from
its authors' pyslang. Every warning is a failure. Logs are kept beside each design,
under out/current-tools.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "out/current-tools"
PYTHON = OUT / "venv/bin/python"
MACRO_MODEL = ROOT / "sim/tests/openroad/fakeram.v"

# Each part of the accelerator, and each option that changes the structure, at least once.
SAMPLE = {
    "modmul": "--q-bits 62 --pipeline 3",
    "modadd": "--q-bits 17 --unroll 3 --ii 2",
    "butterfly": "--q-bits 33 --ii 4 --butterfly barrett",
    "ntt": "--n 256 --q-bits 20 --unroll 1 --banks 2",
    "intt": "--n 16 --q-bits 16 --unroll 8 --ii 2 --multiplier inferred",
    "swap": "--n 64 --q-bits 16 --unroll 4",
    "decompose": "--q-bits 60 --digits 4",
    "compose": "--q-bits 16 --digits 2 --pipeline 2",
    "lane": "--n 16 --q-bits 16 --unroll 2 --digits 2 --ii 4 --stream-words 2",
    "pe": "--n 64 --q-bits 16 --unroll 1 --digits 1 --lanes 3 --macs 2 --banks 4",
    "accelerator": "--n 16 --q-bits 16 --unroll 1 --digits 1 --lanes 1 --input-slots 3",
}
# These also run the golden check in that Verilator.
SIMULATED = ["modmul", "ntt", "accelerator"]

SLANG = """
import sys
from pyslang.driver import Driver
driver = Driver()
driver.addStandardArgs()
steps = [driver.processOptions, driver.parseAllSources, driver.runFullCompilation]
parsed = driver.parseCommandLine(" ".join(["slang", *sys.argv[1:]]))
sys.exit(0 if parsed and all(step() for step in steps) else 1)
"""
OBJECTION = re.compile(r"^%(Warning|Error)|(^|: )(Warning|ERROR|warning|error):")


def output(*command: str | Path) -> str:
    """Return what a command prints. It must succeed."""
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return done.stdout.strip()


def install() -> None:
    """Install the newest slang, and print the version of each tool."""
    if not PYTHON.exists():
        output(sys.executable, "-m", "venv", OUT / "venv")
    pip: list[str | Path] = [PYTHON, "-m", "pip", "--disable-pip-version-check"]
    output(*pip, "install", "--quiet", "--upgrade", "pyslang")
    slang = [line for line in output(*pip, "freeze").splitlines() if "pyslang" in line]
    others = [output("verilator", "--version"), output("yosys", "-V")]
    print(*others, *slang, sep="\n", flush=True)


def tiled_sources(folder: Path, sources: list[str]) -> list[str]:
    """Return `sources` with the memories of config.mk, and a model of each macro."""
    tiled = sorted(path.name for path in folder.glob("nangate45/*.v"))
    sizes = re.findall(
        r"^  fakeram45_(\d+)x(\d+)", read(folder / "config.mk"), re.MULTILINE
    )
    models = []
    for depth, width in sizes:
        text = read(MACRO_MODEL).replace("@DEPTH@", depth).replace("@WIDTH@", width)
        # The pins alone: the model's body is for four-state simulation.
        pins = text[: text.index(");\n  reg")].replace("output reg ", "output wire")
        models.append(f"fakeram45_{depth}x{width}.v")
        (folder / models[-1]).write_text(
            f"/* verilator lint_off UNUSED */ /* verilator lint_off UNDRIVEN */\n"
            f"(* blackbox *)\n{pins});\nendmodule\n"
        )
    kept = [source for source in sources if source not in tiled]
    return models + [f"nangate45/{name}" for name in tiled] + kept


def read(path: Path) -> str:
    """Return a file's text."""
    return path.read_text(encoding="utf-8")


def commands(top: str, sources: list[str]) -> dict[str, list[str | Path]]:
    """Return each tool's command line."""
    synthesis = [
        f"read_verilog {' '.join(sources)}",
        # The one latch that is meant to be there.
        *(["blackbox clock_gate"] if "clock_gate.v" in sources else []),
        f"synth -top {top} -noabc",
        "check -assert",
        "select -assert-none t:$_DLATCH* t:$_SR_*",
    ]
    lint = ["--lint-only", "-Wall", "--default-language", "1364-2005"]
    return {
        "verilator": ["verilator", *lint, "--top-module", top, *sources],
        "yosys": ["yosys", "-p", "; ".join(synthesis)],
        "slang": [PYTHON, "-c", SLANG, "-Wextra", "--top", top, *sources],
    }


def objections(log: Path, command: list[str | Path]) -> list[str]:
    """Run one check beside its log, and return what it objects to."""
    with log.open("w") as file:
        done = subprocess.run(
            command, cwd=log.parent, stdout=file, stderr=file, check=False
        )
    lines = [line for line in read(log).splitlines() if OBJECTION.search(line)]
    return lines + [f"exit status {done.returncode}"] * (done.returncode != 0)


def check_the_checks() -> None:
    """Exit unless every tool objects to a module that reads a bit which does not exist."""
    (OUT / "flawed.v").write_text(
        "module flawed(input wire [1:0] a, output wire y);\n"
        "  assign y = a[0] ^ a[1] ^ a[2];\nendmodule\n"
    )
    for name, command in commands("flawed", ["flawed.v"]).items():
        log = OUT / f"flawed-{name}.log"
        if not any("flawed.v:2" in line for line in objections(log, command)):
            sys.exit(f"{name} did not object to line 2 of flawed.v; see {log}")


def passes(folder: Path, name: str, command: list[str | Path]) -> bool:
    """Run one check in `folder`, and print its verdict and its first objections."""
    log = folder / f"{name}.log"
    found = objections(log, command)
    verdict = f"FAILS; see {log.relative_to(ROOT)}" if found else "passes"
    print(f"{folder.name:12} {name:16} {verdict}", *found[:3], sep="\n  ", flush=True)
    return not found


def check(dse: str, kernel: str) -> bool:
    """Emit one design and run every check on it."""
    folder = OUT / kernel
    flags = ["--kernel", kernel, *SAMPLE[kernel].split()]
    output(dse, "verilog", *flags, "--out", folder, "--force")
    top, sources = f"cheetah_{kernel}", read(folder / "files.f").split()
    checks = commands(top, sources)
    if kernel == "ntt":
        tiled = commands(top, tiled_sources(folder, sources))
        checks |= {f"tiled-{name}": command for name, command in tiled.items()}
    if kernel in SIMULATED:
        checks["golden"] = [dse, "verify", folder]
    verdicts = [passes(folder, name, command) for name, command in checks.items()]
    return all(verdicts)


def main() -> None:
    """Exit with 1 if any tool objects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dse", default="dse", help="the dse program")
    parser.add_argument("--kernel", action="append", choices=SAMPLE, help="only this")
    args = parser.parse_args()
    dse = shutil.which(args.dse)
    if dse is None:
        parser.error(f"there is no program {args.dse}; give its path with --dse")
    install()
    check_the_checks()
    verdicts = [check(os.path.abspath(dse), kernel) for kernel in args.kernel or SAMPLE]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
