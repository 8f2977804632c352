//! A layer's product as the chip sees it, and the check that a design can run it.

use cheetah_bfv::{AnySchedule, Messages, Modulus, Packing, Params, ScheduleFacts, Shape};

use super::served::Layer;
use crate::kernel::Kernel;
use crate::parameters::Parameters;

/// log2 of the most multiplies in a workload. It keeps the sizes of a trip within 64 bits.
const MAX_MULTIPLIES_LOG2: u32 = 44;

/// One layer's product, as a chip runs it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Workload {
    /// Its sizes. Every count is at least 1.
    pub shape: Shape,
    /// Digits in a rotation.
    pub digits: usize,
    /// Whether products may be summed before they are rotated.
    pub sums_first: bool,
    /// Whether the server's mask, a plaintext for each output, is added in the same trip.
    pub masked: bool,
    /// Whether its shape counts shifts in the place of rotations.
    in_coefficients: bool,
    /// Only work from a request to a reply has these.
    pub(super) link: Option<Widths>,
}

/// The widths of a request and its reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Widths {
    /// Bits of a word in the request.
    pub q_bits: u32,
    /// The low bits that the reply drops of c0, and of c1.
    pub dropped_bits: [u32; 2],
    /// Bits of all words in the reply.
    pub reply_bits: u64,
}

impl Widths {
    fn of(params: &Params, messages: &Messages) -> Self {
        let Messages { dropped_bits, reply_bits, .. } = *messages;
        Self { q_bits: params.q.ilog2() + 1, dropped_bits, reply_bits }
    }

    /// Bits of a word of c0 in the reply, and of c1.
    pub(super) fn reply_word_bits(self) -> [u32; 2] {
        self.dropped_bits.map(|dropped| self.q_bits.saturating_sub(dropped))
    }
}

/// Why a design cannot run a workload.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum WorkloadError {
    #[error("the {kernel} kernel cannot run a layer; use an accelerator or a PE")]
    Kernel { kernel: Kernel },
    #[error(
        "only a server runs a plan in coefficients; emit one with --kernel server, or choose another schedule"
    )]
    InCoefficients,
    #[error("n is {n}, but the design takes at most {most}; lower n, or use a larger design")]
    Degree { n: usize, most: usize },
    #[error("{field} is {value}, but must be a power of two from 1 to {most}")]
    PowerOfTwo { field: &'static str, value: usize, most: usize },
    #[error("{field} is 0, but must be at least 1")]
    Zero { field: &'static str },
    #[error("digits is {digits}, but a rotation takes 1 to {}", Modulus::MAX_BITS)]
    Digits { digits: usize },
    #[error("the layer's multiplies, cycles or words are too many to count; split the layer")]
    TooLarge,
    #[error(
        "a server runs only the schedule `coeff`, from a request, with all shifts on the inputs"
    )]
    NotServed,
    #[error("the layer needs {flag} = {needed}, but the server has {has}; emit it with that")]
    Server { flag: &'static str, needed: usize, has: usize },
    #[error("this design takes only whole ciphertexts; emit it with --link packed")]
    NoLink,
    #[error("n is {n}, but the design's link takes at least {least}; raise n, or lower --unroll")]
    LinkDegree { n: usize, least: usize },
}

impl Workload {
    /// [`Self::under`], for a [`AnySchedule`] and with no mask.
    pub fn new(shape: Shape, digits: usize, schedule: AnySchedule) -> Self {
        Self { masked: false, ..Self::under(shape, digits, schedule) }
    }

    /// All that a server does for a plan of this `shape` under `schedule`: the product and the mask.
    pub fn under(shape: Shape, digits: usize, schedule: AnySchedule) -> Self {
        let ScheduleFacts { sums_first, in_coefficients, .. } = schedule.facts();
        Self { shape, digits, sums_first, masked: true, in_coefficients, link: None }
    }

    /// All that a server chip does for a plan in coefficients, from the request to the reply.
    pub fn served(packing: &Packing, params: &Params, messages: &Messages) -> Self {
        Self::packed(packing, params, messages, AnySchedule::Coeff)
    }

