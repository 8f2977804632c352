"""Makes the files of a release with its own program: record.py RELEASE DSE SOURCE_FOLDER."""

import csv
import json
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = sys.argv[1]
FILES = Path(__file__).resolve().parent / RELEASE
DSE = Path(sys.argv[2]).resolve()
SOURCE = Path(sys.argv[3]).resolve()

# The commands whose JSON keys are recorded, in the order in which they must run.
COMMANDS_OF_837034F = [
    "doctor",
    "layers --model network.yaml",
    "tune --model lenet5",
    "verilog --kernel modadd --q-bits 16 --out adder",
    "verify adder --simulator icarus",
    "verilog --config design.yaml --out chip",
    "verify chip --model tiny.yaml --simulator icarus",
    "exec chip dot.json",
    "sweep --model lenet5 --config sweep.yaml --out new-sweep",
    "infer --model lenet5.onnx --input 7.png",
]
COMMANDS_OF_CBC3F36 = [
    "doctor",
    "layers --model qonnx.yaml",
    "layers --model unmapped.yaml",
    "tune --model lenet5",
    "tune --model lenet5 --schedule coeff",
    "verilog --n 16 --q-bits 40 --unroll 1 --macs 2 --multiplier inferred --out chip",
    "compile chip --model tiny.yaml --security none --out program",
    "verilog --link packed --n 16 --q-bits 40 --multiplier inferred --out packed",
    "compile packed --model tiny.yaml --security none --out program",
    "verilog --kernel server --n 16 --q-bits 40 --taps 2 --multiplier inferred --out server",
    "compile server --model tiny.yaml --security none --out program",
    "verilog --kernel modadd --q-bits 16 --out adder",
    "verify adder --simulator icarus",
    "sweep --model tiny.yaml --schedule grouped,coeff --config sweep.yaml --out new-sweep",
    "infer --model lenet5.onnx --input 7.png",
    "noise --pairs 2",
]

# The designs of cbc3f36, each of which gets a program.
DESIGNS = {
    "whole": "--unroll 1 --pes 2 --lanes 1 --digits 1 --prefix my_ --clock-mhz 250",
    "packed": "--link packed --pes 1 --lanes 1 --digits 1",
    "server": "--kernel server --pes 1 --input-slots 2 --taps 2",
}

# Put into the top module, it logs both streams.
MONITOR = """
  integer log;
  initial log = $fopen("LOG", "a");
  always @(posedge clk_i) if (!rst_i) begin
    if (s_axis_tvalid && s_axis_tready) $fdisplay(log, "in %b %h", s_axis_tlast, s_axis_tdata);
    if (m_axis_tvalid && m_axis_tready) $fdisplay(log, "out %b %h", m_axis_tlast, m_axis_tdata);
    $fflush(log);
  end
endmodule"""


def dse(line, folder=FILES):
    command = [DSE, *line.split()]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def save(name, value):
    (FILES / name).write_text(json.dumps(value) + "\n")


def sweep(flags):
    dse(f"sweep {flags} --config sweep.yaml --out sweep")
    for drawing in [*FILES.glob("sweep/*.svg"), FILES / "sweep/report.html"]:
        drawing.unlink()


def cost_table():
    """The released table, cut to the cells of the 60-bit designs that sweep.yaml can reach."""
    table = json.loads((SOURCE / "constraints/costs.json").read_text())
    wanted = {"q_bits": 60, "ii": 1, "pipeline": 1, "multiplier": "tree"}
    table["cells"] = [
        entry
        for entry in table["cells"]
        if entry["cell"]["arithmetic"] == wanted or entry["name"].startswith("probe")
    ]
    (FILES / "costs.json").write_text(json.dumps(table, indent=1) + "\n")


def jobs(scratch):
    rng = random.Random(1)
    n = 8
    q = 65537

    def polynomial():
        return [rng.randrange(q) for _ in range(n)]

    def pairs(count):
        return [[polynomial(), polynomial()] for _ in range(count)]

    partials = [(0, 1), (1, 3), (2, 3), (0, 3), (1, 15)]
    dot = {
        "digit_bits": 6,
        "ciphertexts": pairs(3),
        "keys": {"3": pairs(3), "15": pairs(3)},
        "partials": [{"input": i, "weights": polynomial(), "galois": g} for i, g in partials],
    }
    small = "--n 16 --q-bits 17 --unroll 1 --multiplier inferred"
    cases = [
        ("ntt", f"--kernel ntt {small}", {"polys": [polynomial(), polynomial()]}),
        ("intt", f"--kernel intt {small}", {"format": 1, "polys": [polynomial()]}),
        ("dot", "--config design.yaml", dot),
    ]
    results = {}
    for op, flags, data in cases:
        save(f"{op}.json", {"op": op, "n": n, "q": str(q), **data})
        dse(f"verilog {flags} --out {scratch / op}")
        result = json.loads(dse(f"exec {scratch / op} {op}.json --json"))["result"]
        results[op] = {"design": flags, "result": result}
    save("results.json", results)


