//! A packing among which a chip may choose, with the parameters that follow from its choice.

use std::sync::{Arc, PoisonError, RwLock};

use cheetah_bfv::{AnySchedule, Messages, NoiseModel, Packing, Params, Shape, ntt_prime};
use cheetah_hdl::Workload;
use foldhash::HashMap;

use super::choice::{Choice, with_fewest_bytes};
use super::ranges;
use super::settings::TuneSettings;

/// The parameters, and what crosses the link under them. None if no reply is safe.
type PackedChoice = Option<(Params, Messages)>;

/// A packing with its degree, windows and t, at the widest q. Its digits depend on the chunk size.
#[derive(Debug, Clone)]
pub struct Alternative {
    pub shape: Shape,
    pub(super) packing: Packing,
    pub params: Params,
    pub noise: NoiseModel,
    /// Digit widths, widest first, each with the smallest chunk at which it is safe.
    ladder: Vec<(u32, usize)>,
    /// Whether its q is the only one that the chip has.
    is_fixed: bool,
    /// Only an alternative for a server has them. Its q is then final.
    pub messages: Option<Messages>,
    /// The answers of [`Self::packed`] by chunk size. A sweep asks for the same few again and again.
    packed: Arc<RwLock<HashMap<usize, PackedChoice>>>,
}

impl Alternative {
    pub(super) fn new(
        packing: Packing,
        params: Params,
        schedule: AnySchedule,
        settings: &TuneSettings,
    ) -> Self {
        let (noise, is_fixed) = (settings.noise, settings.fixed_q.is_some());
        let shape = packing.shape(params.windows());
        let mut ladder: Vec<(u32, usize)> = Vec::new();
        for digit_bits in ranges::widths(params.q_bits()) {
            let safe = |chunk| {
                noise.budget(&packing, &Params { digit_bits, ..params }, chunk).safe_bits >= 0.0
            };
            let mut low = 0;
            let mut high =
                ladder.last().map_or(shape.terms().min(schedule.chunk()), |rung| rung.1 - 1);
            if high > 0 && safe(high) {
                while high - low > 1 {
                    let middle = low.midpoint(high);
                    if safe(middle) { high = middle } else { low = middle }
                }
                ladder.push((digit_bits, high));
            }
        }
        Self {
            shape,
            packing,
            params,
            noise,
            ladder,
            is_fixed,
            messages: None,
            packed: Default::default(),
        }
    }

    /// One for a server.
    pub(super) fn served(
        Choice { packing, shape, params, .. }: Choice,
        messages: Messages,
        noise: NoiseModel,
    ) -> Self {
        let (ladder, packed) = Default::default();
        Self {
            shape,
            packing,
            params,
            noise,
            ladder,
            is_fixed: true,
            messages: Some(messages),
            packed,
        }
    }

    /// Its work under `schedule`, at its widest q.
    pub fn workload(&self, schedule: AnySchedule) -> Workload {
        Workload::of(&self.packing, &self.params, schedule)
    }

    /// The fewest digits that are safe when `chunk` terms are summed before a rotation.
    pub fn digits(&self, chunk: usize) -> Option<usize> {
        let &(digit_bits, _) = self.ladder.iter().find(|rung| rung.1 <= chunk)?;
        Some(Params { digit_bits, ..self.params }.digits())
    }

    /// The parameters with those digits and the narrowest q that is still safe.
    pub fn choose(&self, chunk: usize) -> Option<Choice> {
        let Self { shape, packing, noise, .. } = *self;
        let (params, chunk) = (self.narrowest(chunk)?, chunk.min(shape.terms()));
        Some(Choice {
            packing,
            shape,
            params,
            chunk,
            budget: noise.budget(&packing, &params, chunk),
        })
    }

    fn narrowest(&self, chunk: usize) -> Option<Params> {
        let digits = self.digits(chunk)? as u32;
        if self.is_fixed {
            return Some(Params {
                digit_bits: self.params.q_bits().div_ceil(digits),
                ..self.params
            });
        }
        let chunk = chunk.min(self.shape.terms());
        ranges::narrowest(self.params, digits, |params| {
            self.noise.budget(&self.packing, params, chunk).safe_bits
        })
    }

    /// The parameters with those digits whose q puts the fewest bytes on the client's link. A wider q
    /// lets the reply drop more bits.
    pub fn packed(&self, chunk: usize) -> PackedChoice {
        let known = &self.packed;
        let found = known.read().unwrap_or_else(PoisonError::into_inner).get(&chunk).copied();
        found.unwrap_or_else(|| {
            let answer = self.find_packed(chunk);
            known.write().unwrap_or_else(PoisonError::into_inner).insert(chunk, answer);
            answer
        })
    }

    /// The whole choice of [`Self::packed`].
    pub fn choose_packed(&self, chunk: usize) -> Option<Choice> {
        let params = if self.messages.is_some() { self.params } else { self.packed(chunk)?.0 };
        Some(Choice::new(self.packing, params, chunk, &self.noise))
    }

    fn find_packed(&self, chunk: usize) -> PackedChoice {
        let Self { packing, params: widest, noise, .. } = self;
        let bits = widest.q_bits();
        let digits = self.digits(chunk)? as u32;
        let narrowest = self.narrowest(chunk)?.q_bits();
        let at = |bits: u32| {
            let q = if self.is_fixed { widest.q } else { ntt_prime(bits, widest.n).ok()? };
            let params = Params { q, digit_bits: bits.div_ceil(digits), ..*widest };
            Some(Choice::new(*packing, params, chunk, noise))
        };
        let offer = with_fewest_bytes((narrowest..=bits).filter_map(at), noise)?;
        Some((offer.choice.params, offer.messages))
    }
}
