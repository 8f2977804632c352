//! The multiplier, the adder and the NTT as [rust-hdl](https://docs.rs/rust-hdl/0.46) blocks.
//!
//! A block carries its kernel's Verilog, which rust-hdl writes out with the design. rust-hdl's own
//! simulator does not run Verilog, so there a block is never ready and never valid.
//!
//! ```
//! use cheetah_hdl::rust_hdl::ModMul;
//! use rust_hdl::prelude::*;
//!
//! let mut multiplier = ModMul::<60>::new(1)?;
//! multiplier.connect_all();
//! assert!(generate_verilog(&multiplier).contains("input wire  [59:0] a;"));
//! # Ok::<(), cheetah_hdl::DesignError>(())
//! ```

mod handshake;
mod wrapper;

use rust_hdl::prelude::*;

use crate::blocks::arith::Reduction;
use crate::blocks::axi::WORD;
use crate::design::Design;
use crate::flags::{DesignError, Spec};
use crate::kernel::Kernel;
pub use handshake::{Inlet, Outlet};
use wrapper::BlockStream;

fn design(kernel: Kernel, q_bits: usize, unroll: usize, rest: Spec) -> Result<Design, DesignError> {
    Design::new(Spec { kernel: Some(kernel), q_bits: Some(q_bits), unroll: Some(unroll), ..rest })
}

