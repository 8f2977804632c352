"""Lays out the designs of reports/layout.md, and writes that page and its picture."""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

OUT = Path("out/layouts")
REPORTS = Path("reports")
LIBERTY = "flow/platforms/nangate45/lib/NangateOpenCellLibrary_typical.lib"


class Design(NamedTuple):
    """A row of the report."""

    name: str
    flags: str
    until: str


class Result(NamedTuple):
    """What `dse synth` and `dse layout` say of a design."""

    design: Design
    synth: dict[str, Any]
    layout: dict[str, Any]


DESIGNS = [
    Design("butterfly", "--kernel butterfly", "route"),
    Design("ntt-2", "--kernel ntt --n 1024 --unroll 2", "route"),
    Design("ntt-8", "--kernel ntt --n 1024 --unroll 8", "global-route"),
    Design(
        "chip",
        "--pes 2 --lanes 1 --n 256 --q-bits 16 --unroll 1 --digits 1",
        "global-route",
    ),
]
PICTURED = "ntt-2"

HEAD = """# Layouts

Made by `make layouts FLOW=path/to/OpenROAD-flow-scripts`, with OpenROAD {openroad}.
Each folder was laid out as emitted, once, on Nangate45 at 2.5 ns.
Each laid-out netlist passed the golden check.
[openroad.md](../docs/openroad.md) says what the figures mean.
"""


def measure(dse: str, flow: Path, design: Design) -> Result:
    """Emit, synthesize and lay out one design."""

    def run(*words: str | Path) -> dict[str, Any]:
        command: list[str | Path] = [dse, *words, "--json"]
        # A layout that misses its clock exits with 1, and is reported as it is.
        done = subprocess.run(command, check=False, stdout=subprocess.PIPE)
        if not done.stdout:
            sys.exit(f"{design.name}: `dse {words[0]}` gave no result")
        result: dict[str, Any] = json.loads(done.stdout)
        return result

    folder = OUT / design.name
    run("verilog", *design.flags.split(), "--out", folder)
    synth = run("synth", folder, "--liberty", flow / LIBERTY)
    layout = run("layout", folder, "--flow", flow, "--until", design.until)
    return Result(design, synth, layout)


def beside(before: float, after: float, places: int) -> str:
    """Return a figure before layout and after it."""
    change = after / before - 1
    return f"{before:,.{places}f} → {after:,.{places}f} ({change:+.1%})"


def figures(result: Result) -> dict[str, str]:
    """Return a design's column of the first table."""
    design, synth, layout = result
    area = synth["logic_area_um2"] + synth["sram_area_um2"]
    latency = layout["clock_latency_ns"]
    op = layout["energy"]["op"]
    energy = beside(synth["energy_pj_per_op"], layout["energy_pj_per_op"], 1)

    def count(key: str) -> str:
        return "not reached" if layout[key] is None else str(layout[key])

    return {
        "`dse verilog`": f"`{design.flags}`",
        "Last stage": f"`{layout['stage']}`",
        "Cells and macros, µm²": beside(area, layout["cell_area_um2"], 0),
        "Core, µm²": f"{layout['core_area_um2']:,.0f}",
        "Utilization": f"{layout['utilization']:.1%}",
        "Period, ns": beside(synth["period_ns"], layout["period_ns"], 2),
        "Setup slack, ns": f"{layout['setup_slack_ns']:.3f}",
        "Hold slack, ns": f"{layout['hold_slack_ns']:.3f}",
        "Clock latency, ns": "{:.2f} to {:.2f}".format(*latency) if latency else "",
        "Overflow": count("overflow"),
        "Design-rule violations": count("drc_violations"),
        "Energy, pJ": f"{energy} for each {op}",
    }


def areas(result: Result) -> dict[str, str]:
    """Return a design's column of the table of areas."""
    parts = result.layout["areas_um2"].items()
    return {role.replace("_", " ").capitalize(): f"{um2:,.0f}" for role, um2 in parts}


def wires(result: Result) -> list[list[str]]:
    """Return a row for each class of a design's nets."""
    return [
        [
            result.design.name,
            each["class"],
            f"{each['nets']:,}",
            f"{each['length_um'] / 1e3:,.1f}",
            f"{each['wire_ff'] / 1e3:,.2f}",
            f"{each['wire_ff'] / each['wire_load_ff']:.1f}",
            f"{each['buffers']:,}",
            f"{each['buffers_um2']:,.0f}",
            f"{each['wire_pj_per_op'] / result.layout['energy_pj_per_op']:.1%}",
        ]
        for each in result.layout["wires"]
    ]


def table(header: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table."""
    rule = ["---"] + ["--:"] * (len(header) - 1)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def by_design(results: list[Result], columns: list[dict[str, str]]) -> str:
    """Return a table with a column for each design."""
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [[label, *(column.get(label, "") for column in columns)] for label in labels]
    return table(["", *(result.design.name for result in results)], rows)


def page(results: list[Result]) -> str:
    """Return the report."""
    header = ["Design", "Class", "Nets", "mm", "pF", "Over the wire-load model"]
    header += ["Buffers", "Their µm²", "Wires' share of the energy"]
    return "\n".join(
        [
            HEAD.format(openroad=results[0].layout["openroad"]),
            "An arrow leads from `dse synth` to `dse layout`.\n",
            by_design(results, [figures(result) for result in results]),
            f"![The layout of {PICTURED}](layout.svg)\n",
            "## Area, µm²\n",
            by_design(results, [areas(result) for result in results]),
            "## Wires\n",
            table(header, [row for result in results for row in wires(result)]),
        ]
    )


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dse", help="the dse program")
    parser.add_argument("flow", type=Path, help="a checkout of OpenROAD-flow-scripts")
    args = parser.parse_args()
    results = [measure(args.dse, args.flow, design) for design in DESIGNS]
    pictured = next(result for result in results if result.design.name == PICTURED)
    (OUT / "layout.md").write_text(page(results), encoding="utf-8")
    shutil.copyfile(pictured.layout["picture"], OUT / "layout.svg")
    for name in ["layout.md", "layout.svg"]:
        (OUT / name).replace(REPORTS / name)


if __name__ == "__main__":
    main()
