//! The description of a design: what the user asks for, and the parameters that follow.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::arith::{Arithmetic, Multiplier, Reduction, SUM_BITS};
use crate::bill::BillLine;
use crate::cell::{Cell, CellKind};
use crate::netlist::Module;
use crate::ntt::Ntt;
use crate::rtl::Rtl;

/// What the top module is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kernel {
    /// The Barrett multiplier of HE_Mult and SIMDMult.
    Modmul,
    /// The modular adder of HE_Add.
    Modadd,
    /// The butterfly of the NTT.
    Butterfly,
    /// The negacyclic NTT.
    Ntt,
    /// Its inverse.
    Intt,
    /// The automorphism, in NTT form.
    Swap,
    /// The split into signed digits.
    Decompose,
    /// Digits times a Galois key, added to c0.
    Compose,
    /// Multiplies and rotates partials.
    Lane,
    /// Lanes with their buffers, behind the accelerator's command stream.
    Pe,
    /// The whole chip.
    Accelerator,
}

impl Kernel {
    /// Every kernel, smallest first.
    pub const ALL: &[Self] = &[
        Self::Modmul,
        Self::Modadd,
        Self::Butterfly,
        Self::Ntt,
        Self::Intt,
        Self::Swap,
        Self::Decompose,
        Self::Compose,
        Self::Lane,
        Self::Pe,
        Self::Accelerator,
    ];

    /// Whether it maps single words, and so knows nothing of polynomials.
    pub fn streams(self) -> bool {
        matches!(
            self,
            Self::Modmul | Self::Modadd | Self::Butterfly | Self::Decompose | Self::Compose
        )
    }

