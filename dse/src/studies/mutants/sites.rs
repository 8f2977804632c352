//! The operators and constants of a Verilog file, and what each becomes.

use std::ops::Range;

/// Longer tokens first. One that maps to itself is no site: in emitted Verilog `<=` only assigns.
const OPERATORS: [(&str, &str); 12] = [
    ("<=", "<="),
    ("<<", ">>"),
    (">>", "<<"),
    ("==", "!="),
    ("<", "<="),
    ("+", "-"),
    ("-", "+"),
    ("*", "+"),
    ("&", "|"),
    ("|", "&"),
    ("^", "|"),
    ("~", ""),
];

/// One change to one line.
pub struct Site {
    /// Counted from 0.
    pub line: usize,
    pub columns: Range<usize>,
    pub replacement: String,
}

/// The length of the sized constant that opens `code`, and that constant with its lowest bit flipped.
fn constant(code: &str) -> Option<(usize, String)> {
    let (width, rest) = code.split_once('\'')?;
    width.bytes().all(|digit| digit.is_ascii_digit()).then_some(())?;
    let radix = match rest.chars().next()? {
        'b' => 2,
        'd' => 10,
        _ => 16,
    };
    let digits = rest[1..].chars().take_while(|digit| digit.is_digit(radix)).count();
    let length = width.len() + 2 + digits;
    let flipped = char::from_digit(rest.chars().nth(digits)?.to_digit(radix)? ^ 1, radix)?;
    Some((length, format!("{}{flipped}", &code[..length - 1])))
}

pub fn sites(text: &str) -> Vec<Site> {
    let mut sites = Vec::new();
    let mut in_assertion = false;
    for (line, whole) in text.lines().enumerate() {
        // Assertions are no hardware.
        in_assertion = whole.starts_with("`ifdef") || (in_assertion && whole != "`endif");
        let comment = ["//", "/*"].iter().filter_map(|opening| whole.find(opening)).min();
        let code = if in_assertion { "" } else { &whole[..comment.unwrap_or(whole.len())] };
        let mut column = 0;
        while column < code.len() {
            let rest = &code[column..];
            let operator = || {
                let (from, to) = OPERATORS.iter().find(|operator| rest.starts_with(operator.0))?;
                Some((from.len(), to.to_string()))
            };
            let (length, replacement) =
                constant(rest).or_else(operator).unwrap_or((1, rest[..1].into()));
            if replacement != rest[..length] {
                sites.push(Site { line, columns: column..column + length, replacement });
            }
            column += length;
        }
    }
    sites
}

impl Site {
    /// Its line of `text`, with the change marked as `«from→to»`.
    pub fn marked(&self, text: &str) -> String {
        let mut line = text.lines().nth(self.line).unwrap_or_default().to_string();
        let mark = format!("«{}→{}»", &line[self.columns.clone()], self.replacement);
        line.replace_range(self.columns.clone(), &mark);
        line.trim().into()
    }

    pub fn apply(&self, text: &str) -> String {
        let start: usize = text.split_inclusive('\n').take(self.line).map(str::len).sum();
        let mut text = text.to_string();
        text.replace_range(start + self.columns.start..start + self.columns.end, &self.replacement);
        text
    }
}
