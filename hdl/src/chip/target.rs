//! The banks that load commands fill.

use crate::command::Opcode;
use crate::netlist::index_bits;
use crate::parameters::Parameters;

/// A set of banks that load commands fill. Every bank is one row wide.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// c0 and c1 of each MAC unit, lane by lane.
    Inputs,
    /// One bank for each MAC unit, lane by lane.
    Weights,
    /// k0 and k1 of each digit.
    Key,
    /// The forward table, then the inverse one.
    Twiddles,
}

impl Target {
    pub(super) const ALL: [Self; 4] = [Self::Inputs, Self::Weights, Self::Key, Self::Twiddles];

    /// The command that fills it.
    pub(super) fn opcode(self) -> Opcode {
        match self {
            Self::Inputs => Opcode::LoadInputs,
            Self::Weights => Opcode::LoadWeights,
            Self::Key => Opcode::LoadKey,
            Self::Twiddles => Opcode::LoadTwiddles,
        }
    }

    /// Its banks in one PE.
    pub fn banks(self, p: &Parameters) -> usize {
        match self {
            Self::Inputs => 2 * p.lanes * p.macs,
            Self::Weights => p.lanes * p.macs,
            Self::Key => 2 * p.digits,
            Self::Twiddles => 2 * p.ntt(false).twiddle_banks(),
        }
    }

    /// Rows in each bank.
    pub fn rows(self, p: &Parameters) -> usize {
        match self {
            Self::Inputs => p.input_slots * p.n / p.stream_words,
            Self::Weights | Self::Key => p.n / p.stream_words,
            Self::Twiddles => p.n / p.unroll,
        }
    }

    /// The PEs that have rows of their own in a beat, and the banks of each that the beat fills.
    /// Only weights differ from PE to PE; the rest is broadcast.
    pub fn stripe(self, p: &Parameters) -> (usize, usize) {
        let rows = p.bus_words / p.stream_words;
        let most = if self == Self::Weights { p.pes.min(rows) } else { 1 };
        let pes = (1..=most).rev().find(|pes| rows.is_multiple_of(*pes)).unwrap_or(1);
        (pes, rows / pes)
    }

    /// The banks of one PE that a beat fills.
    pub(super) fn banks_in_beat(self, p: &Parameters) -> usize {
        let (_, banks) = self.stripe(p);
        banks
    }
}

/// Bits that number a row of any target.
pub(super) fn load_row_bits(p: &Parameters) -> usize {
    index_bits(Target::ALL.iter().map(|target| target.rows(p)).fold(1, usize::max))
}

/// Bits that number a bank of any target.
pub(super) fn load_bank_bits(p: &Parameters) -> usize {
    index_bits(Target::ALL.iter().map(|target| target.banks(p)).fold(1, usize::max))
}
