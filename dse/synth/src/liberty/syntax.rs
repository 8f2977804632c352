//! Liberty's syntax: nested groups of attributes, with no meaning attached.

use anyhow::{Context, Result, bail, ensure};

/// Real libraries nest six deep.
const MAX_DEPTH: usize = 32;

/// `kind (names) { attributes and groups }`.
#[derive(Default)]
pub struct Group<'a> {
    pub kind: &'a str,
    pub names: Vec<&'a str>,
    pub line: usize,
    attributes: Vec<(&'a str, Vec<&'a str>)>,
    groups: Vec<Group<'a>>,
}

impl<'a> Group<'a> {
    /// The groups at the top of a file, as the children of a nameless one.
    pub fn parse(text: &'a str) -> Result<Self> {
        let mut root = Group::default();
        GroupParser { rest: text, line: 1 }.body(&mut root, 0)?;
        Ok(root)
    }

    pub fn name(&self) -> &'a str {
        self.names.first().copied().unwrap_or_default()
    }

    pub fn groups<'s>(&'s self, kind: &'s str) -> impl Iterator<Item = &'s Group<'a>> {
        self.groups.iter().filter(move |group| group.kind == kind)
    }

    /// The arguments of every attribute of this name.
    pub fn all<'s>(&'s self, name: &'s str) -> impl Iterator<Item = &'s [&'a str]> {
        self.attributes.iter().filter(move |(key, _)| *key == name).map(|(_, args)| &args[..])
    }

    pub fn text(&self, name: &str) -> Option<&'a str> {
        self.all(name).next()?.first().copied()
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.text(name).map(|text| self.to_number(name, text)).transpose()
    }

    /// The numbers of an attribute such as `values ("1, 2", "3, 4")`, in order.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let words = self.all(name).take(1).flatten().flat_map(|row| row.split([',', ' ', '\\']));
        words.map(str::trim).filter(|w| !w.is_empty()).map(|w| self.to_number(name, w)).collect()
    }

    pub fn to_number(&self, name: &str, text: &str) -> Result<f64> {
        text.trim().parse().ok().filter(|x: &f64| x.is_finite()).with_context(|| {
            format!(
                "line {}: `{name}` of this `{}` is `{text}`, not a number",
                self.line, self.kind
            )
        })
    }
}

struct GroupParser<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> GroupParser<'a> {
    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }

    /// The next byte that is neither space, comment nor line continuation.
    fn peek(&mut self) -> Option<u8> {
        loop {
            let skip = match self.rest.as_bytes() {
                [b'/', b'*', ..] => self.rest[2..].find("*/").map_or(self.rest.len(), |i| i + 4),
                [b'/', b'/', ..] => self.rest.find('\n').unwrap_or(self.rest.len()),
                [b' ' | b'\t' | b'\r' | b'\n' | b'\\', ..] => 1,
                bytes => return bytes.first().copied(),
            };
            self.advance(skip);
        }
    }

    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.advance(usize::from(found));
        found
    }

    /// A quoted string, or bare text up to one of `stops`.
    fn value(&mut self, stops: &[u8]) -> Result<&'a str> {
        if self.take(b'"') {
            let end = self.rest.find('"');
            let end =
                end.with_context(|| format!("line {}: a quote is never closed", self.line))?;
            return Ok(&self.advance(end + 1)[..end]);
        }
        let bytes = self.rest.as_bytes();
        let ends = |&i: &usize| stops.contains(&bytes[i]) || bytes[i..].starts_with(b"/*");
        let end = (0..bytes.len()).find(ends).unwrap_or(bytes.len());
        ensure!(end > 0, "line {}: a name or a value is missing", self.line);
        Ok(self.advance(end).trim())
    }

    fn body(&mut self, group: &mut Group<'a>, depth: usize) -> Result<()> {
        ensure!(depth <= MAX_DEPTH, "line {}: groups nest over {MAX_DEPTH} deep", self.line);
        loop {
            while self.take(b';') {}
            match self.peek() {
                None if depth == 0 => return Ok(()),
                None => bail!("line {}: the file ends inside this `{}`", group.line, group.kind),
                Some(b'}') if depth > 0 => {
                    self.advance(1);
                    return Ok(());
                }
                Some(_) => self.statement(group, depth)?,
            }
        }
    }

    fn statement(&mut self, parent: &mut Group<'a>, depth: usize) -> Result<()> {
        let line = self.line;
        let kind = self.value(b" \t\r\n:(){};")?;
        if self.take(b':') {
            parent.attributes.push((kind, vec![self.value(b";\n}")?]));
            return Ok(());
        }
        ensure!(self.take(b'('), "line {line}: `:` or `(` must follow `{kind:.40}`");
        let mut names = Vec::new();
        while !self.take(b')') {
            names.push(self.value(b",)\n")?);
            self.take(b',');
        }
        if self.take(b'{') {
            let mut group = Group { kind, names, line, ..Group::default() };
            self.body(&mut group, depth + 1)?;
            parent.groups.push(group);
        } else {
            parent.attributes.push((kind, names));
        }
        Ok(())
    }
}
