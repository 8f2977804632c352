//! The integer network on shares. Both parties run this same code.
//!
//! A tensor's shares add up to each value less the least of its range, which is below half of their
//! modulus. So they have wrapped just if either is in the upper half, and one gate widens them.

use anyhow::Result;
use itertools::{Itertools, izip};

use crate::circuit::{Circuit, Fold, Groups, Kind, Map, Step, Term};
use crate::compare::Together;
use crate::gate::{Gate, Party, Side};
use crate::ring::Ring;
use crate::secrets::{Secret, Secrets};

/// One party's shares of a tensor. A party that only counts has no words.
#[derive(Clone, Default)]
struct Shares {
    words: Vec<u64>,
    ring: Ring,
}

struct Run<'a, P> {
    circuit: &'a Circuit,
    party: &'a mut P,
    /// Empty but in the server.
    secrets: &'a Secrets,
    layers_done: usize,
}

impl Circuit {
    /// The client's side. Gives the real values of the outputs on `input`.
    pub fn as_client(&self, party: &mut impl Party, input: &[f64]) -> Result<Vec<Vec<f64>>> {
        Ok(self.real(self.on_shares(party, &[], input)?))
    }

    /// The server's side. It learns nothing.
    pub fn as_server(&self, party: &mut impl Party, secrets: &Secrets) -> Result<()> {
        self.on_shares(party, secrets, &[]).map(drop)
    }

    fn on_shares(
        &self,
        party: &mut impl Party,
        secrets: &Secrets,
        input: &[f64],
    ) -> Result<Vec<Vec<i64>>> {
        let mut run = Run { circuit: self, party, secrets, layers_done: 0 };
        let outputs = self.run(|index, tensors| run.step(index, tensors, input))?;
        let open = |(shares, output): (Shares, &crate::circuit::Output)| {
            let Step { len, range, .. } = self.steps[output.tensor];
            let words = run.party.gate(Gate::Open(shares.ring), len, &shares.words, &[])?;
            Ok(words.into_iter().map(|word| word as i64 + range.least).collect())
        };
        izip!(outputs, &self.outputs).map(open).collect()
    }
}

/// What `map` makes of `words`, or nothing if there are none.
fn moved(map: &Map, words: &[u64]) -> Vec<u64> {
    if words.is_empty() { Vec::new() } else { map.read(words).collect() }
}

impl<'a, P: Party> Run<'a, P> {
    fn is_server(&self) -> bool {
        self.party.side() == Side::Server
    }

