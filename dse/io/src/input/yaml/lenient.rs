//! Fills a serde type from a tree as people type it: keys and choices in any letter case, numbers
//! in quotes, names without. An unknown key is always an error.

use std::fmt::Display;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};
use serde_json::Value;

use crate::input::name::quote;
use crate::input::spelling::{is_same_word, suggest};

/// What is wrong with a value.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Fault {
    cause: String,
    /// The key of the value that is to blame, if one is.
    pub unknown_key: Option<String>,
}

impl de::Error for Fault {
    fn custom<T: Display>(cause: T) -> Self {
        Self { cause: cause.to_string(), unknown_key: None }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        let cause = format!("unknown key {}; {}", quote(key), suggest(key, known));
        Self { cause, unknown_key: Some(key.into()) }
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown value {}; {}", quote(word), suggest(word, known)))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing; add it"))
    }
}

#[derive(Clone, Copy)]
pub struct Lenient<'a>(pub &'a Value);

impl Lenient<'_> {
    fn scalar(self) -> Option<String> {
        match self.0 {
            Value::String(text) => Some(text.clone()),
            Value::Number(_) | Value::Bool(_) => Some(self.0.to_string()),
            _ => None,
        }
    }

    fn expected(self, what: &str) -> Fault {
        let found = self.scalar().map(|text| quote(&text)).unwrap_or_else(|| match self.0 {
            Value::Array(_) => "a list".to_string(),
            Value::Object(_) => "keys and values".to_string(),
            _ => "nothing".to_string(),
        });
        de::Error::custom(format!("expected {what}, found {found}"))
    }

    fn integer<T: TryFrom<i128> + Display>(self, min: T, max: T) -> Result<T, Fault> {
        let text = self.scalar().unwrap_or_default().trim().replace('_', "");
        let whole = text.strip_suffix(".0").unwrap_or(&text).parse::<i128>().ok();
        let fitting = whole.and_then(|whole| T::try_from(whole).ok());
        fitting.ok_or_else(|| self.expected(&format!("a whole number from {min} to {max}")))
    }
}

/// The known spelling of `word`.
fn spelling(word: &str, known: &'static [&'static str]) -> Option<&'static str> {
    known.iter().copied().find(|name| is_same_word(name, word))
}

macro_rules! integers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            visitor.$visit(self.integer(<$type>::MIN, <$type>::MAX)?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Lenient<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Value::Array(items) => {
                SeqDeserializer::new(items.iter().map(Lenient)).deserialize_any(visitor)
            }
            Value::Object(map) => {
                let entries = map.iter().map(|(key, value)| (key.as_str(), Lenient(value)));
                visitor.visit_map(MapDeserializer::new(entries))
            }
            scalar => scalar.clone().deserialize_any(visitor).map_err(de::Error::custom),
        }
    }

    integers!(deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32, deserialize_u64 visit_u64 u64,
        deserialize_i32 visit_i32 i32, deserialize_i64 visit_i64 i64);

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let number = self.scalar().and_then(|text| text.trim().parse::<f64>().ok());
        let number = number.filter(|number| number.is_finite());
        visitor.visit_f64(number.ok_or_else(|| self.expected("a number such as 2.5"))?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.scalar().unwrap_or_default().to_lowercase().as_str() {
            "true" | "yes" | "on" => visitor.visit_bool(true),
            "false" | "no" | "off" => visitor.visit_bool(false),
            _ => Err(self.expected("true or false")),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_string(self.scalar().ok_or_else(|| self.expected("text"))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    /// One value stands for a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Value::Array(_) => self.deserialize_any(visitor),
            Value::Null | Value::Object(_) => Err(self.expected("a list")),
            _ => visitor.visit_seq(SeqDeserializer::new(std::iter::once(self))),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let Value::Object(map) = self.0 else {
            return Err(self.expected(&format!("`key: value` pairs ({})", known.join(", "))));
        };
        let entries = map.iter().map(|(key, value)| match spelling(key, known) {
            Some(key) => Ok((key, Lenient(value))),
            None => Err(de::Error::unknown_field(key, known)),
        });
        visitor.visit_map(MapDeserializer::new(
            entries.collect::<Result<Vec<_>, Fault>>()?.into_iter(),
        ))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let word =
            self.scalar().ok_or_else(|| self.expected(&format!("one of {}", known.join(", "))))?;
        visitor.visit_enum(spelling(&word, known).unwrap_or(&word).into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i128 u128 f32 char str bytes byte_buf unit unit_struct tuple tuple_struct map
        identifier ignored_any
    }
}

impl IntoDeserializer<'_, Fault> for Lenient<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
