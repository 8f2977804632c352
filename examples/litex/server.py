"""A server chip as a LiteX core, with a DMA engine on each of its streams."""

import json
from pathlib import Path
from typing import Any

from litex.gen import LiteXModule  # type: ignore[import]
from litex.soc.cores import dma  # type: ignore[import]
from litex.soc.interconnect import csr, stream, wishbone  # type: ignore[import]
from migen import ClockSignal, Instance, ResetInserter, ResetSignal  # type: ignore[import]

# For a DMA engine, this means that it swaps no bytes.
AS_IS = "big"


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the manifest of a server chip's folder."""
    try:
        manifest: dict[str, Any] = json.loads((folder / "manifest.json").read_text())
    except OSError as error:
        raise SystemExit(f"{error}; give a folder from `dse verilog`") from error
    if manifest["parameters"]["kernel"] != "server":
        raise SystemExit(f"{folder} holds no server; emit one with --kernel server")
    return manifest


class Server(LiteXModule):
    """The chip in `folder`. `reader` feeds it from memory, and `writer` stores its share."""

    def __init__(self, soc: Any, folder: Path) -> None:
        manifest = read_manifest(folder)
        width = {port["name"]: port["width"] for port in manifest["ports"]}
        for name in (folder / "files.f").read_text().split():
            soc.platform.add_source(str(folder / name))

        self.clear = csr.CSRStorage(description="Holds the chip in reset.")
        self.ends = csr.CSRStorage(description="The reader's next run ends a layer.")
        self.has_words = csr.CSRStatus(description="The reader still holds some.")
        self.error = csr.CSRStatus(description="The chip's error_o.")

        buses = [wishbone.Interface(data_width=32) for _ in range(2)]
        for name, bus in zip(["server_reader", "server_writer"], buses):
            soc.bus.add_master(name, bus)
        self.reader = dma.WishboneDMAReader(buses[0], AS_IS, with_csr=True)
        self.writer = dma.WishboneDMAWriter(buses[1], AS_IS, with_csr=True)
        self.widen = ResetInserter()(stream.Converter(32, width["s_axis_tdata"]))
        self.narrow = ResetInserter()(stream.Converter(width["m_share_tdata"], 32))
        beats, share = self.widen.source, self.narrow.sink
        self.comb += [
            self.reader.source.connect(self.widen.sink, omit={"last"}),
            self.narrow.source.connect(self.writer.sink),
            self.widen.sink.last.eq(self.reader.source.last & self.ends.storage),
            self.has_words.status.eq(self.reader.source.valid),
            self.widen.reset.eq(self.clear.storage),
            self.narrow.reset.eq(self.clear.storage),
        ]
        self.specials += Instance(
            manifest["top"],
            i_clk_i=ClockSignal(),
            i_rst_i=ResetSignal() | self.clear.storage,
            i_s_axis_tdata=beats.data,
            i_s_axis_tvalid=beats.valid,
            i_s_axis_tlast=beats.last,
            o_s_axis_tready=beats.ready,
            o_m_share_tdata=share.data,
            o_m_share_tvalid=share.valid,
            o_m_share_tlast=share.last,
            i_m_share_tready=share.ready,
            o_error_o=self.error.status,
        )
