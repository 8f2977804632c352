//! Fills a serde type from a tree as people type it: keys and choices in any letter case, numbers
//! in quotes, names without. An unknown key is always an error, and every error knows its path.

use std::fmt::Display;

use serde::de::{self, DeserializeSeed, IntoDeserializer, Visitor};
use serde_json::Value;

use super::name::quote;
use super::spelling::{folded, suggest};

/// What is wrong, and the keys and indices that lead there, innermost first.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Fault {
    pub cause: String,
    pub path: Vec<String>,
}

impl Fault {
    fn under(mut self, step: impl Display) -> Self {
        self.path.push(step.to_string());
        self
    }
}

impl de::Error for Fault {
    fn custom<T: Display>(cause: T) -> Self {
        Self { cause: cause.to_string(), path: Vec::new() }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown key {}; {}", quote(key), suggest(key, known)))
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown value {}; {}", quote(word), suggest(word, known)))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing; add it"))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Lenient<'a>(pub &'a Value);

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
    let exact = known.iter().find(|name| **name == word);
    exact.or_else(|| known.iter().find(|name| folded(name) == folded(word))).copied()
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
                let mut rest = Items(items.iter().enumerate());
                let value = visitor.visit_seq(&mut rest)?;
                match rest.0.next() {
                    Some((taken, _)) => Err(de::Error::custom(format!(
                        "expected a list of {taken} values, found {}",
                        items.len()
                    ))),
                    None => Ok(value),
                }
            }
            Value::Object(map) => {
                visitor.visit_map(Entries { rest: map.iter(), known: None, current: None })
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
        match folded(&self.scalar().unwrap_or_default()).as_str() {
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
            one => visitor.visit_seq(Items(std::slice::from_ref(one).iter().enumerate())),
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
        visitor.visit_map(Entries { rest: map.iter(), known: Some(known), current: None })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.scalar() {
            Some(word) => {
                visitor.visit_enum(spelling(&word, known).unwrap_or(&word).into_deserializer())
            }
            None if self.0.is_object() => {
                self.0.clone().deserialize_enum(name, known, visitor).map_err(de::Error::custom)
            }
            None => Err(self.expected(&format!("one of {}", known.join(", ")))),
        }
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i128 u128 f32 char str bytes byte_buf unit unit_struct tuple tuple_struct map
        identifier ignored_any
    }
}

struct Items<'a>(std::iter::Enumerate<std::slice::Iter<'a, Value>>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let read = |(index, item)| seed.deserialize(Lenient(item)).map_err(|f| f.under(index));
        self.0.next().map(read).transpose()
    }
}

struct Entries<'a> {
    rest: serde_json::map::Iter<'a>,
    known: Option<&'static [&'static str]>,
    current: Option<(&'a String, &'a Value)>,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else { return Ok(None) };
        let read = match self.known {
            Some(known) => spelling(key, known)
                .ok_or_else(|| de::Error::unknown_field(key, known))
                .and_then(|key| seed.deserialize(key.into_deserializer())),
            // Through `Lenient`, so that a map can have numbers as keys.
            None => seed.deserialize(Lenient(&Value::from(key.as_str()))),
        };
        read.map(Some).map_err(|fault: Fault| fault.under(key))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let (key, value) = self.current.ok_or_else(|| de::Error::custom("a value has no key"))?;
        seed.deserialize(Lenient(value)).map_err(|fault| fault.under(key))
    }
}
