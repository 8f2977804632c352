//! The banks that load commands fill.

use cheetah_netlist::index_bits;

use crate::accelerator::command::Opcode;
use crate::accelerator::parameters::Accelerator;

/// A set of banks that load commands fill. Every bank is one row wide.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum LoadTarget {
    /// c0 and c1 of each MAC unit, lane by lane.
    Inputs,
    /// One bank for each MAC unit, lane by lane.
    Weights,
    /// k0 and k1 of each digit.
    Key,
    /// The forward table, then the inverse one.
    Twiddles,
    /// c0 and c1 of an output memory.
    Outputs,
}

impl LoadTarget {
    /// Every target.
    pub const ALL: [Self; 5] =
        [Self::Inputs, Self::Weights, Self::Key, Self::Twiddles, Self::Outputs];

    /// The command that fills it.
    pub fn opcode(self) -> Opcode {
        match self {
            Self::Inputs => Opcode::LoadInputs,
            Self::Weights => Opcode::LoadWeights,
            Self::Key => Opcode::LoadKey,
            Self::Twiddles => Opcode::LoadTwiddles,
            Self::Outputs => Opcode::LoadOutputs,
        }
    }

    /// Whether each PE gets words of its own. The other targets are broadcast.
    pub fn differs_by_pe(self) -> bool {
        matches!(self, Self::Weights | Self::Outputs)
    }

    /// Its banks in one PE.
    pub fn banks(self, p: &Accelerator) -> usize {
        match self {
            Self::Inputs => 2 * p.lanes * p.macs,
            Self::Weights => p.lanes * p.macs,
            Self::Key => 2 * p.digits,
            Self::Twiddles => 2 * p.ntt(false).twiddle_banks(),
            Self::Outputs => 2,
        }
    }

    /// Rows in each bank.
    pub fn rows(self, p: &Accelerator) -> usize {
        match self {
            Self::Inputs => p.input_slots * p.n / p.stream_words,
            Self::Weights | Self::Key => p.n / p.stream_words,
            Self::Twiddles => p.n / p.unroll,
            Self::Outputs => p.output_slots * p.n / p.stream_words,
        }
    }

    /// The PEs that have rows of their own in a beat, and the banks of each that the beat fills.
    pub fn stripe(self, p: &Accelerator) -> (usize, usize) {
        let rows = p.bus_words / p.stream_words;
        let most = if self.differs_by_pe() { p.pes.min(rows) } else { 1 };
        let pes = (1..=most).rev().find(|pes| rows.is_multiple_of(*pes)).unwrap_or(1);
        (pes, rows / pes)
    }

    /// The banks of one PE that a beat fills.
    pub(super) fn banks_in_beat(self, p: &Accelerator) -> usize {
        let (_, banks) = self.stripe(p);
        banks
    }
}

/// Bits that number a row of any target.
pub(super) fn load_row_bits(p: &Accelerator) -> usize {
    index_bits(LoadTarget::ALL.iter().map(|target| target.rows(p)).fold(1, usize::max))
}

/// Bits that number a bank of any target.
pub(super) fn load_bank_bits(p: &Accelerator) -> usize {
    index_bits(LoadTarget::ALL.iter().map(|target| target.banks(p)).fold(1, usize::max))
}

/// The most banks of one PE that a beat fills.
pub(super) fn most_banks_in_beat(p: &Accelerator) -> usize {
    let filled = |target: &LoadTarget| target.banks_in_beat(p).min(target.banks(p));
    LoadTarget::ALL.iter().map(filled).fold(1, usize::max)
}
