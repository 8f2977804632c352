//! The memory wrappers, built from `fakeram45` macros.
//!
//! A macro has one port, and its read data means nothing except in the cycle after a read.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Port, Sig, index_bits};

use super::{Macro, Tiling};

impl Macro {
    pub(super) fn name(&self) -> String {
        format!("fakeram45_{}x{}", self.depth, self.width)
    }

    /// Its pins. The platform supplies the rest, so it has no text.
    fn black_box(&self) -> Arc<Module> {
        let pins = [
            ("clk", 1),
            ("ce_in", 1),
            ("we_in", 1),
            ("addr_in", index_bits(self.depth)),
            ("wd_in", self.width),
            ("w_mask_in", self.width),
            ("rd_out", self.width),
        ];
        let port = |(name, width): (&str, usize)| Port {
            name: name.into(),
            width,
            output: name.ends_with("_out"),
            meaning: String::new(),
        };
        Arc::new(Module { name: self.name(), ports: pins.map(port).into(), ..Module::default() })
    }
}

/// Bit `index` of `count`, if `enable`.
fn one_hot<'m>(enable: Sig<'m>, index: Sig<'m>, count: usize) -> Sig<'m> {
    (enable.builder().number(1, count) << index).when(enable)
}

impl Tiling {
    fn finish_row(&self, m: &Builder, ports: usize, data: Sig, summary: &str) -> Arc<Module> {
        m.output("rdata_o", data, "in the cycle after a read, and only then");
        let name = format!("row_{ports}p_{}_of_{}", self.memory.width, self.tile.name());
        Arc::new(m.finish(&name, 0, summary))
    }

    fn single_port_row(&self) -> Arc<Module> {
        let m = &Builder::default();
        let Macro { depth, width, .. } = self.tile;
        let inputs = [
            ("clk", m.clock()),
            ("ce_in", m.input("en_i", 1, "read or write")),
            ("we_in", m.input("we_i", 1, "write")),
            ("addr_in", m.input("addr_i", index_bits(depth), "")),
            ("wd_in", m.input("wdata_i", self.memory.width, "").fit(self.columns * width)),
            ("w_mask_in", m.ones(width)),
        ];
        let data = m.array("macro", &self.tile.black_box(), self.columns, &inputs)["rd_out"];
        self.finish_row(m, 1, data.fit(self.memory.width), "Macros side by side.")
    }

    fn two_port_row(&self) -> Arc<Module> {
        let m = &Builder::default();
        let depth = self.tile.depth;
        let address = |name| m.input(name, index_bits(depth), "");
        let write = m.input("we_i", 1, "write");
        let write_at = address("waddr_i");
        let data = m.input("wdata_i", self.memory.width, "");
        let read = m.input("re_i", 1, "read");
        let read_at = address("raddr_i");

        m.note("The bank of each word. It needs no reset, since writing a word sets its entry.");
        let table = m.state("bank_of", depth);
        let swapped = m.wire("reads_bank1", read & m.select("entry", read_at, table));
        let written = m.wire("written", one_hot(write, write_at, depth));
        m.update(table, &[(m.ones(1), (table & !written) | written.when(!swapped))]);

        m.note("Bank 0 serves the read and bank 1 the write, or the other way round.");
        let deal = |reading, writing| {
            m.join([swapped.pick(writing, reading), swapped.pick(reading, writing)])
        };
        let inputs = [
            ("en", deal(read, write)),
            ("we", m.join([swapped, !swapped])),
            ("addr", deal(read_at, write_at)),
            ("wdata", data),
        ];
        let words = m.array("banks", &self.single_port_row(), 2, &inputs)["rdata"];
        let word = m.select("word", m.hold("read_bank", m.ones(1), swapped), words);
        let summary = "A read port and a write port from two single-port banks, each with room for \
            every word. A read goes to the bank that has the word, and a write to the other.";
        self.finish_row(m, 2, word, summary)
    }

    /// A module with the name, the ports and the behaviour of the memory's wrapper.
    pub(super) fn module(&self) -> Arc<Module> {
        let m = &Builder::default();
        let wrapper = self.memory.module();
        let pin = |name: &str| {
            let port = wrapper.port(name);
            m.input(name, port.width, &port.meaning)
        };
        // All are declared first, so that they come in the wrapper's order.
        for port in wrapper.ports.iter().filter(|port| !port.output) {
            pin(&port.name);
        }
        let low_bits = index_bits(self.tile.depth);
        let within = |address| pin(address).fit(low_bits);
        let row = |address| pin(address).above(low_bits);
        let wakes = |enable, address| one_hot(pin(enable), row(address), self.rows);
        let (words, read, read_row) = if self.memory.ports == 1 {
            let inputs = [("en", wakes("en_i", "addr_i")), ("addr", within("addr_i"))];
            let words = m.array("rows", &self.single_port_row(), self.rows, &inputs)["rdata"];
            (words, pin("en_i") & !pin("we_i"), row("addr_i"))
        } else {
            let inputs = [
                ("we", wakes("we_i", "waddr_i")),
                ("waddr", within("waddr_i")),
                ("re", wakes("re_i", "raddr_i")),
                ("raddr", within("raddr_i")),
            ];
            let words = m.array("rows", &self.two_port_row(), self.rows, &inputs)["rdata"];
            (words, pin("re_i"), row("raddr_i"))
        };
        let words = words.fit(self.memory.width << read_row.width());
        let word = m.select("word", m.hold("read_row", m.ones(1), read_row), words);

        m.note("The macros do not hold their read data.");
        let held = m.state("held", self.memory.width);
        let data = m.wire("rdata", m.hold("fresh", m.ones(1), read).pick(word, held));
        m.update(held, &[(m.ones(1), data)]);
        m.output("rdata_o", data, "a cycle after the read, and until the next read");
        let summary = format!(
            "Takes the place of ../{}.v, with {} by {} {} macros{}.",
            wrapper.name,
            self.rows,
            self.columns,
            self.tile.name(),
            if self.memory.ports == 1 { "" } else { " in each of two banks" },
        );
        Arc::new(m.finish(&wrapper.name, 0, &summary))
    }
}