def stream(scratch):
    chip = scratch / "watched"
    log = scratch / "log"
    dse(f"verilog --config design.yaml --out {chip}")
    top = chip / "cheetah_accelerator.v"
    top.write_text(top.read_text().replace("endmodule", MONITOR.replace("LOG", str(log))))
    for schedule in ["grouped", "ia"]:
        dse(f"verify {chip} --model tiny.yaml --schedule {schedule} --simulator icarus")
    dse(f"exec {chip} dot.json")
    # Opcode 0 is unknown and raises error_o; opcode 8, clear, lowers it.
    lines = ["format 1", "in 1 0 0 0 0 0 0 0 0", "error 1", "in 1 8 0 0 0 0 0 0 0", "error 0"]
    for line in log.read_text().splitlines():
        side, last, data = line.split()
        words = [f"{int(word, 16):x}" for word in reversed(re.findall(".{16}", data))]
        lines.append(" ".join([side, last, *words]))
    (FILES / "stream.txt").write_text("\n".join(lines) + "\n")


def networks():
    read = {}
    for name in ["qonnx", "unmapped"]:
        model = SOURCE / f"dse/tests/networks/{name}.onnx"
        dse(f"layers --model {model} --skip-unsupported --yaml {name}.yaml")
        printed = json.loads(dse(f"layers --model {name}.yaml --json"))
        read[name] = {key: printed[key] for key in ["layers", "skipped"]}
    save("networks.json", read)


def points(scratch):
    designs = []
    for row in csv.DictReader((FILES / "sweep/points.csv").read_text().splitlines()):
        dse(f"verilog --from sweep --point {row['id']} --out {scratch / 'point'}")
        manifest = json.loads((scratch / "point/manifest.json").read_text())
        designs.append({key: manifest[key] for key in ["identity", "parameters"]})
    save("points.json", designs)


def designs_and_programs(scratch):
    for name, own in DESIGNS.items():
        rtl = scratch / name
        dse(f"verilog --n 16 --q-bits 40 --macs 2 --multiplier inferred {own} --out {rtl}")
        dse(f"compile {rtl} --model tiny.yaml --security none --out programs/{name}")
        kept = FILES / "designs" / name
        kept.mkdir(parents=True, exist_ok=True)
        for file in ["manifest.json", "constraints.sdc"]:
            shutil.copy(rtl / file, kept)


def checkpoint():
    for name in ["functions.onnx", "functions.npy"]:
        shutil.copy(SOURCE / "dse/tests/networks" / name, FILES)
    infer = "infer --model functions.onnx --input functions.npy --checkpoint checkpoint.json"
    for schedule in ["grouped", "coeff"]:
        dse(f"{infer} --schedule {schedule}")


def keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, f"{path}[]")


def flags(command):
    """The flags of a command and of those below it."""
    text = dse(f"{command} --help")
    found = {command: re.findall(r"^ {2,6}(?:-\w, )?(--[\w-]+)", text, re.MULTILINE)}
    below = text.partition("Commands:\n")[2].partition("\n\n")[0]
    for name in re.findall(r"^  (\w+)", below, re.MULTILINE):
        if name != "help":
            found |= flags(f"{command} {name}".strip())
    return found


def interface(scratch, commands):
    desk = shutil.copytree(FILES, scratch / "desk")
    for name in ["lenet5.onnx", "7.png"]:
        shutil.copy(SOURCE / "examples/lenet5" / name, desk)
    printed = {line: json.loads(dse(f"{line} --json", desk)) for line in commands}
    found = {line: sorted(set(keys(value))) for line, value in printed.items()}
    for name, table in [("keys.json", found), ("flags.json", flags(""))]:
        by_line = {f"dse {command}".strip(): names for command, names in table.items()}
        (FILES / name).write_text(json.dumps(by_line, indent=1) + "\n")


def of_837034f(scratch):
    dse("verilog --kernel modadd --q-bits 16 --unroll 2 --out design")
    sweep("--model lenet5")
    shutil.copy(SOURCE / "constraints/technology.yaml", FILES)
    cost_table()
    jobs(scratch)
    stream(scratch)
    interface(scratch, COMMANDS_OF_837034F)


def of_cbc3f36(scratch):
    networks()
    sweep("--model tiny.yaml --schedule grouped,coeff")
    points(scratch)
    designs_and_programs(scratch)
    checkpoint()
    interface(scratch, COMMANDS_OF_CBC3F36)


with tempfile.TemporaryDirectory() as temporary:
    {"837034f": of_837034f, "cbc3f36": of_cbc3f36}[RELEASE](Path(temporary))
