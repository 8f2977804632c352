//! The elements of a block diagram, as SVG for the report's page.

/// Width, height and pitch of a block.
pub const BLOCK: (i32, i32, i32) = (112, 58, 132);

/// A box with a name over a line of detail. `class` picks its colour in the page's style sheet.
pub fn block((x, y): (i32, i32), class: &str, name: &str, detail: &str) -> String {
    let (width, height, _) = BLOCK;
    let middle = x + width / 2;
    format!(
        r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}" rx="4"/><text class="name" x="{middle}" y="{}">{name}</text><text x="{middle}" y="{}">{detail}</text>"#,
        y + 24,
        y + 43
    )
}

/// A frame for `count` copies, drawn as a pile if there are several.
pub fn pile([x, y, width, height]: [i32; 4], title_x: i32, name: &str, count: usize) -> String {
    let sheets = (0..count.min(3) as i32).rev().map(|sheet| {
        let x = x + 5 * sheet;
        let y = y + 5 * sheet;
        format!(r#"<rect class="frame" x="{x}" y="{y}" width="{width}" height="{height}" rx="6"/>"#)
    });
    let title =
        format!(r#"<text class="title" x="{title_x}" y="{}">{name} × {count}</text>"#, y + 19);
    sheets.chain([title]).collect()
}

pub fn arrow(path: &str) -> String {
    format!(r#"<path class="wire" marker-end="url(#tip)" d="{path}"/>"#)
}

pub fn svg(parts: &[String]) -> String {
    format!(
        r#"<svg class="diagram" viewBox="0 0 1020 366" role="img" aria-label="Block diagram"><defs><marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>{}</svg>"#,
        parts.concat()
    )
}
