//! Deals the beats of a load to rows, banks and PEs.

use cheetah_netlist::{Sig, bits_for};

use super::link::commands::from_link;
use crate::accelerator::command::{Field, Fields};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::{LoadTarget, load_bank_bits, load_row_bits, most_banks_in_beat};

/// Counts the beats of a load: rows, within groups of banks, within groups of PEs. `open` comes
/// before the first beat. `targets` follow [`LoadTarget::ALL`]. Returns whether this beat is the last.
pub(super) fn deal<'m>(
    p: &Accelerator,
    command: &Fields<'m>,
    targets: [Sig<'m>; LoadTarget::ALL.len()],
    open: Sig<'m>,
    beat: Sig<'m>,
) -> Sig<'m> {
    let m = command.builder();
    m.note(
        "A load fills every row of one group of banks, then the next group; weights and outputs \
         then move to the next PEs.",
    );
    let field = |field: Field| command.get(field);
    let differs = targets[LoadTarget::Weights as usize] | targets[LoadTarget::Outputs as usize];
    let differs = m.wire("differs_by_pe", differs);
    let (own_pes, own_banks) = LoadTarget::Weights.stripe(p);
    let other_banks = LoadTarget::Inputs.banks_in_beat(p);
    let row_bits = load_row_bits(p);
    let bank_bits = load_bank_bits(p);
    // These counters pass their last value by up to one group.
    let wide_bank = bits_for((1 << bank_bits) + other_banks);
    let pe_bits = bits_for(p.pes + own_pes);
    let row = m.state("row", row_bits);
    let left = m.state("rows_left", row_bits + 1);
    let bank = m.state("bank", wide_bank);
    let pe = m.state("pe", pe_bits);
    let stride = differs.pick(m.number(own_banks, wide_bank), other_banks);
    let next_bank = m.wire("next_bank", bank + stride);
    let end_bank = field(Field::BANKS).fit(wide_bank);
    let end_pe = field(Field::PES).fit(pe_bits);
    let next_pe = m.wire("next_pe", differs.pick(pe + own_pes, end_pe));
    let rows_end = m.wire("rows_end", left.is(1));
    let banks_end = m.wire("banks_end", rows_end & !next_bank.below(end_bank));
    let restart = m.wire("restart", open | (beat & rows_end));
    m.update(row, &[(restart, field(Field::FIRST_ROW).fit(row_bits)), (beat, row + 1)]);
    m.update(left, &[(restart, field(Field::ROWS).fit(row_bits + 1)), (beat, left - 1)]);
    m.update(bank, &[(open | (beat & banks_end), m.zeros(wide_bank)), (restart, next_bank)]);
    m.update(pe, &[(open, field(Field::FIRST_PE).fit(pe_bits)), (beat & banks_end, next_pe)]);

    // A packed link has rows for the bus too, and counts them itself.
    let unpacked = p.has_packed_link().then(|| from_link(m, "writes", 1));
    let writes = unpacked.map_or(beat, |unpacked| m.wire("writes", beat | unpacked));
    let either = |name: &str, own: Sig<'m>| {
        unpacked.map_or(own, |unpacked| unpacked.pick(from_link(m, name, own.width()), own))
    };
    let strobes = m.state("load", targets.len());
    m.update_from(0, strobes, &[(m.ones(1), m.join(targets).when(writes))]);
    let meaning = "outputs, twiddles, key, weights, inputs: whose beat the bus holds";
    m.output("load_o", strobes, meaning);
    m.note("Padding reaches no bank and no PE.");
    let last_pes = m.wire("last_pes", !next_pe.below(end_pe));
    let past_pe = m.wire("past_pe", last_pes.pick(end_pe, next_pe));
    let banks_left = m.wire("banks_left", end_bank - bank);
    let place = [
        ("row", either("row", row)),
        ("bank", either("bank", bank.fit(bank_bits))),
        ("has_data", either("has_data", m.thermometer(banks_left, most_banks_in_beat(p)))),
        ("half", field(Field::HALF)),
        ("pe", m.thermometer(past_pe, p.pes) & !m.thermometer(pe, p.pes)),
    ];
    for (name, value) in place {
        m.output(&format!("load_{name}_o"), m.hold(format_args!("load_{name}"), writes, value), "");
    }
    m.wire("data_ends", banks_end & last_pes)
}
