//! Loads that fill a part of a memory, each followed by commands that show what it has set.

use cheetah_hdl::accelerator::LoadTarget;
use cheetah_host::Host;
use itertools::{Itertools, iproduct};

use super::command::{DrainFields, Issued, LoadFields, StepFields};
use super::script::{NEEDED, Script};
use crate::check::case::Case;
use crate::check::operands::Operands;

/// Loads that end at an odd and at an even bank. A round then reads every bank.
pub(super) fn operands(host: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(host, operands);
    script.send(Issued::Configure(host));
    NEEDED.iter().for_each(|&(target, half)| script.load(target, half, true));
    for turn in 0..4 {
        let half = turn % 2;
        for target in [LoadTarget::Inputs, LoadTarget::Weights, LoadTarget::Key] {
            let whole = script.draw().whole(target, half);
            let banks = [1, 2, whole.banks - 1, whole.banks.div_ceil(2)][turn];
            let pes = 0..whole.pes.end - usize::from(turn == 3 && whole.pes.end > 1);
            let part = LoadFields { pes, banks: banks.clamp(1, whole.banks), ..whole };
            script.fill(LoadFields { rows: 0..host.rows(), ..part });
        }
        let round = script.draw().widest_round(half);
        script.send(Issued::Step(Some(round)));
        script.empty_pipeline();
        script.send(Issued::Drain(DrainFields {
            half,
            slots: 1,
            pes: round.pes,
            last_pes: round.pes,
        }));
    }
    script.cases("loads of a few banks")
}

/// The output memories after a reset, and after a change of degree. They hold nothing until a load
/// sets a whole output, and then only that one.
pub(super) fn outputs(first: Host, second: Host, operands: &mut Operands) -> [Case; 2] {
    let mut script = Script::new(first, operands);
    for host in [first, second].into_iter().dedup_by(|a, b| a.settings.n == b.settings.n) {
        script.send(Issued::Configure(host));
        NEEDED[..2].iter().for_each(|&(target, half)| script.load(target, half, true));
        let sizes = [host.rows() - 1, host.rows()].into_iter().filter(|&rows| rows > 0);
        for (half, rows) in iproduct!(0..2, sizes) {
            let whole = script.draw().whole(LoadTarget::Outputs, half);
            script.fill(LoadFields { pes: 0..1, rows: 0..rows, ..whole });
            let most_slots = (host.p.output_slots * host.p.n / host.settings.n).min(2);
            for (slots, pes) in iproduct!(1..=most_slots, 1..=host.p.pes.min(2)) {
                script.send(Issued::Clear);
                script.send_drain(DrainFields { half, slots, pes, last_pes: pes });
            }
            script.send(Issued::Clear);
            let plain = StepFields { pes: 1, output_slot: 0, ..script.draw().plain_round() };
            script.send(Issued::Step(Some(StepFields {
                output_half: half,
                replace: false,
                ..plain
            })));
            script.empty_pipeline();
        }
        script.send(Issued::Clear);
    }
    script.cases("loads of a part of an output")
}
