//! The two parties' shares of a layer's outputs, and how they lose their noise.
//!
//! The shares of a coefficient add up to Δ·y + e modulo q, where Δ = q/t. Each party scales its own
//! down to 2t, so that it keeps one *guard bit* below the value. If |e| < Δ/4, the two values and the
//! AND of the two guard bits add up to y modulo t, with no error that could tell of e.

use rayon::prelude::*;

use crate::error::expect_len;
use crate::word::wide;
use crate::{Error, Params, Plaintext, Plan, Result};

/// One party's share of every output.
#[derive(Debug, Clone)]
pub struct Share {
    params: Params,
    is_servers: bool,
    /// Modulo q, output by output.
    pub(super) words: Vec<Vec<u64>>,
}

/// The sums of a layer, from both shares.
#[derive(Debug, Clone)]
pub struct Joined {
    /// The output tensor, between −t/2 and t/2.
    pub sums: Vec<i64>,
    /// log2 of Δ/4 over the largest noise. It means nothing if a sum is wrong.
    pub noise_budget_bits: f64,
}

impl Share {
    pub(super) fn of_client(plan: &Plan, words: Vec<Vec<u64>>) -> Self {
        Self { params: plan.context().params(), is_servers: false, words }
    }

    pub(super) fn of_server(plan: &Plan, words: Vec<Vec<u64>>) -> Self {
        Self { is_servers: true, ..Self::of_client(plan, words) }
    }

    /// The coefficients of output `index` of all blocks, modulo 2t: twice the value, plus the
    /// guard bit.
    pub fn scaled(&self, index: usize) -> impl Iterator<Item = u64> {
        let Params { q, t, .. } = self.params;
        // The server adds 3Δ/4. The two floors then sum to 2y or 2y + 1.
        let offset = if self.is_servers { 3 * u128::from(q) } else { 0 };
        let scale = move |&word: &u64| ((wide(4 * t, word) + offset) / u128::from(2 * q)) as u64;
        self.words[index].iter().map(scale).map(move |scaled| scaled % (2 * t))
    }

    /// Those of all outputs, one after another.
    pub fn all_scaled(&self) -> impl Iterator<Item = u64> {
        (0..self.words.len()).flat_map(|index| self.scaled(index))
    }
}

impl Plan {
    /// The output tensor, between −t/2 and t/2, from the coefficients modulo t of all outputs. It is
    /// linear, so a share of those gives a share of it.
    pub fn decode(&self, words: &[u64]) -> Result<Vec<i64>> {
        let (n, outputs) = (self.context().params().n, self.shape().outputs);
        expect_len("a share", words.len(), self.shape().blocks * outputs * n)?;
        let block = |words: &[u64]| words.chunks(n).map(|words| Plaintext(words.into())).collect();
        self.unpack(&words.chunks(outputs * n).map(block).collect::<Vec<_>>())
    }

    /// Joins the `client`'s share and the `server`'s in the clear.
    ///
    /// Whoever does that sees the noise, and with it the weights. Two parties must instead share
    /// the AND of their guard bits by oblivious transfer, and show each other nothing.
    pub fn join(&self, client: &Share, server: &Share) -> Result<Joined> {
        let (context, shape) = (self.context(), self.shape());
        for share in [client, server] {
            (share.params == context.params()).then_some(()).ok_or(Error::ForeignKey)?;
            expect_len(
                "a share's list of outputs",
                share.words.len(),
                shape.blocks * shape.outputs,
            )?;
        }
        if client.is_servers || !server.is_servers {
            return Err(Error::Message {
                kind: "share",
                problem: "it is the other party's; give the client's, then the server's".into(),
            });
        }
        let (q, t) = (context.ring().modulus(), context.params().t);
        let output = |index: usize| {
            let both = client.scaled(index).zip(server.scaled(index));
            let values = both.map(|(a, b)| (a / 2 + b / 2 + (a & b & 1)) % t).collect();
            let both = client.words[index].iter().zip(&server.words[index]);
            let phase: Vec<u64> = both.map(|(&a, &b)| q.add(a, b)).collect();
            // Decryption would have room up to Δ/2.
            (context.budget_bits(&phase) - 1.0, values)
        };
        let (budgets, plaintexts): (Vec<f64>, Vec<Vec<u64>>) =
            (0..client.words.len()).into_par_iter().map(output).unzip();
        let noise_budget_bits = budgets.into_iter().fold(f64::INFINITY, f64::min);
        Ok(Joined { sums: self.decode(&plaintexts.concat())?, noise_budget_bits })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The value that the guard bits give for the shares of `phase`.
    fn joined(q: u64, t: u64, client: u64, phase: u64) -> u64 {
        let params = Params { n: 1, q, t, window_bits: 1, digit_bits: 1 };
        let scaled = |is_servers, word| {
            let share = Share { params, is_servers, words: vec![vec![word]] };
            share.scaled(0).sum::<u64>()
        };
        let [a, b] = [scaled(false, client), scaled(true, (phase + q - client) % q)];
        (a / 2 + b / 2 + (a & b & 1)) % t
    }

    #[test]
    fn every_split_of_a_phase_gives_its_value_just_while_the_noise_is_below_a_quarter() {
        let q = 257u64;
        for (t, phase) in [2u64, 5, 8].into_iter().flat_map(|t| (0..q).map(move |phase| (t, phase)))
        {
            let value = (2 * t * phase + q) / (2 * q);
            // Four times the noise, in units of 1/t.
            let is_quiet = 4 * (t * phase).abs_diff(value * q) < q;
            let is_exact = (0..q).all(|client| joined(q, t, client, phase) == value % t);
            let is_loud = 3 * (t * phase).abs_diff(value * q) > q;
            assert!(if is_quiet { is_exact } else { !(is_loud && is_exact) }, "{t}, {phase}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]
        #[test]
        fn wide_shares_give_their_value(
            q in 1u64 << 50..1 << 62,
            t in 2u64..1 << 46,
            [value, client, noise] in any::<[u64; 3]>(),
        ) {
            let [value, most] = [value % t, q / (4 * t) - 1];
            let noise = [0, 2 * most, noise % (2 * most + 1)][noise as usize % 3];
            let exact = (wide(q, value) / u128::from(t)) as u64;
            prop_assert_eq!(joined(q, t, client % q, (exact + q + noise - most) % q), value);
        }
    }
}
