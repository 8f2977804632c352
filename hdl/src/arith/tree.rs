//! Carry-save compression of rows of bits.

use std::ops::Range;

use crate::netlist::{Builder, Module, Sig, cached};

/// One addend: a bit or nothing in each column.
#[derive(Clone)]
pub(super) struct Row<'m>(Vec<Option<Sig<'m>>>);

impl<'m> Row<'m> {
    /// The bits of each `(column, value)` that fall in `columns`.
    pub fn new(columns: &Range<usize>, fields: &[(usize, Sig<'m>)]) -> Self {
        let bit = |column: usize| {
            let field =
                fields.iter().find(|(at, value)| (*at..at + value.width()).contains(&column));
            field.map(|(at, value)| value.bit(column - at))
        };
        Self(columns.clone().map(bit).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    pub fn value(&self, m: &'m Builder) -> Sig<'m> {
        m.join(self.0.iter().map(|bit| bit.unwrap_or_else(|| m.zeros(1))))
    }

    /// The row one interval later.
    pub fn staged(&self, m: &'m Builder, name: &str) -> Self {
        let mut held = m.stage(name, m.join(self.0.iter().flatten().copied())).words(1);
        Self(self.0.iter().map(|bit| bit.and_then(|_| held.next())).collect())
    }
}

/// `width` full adders, or half adders, that a flow can map to the cells of its library.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Adders {
    full: bool,
    width: usize,
}

impl Adders {
    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { full, width } = *self;
        let a = m.input("a_i", width, "");
        let b = m.input("b_i", width, "");
        let (sum, carry) = if full {
            let c = m.input("c_i", width, "");
            (a ^ b ^ c, (a & b) | (c & (a | b)))
        } else {
            (a ^ b, a & b)
        };
        m.output("sum_o", sum, "");
        m.output("carry_o", carry, "bit i has the weight of bit i + 1");
        let kind = if full { "full" } else { "half" };
        let summary = format!("{width} independent {kind} adders.");
        m.finish(&format!("{kind}_adders_w{width}"), 0, &summary)
    }
}

/// The bits of one column that go to an adder.
struct Addition<'m> {
    column: usize,
    bits: Vec<Sig<'m>>,
}

/// Adds three rows into two. A column of two bits needs an adder only if a carry arrives there.
fn compress<'m>(m: &'m Builder, name: &str, rows: &[Row<'m>]) -> [Row<'m>; 2] {
    let width = rows[0].0.len();
    let mut sums = vec![None; width];
    let mut carries = vec![None; width + 1];
    let mut additions = Vec::new();
    let mut carried = false;
    for column in 0..width {
        let bits: Vec<Sig> = rows.iter().filter_map(|row| row.0[column]).collect();
        carried = bits.len() + usize::from(carried) > 2;
        if carried {
            additions.push(Addition { column, bits });
        } else {
            sums[column] = bits.first().copied();
            carries[column] = bits.get(1).copied();
        }
    }
    for (kind, ports) in [("ha", &["a", "b"][..]), ("fa", &["a", "b", "c"][..])] {
        let group: Vec<_> = additions.iter().filter(|add| add.bits.len() == ports.len()).collect();
        if group.is_empty() {
            continue;
        }
        let operand = |index: usize| m.join(group.iter().map(|add| add.bits[index]));
        let inputs: Vec<_> = ports.iter().copied().zip((0..).map(operand)).collect();
        let adders = cached(&Adders { full: ports.len() == 3, width: group.len() }, Adders::build);
        let out = m.instance(&format!("{name}_{kind}"), &adders, &inputs);
        for (index, add) in group.iter().enumerate() {
            sums[add.column] = Some(out["sum"].bit(index));
            carries[add.column + 1] = Some(out["carry"].bit(index));
        }
    }
    carries.truncate(width);
    [Row(sums), Row(carries)]
}

/// One level of a Wallace tree.
pub(super) fn level<'m>(m: &'m Builder, number: usize, rows: &[Row<'m>]) -> Vec<Row<'m>> {
    m.note(&format!("Level {number}: {} rows.", rows.len()));
    let groups = rows.chunks(3).enumerate().flat_map(|(index, group)| match group.len() {
        3 => compress(m, &format!("l{number}_{index}"), group).to_vec(),
        _ => group.to_vec(),
    });
    groups.filter(|row| !row.is_empty()).collect()
}
