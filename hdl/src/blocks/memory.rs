//! Memories, each behind a wrapper module that a macro can replace.

use std::sync::Arc;

use cheetah_netlist::{Access, Builder, Label, Module, Sig, cached, index_bits};
use serde::{Deserialize, Serialize};

use crate::blocks::arith::Arithmetic;

/// A memory behind a wrapper module that a macro can replace.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Memory {
    /// Words.
    pub depth: usize,
    /// Bits in a word.
    pub width: usize,
    /// 1: a read or a write in a cycle. 2: one of each.
    pub ports: usize,
}

impl Memory {
    /// The name of its wrapper module.
    pub fn module_name(&self) -> String {
        format!("ram_{}p_{}x{}", self.ports, self.depth, self.width)
    }

    pub(crate) fn module(self) -> Arc<Module> {
        cached(&self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let address = |name| m.input(name, index_bits(self.depth), "");
        let (word, ports) = if self.ports == 1 {
            let enable = m.input("en_i", 1, "read or write");
            let writes = m.input("we_i", 1, "write");
            let address = address("addr_i");
            let data = m.input("wdata_i", self.width, "");
            let write = Access { enable: enable & writes, address };
            let read = Access { enable: enable & !writes, address };
            (m.storage(self.depth, write, data, read), "one port")
        } else {
            let write = Access { enable: m.input("we_i", 1, "write"), address: address("waddr_i") };
            let data = m.input("wdata_i", self.width, "");
            let read = Access { enable: m.input("re_i", 1, "read"), address: address("raddr_i") };
            let ports = "a read port and a write port, which never meet at one address";
            (m.storage(self.depth, write, data, read), ports)
        };
        m.output("rdata_o", word, "a cycle after the read, and until the next read");
        let summary = format!("{} words of {} bits with {ports}.", self.depth, self.width);
        m.finish(&self.module_name(), 0, &summary).priced_as(Label::new(*self))
    }
}

/// A table that is part of the Verilog.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rom {
    /// Words.
    pub depth: usize,
    /// Bits in a word.
    pub width: usize,
}

/// `count` memories of `depth` words, side by side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Banks {
    pub count: usize,
    pub depth: usize,
    pub width: usize,
}

impl Banks {
    /// A memory of one word would have no address, so the least is two.
    fn memory(self, ports: usize) -> Memory {
        Memory { depth: self.depth.max(2), width: self.width, ports }
    }

    fn address(self, access: Access) -> Sig {
        access.address.fit(index_bits(self.depth)).fit(index_bits(self.depth.max(2)))
    }

    /// Single-port banks that are written while `writing` holds and read at other times.
    pub fn single<'m>(
        self,
        name: &str,
        writing: Sig<'m>,
        write: Access<'m>,
        data: Sig<'m>,
        read: Access<'m>,
    ) -> Sig<'m> {
        let m = data.builder();
        let banks = write.enable.width().max(read.enable.width());
        let inputs = [
            ("en", writing.pick(write.enable.tile(banks), read.enable.tile(banks))),
            ("we", writing),
            ("addr", writing.pick(self.address(write), self.address(read))),
            ("wdata", data),
        ];
        m.array(name, &self.memory(1).module(), self.count, &inputs)["rdata"]
    }

    /// A bank that is written and read in the same interval, at addresses that differ in `bit`: two
    /// single-port halves. It is written in every cycle in which `write` is enabled.
    pub fn split<'m>(
        self,
        name: &str,
        bit: usize,
        write: Access<'m>,
        data: Sig<'m>,
        read: Access<'m>,
    ) -> Sig<'m> {
        let m = data.builder();
        let within = |access: Access<'m>, enable| Access {
            enable,
            address: m.join([access.address.fit(bit), access.address.above(bit + 1)]),
        };
        let banks = Self { depth: self.depth / 2, ..self };
        let [low, high] = [0, 1].map(|half| {
            let name = format!("{name}{half}");
            let is_here = |access: Access<'m>| access.enable & access.address.bit(bit).is(half);
            let writing = m.wire(&format!("{name}_writing"), is_here(write));
            let write = within(write, m.ones(1));
            let read = within(read, is_here(read));
            banks.single(&name, writing, write, data, read)
        });
        let half_read = m.hold(format_args!("{name}_half"), read.enable, read.address.bit(bit));
        m.wire(name, half_read.pick(high, low))
    }

    /// Banks that are written and read in the same interval. With more than one cycle in an
    /// interval, one port does both: it writes in the first cycle and reads in the last.
    pub fn dual<'m>(
        self,
        name: &str,
        arith: Arithmetic,
        write: Access<'m>,
        data: Sig<'m>,
        read: Access<'m>,
    ) -> Sig<'m> {
        let m = data.builder();
        if arith.ii > 1 {
            let writing = m.wire(&format!("{name}_writing"), arith.phase(m).is(0) & write.enable);
            return self.single(name, writing, Access { enable: m.ones(1), ..write }, data, read);
        }
        let inputs = [
            ("we", write.enable & m.enable()),
            ("waddr", self.address(write)),
            ("wdata", data),
            ("re", read.enable),
            ("raddr", self.address(read)),
        ];
        m.array(name, &self.memory(2).module(), self.count, &inputs)["rdata"]
    }
}
