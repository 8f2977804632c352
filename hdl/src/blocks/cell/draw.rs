//! The seeded operands of one operation of a cell.

use num_bigint::BigUint;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::blocks::arith::SUM_BITS;
use crate::blocks::settings::Settings;

/// Port values, by the names of the ports.
pub(super) type Values = Vec<(&'static str, BigUint)>;

/// The low `bits` of `value`.
pub(super) fn wrap(value: BigUint, bits: usize) -> BigUint {
    value % (BigUint::from(1u8) << bits)
}

/// Uniform residues, of which each kind of cell takes those that it needs.
pub(super) struct Draw<'r> {
    pub settings: Settings,
    pub q: BigUint,
    pub a: BigUint,
    pub b: BigUint,
    pub twiddle: BigUint,
    twiddle_quotient: BigUint,
    /// True in about one operation of 16.
    pub is_rare: bool,
    rng: &'r mut ChaCha8Rng,
}

impl<'r> Draw<'r> {
    pub fn new(settings: Settings, rng: &'r mut ChaCha8Rng) -> Self {
        let twiddle = rng.random_range(0..settings.q);
        let heads = rng.random_ratio(1, 2);
        Self {
            settings,
            q: settings.q.into(),
            a: rng.random_range(0..settings.q).into(),
            b: rng.random_range(0..settings.q).into(),
            twiddle: twiddle.into(),
            twiddle_quotient: settings.quotient(twiddle).into(),
            is_rare: !heads && twiddle.is_multiple_of(8),
            rng,
        }
    }

    fn word(&mut self) -> BigUint {
        self.rng.random_range(0..self.settings.q).into()
    }

    /// A number as large as a sum of products. Two of them still fit the wide adder.
    pub fn sum_of_products(&mut self) -> BigUint {
        let product = self.word() * self.word();
        let terms = self.word() % (1u32 << (SUM_BITS - 1));
        product * terms
    }

    /// The ports of a cell that makes `result` from a and b.
    pub fn binary(&self, result: BigUint) -> Values {
        vec![("a_i", self.a.clone()), ("b_i", self.b.clone()), ("r_o", result)]
    }

    /// The ports of a butterfly whose results are `x` and `y` mod q.
    pub fn butterfly(&self, x: BigUint, y: BigUint) -> Values {
        vec![
            ("a_i", self.a.clone()),
            ("b_i", self.b.clone()),
            ("w_i", self.twiddle.clone()),
            ("w_quotient_i", self.twiddle_quotient.clone()),
            ("x_o", x % &self.q),
            ("y_o", y % &self.q),
        ]
    }

    /// A step of a server. Half of them take a word and a uniform weight for each of `macs`, and half
    /// take four words of the key with ternary taps. ResNet50 has a little more of the second kind.
    pub fn booth_dot(&mut self, macs: usize) -> Values {
        let bits = self.settings.q_bits;
        let addend = self.word();
        let mut sum = addend.clone();
        let [mut words, mut one, mut two, mut negative] = [BigUint::ZERO; 4];
        let is_key: bool = self.rng.random();
        for mac in 0..macs {
            let (weight, own) = (u32::from(self.rng.random::<u8>()) << 1, self.word());
            for (index, low) in (4 * mac..).zip([0, 2, 4, 6]) {
                let (digit, word): (i64, _) = match is_key {
                    true => (self.rng.random_range(-1..=1), self.word()),
                    false => (
                        [0, 1, 1, 2, -2, -1, -1, 0][(weight >> low & 7) as usize],
                        wrap(&own << low, bits),
                    ),
                };
                sum += &word * digit.cast_unsigned();
                words |= word << (index * bits);
                for (port, is_set) in [
                    (&mut one, digit.abs() == 1),
                    (&mut two, digit.abs() == 2),
                    (&mut negative, digit < 0),
                ] {
                    port.set_bit(index as u64, is_set);
                }
            }
        }
        let inputs = [
            ("words_i", words),
            ("one_i", one),
            ("two_i", two),
            ("negative_i", negative),
            ("addend_i", addend),
        ];
        inputs.into_iter().chain([("r_o", wrap(sum, bits))]).collect()
    }

    /// The last round of Keccak-f on a uniform state, by the `keccak` crate.
    pub fn keccak_round(&mut self) -> Values {
        const LAST_CONSTANT: u64 = 0x8000_0000_8000_8008;
        let joined =
            |lanes: [u64; 25]| BigUint::from_bytes_le(lanes.map(u64::to_le_bytes).as_flattened());
        let mut lanes: [u64; 25] = self.rng.random();
        let before = joined(lanes);
        keccak::p1600(&mut lanes, 1);
        vec![("state_i", before), ("constant_i", LAST_CONSTANT.into()), ("state_o", joined(lanes))]
    }

    /// a, taken in -q/2..q/2, plus the bias, in two's complement.
    pub fn centred(&self) -> BigUint {
        let bits = self.settings.q_bits + 1;
        let biased = &self.a + self.settings.bias() + (BigUint::from(1u8) << bits);
        let is_negative = &self.a * 2u8 > self.q;
        wrap(if is_negative { biased - &self.q } else { biased }, bits)
    }

    /// The ports of the cell that cuts the second digit out of [`Self::centred`].
    pub fn second_digit(&self) -> Values {
        let y = self.centred();
        let bits = self.settings.digit_bits;
        let half_base = 1u64 << (bits - 1);
        let digit = (wrap(&y >> bits, bits) + &self.q - half_base) % &self.q;
        vec![
            ("y_i", y),
            ("shift_i", bits.into()),
            ("mask_i", (half_base - 1).into()),
            ("top_bit_i", half_base.into()),
            ("r_o", digit),
        ]
    }
}