    /// Whether it takes the accelerator's commands.
    pub fn takes_commands(self) -> bool {
        matches!(self, Self::Pe | Self::Accelerator)
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// Declares [`Spec`] and [`Parameters`], which have the same fields.
macro_rules! parameters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {
        /// What a user asks for. A field left `None` gets a default that fits the others.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct Spec {
            $($(#[$doc])* #[serde(default, skip_serializing_if = "Option::is_none")] pub $name: Option<$type>,)*
        }

        /// Every parameter of a valid design.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
        #[non_exhaustive]
        pub struct Parameters {
            $($(#[$doc])* pub $name: $type,)*
        }

        impl Spec {
            /// This, with `other` wherever it is silent.
            pub fn or(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name),)* }
            }
        }

        impl From<Parameters> for Spec {
            fn from(parameters: Parameters) -> Self {
                Self { $($name: Some(parameters.$name),)* }
            }
        }
    };
}

parameters! {
    /// The top module.
    kernel: Kernel,
    /// Largest polynomial degree: a power of two from 16 to 32768.
    n: usize,
    /// Bits of the widest modulus, 16 to 62.
    q_bits: usize,
    /// Butterflies in an NTT, or words at a time in a streaming kernel.
    unroll: usize,
    /// Initiation interval: 1, 2 or 4.
    ii: usize,
    /// NTT units in a lane.
    digits: usize,
    /// Processing elements, up to 1024.
    pes: usize,
    /// Lanes in a PE, up to 8192.
    lanes: usize,
    /// Multiply-accumulate units in a lane. With 1, every partial is rotated, as in the paper.
    macs: usize,
    /// Words in a row of a lane's buffers, and so words at a time in its multipliers.
    stream_words: usize,
    /// 64-bit words in a beat of the command stream.
    bus_words: usize,
    /// 64-bit words in a beat of the result stream.
    out_words: usize,
    /// Ciphertexts in the input buffer of each multiply-accumulate unit.
    input_slots: usize,
    /// Ciphertexts in each of a PE's two output memories.
    output_slots: usize,
    /// Banks of an NTT's memory: 2, or 4 that need one port each even when `ii` is 1.
    banks: usize,
    /// Register stages in one integer product: 1, 2 or 3.
    pipeline: usize,
    /// How integer products are built.
    multiplier: Multiplier,
    /// How butterflies reduce their products.
    butterfly: Reduction,
}

/// A parameter with which no design exists.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{parameter} is {value}, but must be {rule}; the nearest valid value is {nearest}")]
#[non_exhaustive]
pub struct DesignError {
    /// The field of [`Spec`].
    pub parameter: &'static str,
    /// What was asked for.
    pub value: usize,
    /// What the field must be.
    pub rule: String,
    /// The closest value that is allowed.
    pub nearest: usize,
}

#[derive(Clone, Copy)]
enum Grid {
    Any,
    PowerOfTwo,
    MultipleOf(usize),
}

/// `value` if it lies in `range` and on `grid`, whose ends do. `why` explains the range.
fn check(
    parameter: &'static str,
    value: usize,
    grid: Grid,
    range: RangeInclusive<usize>,
    why: &str,
) -> Result<usize, DesignError> {
    let (low, high) = range.into_inner();
    let inside = value.clamp(low, high);
    let (kind, below, above) = match grid {
        Grid::Any => (String::new(), inside, inside),
        Grid::PowerOfTwo => {
            ("a power of two ".into(), 1 << inside.ilog2(), inside.next_power_of_two())
        }
        Grid::MultipleOf(1) => (String::new(), inside, inside),
        Grid::MultipleOf(step) => {
            (format!("a multiple of {step} "), inside / step * step, inside.next_multiple_of(step))
        }
    };
    let nearest = if inside - below <= above - inside { below } else { above };
    if nearest == value {
        return Ok(value);
    }
    let rule = if low == high {
        format!("{low}{why}")
    } else {
        format!("{kind}from {low} to {high}{why}")
    };
    Err(DesignError { parameter, value, rule, nearest })
}

impl Spec {
    fn resolve(self) -> Result<Parameters, DesignError> {
        use Grid::{Any, MultipleOf, PowerOfTwo};
        let kernel = self.kernel.unwrap_or(Kernel::Accelerator);
        let roomy = self.unroll.unwrap_or(1).min(16384).next_power_of_two() * 2;
        let n = check("n", self.n.unwrap_or(roomy.max(4096)), PowerOfTwo, 16..=32768, "")?;
        let q_bits = check("q_bits", self.q_bits.unwrap_or(60), Any, 16..=62, "")?;
        let (grid, usual) = if kernel.streams() { (Any, 1) } else { (PowerOfTwo, 4) };
        let wanted = self.stream_words.unwrap_or(1).min(n / 2).next_power_of_two().max(usual);
        let unroll = check("unroll", self.unroll.unwrap_or(wanted), grid, 1..=n / 2, " (n/2)")?;
        let ii = check("ii", self.ii.unwrap_or(1), PowerOfTwo, 1..=4, "")?;
        let (deepest, why) = if ii == 1 { (3, "") } else { (1, " when ii is above 1") };
        let pipeline = check("pipeline", self.pipeline.unwrap_or(1), Any, 1..=deepest, why)?;
        let digits = check("digits", self.digits.unwrap_or(3), Any, 1..=q_bits, " (q_bits)")?;
        let pes = check("pes", self.pes.unwrap_or(2), Any, 1..=1024, "")?;
        let lanes = check("lanes", self.lanes.unwrap_or(2), Any, 1..=8192, "")?;
        let pes = if kernel == Kernel::Accelerator { pes } else { 1 };
        let lanes = if kernel.takes_commands() { lanes } else { 1 };
        let macs = check("macs", self.macs.unwrap_or(1), Any, 1..=1 << SUM_BITS, "")?;

        let widest = unroll.next_power_of_two();
        // Four banks pause three times in a transform, which long passes hide.
        let (splits, beats) = (ii == 1 && n >= 64 * widest, n / widest / 2);
        let (most, why) =
            if splits { (4, "") } else { (2, " when ii is above 1 or unroll is above n/64") };
        let banks = check(
            "banks",
            self.banks.unwrap_or(if beats >= 128 { most } else { 2 }),
            PowerOfTwo,
            2..=most,
            why,
        )?;
        let fits_bus = 1 << self.bus_words.unwrap_or(0).trailing_zeros().min(14);
        let fits_out = self.out_words.unwrap_or(0).min(2 * widest).next_power_of_two() / 2;
        let stream = self.stream_words.unwrap_or((widest / 4).min(fits_bus).max(fits_out).max(1));
        let stream_words = check("stream_words", stream, PowerOfTwo, 1..=widest, " (unroll)")?;
        // By default the weights of a step arrive while the step before runs, up to 256 words a beat.
        let demand =
            (pes * lanes * 2 * unroll).div_ceil(ii * n.ilog2() as usize).next_power_of_two();
        let narrowest = stream_words.max(8);
        let bus = self.bus_words.unwrap_or(demand.min(256).max(narrowest));
        let bus_words = check("bus_words", bus, MultipleOf(stream_words), narrowest..=16384, "")?;
        let out = self.out_words.unwrap_or(2 * stream_words);
        Ok(Parameters {
            kernel,
            n,
            q_bits,
            unroll,
            ii,
            digits,
            pes,
            lanes,
            macs,
            stream_words,
            bus_words,
            out_words: check(
                "out_words",
                out,
                PowerOfTwo,
                1..=2 * stream_words,
                " (2 stream_words)",
            )?,
            input_slots: check("input_slots", self.input_slots.unwrap_or(4), Any, 1..=1024, "")?,
            output_slots: check("output_slots", self.output_slots.unwrap_or(2), Any, 1..=1024, "")?,
            banks,
            pipeline,
            multiplier: self.multiplier.unwrap_or(Multiplier::Tree),
            butterfly: self.butterfly.unwrap_or(Reduction::Shoup),
        })
    }
}

impl Parameters {
    /// The least degree that the hardware runs at; the host embeds smaller polynomials in it.
    pub fn least_n(&self) -> usize {
        (2 * self.unroll.next_power_of_two()).max(4)
    }

