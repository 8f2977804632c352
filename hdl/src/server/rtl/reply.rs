//! The order in which a server's outputs leave, and the coefficients that its share has of each.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, index_bits};

use super::array::BLOCK_BITS;
use super::array::GROUP_BITS;
use super::column::SUM_READ_CYCLES;
use super::settings::setting;
use crate::blocks::link::LinkSizes;
use crate::blocks::link::blind::{Ages, ReplyFlow, ReplyRows};
use crate::blocks::link::counter::{Counter, one_hot, tally};
use crate::blocks::memory::Memory;
use crate::server::header::HeaderField as Field;
use crate::server::parameters::Server;

/// The age of a row at which the address of its sum leaves for the columns.
pub(crate) fn sum_read(ages: Ages) -> usize {
    ages.sum - SUM_READ_CYCLES
}

/// What is known of a row when it starts.
#[derive(Clone, Copy)]
struct Start<'m> {
    rows: ReplyRows<'m>,
    pe: Sig<'m>,
    groups: Sig<'m>,
    blocks: Sig<'m>,
    ends_group: Sig<'m>,
    in_last_output: Sig<'m>,
    ends_layer: Sig<'m>,
}

impl<'m> Start<'m> {
    fn new(m: &'m Builder, p: &Server) -> Self {
        let of = |field| setting(m, p, field);
        let [has_sums, in_last_group] = ["has_sums", "in_last_group"].map(|name| m.later(name, 1));
        let rows = ReplyRows::new(&p.link_sizes(), has_sums);
        let pes = in_last_group.pick(of(Field::LAST_PE), m.number(p.pes - 1, index_bits(p.pes)));
        let pe = Counter::new("pe", pes, rows.ends_output);
        let group = Counter::new("group", of(Field::LAST_GROUP), pe.wraps);
        let block = Counter::new("block", of(Field::LAST_BLOCK), group.wraps);
        m.assign(in_last_group, group.is_last);
        let groups = tally("groups", GROUP_BITS, pe.wraps);
        m.assign(has_sums, !groups.is(m.input("groups_written_i", GROUP_BITS, "")));
        Self {
            rows,
            pe: pe.value,
            groups,
            blocks: tally("blocks", BLOCK_BITS, group.wraps),
            ends_group: pe.wraps,
            in_last_output: group.is_last & pe.is_last,
            ends_layer: block.wraps,
        }
    }

    /// Asks the columns for the sums.
    fn read_sums(&self, p: &Server, flow: &ReplyFlow<'m>) {
        let Self { pe, groups, ends_group, .. } = *self;
        let m = pe.builder();
        let age = sum_read(flow.ages);
        let pe = m.delay("read_pe", pe, age - 1);
        let reads = m.history("sum_read", one_hot(pe, p.pes, flow.valid.ago(age - 1)), 1);
        m.output("sum_read_o", reads.ago(1), "one bit for each PE");
        m.output("sum_read_row_o", flow.row(age), "");
        m.output("sum_read_half_o", m.delay("read_half", groups.bit(0), age), "");
        m.output("sum_index_o", m.join([flow.is_c1(age), m.stage("index_pe", pe)]), "");
        let ended = m.history("group_read", ends_group, age).ago(age);
        m.output("groups_read_o", tally("groups_read", GROUP_BITS, ended), "");
    }

    /// One bit for each word that leaves: it is sent.
    fn useful(&self, s: &LinkSizes, flow: &ReplyFlow<'m>) -> Sig<'m> {
        let Self { blocks, in_last_output, .. } = *self;
        let m = blocks.builder();
        // A block's marks are kept only as long as its sums are.
        let age = sum_read(flow.ages);
        let memory = Memory { depth: s.rows() << BLOCK_BITS, width: 2 * s.columns, ports: 2 };
        let meaning = "for each output of a block but the last, then for that";
        let inputs = [
            ("we", m.input("useful_write_i", 1, "")),
            ("waddr", m.input("useful_address_i", index_bits(memory.depth), "block, row")),
            ("wdata", m.input("useful_i", memory.width, meaning)),
            ("re", flow.valid.ago(age)),
            ("raddr", m.join([flow.row(age), m.delay("read_block", blocks, age)])),
        ];
        let [usual, last] = m.instance("marks", &memory.module(), &inputs)["rdata"].halves();
        let marks = m.delay("in_last_output", in_last_output, age + 1).pick(last, usual);
        let marks = (marks | flow.is_c1(age + 1).repeat(s.columns)).when(flow.valid.ago(age + 1));
        m.delay("sent", marks, flow.ages.words - age - 1)
    }
}

pub(super) fn module(p: &Server) -> Arc<Module> {
    let m = &Builder::default();
    let s = &p.link_sizes();
    let start = Start::new(m, p);
    let flow = ReplyFlow::new(s, start.rows, start.ends_layer);
    start.read_sums(p, &flow);
    m.output("sent_o", start.useful(s, &flow), "one bit for each word");
    flow.finish(m.input("sums_i", s.row_width(), ""));
    let summary = "Re-randomizes each output, and gives the words of the share and the reply.";
    Arc::new(m.finish("server_reply", flow.ages.words, summary))
}
