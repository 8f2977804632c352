//! The stream that fills twiddle tables.

use cheetah_netlist::{Sig, index_bits};

use crate::blocks::arith::Reduction;
use crate::blocks::axi::Inlet;
use crate::blocks::framing::Framing;
use crate::blocks::ntt::{self, Ntt};

pub(super) struct TwiddlePort<'m> {
    pub data: Sig<'m>,
    /// A row is written. With a ROM, it has no bits.
    pub write: Sig<'m>,
    /// A table is on its way.
    pub is_open: Sig<'m>,
    /// The row ends its table.
    last: Sig<'m>,
    row: Sig<'m>,
    unroll: usize,
}

/// The number of the last row of a table at the degree in use, as wide as `row`.
fn final_row(row: Sig, unroll: usize) -> Sig {
    let m = row.builder();
    let log_rows = ntt::log_n(m) - index_bits(unroll);
    m.wire("final_table_row", m.thermometer(log_rows, row.width()))
}

impl<'m> TwiddlePort<'m> {
    /// A beat has a row of each of the `tables`, and is taken while `idle` holds. The number of
    /// that row is shared with the instances that follow.
    pub fn new(ntt: &Ntt, tables: usize, framing: Framing, idle: Sig<'m>) -> Self {
        let m = idle.builder();
        if ntt.has_rom {
            let [data, write, row] = [m.zeros(0); 3];
            return Self {
                data,
                write,
                is_open: m.zeros(1),
                last: m.zeros(1),
                row,
                unroll: ntt.unroll,
            };
        }
        let words = tables * ntt.twiddle_banks() * ntt.bank_words;
        let meaning = match ntt.reduction {
            Reduction::Shoup => "a row of twiddles, then their quotients",
            Reduction::Barrett => "a row of twiddles",
        };
        let inlet = Inlet::new(m, "twiddle", words, meaning);
        inlet.accept(idle);
        let write = inlet.fires();
        let row = m.state("table_row", index_bits(ntt.n / ntt.unroll));
        let last = match framing {
            Framing::Length => m.wire("table_ends", row.is(final_row(row, ntt.unroll))),
            Framing::Tlast | Framing::Resync => inlet.last,
        };
        m.update_from(0, row, &[(write, (row + 1).when(!last))]);
        m.share("table_row_i", row);
        let is_open = m.wire("table_open", inlet.valid | row.any());
        let data = inlet.packed(ntt.arith.q_bits + 1);
        Self { data, write, is_open, last, row, unroll: ntt.unroll }
    }

    /// Whether the table `is_needed` when the last one since the reset was short, or there was none.
    pub fn fault(&self, is_needed: Sig<'m>) -> Sig<'m> {
        let m = is_needed.builder();
        if self.write.width() == 0 {
            return m.zeros(1);
        }
        let is_whole = m.state("table_whole", 1);
        let reaches_end = !self.row.below(final_row(self.row, self.unroll));
        m.update_from(0, is_whole, &[(self.write & self.last, reaches_end)]);
        is_needed & !is_whole
    }
}