    pub(crate) fn arithmetic(&self) -> Arithmetic {
        Arithmetic {
            q_bits: self.q_bits,
            ii: self.ii,
            pipeline: self.pipeline,
            multiplier: self.multiplier,
        }
    }

    pub(crate) fn cell(&self, kind: CellKind) -> Arc<Module> {
        Cell::new(kind, self.arithmetic()).module()
    }

    pub(crate) fn ntt(&self, inverse: bool) -> Ntt {
        let Self { n, unroll, banks, stream_words: bank_words, butterfly: reduction, .. } = *self;
        Ntt { arith: self.arithmetic(), reduction, inverse, n, unroll, banks, bank_words }
    }
}

/// A design that can be emitted, simulated and priced.
///
/// ```
/// use cheetah_hdl::{Design, Kernel, Spec};
///
/// let mut spec = Spec::default();
/// spec.kernel = Some(Kernel::Ntt);
/// spec.unroll = Some(8);
/// let design = Design::new(spec)?;
/// assert_eq!(design.rtl().top(), "cheetah_ntt");
/// # Ok::<(), cheetah_hdl::DesignError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Design {
    parameters: Parameters,
}

impl Design {
    /// Fills in the defaults and checks every parameter.
    pub fn new(spec: Spec) -> Result<Self, DesignError> {
        spec.resolve().map(|parameters| Self { parameters })
    }

    /// Its parameters, defaults included.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Builds its Verilog.
    pub fn rtl(&self) -> Rtl {
        Rtl::new(crate::kernel::top(&self.parameters))
    }

    /// Everything in its Verilog that has a price.
    #[doc(hidden)]
    pub fn bill(&self) -> Vec<BillLine> {
        crate::netlist::without_text(|| self.rtl().bill())
    }
}
