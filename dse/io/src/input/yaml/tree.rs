//! Parses YAML into a tree, within limits on its nesting and aliases.
//!
//! `serde_yaml::Value` would expand aliases with no useful limit, and leaves `<<` in a merged map.

use std::cell::Cell;
use std::fmt;

use anyhow::{Result, bail};
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::input::name;

const MAX_DEPTH: usize = 32;
/// Values after aliases are expanded.
const MAX_VALUES: usize = 1_000_000;
/// Text counts as one more value for each so many bytes.
const BYTES_PER_VALUE: usize = 64;

/// The tree of a text that errors call `origin`. A text with no value has no keys.
pub fn parse(origin: &str, text: &str) -> Result<Value> {
    if let Some(line) = too_deep(text) {
        bail!("{origin}:{line}: brackets nest deeper than {MAX_DEPTH} levels, the limit");
    }
    let seed = TreeSeed { depth: 0, values: &Cell::new(0) };
    match seed.deserialize(serde_yaml::Deserializer::from_str(text)) {
        Ok(Value::Null) => Ok(Map::new().into()),
        Ok(tree) => Ok(tree),
        Err(error) => bail!("{origin}{}", syntax_error(text, &error)),
    }
}

/// The line where brackets pass the limit. The parser takes quadratic time to get that far.
///
/// Brackets in quotes count among themselves too, in case what looks like a quote is none.
fn too_deep(text: &str) -> Option<usize> {
    // An open quote's mark, and the depth outside it.
    let mut depth = 0;
    let mut quote = None;
    let passes = |line: &str| {
        let mut escaped = false;
        let mut before = ' ';
        let mut last = '[';
        for c in line.chars() {
            match (quote, c) {
                (Some((mark, outside)), _) if c == mark && !escaped => {
                    depth = outside;
                    quote = None;
                }
                (None, '"' | '\'') if "[{,:-?'".contains(last) => quote = Some((c, depth)),
                (None, '#') if before.is_whitespace() => break,
                (_, '[' | '{') if depth == MAX_DEPTH => return true,
                (_, '[' | '{') => depth += 1,
                (_, ']' | '}') if depth > quote.map_or(0, |(_, outside)| outside) => depth -= 1,
                _ => {}
            }
            escaped = !escaped && c == '\\' && matches!(quote, Some(('"', _)));
            before = c;
            last = if c.is_whitespace() { last } else { c };
        }
        false
    };
    text.lines().position(passes).map(|index| index + 1)
}

fn syntax_error(text: &str, error: &serde_yaml::Error) -> String {
    let message = error.to_string();
    let Some(at) = error.location() else {
        return match message {
            m if m.contains("more than one") => ": holds several documents; keep one".to_string(),
            m if m.contains("repetition") => ": aliases repeat too often; use fewer".to_string(),
            m => format!(": {m}"),
        };
    };
    let cause = message.replacen(&format!(" at line {} column {}", at.line(), at.column()), "", 1);
    let line = text.lines().nth(at.line().saturating_sub(1)).unwrap_or_default();
    let fix = if line[..line.len() - line.trim_start().len()].contains('\t') {
        "; YAML forbids tabs here, so indent with spaces"
    } else if line.starts_with("```") {
        "; remove the Markdown fence around the text"
    } else if cause.contains("while ") || cause.contains("in this context") {
        "; check the indentation, quotes and brackets up to here"
    } else {
        ""
    };
    format!(":{}: {}{fix}", at.line(), name::printable(&cause))
}

/// Builds the tree within the limits, and applies `<<` merges.
#[derive(Clone, Copy)]
struct TreeSeed<'a> {
    depth: usize,
    values: &'a Cell<usize>,
}

impl TreeSeed<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for TreeSeed<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> Result<Value, D::Error> {
        self.values.set(self.values.get() + 1);
        if self.depth > MAX_DEPTH {
            Err(de::Error::custom(format!("nests deeper than {MAX_DEPTH} levels, the limit")))
        } else if self.values.get() > MAX_VALUES {
            Err(de::Error::custom(format!("expands to more than {MAX_VALUES} values, the limit")))
        } else {
            from.deserialize_any(self)
        }
    }
}

macro_rules! scalars {
    ($($method:ident($value:ident: $type:ty) $tree:expr;)*) => {$(
        fn $method<E>(self, $value: $type) -> Result<Value, E> {
            Ok($tree.into())
        }
    )*};
}

impl<'de> Visitor<'de> for TreeSeed<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a plain value without a `!` tag")
    }

    scalars! {
        visit_bool(value: bool) value;
        visit_i64(value: i64) value;
        visit_u64(value: u64) value;
        visit_i128(value: i128) value.to_string();
        visit_u128(value: u128) value.to_string();
        visit_f64(value: f64) if value.is_finite() { Value::from(value) } else { value.to_string().into() };
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        self.values.set(self.values.get() + text.len() / BYTES_PER_VALUE);
        Ok(text.into())
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(self.inner()).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Map::new();
        while let Some(key) = entries.next_key::<String>()? {
            self.values.set(self.values.get() + key.len() / BYTES_PER_VALUE);
            if map.contains_key(&key) {
                let key = name::quote(&key);
                return Err(de::Error::custom(format!("the key {key} is given twice; keep one")));
            }
            map.insert(key, entries.next_value_seed(self.inner())?);
        }
        let bases = match map.shift_remove("<<") {
            Some(Value::Array(bases)) => bases,
            base => base.into_iter().collect(),
        };
        for base in bases {
            let Value::Object(base) = base else {
                return Err(de::Error::custom("`<<` needs an alias of keys and values"));
            };
            for (key, value) in base {
                map.entry(key).or_insert(value);
            }
        }
        Ok(map.into())
    }
}