/// Declares a block that makes `result` from `a` and `b`, with its settings besides q.
macro_rules! binary_block {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $setting:ident: $bits:literal,)* }) => {
        $(#[$doc])*
        #[derive(LogicBlock)]
        pub struct $name<const Q: usize> {
            /// The clock.
            pub clock: Signal<In, Clock>,
            /// Synchronous, active high.
            pub reset: Signal<In, Bit>,
            /// The modulus.
            pub q: Signal<In, Bits<Q>>,
            $($(#[$about])* pub $setting: Signal<In, Bits<$bits>>,)*
            /// An operand, below q.
            pub a: Signal<In, Bits<Q>>,
            /// The other.
            pub b: Signal<In, Bits<Q>>,
            /// The handshake of `a` and `b`.
            pub inlet: Inlet,
            /// The result, below q.
            pub result: Signal<Out, Bits<Q>>,
            /// The handshake of `result`.
            pub outlet: Outlet,
            _design: Design,
        }

        impl<const Q: usize> $name<Q> {
            fn of(kernel: Kernel, ii: usize) -> Result<Self, DesignError> {
                Ok(Self {
                    _design: design(kernel, Q, 1, Spec { ii: Some(ii), ..Spec::default() })?,
                    clock: Signal::default(),
                    reset: Signal::default(),
                    q: Signal::default(),
                    $($setting: Signal::default(),)*
                    a: Signal::default(),
                    b: Signal::default(),
                    inlet: Inlet::default(),
                    result: Signal::default(),
                    outlet: Outlet::default(),
                })
            }

            /// The kernel inside.
            pub fn design(&self) -> Design {
                self._design
            }
        }

        impl<const Q: usize> Logic for $name<Q> {
            fn update(&mut self) {}

            fn connect(&mut self) {
                self.inlet.ready.connect();
                self.result.connect();
                self.outlet.connect_outputs();
            }

            fn hdl(&self) -> Verilog {
                let stream = |ports, handshake, words| BlockStream { ports, handshake, words, bits: Q };
                let streams = [
                    stream("s_axis", "inlet", vec!["a".into(), "b".into()]),
                    stream("m_axis", "outlet", vec!["result".into()]),
                ];
                wrapper::verilog(&self._design, &streams)
            }
        }
    };
}

binary_block! {
    /// The Barrett multiplier: a·b mod q, for a prime q of up to `Q` bits.
    ModMul {
        /// floor(2^(bits(q) + `Q` + 2) / q), which has at most `Q` + 3 bits.
        mu: 65,
        /// bits(q) − 3.
        window: 6,
    }
}

impl<const Q: usize> ModMul<Q> {
    /// One that takes a pair every `ii` cycles: 1, 2 or 4.
    pub fn new(ii: usize) -> Result<Self, DesignError> {
        Self::of(Kernel::Modmul, ii)
    }
}

binary_block! {
    /// The modular adder: a + b mod q, for a q of up to `Q` bits.
    ModAdd {}
}

impl<const Q: usize> ModAdd<Q> {
    /// One that takes a pair in every cycle.
    pub fn new() -> Result<Self, DesignError> {
        Self::of(Kernel::Modadd, 1)
    }
}

/// The negacyclic NTT or its inverse, for a prime q of up to `Q` bits. It moves `WORDS` words at a
/// time, a power of two from 2 up, and has half as many Shoup butterflies.
#[derive(LogicBlock)]
pub struct Ntt<const Q: usize, const WORDS: usize> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The modulus.
    pub q: Signal<In, Bits<Q>>,
    /// log2 of the degree.
    pub log_n: Signal<In, Bits<4>>,
    /// A row of `WORDS` / 2 twiddles, then their quotients.
    pub twiddles: [Signal<In, Bits<64>>; WORDS],
    /// The handshake of `twiddles`; `last` ends the table.
    pub twiddle_inlet: Inlet,
    /// The next words of a polynomial, each below q.
    pub words: [Signal<In, Bits<Q>>; WORDS],
    /// The handshake of `words`; `last` is ignored.
    pub inlet: Inlet,
    /// The next words of its transform.
    pub results: [Signal<Out, Bits<Q>>; WORDS],
    /// The handshake of `results`; `last` ends a polynomial.
    pub outlet: Outlet,
    _design: Design,
}

impl<const Q: usize, const WORDS: usize> Ntt<Q, WORDS> {
    /// From coefficients to NTT form, for degrees up to `n`, with a beat at most every `ii` cycles.
    pub fn forward(n: usize, ii: usize) -> Result<Self, DesignError> {
        Self::new(Kernel::Ntt, n, ii)
    }

    /// From NTT form to coefficients.
    pub fn inverse(n: usize, ii: usize) -> Result<Self, DesignError> {
        Self::new(Kernel::Intt, n, ii)
    }

    fn new(kernel: Kernel, n: usize, ii: usize) -> Result<Self, DesignError> {
        const { assert!(WORDS >= 2 && WORDS.is_power_of_two(), "WORDS must be 2, 4, 8, ...") };
        let butterfly = Some(Reduction::Shoup);
        let rest = Spec { n: Some(n), ii: Some(ii), butterfly, ..Spec::default() };
        Ok(Self {
            _design: design(kernel, Q, WORDS / 2, rest)?,
            clock: Signal::default(),
            reset: Signal::default(),
            q: Signal::default(),
            log_n: Signal::default(),
            twiddles: std::array::from_fn(|_| Signal::default()),
            twiddle_inlet: Inlet::default(),
            words: std::array::from_fn(|_| Signal::default()),
            inlet: Inlet::default(),
            results: std::array::from_fn(|_| Signal::default()),
            outlet: Outlet::default(),
        })
    }

    /// The kernel inside.
    pub fn design(&self) -> Design {
        self._design
    }
}

impl<const Q: usize, const WORDS: usize> Logic for Ntt<Q, WORDS> {
    fn update(&mut self) {}

    fn connect(&mut self) {
        self.twiddle_inlet.ready.connect();
        self.inlet.ready.connect();
        self.results.iter_mut().for_each(Signal::connect);
        self.outlet.connect_outputs();
    }

    fn hdl(&self) -> Verilog {
        let stream = |ports, handshake, array: &str, bits| {
            let words = (0..WORDS).map(|index| format!("{array}${index}")).collect();
            BlockStream { ports, handshake, words, bits }
        };
        let streams = [
            stream("s_twiddle", "twiddle_inlet", "twiddles", WORD),
            stream("s_axis", "inlet", "words", Q),
            stream("m_axis", "outlet", "results", Q),
        ];
        wrapper::verilog(&self._design, &streams)
    }
}
