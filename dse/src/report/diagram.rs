//! The block diagram of a design, as SVG for the report's page.

use cheetah_hdl::{Kernel, Parameters};

/// Width, height and pitch of a block.
const BLOCK: (i32, i32, i32) = (112, 58, 132);

/// A box with a name over a line of detail. `class` picks its colour in the page's style sheet.
fn block((x, y): (i32, i32), class: &str, name: &str, detail: &str) -> String {
    let (width, height, _) = BLOCK;
    let middle = x + width / 2;
    format!(
        r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}" rx="4"/><text class="name" x="{middle}" y="{}">{name}</text><text x="{middle}" y="{}">{detail}</text>"#,
        y + 24,
        y + 43
    )
}

/// A frame for `count` copies, drawn as a pile if there are several.
fn pile([x, y, width, height]: [i32; 4], title_x: i32, name: &str, count: usize) -> String {
    let sheets = (0..count.min(3) as i32).rev().map(|sheet| {
        let x = x + 5 * sheet;
        let y = y + 5 * sheet;
        format!(r#"<rect class="frame" x="{x}" y="{y}" width="{width}" height="{height}" rx="6"/>"#)
    });
    let title =
        format!(r#"<text class="title" x="{title_x}" y="{}">{name} × {count}</text>"#, y + 19);
    sheets.chain([title]).collect()
}

fn arrow(path: &str) -> String {
    format!(r#"<path class="wire" marker-end="url(#tip)" d="{path}"/>"#)
}

pub fn svg(p: &Parameters) -> String {
    let parts = if p.kernel == Kernel::Server { server(p) } else { accelerator(p) };
    format!(
        r#"<svg class="diagram" viewBox="0 0 1020 366" role="img" aria-label="Block diagram"><defs><marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>{}</svg>"#,
        parts.concat()
    )
}

/// The request goes along the top row and through the columns, and the reply back along the bottom.
fn server(p: &Parameters) -> Vec<String> {
    let (width, height, pitch) = BLOCK;
    let [top, bottom] = [60, 230];
    let left = |index: i32| 40 + (pitch + 8) * index;
    let words = || format!("{} words at a time", p.stream_words);
    let butterflies = || format!("{} × {} butterflies", p.n.ilog2(), p.unroll);
    let inwards = [
        ("port", "Request in", format!("{} × 64 bits", p.bus_words)),
        ("logic", "Unpack", words()),
        ("logic", "Expand seeds", words()),
        ("memory", "Inputs", format!("2 × {} ciphertexts", p.macs * p.input_slots)),
        ("logic", "Shift", format!("up to {} taps", p.taps)),
        ("logic", "HE_Mult", format!("{} PE × {} MAC", p.pes, p.macs)),
        ("memory", "Outputs", format!("2 × {} ciphertexts", p.pes)),
    ];
    let outwards = [
        ("port", "Reply out", format!("{} × 64 bits", p.out_words)),
        ("logic", "Pack", words()),
        ("logic", "Truncate", words()),
        ("logic", "Mask", words()),
        ("logic", "INTT", butterflies()),
        ("logic", "Re-randomize", words()),
        ("logic", "NTT of u", butterflies()),
    ];
    let frame = [left(3) - 12, top - 30, left(7) - left(3) - 4, height + 44];
    let mut parts = vec![pile(frame, left(3), "Column", p.stream_words)];
    for (y, row) in [(top, inwards), (bottom, outwards)] {
        for (index, (class, name, detail)) in (0..).zip(row) {
            parts.push(block((left(index), y), class, name, &detail));
            let [before, here] = [left(index - 1) + width, left(index)];
            let [from, to] = if y == top { [before, here] } else { [here, before] };
            parts.extend((index > 0).then(|| arrow(&format!("M{from} {}H{to}", y + height / 2))));
        }
    }
    let [from, to] = [6, 5].map(|index| left(index) + width / 2);
    parts.push(arrow(&format!("M{from} {}v60H{to}V{bottom}", top + height)));
    parts
}

fn accelerator(p: &Parameters) -> Vec<String> {
    let (width, height, pitch) = BLOCK;
    let column = |index: i32| 190 + pitch * index;
    let top = 44;
    let row = 160;
    let bottom = 278;
    let words = format!("{} words at a time", p.stream_words);
    let lane = [
        ("HE_Mult", format!("{} MAC × {} words", p.macs, p.stream_words)),
        ("Swap", words.clone()),
        ("INTT", format!("{} butterflies", p.unroll)),
        ("Decompose", format!("{} digits a pass", p.digits)),
        ("NTT", format!("{} × {} butterflies", p.digits, p.unroll)),
        ("Compose", format!("{} MAC × {} words", p.digits, p.stream_words)),
    ];
    let units = p.lanes * p.macs;
    let buffers = [
        (0, "Inputs", format!("{units} × {} ciphertexts", p.input_slots)),
        (1, "Weights", format!("{units} × 2 plaintexts")),
        (3, "Twiddles", format!("n ≤ {}, {} bits", p.n, p.q_bits)),
        (5, "Galois keys", format!("2 × {} pairs", p.digits)),
    ];
    let middle = |index: i32| column(index) + width / 2;
    let mut parts = vec![
        pile([160, 4, 842, 346], 170, "PE", p.pes),
        pile([176, row - 28, 800, 108], column(1), "Lane", p.lanes),
        block((8, top), "port", "Commands in", &format!("{} × 64 bits", p.bus_words)),
        arrow(&format!("M{} {}H160", 8 + width, top + height / 2)),
        block((column(5), bottom), "logic", "HE_Add", "over the lanes"),
        block(
            (column(4), bottom),
            "memory",
            "Outputs",
            &format!("2 × {} ciphertexts", p.output_slots),
        ),
        block((8, bottom), "port", "Results out", &format!("{} × 64 bits", p.out_words)),
        arrow(&format!("M{} {}V{bottom}", middle(5), row + height)),
        arrow(&format!("M{} {}H{}", column(5), bottom + height / 2, column(4) + width)),
        arrow(&format!("M{} {}H{}", column(4), bottom + height / 2, 8 + width)),
        arrow(&format!("M{} {}v14H{}V{}", middle(1), row + height, middle(5) - 30, row + height)),
    ];
    if p.has_link_commands() {
        let [inwards, outwards] = [top + height, bottom].map(|y| (8 + width / 2, y));
        parts.extend([
            block((8, row - 38), "logic", "Expand seeds", &words),
            arrow(&format!("M{} {}V{}", inwards.0, inwards.1, row - 38)),
            arrow(&format!("M{} {}H160", 8 + width, row - 38 + height / 2)),
            block((8, row + 40), "logic", "Blind, INTT, pack", &words),
            arrow(&format!("M160 {}H{}", row + 40 + height / 2, 8 + width)),
            arrow(&format!("M{} {}V{}", outwards.0, row + 40 + height, outwards.1)),
        ]);
    }
    for (index, (name, detail)) in (0..).zip(&lane) {
        parts.push(block((column(index), row), "logic", name, detail));
        if index > 0 {
            parts.push(arrow(&format!(
                "M{} {}H{}",
                column(index - 1) + width,
                row + height / 2,
                column(index)
            )));
        }
    }
    for (index, name, detail) in &buffers {
        parts.push(block((column(*index), top), "memory", name, detail));
    }
    let feeds =
        [(0, middle(0)), (1, middle(0) + 30), (3, middle(2)), (3, middle(4)), (5, middle(5))];
    parts.extend(
        feeds.map(|(from, to)| arrow(&format!("M{} {}v14H{to}V{row}", middle(from), top + height))),
    );
    parts
}
