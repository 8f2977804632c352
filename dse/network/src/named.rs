//! A layer as a model names it.

use cheetah_bfv::Layer;

/// One linear layer.
#[derive(Debug, Clone, PartialEq)]
pub struct NamedLayer {
    /// One printable line, unique in the network.
    pub name: String,
    /// Its sizes.
    pub shape: Layer,
    /// Bits of the plaintext modulus, if the file sets them for this layer or the network.
    pub plain_bits: Option<u32>,
    /// Bits of a signed weight, if the file gives them.
    pub weight_bits: Option<u32>,
    /// Bits of a signed input activation, if the file gives them.
    pub activation_bits: Option<u32>,
}

impl NamedLayer {
    pub(crate) fn new(name: impl Into<String>, shape: Layer) -> Self {
        Self {
            name: name.into(),
            shape,
            plain_bits: None,
            weight_bits: None,
            activation_bits: None,
        }
    }

    /// All that its parameters depend on. Layers with equal keys are tuned once.
    pub fn tuning_key(&self) -> (Layer, [Option<u32>; 3]) {
        (self.shape, [self.plain_bits, self.weight_bits, self.activation_bits])
    }

    /// Whether the file gives the width of its weights or of its activations.
    pub fn has_widths(&self) -> bool {
        self.weight_bits.or(self.activation_bits).is_some()
    }

    /// `conv` or `dense`.
    pub fn kind(&self) -> &'static str {
        match self.shape {
            Layer::Conv(_) => "conv",
            Layer::Dense(_) => "dense",
        }
    }
}
