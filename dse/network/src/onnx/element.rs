//! The element types of onnx.proto, and the values that each can hold.

use crate::half::half;

/// An element type, by its number in onnx.proto.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element(pub i64);

impl Element {
    pub const FLOAT: Self = Self(1);
    pub const UINT8: Self = Self(2);
    const INT8: Self = Self(3);
    const UINT16: Self = Self(4);
    const INT16: Self = Self(5);
    pub const INT32: Self = Self(6);
    pub const INT64: Self = Self(7);
    pub const TEXT: Self = Self(8);
    pub const BOOL: Self = Self(9);
    const FLOAT16: Self = Self(10);
    pub const DOUBLE: Self = Self(11);
    const UINT32: Self = Self(12);
    const UINT64: Self = Self(13);
    const BFLOAT16: Self = Self(16);
    const UINT4: Self = Self(21);
    const INT4: Self = Self(22);

    /// The least and the greatest value of an integer or a boolean.
    pub fn range(self) -> Option<[f64; 2]> {
        let signed = |bits: i32| [-2f64.powi(bits - 1), 2f64.powi(bits - 1) - 1.0];
        let unsigned = |bits: i32| [0.0, 2f64.powi(bits) - 1.0];
        Some(match self {
            Self::BOOL => unsigned(1),
            Self::UINT4 => unsigned(4),
            Self::INT4 => signed(4),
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

    /// The result of arithmetic in this type. A float is rounded. An integer drops its fraction, and wraps.
    #[inline]
    pub fn fit(self, value: f64) -> f64 {
        match self {
            Self::FLOAT => (value as f32).into(),
            Self::FLOAT16 => nearest_float(value, 10, 15),
            Self::BFLOAT16 => nearest_float(value, 7, 127),
            _ => self.wrap(value),
        }
    }

    fn wrap(self, value: f64) -> f64 {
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
            // ONNX and ONNX Runtime do not round or wrap these as they do other integers.
            Self::UINT4 | Self::INT4 => None,
            _ => self.storage().map(|_| self.fit(value)),
        }
    }

    /// The bits of a stored value, and how it follows from the low bits of a word.
    pub fn storage(self) -> Option<(usize, Decode)> {
        Some(match self {
            Self::FLOAT => (32, |bits| f32::from_bits(bits as u32).into()),
            Self::UINT8 | Self::BOOL => (8, |bits| (bits as u8).into()),
            Self::UINT4 => (4, |bits| (bits & 15) as f64),
            Self::INT4 => (4, |bits| ((bits as i8) << 4 >> 4).into()),
            Self::INT8 => (8, |bits| (bits as i8).into()),
            Self::UINT16 => (16, |bits| (bits as u16).into()),
            Self::INT16 => (16, |bits| (bits as i16).into()),
            Self::UINT32 => (32, |bits| (bits as u32).into()),
            Self::INT32 => (32, |bits| (bits as i32).into()),
            Self::UINT64 => (64, |bits| bits as f64),
            Self::INT64 => (64, |bits| bits as i64 as f64),
            Self::FLOAT16 => (16, |bits| half(bits as u16)),
            Self::DOUBLE => (64, f64::from_bits),
            Self::BFLOAT16 => (16, |bits| f32::from_bits((bits as u32) << 16).into()),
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
