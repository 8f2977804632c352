//! Port values cycle by cycle, and a seeded run of each cell with the results that it must give.

use cheetah_bfv::ntt_prime;
use num_bigint::BigUint;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::arith::SUM_BITS;
use crate::arith::butterfly::twiddle_lag;
use crate::cell::{Cell, CellKind, Glue, MUX_LAYERS};
use crate::netlist::Port;
use crate::settings::Settings;

/// What the ports of a module hold just before each rising edge of the clock.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trace {
    /// Every port but the clock.
    pub ports: Vec<Port>,
    /// For each cycle, a value for each port. An output is `None` where it means nothing.
    pub cycles: Vec<Vec<Option<BigUint>>>,
}

type Values = Vec<(&'static str, BigUint)>;

impl Cell {
    /// `beats` beats of uniform operands, then `idle_beats` in which the operands rest while the
    /// clock, `phase_i` and `en_i` go on. The results come from big-integer arithmetic.
    pub fn trace(&self, seed: u64, beats: usize, idle_beats: usize) -> Trace {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (w, ii) = (self.arithmetic.q_bits, self.arithmetic.ii);
        // The tuner takes the largest prime of a width, and its bits affect the toggles.
        let q = ntt_prime(w as u32, 4096).unwrap_or((1 << w) - 1);
        let settings = Settings { q_bits: w, n: 16, q, digit_bits: w.div_ceil(3) };
        let operations: Vec<Values> =
            (0..beats.max(1)).map(|_| self.operation(&settings, &mut rng)).collect();
        let ports: Vec<Port> =
            self.rtl().ports().iter().filter(|port| port.name != "clk_i").cloned().collect();
        let lag = twiddle_lag(matches!(self.kind, CellKind::Inverse(_)));
        let latency = self.latency();
        let value = |port: &Port, beat: usize, phase: usize| {
            let of = |beat: usize| {
                let values = &operations[beat.min(operations.len() - 1)];
                values.iter().find(|value| value.0 == port.name).map(|value| value.1.clone())
            };
            match port.name.as_str() {
                "en_i" => Some(u8::from(phase + 1 == ii).into()),
                "phase_i" => Some(phase.into()),
                // The first beat only clears the folded multipliers.
                _ if port.output => beat.checked_sub(latency).filter(|&beat| beat > 0).and_then(of),
                "w_i" | "w_quotient_i" => of(beat.saturating_sub(lag)),
                name => settings.port(name).map(BigUint::from).or_else(|| of(beat)),
            }
        };
        let cycle =
            |cycle: usize| ports.iter().map(|port| value(port, cycle / ii, cycle % ii)).collect();
        let cycles = (0..(beats + idle_beats) * ii).map(cycle).collect();
        Trace { ports, cycles }
    }

    /// The operands and results of one operation.
    fn operation(&self, settings: &Settings, rng: &mut ChaCha8Rng) -> Values {
        let q = &BigUint::from(settings.q);
        let twiddle = rng.random_range(0..settings.q);
        let select = rng.random_ratio(1, 2);
        let mut word = || BigUint::from(rng.random_range(0..settings.q));
        let (a, b, w) = (word(), word(), BigUint::from(twiddle));
        let mut sum = || word() * word() * (word() % (1u32 << (SUM_BITS - 1)));
        let pair = |a: BigUint, b: BigUint, r: BigUint| vec![("a_i", a), ("b_i", b), ("r_o", r)];
        let butterfly = |x: BigUint, y: BigUint| {
            let twiddles =
                [("w_i", w.clone()), ("w_quotient_i", settings.quotient(twiddle).into())];
            [("a_i", a.clone()), ("b_i", b.clone()), ("x_o", x % q), ("y_o", y % q)]
                .into_iter()
                .chain(twiddles)
                .collect()
        };
        let wrap = |value: BigUint, bits: usize| value % (BigUint::from(1u8) << bits);
        let bias = settings.port("bias_i").unwrap_or(0);
        let centred = |x: &BigUint| {
            let lifted = x + bias + (BigUint::from(2u8) << settings.q_bits);
            wrap(if x * 2u8 > *q { lifted - q } else { lifted }, settings.q_bits + 1)
        };
        match self.kind {
            CellKind::Multiply => pair(a.clone(), b.clone(), a * b),
            CellKind::ModAdd => pair(a.clone(), b.clone(), (a + b) % q),
            CellKind::WideAdd => {
                let (a, b) = (sum(), sum());
                pair(a.clone(), b.clone(), a + b)
            }
            CellKind::Reduce | CellKind::WideReduce => {
                let x = if self.kind == CellKind::Reduce { a * b } else { sum() };
                vec![("r_o", &x % q), ("x_i", x)]
            }
            CellKind::Forward(_) => butterfly(&a + &b * &w, &a + (q - &b) * &w),
            CellKind::Inverse(_) => butterfly((&a + &b) * (q / 2u8 + 1u8), (&a + q - &b) * &w),
            CellKind::Centre => vec![("r_o", centred(&a)), ("x_i", a)],
            CellKind::Cut => {
                let (y, bits) = (centred(&a), settings.digit_bits);
                let half = 1u64 << (bits - 1);
                let digit = (wrap(&y >> bits, bits) + q - half) % q;
                vec![
                    ("y_i", y),
                    ("shift_i", bits.into()),
                    ("mask_i", (half - 1).into()),
                    ("top_bit_i", half.into()),
                    ("r_o", digit),
                ]
            }
            // Steering changes seldom, so the probes' select stays put in all but a few beats.
            CellKind::Probe(glue) => {
                let select = select || twiddle % 8 > 0;
                let (bits, turn) =
                    (settings.q_bits, if select { 0 } else { (1 << MUX_LAYERS) - 1 });
                let r = match glue {
                    Glue::Adder => wrap(&a + &b, bits),
                    Glue::Mux => wrap((&a << bits | &a) >> turn, bits),
                    Glue::Gate if !select => BigUint::ZERO,
                    _ => a.clone(),
                };
                let steering = vec![
                    ("select_i", u8::from(select).into()),
                    ("turn_i", BigUint::from(turn as u8)),
                ];
                [pair(a, b, r), steering].concat()
            }
        }
    }
}
