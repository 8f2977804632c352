//! The element types of onnx.proto, and the values that each can hold.

/// An element type, by its number in onnx.proto.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element(pub i64);

impl Element {
    pub const FLOAT: Self = Self(1);
    const UINT8: Self = Self(2);
    const INT8: Self = Self(3);
    const UINT16: Self = Self(4);
    const INT16: Self = Self(5);
    const INT32: Self = Self(6);
    pub const INT64: Self = Self(7);
    pub const BOOL: Self = Self(9);
    const FLOAT16: Self = Self(10);
    const DOUBLE: Self = Self(11);
    const UINT32: Self = Self(12);
    const UINT64: Self = Self(13);
    const BFLOAT16: Self = Self(16);

    /// The least and the greatest value of an integer or a boolean.
    pub fn range(self) -> Option<[f64; 2]> {
        let signed = |bits: i32| [-2f64.powi(bits - 1), 2f64.powi(bits - 1) - 1.0];
        let unsigned = |bits: i32| [0.0, 2f64.powi(bits) - 1.0];
        Some(match self {
            Self::BOOL => unsigned(1),
            Self::UINT8 => unsigned(8),
            Self::UINT16 => unsigned(16),
            Self::UINT32 => unsigned(32),
            Self::UINT64 => unsigned(64),
            Self::INT8 => signed(8),
            Self::INT16 => signed(16),
            Self::INT32 => signed(32),
            Self::INT64 => signed(64),
            _ => return None,
        })
    }

    /// The result of arithmetic in this type. An integer drops its fraction, and wraps.
    pub fn wrap(self, value: f64) -> f64 {
        let Some([low, high]) = self.range() else { return value };
        let whole = value.trunc();
        if (low..=high).contains(&whole) || whole.is_infinite() {
            return whole.clamp(low, high);
        }
        (whole - low).rem_euclid(high - low + 1.0) + low
    }

    /// What a Cast to this type makes of `value`, if we know the type.
    pub fn cast(self, value: f64) -> Option<f64> {
        match self {
            Self::BOOL => Some(f64::from(value != 0.0)),
            Self::DOUBLE => Some(value),
            Self::FLOAT => Some((value as f32).into()),
            Self::FLOAT16 => Some(nearest_float(value, 10, 15)),
            Self::BFLOAT16 => Some(nearest_float(value, 7, 127)),
            _ => self.range().map(|_| self.wrap(value)),
        }
    }

    /// The bytes of a stored value, and how it follows from the low bits of a word.
    pub fn storage(self) -> Option<(usize, Decode)> {
        Some(match self {
            Self::FLOAT => (4, |bits| f32::from_bits(bits as u32).into()),
            Self::UINT8 | Self::BOOL => (1, |bits| (bits as u8).into()),
            Self::INT8 => (1, |bits| (bits as i8).into()),
            Self::UINT16 => (2, |bits| (bits as u16).into()),
            Self::INT16 => (2, |bits| (bits as i16).into()),
            Self::UINT32 => (4, |bits| (bits as u32).into()),
            Self::INT32 => (4, |bits| (bits as i32).into()),
            Self::UINT64 => (8, |bits| bits as f64),
            Self::INT64 => (8, |bits| bits as i64 as f64),
            Self::FLOAT16 => (2, |bits| half(bits as u16)),
            Self::DOUBLE => (8, f64::from_bits),
            Self::BFLOAT16 => (2, |bits| f32::from_bits((bits as u32) << 16).into()),
            _ => return None,
        })
    }
}

type Decode = fn(u64) -> f64;

/// The nearest number of an IEEE 754 format with this fraction and this bias of its exponent.
fn nearest_float(value: f64, fraction_bits: i32, bias: i32) -> f64 {
    if !value.is_normal() {
        return value;
    }
    let exponent = (value.abs().log2().floor() as i32).max(1 - bias);
    let step = 2f64.powi(exponent - fraction_bits);
    let nearest = (value / step).round_ties_even() * step;
    if nearest.abs() < 2f64.powi(bias + 1) { nearest } else { f64::INFINITY.copysign(value) }
}

/// IEEE 754 binary16: a sign, 5 bits of exponent with a bias of 15, and 10 bits of fraction.
pub fn half(bits: u16) -> f64 {
    let exponent = i32::from(bits >> 10 & 31);
    let fraction = f64::from(bits & 1023);
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