    fn secret(&self, step: usize) -> &'a Secret {
        const NONE: &Secret = &Secret {
            weights: Vec::new(),
            least_sums: Vec::new(),
            scalings: Vec::new(),
            bias: Vec::new(),
            table: Vec::new(),
        };
        self.secrets.get(step).unwrap_or(NONE)
    }

    /// What this party takes from each value of the tensor of `step` to make its share, without end.
    fn offsets(&self, step: usize) -> impl Iterator<Item = i64> + use<'a, P> {
        let Step { range, kind, .. } = &self.circuit.steps[step];
        let (least_sums, least) =
            (&self.secret(step).least_sums, range.least * i64::from(self.is_server()));
        let groups = match kind {
            Kind::Layer { shape, .. } => Groups::of_filters(shape),
            _ => Groups { count: 1, run: usize::MAX },
        };
        groups.each().map(move |filter| least_sums.get(filter).copied().unwrap_or(least))
    }

    /// The tensor of `step`, from shares of its very values.
    fn tensor(&self, step: usize, mut words: Vec<u64>, ring: Ring) -> Shares {
        ring.add_to(&mut words, self.offsets(step).map(|offset| ring.signed(-offset)));
        Shares { words, ring }
    }

    fn step(&mut self, index: usize, tensors: &[Shares], input: &[f64]) -> Result<Shares> {
        let Step { len, range, ref kind } = self.circuit.steps[index];
        let ring = Ring::of_bits(range.bits + 1);
        let words = match kind {
            Kind::Input { .. } if self.is_server() => vec![0; len],
            Kind::Input { unit } => {
                input.iter().map(|&real| ring.signed(range.round(real, *unit))).collect()
            }
            Kind::Layer { input, .. } => return self.layer(index, *input, tensors),
            Kind::Sum { terms, width, shift } => {
                let (wide, shift) = (Ring::of_bits(*width), *shift);
                let mut sums = self.sum(index, terms, wide, tensors)?;
                wide.add_to(
                    &mut sums,
                    self.offsets(index).map(|least| wide.signed(-least << shift)),
                );
                let mut together = Together { party: self.party, count: len };
                let words = match width - shift == ring.bits() {
                    true => together.shifted(sums, shift, ring)?,
                    false => together.clipped(&sums, *width, shift, range.bits)?,
                };
                return Ok(Shares { words, ring });
            }
            Kind::Pool { inputs, map, fold } => {
                let each = inputs.iter().map(|&input| self.values(input, tensors, ring));
                let windows = moved(map, &each.flatten_ok().collect::<Result<Vec<_>>>()?);
                let add = |window: &[u64]| window.iter().fold(0, |sum, &word| ring.add(sum, word));
                match fold {
                    Fold::Add => windows.chunks(map.width).map(add).collect(),
                    Fold::Max => self.largest(windows, [len, map.width], range.bits)?,
                }
            }
            Kind::Lookup { input } => {
                let index_bits = self.circuit.steps[*input].range.bits;
                let indices = tensors[*input].words.iter().map(|word| word % (1 << index_bits));
                let table = self.secret(index).table.iter().map(|&entry| ring.signed(entry));
                let gate = Gate::Lookup { index_bits, bits: ring.bits() };
                self.party.gate(gate, len, &indices.collect_vec(), &table.collect_vec())?
            }
        };
        Ok(self.tensor(index, words, ring))
    }

    /// The noise is gone once the AND of the two guard bits is added.
    fn layer(&mut self, step: usize, input: usize, tensors: &[Shares]) -> Result<Shares> {
        let layer = self.layers_done;
        self.layers_done += 1;
        let (ring, count) = self.party.layer_sizes(layer);
        let input = self.values(input, tensors, ring)?;
        let guarded = self.party.encrypted(layer, &input)?;
        let guards = guarded.iter().map(|word| word & 1).collect_vec();
        let mut words =
            self.party.gate(Gate::Product { by: Side::Client, ring }, count, &guards, &[])?;
        ring.add_to(&mut words, guarded.iter().map(|word| word >> 1));
        Ok(self.tensor(step, self.party.decode(layer, words)?, ring))
    }

    /// Shares in `ring` of the very values of the tensor of `step`.
    fn values(&mut self, step: usize, tensors: &[Shares], ring: Ring) -> Result<Vec<u64>> {
        self.times(step, tensors, ring, std::iter::repeat(1))
    }

    /// The same times `factors`. If the server's differ from the client's, the client's words times
    /// that difference are still to be added.
    fn times(
        &mut self,
        step: usize,
        tensors: &[Shares],
        ring: Ring,
        factors: impl Iterator<Item = i64>,
    ) -> Result<Vec<u64>> {
        let Shares { words, ring: Ring(from) } = &tensors[step];
        let factors = factors.take(words.len()).map(|factor| ring.signed(factor)).collect_vec();
        let product =
            |(&word, offset, &factor)| ring.mul(ring.signed(word as i64 + offset), factor);
        let mut products = izip!(words, self.offsets(step), &factors).map(product).collect_vec();
        if from.is_multiple_of(ring.0) {
            return Ok(products);
        }
        // What a wrap takes away ends in zeros, which need not be sent.
        let zeros = from.trailing_zeros().min(ring.0.trailing_zeros());
        let (narrow, is_server) = (Ring(ring.0 >> zeros), self.is_server());
        let mut own = Vec::with_capacity(words.len());
        for (&word, factor, product) in izip!(words, factors, &mut products) {
            let is_high = u64::from(2 * word >= *from);
            let lost = narrow.sub(0, narrow.mul(from >> zeros, factor));
            own.push(if is_server { lost * (1 - is_high) } else { is_high });
            *product = ring.add(*product, (lost * is_high * u64::from(is_server)) << zeros);
        }
        let gate = Gate::Product { by: Side::Client, ring: narrow };
        let wraps = self.party.gate(gate, self.circuit.steps[step].len, &own, &[])?;
        ring.add_to(&mut products, wraps.into_iter().map(|word| word << zeros));
        Ok(products)
    }

    fn sum(
        &mut self,
        step: usize,
        terms: &[Term],
        ring: Ring,
        tensors: &[Shares],
    ) -> Result<Vec<u64>> {
        let secret = self.secret(step);
        let mut sums = secret.bias.iter().map(|&bias| ring.signed(bias)).collect_vec();
        for (number, term) in terms.iter().enumerate() {
            let mut products =
                self.times(term.tensor, tensors, ring, secret.factors(number, term))?;
            if let Some(scaling) = term.scaling {
                let (width, len) =
                    (ring.bits() - scaling.zeros, self.circuit.steps[term.tensor].len);
                let list = secret.scalings.get(number).map_or(&[][..], Vec::as_slice);
                let scaled = self.party.gate(
                    Gate::Scale { scaling, width },
                    len,
                    &tensors[term.tensor].words,
                    list,
                )?;
                ring.add_to(&mut products, scaled.into_iter().map(|word| word << scaling.zeros));
            }
            if let Some(map) = &term.map {
                products = moved(map, &products);
            }
            sums.resize(products.len(), 0);
            ring.add_to(&mut sums, products);
        }
        Ok(sums)
    }

    /// The largest of each of `count` windows of `width` words, by rounds of pairs.
    fn largest(
        &mut self,
        mut words: Vec<u64>,
        [count, mut width]: [usize; 2],
        bits: u32,
    ) -> Result<Vec<u64>> {
        while width > 1 {
            let pairs = width / 2;
            let part = |from: usize| {
                words.chunks(width).flat_map(|it| &it[from..from + pairs]).copied().collect_vec()
            };
            let mut together = Together { party: self.party, count: count * pairs };
            let larger = together.larger(&part(0), &part(pairs), bits)?;
            let windows = izip!(larger.chunks(pairs), words.chunks(width));
            words = windows
                .flat_map(|(larger, all)| larger.iter().chain(&all[2 * pairs..]))
                .copied()
                .collect();
            width -= pairs;
        }
        Ok(words)
    }
}
