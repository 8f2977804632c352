//! The line of a value in a YAML text.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::input::spelling::is_same_word;

/// The line of the value that these keys and indices lead to, or of its nearest parent.
pub fn find(text: &str, path: &[&str]) -> Option<usize> {
    let stop = Finder(path).deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
    Some(stop.location()?.line())
}

/// Follows a path and fails where it ends: the parser tells places only in its errors.
struct Finder<'a>(&'a [&'a str]);

impl<'de> DeserializeSeed<'de> for Finder<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Finder<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the rest of the path")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if let [step, rest @ ..] = self.0
            && let Ok(index) = step.parse::<usize>()
        {
            for _ in 0..index {
                items.next_element::<IgnoredAny>()?;
            }
            items.next_element_seed(Finder(rest))?;
        }
        Err(de::Error::custom("here"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        if let [step, rest @ ..] = self.0 {
            while let Some(matches) = entries.next_key_seed(Key { step, last: rest.is_empty() })? {
                if matches {
                    entries.next_value_seed(Finder(rest))?;
                } else {
                    entries.next_value::<IgnoredAny>()?;
                }
            }
        }
        Err(de::Error::custom("here"))
    }
}

/// Whether a key is the next step of a path. The last step fails, which marks the key's own line.
struct Key<'a> {
    step: &'a str,
    last: bool,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<bool, D::Error> {
        from.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        let matches = is_same_word(key, self.step);
        if matches && self.last { Err(E::custom("here")) } else { Ok(matches) }
    }
}
