//! A layer's product as the chip sees it.

use cheetah_bfv::{AnySchedule, HintPlan, Messages, Modulus, Packing, Params, PlaneSizes, Shape};

use crate::kernel::Kernel;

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
    /// Only work in coefficients has this. It is all that a server reads.
    pub hinted: Option<Hinted>,
    /// Only work from a request to a reply has these.
    pub link: Option<Widths>,
}

/// A layer under the schedule `coeff`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hinted {
    /// Its sizes.
    pub sizes: PlaneSizes,
    /// log2 of q.
    pub q_bits: u32,
    /// log2 of t.
    pub t_bits: u32,
}

/// The widths of a request and its reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Widths {
    /// Bits of a word in the request.
    pub q_bits: u32,
    /// The low bits that the server's share drops of c0, and the reply of c1.
    pub dropped_bits: [u32; 2],
    /// Bits of all words in the share, and in the reply.
    pub answer_bits: [u64; 2],
}

impl Widths {
    /// Those of these `messages`.
    pub fn new(params: &Params, messages: &Messages) -> Self {
        let Messages { dropped_bits, answer_bits, .. } = *messages;
        Self { q_bits: params.q_bits(), dropped_bits, answer_bits }
    }

    /// Bits of a word of the share, and of the reply.
    pub(crate) fn word_bits(self) -> [u32; 2] {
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
    #[error("a server runs only the schedule `coeff`")]
    NotServed,
    #[error("the layer needs {flag} = {needed}, but the server has {has}; emit it with that")]
    Server { flag: &'static str, needed: usize, has: usize },
    #[error("this design takes only whole ciphertexts; emit it with --link packed")]
    NoLink,
    #[error("n is {n}, but the design's link takes at least {least}; raise n, or lower --unroll")]
    LinkDegree { n: usize, least: usize },
}

impl Workload {
    /// A plan of this `shape` under `schedule`, on whole ciphertexts.
    pub fn new(shape: Shape, digits: usize, schedule: AnySchedule) -> Self {
        Self { shape, digits, sums_first: schedule.facts().sums_first, hinted: None, link: None }
    }

    /// That of a packing of `schedule` with these parameters.
    pub fn of(packing: &Packing, params: &Params, schedule: AnySchedule) -> Self {
        match packing.planes() {
            Some(sizes) => Self::in_planes(sizes, params),
            None => Self::new(packing.shape(params.windows()), params.digits(), schedule),
        }
    }

    /// That of a plan with a hint.
    pub fn hinted(plan: &HintPlan) -> Self {
        Self::in_planes(plan.sizes(), &plan.params())
    }

    fn in_planes(sizes: PlaneSizes, params: &Params) -> Self {
        let hinted = Some(Hinted { sizes, q_bits: params.q.ilog2(), t_bits: params.t.ilog2() });
        Self { hinted, ..Self::new(sizes.shape(), 1, AnySchedule::Coeff) }
    }

    /// The same from a request to its reply.
    pub fn through_link(self, params: &Params, messages: &Messages) -> Self {
        Self { link: Some(Widths::new(params, messages)), ..self }
    }

    /// Checks the sizes, for a chip whose largest degree is `most_n`.
    pub(crate) fn check_counts(&self, most_n: usize) -> Result<(), WorkloadError> {
        let shape = &self.shape;
        if shape.n > most_n {
            return Err(WorkloadError::Degree { n: shape.n, most: most_n });
        }
        let sizes = [("n", shape.n, most_n), ("weight_words", shape.weight_words, shape.n)];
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
