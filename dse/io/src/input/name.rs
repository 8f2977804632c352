//! A name from a user's file stays text, wherever we write it.

/// Characters of a value that an error message repeats.
const QUOTED_CHARS: usize = 80;
/// Characters of a file name, well under the 255 bytes that file systems allow.
const FILE_NAME_CHARS: usize = 80;

/// One line, without the control and direction marks that a terminal or XML reader acts on.
pub fn printable(name: &str) -> String {
    let acts = |c: char| {
        c.is_control()
            || c.is_whitespace()
            || matches!(c, '\u{200b}' | '\u{feff}')
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    name.replace(acts, " ").trim().to_string()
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

/// One word of a shell command, quoted if it needs that.
pub fn shell(word: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || "/._-=".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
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
        assert_eq!(file(""), "_");
        assert_eq!(printable("a\x1b[2Jb"), "a [2Jb");
        assert_eq!(quote(&"é".repeat(200)).chars().count(), QUOTED_CHARS + 3);
    }
}
