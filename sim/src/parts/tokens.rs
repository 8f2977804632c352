//! Verilog as a list of words and signs.

use std::ops::Range;

/// A name, a number, a string or a sign, and the byte at which it starts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn end(self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_name(self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
    }
}

/// The tokens of `text`, without its comments and its lines of directives.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    const DIRECTIVES: [&str; 6] = ["`define", "`if", "`els", "`endif", "`undef", "`timescale"];
    let in_word = |c: char| c.is_ascii_alphanumeric() || "_$'`".contains(c);
    let in_comparison = |c: char| "<>=!".contains(c);
    let mut found = Vec::new();
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let past = |skip: usize, mark: &str| {
            rest[skip..].find(mark).map_or(rest.len(), |place| skip + place + mark.len())
        };
        let run_of =
            |wanted: &dyn Fn(char) -> bool| rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        let is_directive = first == '`' && DIRECTIVES.iter().any(|name| rest.starts_with(name));
        let (length, counts) = match first {
            _ if is_directive || rest.starts_with("//") => (past(0, "\n"), false),
            _ if rest.starts_with("/*") => (past(2, "*/"), false),
            '"' => (past(1, "\""), true),
            _ if in_word(first) => (run_of(&in_word), true),
            _ if in_comparison(first) => (run_of(&in_comparison), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        if counts {
            found.push(Token { text: &rest[..length], start });
        }
        start += length;
    }
    found
}

/// How a token changes the depth of brackets.
fn nesting(token: &Token) -> isize {
    match token.text {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

/// If `tokens` starts with the bracket `open`: what that encloses, and what follows.
pub(super) fn enclosed<'t, 'a>(
    tokens: &'t [Token<'a>],
    open: &str,
) -> Option<(&'t [Token<'a>], &'t [Token<'a>])> {
    tokens.first().filter(|token| token.text == open)?;
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += nesting(token);
        depth == 0
    })?;
    Some((&tokens[1..close], &tokens[close + 1..]))
}

/// The items of a list, between the commas that no bracket encloses.
pub(super) fn items<'t, 'a>(list: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    let mut depth = 0;
    let ends_item = move |token: &Token| {
        depth += nesting(token);
        depth == 0 && token.text == ","
    };
    list.split(ends_item).filter(|item| !item.is_empty())
}

/// `text` with braces added to each long concatenation, so that it becomes a balanced tree.
///
/// Verilator copies all that it has joined so far for each further item. The 1,536 words that a
/// large lane reorders would take it 9 MB of copies in every cycle.
pub(super) fn balance(text: &str) -> String {
    /// Items that may stand side by side.
    const SHORT: usize = 4;

    fn halve(spans: &[Range<usize>], braces: &mut Vec<(usize, char)>) {
        if spans.len() > SHORT {
            for half in <[_; 2]>::from(spans.split_at(spans.len() / 2)) {
                braces.extend([(half[0].start, '{'), (half[half.len() - 1].end, '}')]);
                halve(half, braces);
            }
        }
    }

    let tokens = tokens(text);
    let mut braces = Vec::new();
    for (list, _) in (0..tokens.len()).filter_map(|first| enclosed(&tokens[first..], "{")) {
        let spans: Vec<_> =
            items(list).map(|item| item[0].start..item[item.len() - 1].end()).collect();
        // A directive may choose between items, and must stay outside any brace.
        let whole = spans.first().zip(spans.last()).map(|(first, last)| first.start..last.end);
        if whole.is_some_and(|whole| !text[whole].contains('`')) {
            halve(&spans, &mut braces);
        }
    }
    braces.sort_unstable();
    let mut balanced = String::new();
    let mut copied = 0;
    for (place, brace) in braces {
        balanced += &text[copied..place];
        balanced.push(brace);
        copied = place;
    }
    balanced + &text[copied..]
}

#[cfg(test)]
mod tests {
    use super::balance;

    #[test]
    fn only_long_concatenations_get_braces() {
        let long = "x = {a, b[3:0], f(c, d), // {e,\n {2{g, h}}, i};";
        assert_eq!(balance(long), "x = {{a, b[3:0]}, {f(c, d), // {e,\n {2{g, h}}, i}};");
        for kept in ["{a, b, c, d}", "\"{a, b, c, d, e}\"", "{a, b, c, d, e", "{a, `B, c, d, e}"] {
            assert_eq!(balance(kept), kept);
        }
    }
}
