//! The ways in which a kernel is built.

use super::words::WordMap;

/// Kernels that have the same kind of ports, and so the same kind of check and of cycle count.
#[derive(Clone, Copy)]
pub enum Family {
    /// Maps each item of a few words to a result.
    Words(&'static dyn WordMap),
    /// The NTT or its inverse.
    Transform {
        /// Whether it leads back to coefficients.
        inverse: bool,
    },
    /// The automorphism.
    Swap,
    /// One lane, fed from streams.
    Lane,
    /// PEs behind the command stream.
    Accelerator,
    /// The chip for layers in coefficients.
    Server,
}
