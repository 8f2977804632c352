"""Build a LiteX SoC around a server chip: for Verilator, or as a bitstream for the ULX3S 85F."""

import argparse
import os
import subprocess
from importlib.resources import files
from pathlib import Path
from typing import Any

from litedram import init, modules  # type: ignore[import]
from litedram.phy.model import SDRAMPHYModel  # type: ignore[import]
from litex.build import generic_platform as pins  # type: ignore[import]
from litex.build.io import CRG  # type: ignore[import]
from litex.build.sim import SimPlatform  # type: ignore[import]
from litex.soc.integration import common, export, soc_core  # type: ignore[import]
from litex_boards.targets import radiona_ulx3s  # type: ignore[import]
from server import Server, read_manifest

HERE = Path(__file__).resolve().parent
# With a large server, the SoC does not always reach 50 MHz.
CLOCK_HZ = 40_000_000
# The firmware is the whole ROM. It keeps its stack in the SRAM, and each job in the SDRAM.
CORE = {
    "cpu_type": "vexriscv",
    "integrated_rom_size": 0x4000,
    "integrated_sram_size": 0x4000,
    "uart_baudrate": 1_000_000,
    "with_timer": False,
}


def simulated() -> Any:
    """Return the board's SoC with a model of its SDRAM, and a UART of whole bytes."""
    signals = {"valid": 1, "ready": 1, "data": 8}
    uart = [
        pins.Subsignal(f"{side}_{name}", pins.Pins(width))
        for side in ("source", "sink")
        for name, width in signals.items()
    ]
    platform = SimPlatform("SIM", [("sys_clk", 0, pins.Pins(1)), ("serial", 0, *uart)])
    soc = soc_core.SoCCore(platform, CLOCK_HZ, uart_name="sim", **CORE)
    soc.crg = CRG(platform.request("sys_clk"))
    sdram = modules.MT48LC16M16(CLOCK_HZ, "1:1")
    soc.sdrphy = SDRAMPHYModel(sdram, data_width=16, clk_freq=CLOCK_HZ)
    soc.add_sdram("sdram", phy=soc.sdrphy, module=sdram, l2_cache_size=8192)
    return soc


def headers(soc: Any, top: str) -> dict[str, str]:
    """Return the text of each header that tells the firmware of this SoC."""
    settings = soc.sdram.controller.settings
    base = soc.mem_regions["csr"].origin
    return {
        "soc.h": export.get_soc_header(soc.constants),
        "mem.h": export.get_mem_header(soc.mem_regions),
        "csr.h": export.get_csr_header(soc.csr_regions, soc.constants, base),
        "sdram_phy.h": init.get_sdram_phy_c_header(
            settings.phy, settings.timing, settings.geom
        ),
        # The driver's names begin with that of the top module.
        "design.h": f'#include "{top}_driver.h"\n#define NAME(x) {top}_##x\n'
        f"#define CONSTANT(x) {top.upper()}_##x\n",
    }


def add_firmware(soc: Any, rtl: Path, build: Path) -> None:
    """Compile the firmware with the chip's driver, and put it in the ROM."""
    top = read_manifest(rtl)["top"]
    (build / "generated").mkdir(parents=True, exist_ok=True)
    for name, text in headers(soc, top).items():
        (build / "generated" / name).write_text(text)
    of_litex = ["soc/software/include", "soc/cores/cpu/vexriscv"]
    folders = [build, rtl / "driver", *(files("litex") / name for name in of_litex)]
    regions = {"flash": soc.bus.regions["rom"], "ram": soc.bus.regions["sram"]}
    places = [
        f"-Wl,--defsym=__{name}={region.origin},--defsym=__{name}_size={region.size}"
        for name, region in regions.items()
    ]
    elf, image = build / "firmware.elf", build / "firmware.bin"
    compiler = ["riscv64-unknown-elf-gcc", "--specs=picolibc.specs", "-O2", "-Wall"]
    cpu = ["-march=rv32im", "-mabi=ilp32", "-D__vexriscv__"]
    sources = [str(HERE / "firmware.c"), str(rtl / "driver" / f"{top}_driver.c")]
    includes = [f"-I{folder}" for folder in folders]
    run([*compiler, *cpu, *includes, *places, *sources, "-o", str(elf)], build)
    run(["riscv64-unknown-elf-objcopy", "-Obinary", str(elf), str(image)], build)
    soc.rom.mem.init = common.get_mem_data(str(image), endianness="little")


def run(command: list[str], folder: Path) -> None:
    """Run a tool in `folder`, and stop if it fails."""
    if status := subprocess.run(command, cwd=folder, check=False).returncode:
        raise SystemExit(status)


def verilate(soc: Any, build: Path) -> None:
    """Make the program `build`/soc."""
    # LiteX writes the contents of memories into the current folder.
    os.chdir(build)
    soc.platform.get_verilog(soc, name="soc", regular_comb=False).write("soc.v")
    sources = [source[0] for source in soc.platform.sources]
    flags = "--cc --exe --build -O3 --top-module soc --Mdir objects -o ../soc"
    quiet = (
        "-Wno-fatal -Wno-lint -Wno-style -Wno-COMBDLY -Wno-INITIALDLY -Wno-UNOPTFLAT"
    )
    make = ["-MAKEFLAGS", "-s OPT_FAST=-O2"]
    program = ["soc.v", *sources, str(HERE / "uart.cpp")]
    run(["verilator", *flags.split(), *quiet.split(), *make, *program], build)


def main() -> None:
    """Build one of the two."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("board", choices=["verilator", "ulx3s"])
    parser.add_argument("rtl", type=Path, help="a server chip, from `dse verilog`")
    parser.add_argument("build", type=Path, help="a folder for all that is made")
    args = parser.parse_args()
    rtl, build = args.rtl.resolve(), args.build.resolve()

    if args.board == "verilator":
        soc = simulated()
    else:
        soc = radiona_ulx3s.BaseSoC(
            "LFE5U-85F", sys_clk_freq=CLOCK_HZ, with_led_chaser=False, **CORE
        )
    soc.server = Server(soc, rtl)
    soc.finalize()
    add_firmware(soc, rtl, build)
    if args.board == "verilator":
        verilate(soc, build)
    else:
        # The usual placer leaves longer wires, and a large server then does not route.
        soc.platform.toolchain._pnr_opts += " --placer static"
        soc.build(build_dir=build, build_name="soc", nowidelut=True, timingstrict=True)
        print(f"The bitstream is {build / 'soc.bit'}. No board has run it.")


if __name__ == "__main__":
    main()
