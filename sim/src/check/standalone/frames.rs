//! Hosts that frame polynomials badly, or that wait for a result in the middle of one.

use cheetah_bfv::Ring;
use cheetah_hdl::{Family, Framing, Standalone, Twiddles};
use rand::Rng;

use super::polynomial;
use crate::check::case::{Case, Episode, STALLS};
use crate::check::operands::{self, Operands};
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::{Stalls, Stream};

/// The stream that a case sends to its first port.
fn input(case: &mut Case) -> &mut Stream {
    &mut case.phase.streams[0].1
}

/// A run of two polynomials, whose last case sends them. The first ends in a beat of zeros.
fn two(p: &Standalone, ring: &Ring, name: &str, operands: &mut Operands) -> Result<Episode> {
    let mut polynomials = vec![operands.words(ring, ring.n()), operands.words(ring, ring.n())];
    polynomials[0][ring.n() - 2 * p.unroll..].fill(0);
    let mut run = match p.kernel.family() {
        Family::Swap => vec![polynomial::swaps(p, ring, 3, polynomials)?],
        _ => polynomial::transforms(p, ring, polynomials)?.to_vec(),
    };
    for case in &mut run {
        case.phase.name += &format!(", {name}");
        case.speed = Speed::Any;
    }
    run.insert(0, Case::reset(run[0].phase.settings));
    Ok(run)
}

/// Changes the last case of a run, given the beats in a polynomial.
type Misframing = fn(&mut Case, usize);

/// The ways to send two polynomials that must give both, and whether each raises `error_o`.
fn changes(framing: Framing) -> Vec<(&'static str, Misframing, bool)> {
    let never: Misframing = |case, _| input(case).lasts.fill(false);
    let always: Misframing = |case, _| input(case).lasts.fill(true);
    let short: Misframing = |case, beats| {
        let second = input(case).split_off(beats);
        input(case).split_off(beats - 1);
        input(case).lasts[beats - 2] = true;
        input(case).append(second);
    };
    let long: Misframing = |case, beats| {
        let second = input(case).split_off(beats);
        input(case).lasts.fill(false);
        input(case).append(second.clone());
        input(case).append(second);
    };
    if framing == Framing::Resync {
        return vec![("with a beat missing", short, true), ("with beats too many", long, true)];
    }
    vec![
        ("with no tlast", never, false),
        ("with tlast in every beat", always, framing == Framing::Tlast),
    ]
}

/// The host sends a polynomial and `early` beats of the next, and waits for the first result.
fn waiting(mut run: Episode, early: usize) -> Episode {
    let Some(mut first) = run.pop() else { return run };
    let beats = first.output.lasts.len() / 2;
    let mut second = first.clone();
    *input(&mut second) = input(&mut first).split_off(beats + early);
    second.output = first.output.split_off(beats);
    run.extend([first, second].map(|case| Case::new(case.phase, case.output)));
    run
}

/// A table goes before a polynomial that is offered with it, however slowly the table comes. It
/// waits for one that has begun.
fn with_table_offered(run: &Episode, p: &Standalone) -> Episode {
    let [reset, table, polynomials] = &run[..] else { return Vec::new() };
    let mut together = Case { speed: Speed::Prompt, ..polynomials.clone() };
    together.phase.streams.extend(table.phase.streams.clone());

    let n = table.phase.settings.n;
    let mut first = together.clone();
    let beats = first.output.lasts.len() / 2;
    input(&mut first).split_off(beats);
    first.output.split_off(beats);
    let speed = Speed::Exactly(p.first_transform_cycles(n));
    let first = Case { speed, ..Case::new(first.phase, first.output) };

    let mut one_row = table.clone();
    let mut slow = polynomials.clone();
    slow.phase.streams.push(("twiddle", input(&mut one_row).split_off(1)));
    slow.phase.stalls = Stalls { input: 200, output: 0 };

    let mut zeros = table.clone();
    input(&mut zeros).words.fill(0);
    let mut begun = waiting(vec![polynomials.clone()], 1);
    begun[1].phase.streams.extend(zeros.phase.streams);
    begun[1].speed = Speed::Tail(p.next_table_cycles(n));
    let reset = || reset.clone();
    [vec![reset(), first, reset(), one_row, slow, reset(), together], begun].concat()
}

/// Polynomials with no table, and after a table that has lost its last row. Their results mean
/// nothing, and are cut short by a reset.
fn without_table(run: &Episode, p: &Standalone) -> Episode {
    let [reset, table, polynomials] = &run[..] else { return Vec::new() };
    let mut short = table.clone();
    let rows = input(&mut short).lasts.len();
    input(&mut short).split_off(rows - 1);
    input(&mut short).lasts[rows - 2] = true;
    let mut doomed = polynomials.clone();
    input(&mut doomed).split_off(1);
    let doomed = Case { error: true, ..Case::silent(doomed.phase) };
    match p.framing {
        Framing::Length => Vec::new(),
        _ => vec![reset.clone(), doomed.clone(), reset.clone(), short, doomed],
    }
}

pub(super) fn cases(p: &Standalone, operands: &mut Operands) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    // Passes wait for the butterflies at the short degree, and no longer do at the long one.
    for n in [2 * p.least_n(), 256 * p.unroll] {
        let ring = operands::widest_ring(p, n.min(p.n))?;
        let pairs = ring.n() / p.unroll / 2;
        if pairs < 2 {
            continue;
        }
        for (name, change, error) in changes(p.framing) {
            let mut run = two(p, &ring, name, operands)?;
            if let Some(case) = run.last_mut() {
                change(case, case.output.lasts.len() / 2);
                case.phase.stalls = STALLS[operands.rng.random_range(0..STALLS.len())];
                case.error = error;
            }
            cases.extend(run);
        }
        for early in [1, pairs - 1] {
            let name = format!("with a wait after {early} beats of the second");
            cases.extend(waiting(two(p, &ring, &name, operands)?, early));
        }
        if p.twiddles == Twiddles::Rom {
            break;
        }
        cases.extend(with_table_offered(&two(p, &ring, "with a table offered", operands)?, p));
        cases.extend(without_table(&two(p, &ring, "with no whole table", operands)?, p));
    }
    Ok(cases)
}
