//! The multipliers at a small width: every odd modulus and every operand, against `*` and `%`.

use std::array;
use std::collections::VecDeque;

use cheetah_hdl::Reduction;
use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind, SHORT_SUM_BITS, SUM_BITS, Settings};

use crate::Verilog;
use crate::circuit::{Circuit, Copies};

/// Every ii and pipeline depth that a design can have.
const FORMS: [(usize, usize); 5] = [(1, 1), (2, 1), (4, 1), (1, 2), (1, 3)];

fn cell(kind: CellKind, q_bits: usize, (ii, pipeline): (usize, usize)) -> Cell {
    Cell::new(kind, Arithmetic { ii, pipeline, ..Arithmetic::of_width(q_bits) })
}

type Ports = Vec<(&'static str, Copies)>;

/// How many operations there are for one modulus.
fn operations(kind: CellKind, s: &Settings) -> u64 {
    match kind {
        CellKind::Multiply => 1 << (2 * s.q_bits),
        CellKind::Reduce => 1 << (2 * s.bits()),
        CellKind::ShortReduce => 1 << (2 * s.bits() + SHORT_SUM_BITS),
        CellKind::WideReduce => 1 << (2 * s.bits() + SUM_BITS),
        CellKind::Forward(_) | CellKind::Inverse(_) => s.q.pow(3),
        other => panic!("{other:?} has no exhaustive check"),
    }
}

/// The operands and the results of the operations with these `numbers`.
fn batch(kind: CellKind, s: &Settings, numbers: Copies) -> (Ports, Ports) {
    let q = s.q;
    let each = |value: &dyn Fn(usize) -> u64| array::from_fn(value);
    if kind == CellKind::Multiply {
        let a = numbers.map(|x| x >> s.q_bits);
        let b = numbers.map(|x| x % (1 << s.q_bits));
        return (vec![("a_i", a), ("b_i", b)], vec![("r_o", each(&|i| a[i] * b[i]))]);
    }
    if matches!(kind, CellKind::Reduce | CellKind::ShortReduce | CellKind::WideReduce) {
        return (vec![("x_i", numbers)], vec![("r_o", numbers.map(|x| x % q))]);
    }
    let [a, b, w] = [1, q, q * q].map(|unit| numbers.map(|x| x / unit % q));
    let (x, y) = if matches!(kind, CellKind::Forward(_)) {
        (each(&|i| (a[i] + b[i] * w[i]) % q), each(&|i| (a[i] + (q - b[i]) * w[i]) % q))
    } else {
        (each(&|i| (a[i] + b[i]) * q.div_ceil(2) % q), each(&|i| (a[i] + q - b[i]) * w[i] % q))
    };
    let quotients = w.map(|w| (w << (s.q_bits + 1)) / q);
    (
        vec![("a_i", a), ("b_i", b), ("w_i", w), ("w_quotient_i", quotients)],
        vec![("x_o", x), ("y_o", y)],
    )
}

/// Runs every operation back to back. Returns how many there were, or the first that is wrong.
fn check(cell: Cell, verilog: &Verilog) -> Result<u64, String> {
    let mut circuit = Circuit::new(verilog);
    let Arithmetic { q_bits, ii, .. } = cell.arithmetic;
    let latency = cell.latency();
    let mut checked = 0;
    let least = if cell.kind == CellKind::Multiply { (1 << q_bits) - 1 } else { 9 };
    for q in (least..1 << q_bits).step_by(2) {
        let settings = Settings { q_bits, n: 16, q, digit_bits: 1 };
        for port in ["q_i", "mu_i", "wide_mu_i", "window_i"] {
            circuit.set_all(port, settings.port(port).unwrap());
        }
        let count = operations(cell.kind, &settings);
        let mut due = VecDeque::new();
        for interval in 0..count.div_ceil(64) + latency as u64 {
            let numbers = array::from_fn(|copy| (64 * interval + copy as u64) % count);
            let (operands, results) = batch(cell.kind, &settings, numbers);
            // The inverse butterfly takes its twiddle an interval after the other operands.
            let inverse = matches!(cell.kind, CellKind::Inverse(_));
            let (now, later) = operands.split_at(if inverse { 2 } else { operands.len() });
            now.iter().for_each(|&(port, copies)| circuit.set(port, copies));
            for phase in 0..ii {
                circuit.set_all("phase_i", phase as u128);
                circuit.set_all("en_i", (phase + 1 == ii).into());
                circuit.clock();
            }
            later.iter().for_each(|&(port, copies)| circuit.set(port, copies));
            due.push_back(results);
            if due.len() == latency {
                for (port, expected) in due.pop_front().unwrap() {
                    let found = circuit.get(port);
                    if found != expected {
                        return Err(format!(
                            "{}, q = {q}: {port} is {found:?}, not {expected:?}",
                            verilog.top
                        ));
                    }
                }
            }
        }
        checked += count;
    }
    Ok(checked)
}

/// Checks every form, each of which must do `count` operations, and the folded one with a `fault`.
fn check_forms(kind: CellKind, q_bits: usize, count: u64, fault: (&str, &str)) {
    for form in FORMS {
        let cell = cell(kind, q_bits, form);
        let verilog = Verilog::of(&cell.rtl());
        assert_eq!(check(cell, &verilog), Ok(count));
        if form == (2, 1) {
            assert!(check(cell, &verilog.with(fault.0, fault.1)).is_err(), "{kind:?}");
        }
    }
}

#[test]
fn the_barrett_multiplier_is_right_for_all_of_8_bits() {
    check_forms(CellKind::Multiply, 8, 65_536, ("{9{two1_now}}", "{9{one1_now}}"));
    // Two bits less of the operand break the error bound, though few results.
    check_forms(CellKind::Reduce, 8, 4_793_344, (".a_i (head_q)", ".a_i(head_q & ~3)"));
}

#[test]
fn the_reducer_of_sums_is_right_for_all_of_5_bits() {
    check_forms(CellKind::WideReduce, 5, 9_437_184, (".a_i (head_q)", ".a_i(head_q & ~3)"));
}

#[test]
fn the_reducer_of_short_sums_is_right_for_all_of_7_bits() {
    check_forms(CellKind::ShortReduce, 7, 2_396_160, (".a_i (head_q)", ".a_i(head_q & ~3)"));
}

#[test]
fn the_shoup_butterflies_are_right_for_all_of_6_bits() {
    for kind in [CellKind::Forward(Reduction::Shoup), CellKind::Inverse(Reduction::Shoup)] {
        check_forms(kind, 6, 2_095_632, ("a_i (w_quotient_i)", "a_i(w_quotient_i & ~3)"));
    }
}