    /// The same under any `schedule`. In slots it takes an accelerator with a packed link.
    pub fn packed(
        packing: &Packing,
        params: &Params,
        messages: &Messages,
        schedule: AnySchedule,
    ) -> Self {
        let in_coefficients = packing.in_coefficients();
        let digits = if in_coefficients { 1 } else { params.digits() };
        let work = Self::under(packing.shape(params.windows()), digits, schedule);
        // The mask is drawn on the chip, and no trip loads it.
        Self { link: Some(Widths::of(params, messages)), in_coefficients, masked: false, ..work }
    }

    /// The widths of its request and its reply, if it goes from the one to the other.
    #[doc(hidden)]
    pub fn widths(&self) -> Option<Widths> {
        self.link
    }

    /// Checks that the server `p` can run this.
    pub(super) fn on_server<'a>(&self, p: &'a Parameters) -> Result<Layer<'a>, WorkloadError> {
        let shape = self.shape;
        let is_served = self.in_coefficients && shape.output_rotations == 1;
        let link = self.link.filter(|_| is_served).ok_or(WorkloadError::NotServed)?;
        if shape.n != p.n {
            return Err(WorkloadError::Server { flag: "n", needed: shape.n, has: p.n });
        }
        let needs = [
            ("q_bits", link.q_bits as usize, p.q_bits),
            ("taps", shape.input_rotations, p.taps),
            ("input_slots", shape.inputs.div_ceil(p.macs), p.input_slots),
        ];
        if let Some((flag, needed, has)) = needs.into_iter().find(|(_, needed, has)| needed > has) {
            return Err(WorkloadError::Server { flag, needed, has });
        }
        self.check_counts(p)?;
        Ok(Layer::new(p, shape, link))
    }

    /// Checks that the design `p` can run this.
    pub(super) fn check(&self, p: &Parameters) -> Result<(), WorkloadError> {
        self.check_shape(p)?;
        let rotates = self.shape.keys() > 0;
        if rotates && !(1..=Modulus::MAX_BITS as usize).contains(&self.digits) {
            return Err(WorkloadError::Digits { digits: self.digits });
        }
        Ok(())
    }

    /// The part of [`Self::check`] that does not depend on the digits.
    pub(super) fn check_shape(&self, p: &Parameters) -> Result<(), WorkloadError> {
        if !p.kernel.takes_commands() {
            return Err(WorkloadError::Kernel { kernel: p.kernel });
        }
        if self.in_coefficients {
            return Err(WorkloadError::InCoefficients);
        }
        if self.link.is_some() && !p.has_link_commands() {
            return Err(WorkloadError::NoLink);
        }
        if self.link.is_some() && self.shape.n < p.least_n() {
            return Err(WorkloadError::LinkDegree { n: self.shape.n, least: p.least_n() });
        }
        self.check_counts(p)
    }

    fn check_counts(&self, p: &Parameters) -> Result<(), WorkloadError> {
        let shape = &self.shape;
        if shape.n > p.n {
            return Err(WorkloadError::Degree { n: shape.n, most: p.n });
        }
        let sizes = [("n", shape.n, p.n), ("weight_words", shape.weight_words, shape.n)];
        for (field, value, most) in sizes {
            if !value.is_power_of_two() || value > most {
                return Err(WorkloadError::PowerOfTwo { field, value, most });
            }
        }
        let counts = [
            ("blocks", shape.blocks),
            ("inputs", shape.inputs),
            ("input_rotations", shape.input_rotations),
            ("output_rotations", shape.output_rotations),
            ("outputs", shape.outputs),
        ];
        let mut multiplies = 1u64;
        for (field, count) in counts {
            if count == 0 {
                return Err(WorkloadError::Zero { field });
            }
            multiplies = multiplies.saturating_mul(count as u64);
        }
        if multiplies > 1 << MAX_MULTIPLIES_LOG2 {
            return Err(WorkloadError::TooLarge);
        }
        Ok(())
    }
}
