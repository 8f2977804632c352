//! SCALE-Sim's topology tables, conv and GEMM.

mod cells;
mod header;

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use cheetah_bfv::{Conv, Dense, Layer};
use cheetah_io::input::{self, MIB, folded, name::quote};
use itertools::Itertools;

use crate::check;
use crate::named::NamedLayer;
use crate::network::Network;
use header::Header;

const MAX_BYTES: u64 = 4 * MIB;
/// Rows that are not blank: layers, titles and comments.
const MAX_ROWS: usize = 5 * check::MAX_LAYERS;
/// Rows in which the header must come.
const HEADER_ROWS: usize = 1000;
/// Lines that a note lists.
const LISTED: usize = 8;

const NO_PADDING: &str = "the format has no padding, so none is used and an output is \
                          floor((H - R) / s) + 1; --same-padding keeps the size instead";
const SAME_PADDING: &str = "layers are padded so that an output is ceil(H / s)";

pub fn read(path: &Path, same_padding: bool) -> Result<Network> {
    let text = input::text(path, MAX_BYTES)?;
    let file = path.display();
    let (separator, header_line, header) = find_header(&text, path)?;
    let mut table = Topology { separator, same_padding, header, ..Topology::default() };
    for (count, (line, cells)) in cells::rows(&text, separator).enumerate() {
        ensure!(count < MAX_ROWS, "{file}: more than {MAX_ROWS} rows, the limit");
        let read = cells.and_then(|cells| {
            if line >= header_line {
                return table.row(line, cells);
            }
            let numbers = table.header.sizes.iter().filter_map(|size| cells.get(size.0));
            let is_layer =
                numbers.filter(|cell| cells::is_digits(cell)).count() == table.header.sizes.len();
            ensure!(
                !is_layer || cells[0].starts_with('#'),
                "this layer is above the header; move it below"
            );
            Ok(())
        });
        read.with_context(|| format!("{file}:{line}"))?;
    }
    table.finish().map_err(|(line, cause)| anyhow!("{file}:{line}: {cause}"))
}

/// The separator under which a row is a header, the line of the first such row, and its columns.
fn find_header(text: &str, path: &Path) -> Result<(u8, usize, Header)> {
    let mut headers = Vec::new();
    let mut faults = Vec::new();
    for separator in cells::SEPARATORS {
        for (line, cells) in cells::rows(text, separator).take(HEADER_ROWS) {
            match cells.and_then(|cells| Header::parse(&cells)) {
                Ok(Some(header)) => {
                    headers.push((separator, line, header));
                    break;
                }
                Ok(None) => {}
                Err(fault) => faults.push((line, fault)),
            }
        }
    }
    let file = path.display();
    match (headers.into_iter().min_by_key(|found| found.1), faults.into_iter().next()) {
        (Some(found), _) => Ok(found),
        (None, Some((line, fault))) => Err(fault.context(format!("{file}:{line}"))),
        (None, None) => bail!(
            "{file} has no SCALE-Sim header; start it with {}, parted by commas, semicolons or tabs",
            header::EXPECTED
        ),
    }
}

#[derive(Default)]
struct Topology {
    separator: u8,
    same_padding: bool,
    header: Header,
    network: Network,
    /// A line, and what a note says of it.
    remarks: Vec<(usize, &'static str)>,
    /// Lines with a number past the header's end, and the two cells that could be one number.
    spills: Vec<(usize, Option<String>)>,
}

impl Topology {
    fn row(&mut self, line: usize, mut cells: Vec<String>) -> Result<()> {
        // Tables that were joined have a header each.
        let commented = cells[0].starts_with('#');
        if (!commented || self.network.layers.is_empty())
            && let Ok(Some(mut header)) = Header::parse(&cells)
        {
            self.network.notes.append(&mut header.notes);
            self.header = header;
            return Ok(());
        }
        let comment = self.take_comment(&mut cells);
        let hides_sizes = cells::holds_a_row(&comment);
        if cells.iter().all(String::is_empty) {
            self.remarks.extend(hides_sizes.then_some((line, "skipped as a comment")));
            return Ok(());
        }
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        let name = self.header.name.map_or("", cell);
        let sizes = || self.header.sizes.iter().map(|size| cell(size.0));
        let is_title = !hides_sizes
            && sizes().any(str::is_empty)
            && !sizes().any(|size| size.starts_with(char::is_numeric));
        if is_title || matches!(folded(name).as_str(), "total" | "totals") {
            ensure!(
                !is_title || !cells.iter().any(|cell| cells::holds_a_row(cell)),
                "this row's cells are not parted by {:?} as the header's are; use one separator",
                char::from(self.separator)
            );
            self.remarks.push((line, "skipped as a title or a total"));
            return Ok(());
        }
        let size = |&(column, title): &(usize, &str)| {
            let size = cells::whole(cell(column), self.separator);
            size.with_context(|| format!("column {} ({title})", column + 1))
        };
        let sizes: Result<Vec<usize>> = self.header.sizes.iter().map(size).collect();
        let shape = sizes.and_then(|sizes| self.shape(name, &sizes));
        let shape = shape.with_context(|| format!("layer {}", quote(name)))?;
        self.remark(line, &cells, &format!("{name} {comment}"), shape);
        self.network.layers.push(NamedLayer::new(name, shape));
        check::count(self.network.layers.len())
    }

