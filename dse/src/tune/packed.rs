//! The parameters of a plan in slots on an accelerator whose packed link makes the reply.
//!
//! Such a plan needs room for the noise of re-randomizing. More room lets the reply drop more bits.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use cheetah_bfv::{Messages, Params, ntt_prime};

use super::{Alternative, Choice, coefficients, search};

/// The parameters, and what crosses the link under them. None if no reply is safe.
type PackedChoice = Option<(Choice, Messages)>;

/// The answers so far, by the chunk size. A sweep asks for the same few again and again.
#[derive(Debug, Clone, Default)]
pub(super) struct PackedChoices(Arc<RwLock<HashMap<usize, PackedChoice>>>);

impl Alternative {
    /// The parameters with the fewest digits that leave room for a reply, when `chunk` terms are
    /// summed before a rotation. Their q puts the fewest bytes on the link.
    pub fn packed(&self, chunk: usize) -> PackedChoice {
        let known = &self.known.0;
        let found = known.read().unwrap_or_else(PoisonError::into_inner).get(&chunk).copied();
        found.unwrap_or_else(|| {
            let answer = self.find_packed(chunk);
            known.write().unwrap_or_else(PoisonError::into_inner).insert(chunk, answer);
            answer
        })
    }

    fn find_packed(&self, chunk: usize) -> PackedChoice {
        let Self { packing, params: widest, noise, .. } = self;
        let bits = widest.q.ilog2() + 1;
        let fewest = self.digits(chunk)? as u32;
        let counts = search::widths(bits).map(|width| bits.div_ceil(width));
        counts.filter(|&digits| digits >= fewest).find_map(|digits| {
            let margin = |params: &Params| noise.budget(packing, params, chunk).safe_bits;
            let narrowest = search::narrowest(*widest, digits, margin)?.q.ilog2() + 1;
            let at = |bits: u32| {
                let q = ntt_prime(bits, widest.n).ok()?;
                let params = Params { q, digit_bits: bits.div_ceil(digits), ..*widest };
                Some(Choice::new(*packing, params, chunk, noise))
            };
            let offer = coefficients::with_fewest_bytes((narrowest..=bits).filter_map(at), noise)?;
            Some((offer.choice, offer.messages))
        })
    }
}
