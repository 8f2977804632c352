//! A name from a user's file stays text, wherever we write it.

use std::path::Path;

/// Characters of a value that an error message repeats.
const QUOTED_CHARS: usize = 80;
/// Characters of a file name, well under the 255 bytes that file systems allow.
const FILE_NAME_CHARS: usize = 80;

/// One line, without the control and direction marks that a terminal or XML reader acts on.
pub fn printable(name: &str) -> String {
    one_line(name).trim().to_string()
}

fn one_line(name: &str) -> String {
    let acts = |c: char| {
        c.is_control()
            || c.is_whitespace()
            || matches!(c, '\u{200b}' | '\u{feff}')
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    name.replace(acts, " ")
}

/// Between backticks and cut short, for a message.
pub fn quote(name: &str) -> String {
    match name.char_indices().nth(QUOTED_CHARS) {
        Some((end, _)) => format!("`{}…`", printable(&name[..end])),
        None => format!("`{}`", printable(name)),
    }
}

/// For the text or a quoted attribute of HTML and SVG.
pub fn html(name: &str) -> String {
    let escapes = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    escapes.iter().fold(printable(name), |text, (from, to)| text.replace(*from, to))
}

/// For the text of Markdown, or a cell of its tables.
pub fn markdown(name: &str) -> String {
    let name = one_line(name).chars().collect::<Vec<_>>();
    let is_letter = |at: usize| name.get(at).is_some_and(|c| c.is_alphanumeric());
    let escape = |(at, &c): (usize, &char)| match c {
        // Within a word, it starts no emphasis.
        '_' if is_letter(at.wrapping_sub(1)) && is_letter(at + 1) => c.into(),
        '&' | '<' | '>' => html(&c.to_string()),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' => format!("\\{c}"),
        _ => c.into(),
    };
    name.iter().enumerate().map(escape).collect()
}

/// As code in Markdown, outside a table: between more backticks than it has in a row.
pub fn code(text: &str) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let (fence, space) = ("`".repeat(longest + 1), if longest > 0 { " " } else { "" });
    format!("{fence}{space}{}{space}{fence}", printable(text))
}

/// For a cell of a CSV file, which a spreadsheet must not take for a formula.
pub fn cell(name: &str) -> String {
    let name = printable(name);
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name }
}

/// One word of a shell command, quoted if it needs that.
pub fn shell(word: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || "/._-=".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// A path as one word of a shell command, which no program takes for a flag.
pub fn shell_path(path: &Path) -> String {
    let path = path.to_string_lossy();
    shell(&format!("{}{path}", if path.starts_with('-') { "./" } else { "" }))
}

/// ASCII letters, digits, `_` and inner `-`: safe as a file name, and as a word of Tcl or a shell.
/// Different names can give the same result, so add an index where that matters.
pub fn file(name: &str) -> String {
    let keep = |(i, c): (usize, char)| {
        if c.is_ascii_alphanumeric() || (c == '-' && i > 0) { c } else { '_' }
    };
    let safe: String = name.chars().take(FILE_NAME_CHARS).enumerate().map(keep).collect();
    if safe.is_empty() { "_".to_string() } else { safe }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        assert_eq!(html("<a b='&'>\"\n"), "&lt;a b=&#39;&amp;&#39;&gt;&quot;");
        assert_eq!(file("-../[a] $b-é"), "_____a___b-_");
        assert_eq!(markdown("<b>|[a](b)\n*_c_d`"), r"&lt;b&gt;\|\[a\](b) \*\_c_d\`");
        assert_eq!([code("a b"), code("a``\n<b>`")], ["`a b`", "``` a`` <b>` ```"]);
        assert_eq!(shell_path("-it's".as_ref()), r"'./-it'\''s'");
        assert_eq!(file(""), "_");
        assert_eq!([cell("\t=1+1"), cell("a=1")], ["'=1+1", "a=1"]);
        assert_eq!(printable("a\x1b[2Jb"), "a [2Jb");
        assert_eq!(quote(&"é".repeat(200)).chars().count(), QUOTED_CHARS + 3);
    }
}