    /// Removes everything from a `#` that starts a cell or follows a size.
    fn take_comment(&self, cells: &mut Vec<String>) -> String {
        let is_size = |column| self.header.sizes.iter().any(|size| size.0 == column);
        let start = cells.iter().enumerate().find_map(|(column, cell)| {
            let at = cell.find('#').filter(|_| !cells::is_spreadsheet_error(cell))?;
            (at == 0 || is_size(column)).then_some((column, at))
        });
        let Some((column, at)) = start else { return String::new() };
        let comment = cells[column..].join(" ").split_off(at);
        cells[column] = cells[column][..at].trim_end().to_string();
        cells.truncate(column + 1);
        comment
    }

    fn shape(&self, name: &str, sizes: &[usize]) -> Result<Layer> {
        check::shape(match *sizes {
            [rows, outputs, inputs] => Layer::Dense(Dense { inputs, outputs, rows }),
            [height, width, filter_height, filter_width, channels, filters, down, across] => {
                // SCALE-Sim runs a `DP` row once for each channel, with all of its filters.
                let groups = if name.contains("DP") { channels } else { 1 };
                let conv = Conv {
                    in_channels: channels,
                    out_channels: filters.saturating_mul(groups),
                    image: [height, width],
                    kernel: [filter_height, filter_width],
                    stride: [down, across],
                    padding: [0; 4],
                    dilation: [1; 2],
                    groups,
                };
                // A filter as large as its image is how the format writes a dense layer.
                let is_padded = self.same_padding && conv.kernel != conv.image;
                let padding = if is_padded { check::same_padding(&conv) } else { [0; 4] };
                Layer::Conv(Conv { padding, ..conv })
            }
            _ => bail!("the header is of neither kind; expected {}", header::EXPECTED),
        })
    }

    /// Notes what a row says that its layer does not, and what looks like a slip.
    fn remark(&mut self, line: usize, cells: &[String], label: &str, shape: Layer) {
        let cell = |column: Option<usize>| cells.get(column?).filter(|cell| !cell.is_empty());
        let mut note = |applies: bool, text| self.remarks.extend(applies.then_some((line, text)));
        note(
            cell(self.header.batch)
                .is_some_and(|batch| cells::whole(batch, self.separator).ok() != Some(1)),
            "the batch size is ignored; figures are for one input",
        );
        note(
            cell(self.header.sparsity).is_some_and(|ratio| ratio != "1:1"),
            "the sparsity is ignored; a plaintext of weights costs the same with zeros in it",
        );
        if let Layer::Conv(conv) = shape {
            let label = label.to_lowercase();
            let mut words = label.split(|c: char| !c.is_alphabetic());
            let called = words.any(|word| matches!(word, "dw" | "dp" | "dwconv" | "depthwise"));
            let one_filter = conv.out_channels == 1 && conv.in_channels > 1;
            let spatial = conv.kernel[0] > 1 && conv.kernel[1] > 1;
            note(
                conv.groups == 1 && (called || (one_filter && spatial)),
                "looks depthwise, but is read as written; for depthwise, put DP in the name and \
                 give all the channels and 1 filter",
            );
            note(
                conv.groups > 1 && conv.out_channels == conv.groups * conv.groups,
                "DP gives every channel all of the filters; for one filter on each, set Num Filter to 1",
            );
            let spans = (0..2).any(|i| conv.kernel[i] > 1 && conv.kernel[i] == conv.image[i]);
            note(
                self.same_padding && spans && conv.kernel == conv.image,
                "the filter is as large as the image, so this is a dense layer and is not padded",
            );
            note(
                self.same_padding && spans && conv.kernel != conv.image,
                "the filter spans one side of the image, yet --same-padding pads that side",
            );
        }
        if cell(Some(self.header.end)).is_some_and(|cell| cells::is_digits(cell)) {
            let halves = cells.iter().tuple_windows().find(|(high, low)| {
                let grouped = high.len() <= cells::GROUP && low.len() == cells::GROUP;
                grouped && cells::is_digits(high) && cells::is_digits(low)
            });
            self.spills.push((line, halves.map(|(high, low)| format!("{high},{low}"))));
        }
    }

    fn finish(mut self) -> Result<Network, (usize, String)> {
        // A number past the header's end in every row is one more column; in a few, it is suspect.
        let is_column = self.spills.len() == self.network.layers.len();
        for (line, halves) in self.spills {
            if let Some(halves) = halves.filter(|halves| !is_column || halves.contains(",0"))
                && self.separator == b','
            {
                let fix = "write sizes with digits only, or give the extra column a title";
                let cause = "has more numbers than the header has titles";
                return Err((
                    line,
                    format!("the row {cause}, so `{halves}` may be one number; {fix}"),
                ));
            }
            self.remarks.push((line, "a number in a column with no title is ignored"));
        }
        let mut notes = Vec::new();
        if self.network.layers.iter().any(|layer| matches!(layer.shape, Layer::Conv(_))) {
            notes.push(if self.same_padding { SAME_PADDING } else { NO_PADDING }.to_string());
        } else if self.same_padding {
            notes.push("--same-padding has no effect here; the table has no convolution".into());
        }
        notes.extend(self.network.notes.into_iter().unique());
        for text in self.remarks.iter().map(|remark| remark.1).unique() {
            let lines = self.remarks.iter().filter(|r| r.1 == text).map(|r| r.0).collect_vec();
            let listed = lines.iter().take(LISTED).join(", ");
            notes.push(match lines.len() {
                1 => format!("line {listed}: {text}"),
                ..=LISTED => format!("lines {listed}: {text}"),
                count => format!("lines {listed} and {} more: {text}", count - LISTED),
            });
        }
        Ok(Network { notes, ..self.network })
    }
}
