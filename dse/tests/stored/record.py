"""Makes the recorded files in files/ with a released program: record.py DSE SOURCE_FOLDER."""

import json
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

FILES = Path(__file__).resolve().parent / "files"
DSE = Path(sys.argv[1]).resolve()
SOURCE = Path(sys.argv[2]).resolve()

# The commands whose JSON keys are recorded, in the order in which they must run.
JSON_COMMANDS = [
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


def folders():
    dse("verilog --kernel modadd --q-bits 16 --unroll 2 --out design")
    dse("sweep --model lenet5 --config sweep.yaml --out sweep")
    for drawing in [*FILES.glob("sweep/*.svg"), FILES / "sweep/report.html"]:
        drawing.unlink()
    shutil.copy(SOURCE / "constraints/technology.yaml", FILES)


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


def interface(scratch):
    desk = shutil.copytree(FILES, scratch / "desk")
    for name in ["lenet5.onnx", "7.png"]:
        shutil.copy(SOURCE / "examples/lenet5" / name, desk)
    printed = {line: json.loads(dse(f"{line} --json", desk)) for line in JSON_COMMANDS}
    found = {line: sorted(set(keys(value))) for line, value in printed.items()}
    for name, table in [("keys.json", found), ("flags.json", flags(""))]:
        by_line = {f"dse {command}".strip(): names for command, names in table.items()}
        (FILES / name).write_text(json.dumps(by_line, indent=1) + "\n")


with tempfile.TemporaryDirectory() as temporary:
    folders()
    cost_table()
    jobs(Path(temporary))
    stream(Path(temporary))
    interface(Path(temporary))
