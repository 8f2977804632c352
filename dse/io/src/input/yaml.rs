//! YAML, with limits on its size, nesting and aliases, and the line of every error.

use std::cell::Cell;
use std::fmt;
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde_json::{Map, Value};

use super::file::MIB;
use super::lenient::Lenient;
use super::name;
use super::spelling::folded;
use super::text::text;

const MAX_BYTES: u64 = 4 * MIB;
const MAX_DEPTH: usize = 32;
/// Values after aliases are expanded.
const MAX_VALUES: usize = 1_000_000;
/// Text counts as one more value for each so many bytes.
const BYTES_PER_VALUE: usize = 64;

/// A parsed document, kept so that a later check can still name a line.
pub struct Yaml {
    origin: String,
    text: String,
    tree: Value,
}

impl Yaml {
    /// Parses a file.
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &text(path, MAX_BYTES)?)
    }

    /// Parses text that errors call `origin`.
    pub fn parse(origin: &str, text: &str) -> Result<Self> {
        // Text pasted from a web page or a word processor.
        let text = text.replace(['\u{a0}', '\u{2007}', '\u{202f}'], " ").replace('\u{200b}', "");
        if let Some(line) = too_deep(&text) {
            bail!("{origin}:{line}: brackets nest deeper than {MAX_DEPTH} levels, the limit");
        }
        let builder = Builder { depth: 0, values: &Cell::new(0) };
        let tree = match builder.deserialize(serde_yaml::Deserializer::from_str(&text)) {
            Ok(Value::Null) => Value::Object(Map::new()),
            Ok(tree) => tree,
            Err(error) => bail!("{origin}{}", syntax_error(&text, &error)),
        };
        Ok(Self { origin: origin.to_string(), text, tree })
    }

    /// The document as a `T`. Keys and enum values match in any letter case, `-` is `_`, one value
    /// is a list of one, and a key that a struct lacks is refused. `flatten` turns that off.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(Lenient(&self.tree)).map_err(|fault| {
            let path: Vec<&str> = fault.path.iter().rev().map(String::as_str).collect();
            let step = |step: &&str| match step.parse::<usize>() {
                Ok(index) => format!("[{index}]"),
                Err(_) => format!(".{}", name::quote(step).trim_matches('`')),
            };
            let trail = path.iter().map(step).collect::<String>() + ": ";
            let trail = trail.trim_start_matches(['.', ':', ' ']);
            anyhow!("{}: {trail}{fault}", self.place(&path))
        })
    }

    /// `file:line` of the value that these keys and indices lead to, or of its nearest parent.
    pub fn place(&self, path: &[&str]) -> String {
        let found = Finder(path).deserialize(serde_yaml::Deserializer::from_str(&self.text));
        match found.err().and_then(|stop| stop.location()) {
            Some(location) => format!("{}:{}", self.origin, location.line()),
            None => self.origin.clone(),
        }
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
struct Builder<'a> {
    depth: usize,
    values: &'a Cell<usize>,
}

impl Builder<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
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

impl<'de> Visitor<'de> for Builder<'_> {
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
        let matches = folded(key) == folded(self.step);
        if matches && self.last { Err(E::custom("here")) } else { Ok(matches) }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[derive(Debug, Default, PartialEq, serde::Deserialize)]
    #[serde(default)]
    struct Space {
        clock_mhz: f64,
        lanes: Vec<u32>,
        nodes: BTreeMap<u32, Space>,
    }

    fn read(text: &str) -> Result<Space, String> {
        Yaml::parse("s.yaml", text).and_then(|yaml| yaml.read()).map_err(|e| e.to_string())
    }

    #[test]
    fn reads_what_people_type() {
        let clean = Space { clock_mhz: 400.0, lanes: vec![8], ..Space::default() };
        assert_eq!(read("Clock-MHz:\u{a0}'400'\nlanes: 8.0").unwrap(), clean);
        let merged =
            read("nodes:\n  16: &a {lanes: [8], clock_mhz: 1}\n  5: {<<: *a, clock_mhz: 400}");
        assert_eq!(merged.unwrap().nodes[&5], clean);
        assert_eq!(read("# nothing\n").unwrap(), Space::default());
    }

    #[test]
    fn errors_have_a_line() {
        let error = |text| read(text).unwrap_err();
        assert_eq!(
            error("nodes:\n  5:\n    lanes: 1\n    clock:\n      - 1"),
            "s.yaml:4: nodes[5].clock: unknown key `clock`; did you mean `clock_mhz`?"
        );
        assert!(error("lanes:\n- 1\n- -2").starts_with("s.yaml:3: lanes[1]: expected a whole"));
        assert!(error("clock_mhz: .nan").contains("expected a number"));
        assert!(error("nodes:\n\t5: {}").ends_with("indent with spaces"));
        assert!(error("lanes: 1\nlanes: 2").contains("given twice"));
    }

    #[test]
    fn nesting_and_aliases_are_limited() {
        for deep in ["[".repeat(200_000), "[\"\n]\",".repeat(50_000), "- ".repeat(100)] {
            assert!(read(&deep).unwrap_err().contains("deeper than 32"));
        }
        let wide = format!("a: &a [{}]\nb: [{}]", "1,".repeat(2000), "*a,".repeat(2000));
        assert!(read(&wide).unwrap_err().contains("expands to more than"));
    }
}
