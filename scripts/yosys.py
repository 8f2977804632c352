"""The part of Yosys's command line that this project uses, on top of `pyosys`.

That package is the build of Yosys that its authors put on PyPI. It has no program of its own.
"""

import argparse
import importlib
import subprocess
import sys


def run_quietly() -> int:
    """Run again without -q, and pass on only the warnings and errors."""
    command = [sys.executable, *(word for word in sys.argv if word != "-q")]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    for line in done.stdout.splitlines(keepends=True):
        if b"Warning:" in line or b"ERROR:" in line:
            sys.stderr.buffer.write(line)
    return done.returncode


def main() -> None:
    """Run the script, and then the commands. Yosys exits with 1 at an error."""
    parser = argparse.ArgumentParser(prog="yosys", description=__doc__)
    parser.add_argument("-V", action="store_true", help="print the version")
    parser.add_argument("-q", action="store_true", help="print no log")
    parser.add_argument("-p", action="append", default=[], help="commands to run")
    parser.add_argument("-s", help="a script to run")
    parser.add_argument("script", nargs="?", help="the same as -s")
    args = parser.parse_args()
    if args.q:
        sys.exit(run_quietly())
    yosys = importlib.import_module("pyosys.libyosys")
    if args.V:
        print(yosys.Globals.yosys_version_str)
        return
    design = yosys.Design()
    if script := args.s or args.script:
        yosys.run_pass(f"script {script}", design)
    for commands in args.p:
        yosys.run_pass(commands, design)


if __name__ == "__main__":
    main()
