//! The header of a SCALE-Sim table: which kind of table it is, and where its columns are.

use anyhow::{Result, bail};
use cheetah_io::input::{folded, name::quote};
use itertools::Itertools;

/// A column's title as SCALE-Sim writes it, and the folded spellings that mean it.
type Title = (&'static str, &'static [&'static str]);

const CONV: [Title; 8] = [
    ("IFMAP Height", &["ifmapheight", "ifmaph", "inputheight"]),
    ("IFMAP Width", &["ifmapwidth", "ifmapw", "inputwidth"]),
    ("Filter Height", &["filterheight", "filterh", "kernelheight"]),
    ("Filter Width", &["filterwidth", "filterw", "kernelwidth"]),
    ("Channels", &["channels", "channel", "numchannels", "inchannels"]),
    ("Num Filter", &["numfilter", "numfilters", "filters", "outchannels"]),
    ("Strides", &["strides", "stride", "strideheight", "strideh"]),
    ("Strides", &["strides", "stride", "stridewidth", "stridew"]),
];
const GEMM: [Title; 3] = [("M", &["m"]), ("N", &["n"]), ("K", &["k"])];
const NAME: &[&str] = &["layername", "layer", "name", "l"];

pub const EXPECTED: &str = "`Layer name, IFMAP Height, IFMAP Width, Filter Height, Filter Width, \
                            Channels, Num Filter, Strides` or `Layer, M, N, K`";

/// Column indices, from 0.
#[derive(Default)]
pub struct Header {
    /// With their titles, in the order of `CONV` or `GEMM`.
    pub sizes: Vec<(usize, &'static str)>,
    pub name: Option<usize>,
    pub batch: Option<usize>,
    pub sparsity: Option<usize>,
    /// The first column past the last title that follows the sizes without a gap.
    pub end: usize,
    pub notes: Vec<String>,
}

impl Header {
    /// `None` if this row is no header; an error if it is most of one.
    pub fn parse(cells: &[String]) -> Result<Option<Self>> {
        let mut titles = cells.iter().map(|cell| folded(cell)).collect_vec();
        let columns = |titles: &[String], spellings: &[&str]| {
            titles.iter().positions(|title| spellings.contains(&title.as_str())).collect_vec()
        };
        let mut notes = Vec::new();
        let heights = columns(&titles, CONV[0].1);
        let widths = columns(&titles, CONV[1].1);
        if let ([], &[first, _]) = (heights.as_slice(), widths.as_slice()) {
            titles[first] = CONV[0].1[0].to_string();
            notes.push("the header says IFMAP Width twice; the first is read as the height".into());
        }
        let found =
            |kind: &[Title]| kind.iter().filter(|t| !columns(&titles, t.1).is_empty()).count();
        // Half of a kind's titles are enough to tell it. Any that is missing is named below.
        let kind: &[Title] = match (found(&CONV), found(&GEMM)) {
            (conv, gemm) if conv == CONV.len() || (conv >= CONV.len() / 2 && gemm < GEMM.len()) => {
                &CONV
            }
            (_, 2..) => &GEMM,
            _ => return Ok(None),
        };
        let size = |&(title, spellings): &Title| match columns(&titles, spellings).as_slice() {
            &[column] => Ok((column, title)),
            [] => bail!("the header has no `{title}` column; expected {EXPECTED}"),
            _ => bail!("the header has `{title}` more than once; rename or remove the others"),
        };
        let sizes: Vec<_> = kind.iter().map(size).try_collect()?;
        if !sizes.is_sorted() {
            notes.push(
                "columns are read by their titles; SCALE-Sim would read them by position".into(),
            );
        }
        let first = |spellings| columns(&titles, spellings).first().copied();
        let (least, most) =
            sizes.iter().map(|size| size.0).minmax().into_option().unwrap_or_default();
        let name = first(NAME).or(least.checked_sub(1));
        let batch = first(&["batch", "batchsize"]);
        let sparsity = first(&["sparsity", "sparsityratio"]);
        let is_read = |column| {
            sizes.iter().any(|size| size.0 == column)
                || [name, batch, sparsity].contains(&Some(column))
        };
        let unread =
            (0..cells.len()).filter(|&column| !titles[column].is_empty() && !is_read(column));
        let unread = unread.map(|column| quote(&cells[column])).join(", ");
        if !unread.is_empty() {
            notes.push(format!(
                "columns that are not part of the format are ignored: {unread}; \
                 a YAML network can set padding, dilation and groups"
            ));
        }
        Ok(Some(Self {
            name,
            batch,
            sparsity,
            end: most + titles[most..].iter().take_while(|title| !title.is_empty()).count(),
            sizes,
            notes,
        }))
    }
}
