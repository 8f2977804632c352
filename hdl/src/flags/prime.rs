//! The flag `q`: a modulus that is fixed in the hardware.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The least and the greatest width of a modulus.
pub(crate) const Q_BITS: std::ops::RangeInclusive<usize> = 16..=62;

/// A prime, or 0 if the modulus is set at run time. Files hold it as a decimal string.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FixedQ(pub u64);

impl FixedQ {
    /// The prime, if there is one.
    pub fn prime(self) -> Option<u64> {
        (self.0 > 0).then_some(self.0)
    }

    /// Its width.
    pub fn bits(self) -> Option<usize> {
        self.prime().map(|q| q.ilog2() as usize + 1)
    }
}

impl Serialize for FixedQ {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for FixedQ {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Self(0))
    }
}

impl de::Visitor<'_> for FixedQ {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a prime, with all its decimal digits")
    }

    fn visit_u64<E>(self, value: u64) -> Result<Self, E> {
        Ok(Self(value))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        text.trim()
            .parse()
            .map(Self)
            .map_err(|_| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}
