//! Cases for the kernels that map items to results.
//!
//! The results come from the golden model's arithmetic, never from the generator.

use cheetah_bfv::{Digits, Modulus, Ring};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::{Design, Kernel, Reduction, Standalone};
use itertools::iproduct;
use rand::Rng;

use crate::check::case::{Case, Episode};
use crate::check::operands::Operands;
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::{Phase, Stream};

const ITEMS: usize = 384;

/// The primes of [`many_moduli`], and the items for each.
const MODULI: usize = 48;
const FEW_ITEMS: usize = 12;

/// More intervals than any of these kernels takes to fill.
const LATENCY: usize = 40;

type DrawPair = fn(&mut Operands, Modulus) -> (u64, u64);

/// How the items of one kernel are drawn, and what they must give.
struct Golden {
    /// Two words that press the kernel's last correction hardest, if there are such.
    hard_pair: Option<DrawPair>,
    /// Whether it depends on the digit width, so that several widths are tried.
    cuts_digits: bool,
    item: fn(&mut ItemDraw) -> Item,
}

fn golden(kernel: Kernel) -> Golden {
    match kernel {
        Kernel::Modmul => Golden {
            hard_pair: Some(Operands::factors),
            cuts_digits: false,
            item: |draw| draw.pairwise(Modulus::mul),
        },
        Kernel::Modadd => Golden {
            hard_pair: Some(addends),
            cuts_digits: false,
            item: |draw| draw.pairwise(Modulus::add),
        },
        Kernel::Butterfly => {
            Golden { hard_pair: Some(Operands::factors), cuts_digits: false, item: butterfly }
        }
        Kernel::Decompose => Golden { hard_pair: None, cuts_digits: true, item: decompose },
        Kernel::Compose => Golden { hard_pair: None, cuts_digits: false, item: compose },
        // `Kernel` may grow, so Rust cannot ask for the row of a new one. Its first check does.
        other => unreachable!("the kernel {other} needs a row in {}", file!()),
    }
}

/// The words that go in, and those that must come out.
struct Item {
    operands: Vec<u64>,
    results: Vec<u64>,
}

/// What one item is made from.
struct ItemDraw<'a> {
    a: u64,
    b: u64,
    /// This item should give a result next to zero.
    on_edge: bool,
    /// For more words than those two.
    operands: &'a mut Operands,
    setup: &'a Setup<'a>,
}

impl ItemDraw<'_> {
    fn modulus(&self) -> Modulus {
        self.setup.modulus
    }

    /// The item (a, b), and `operation` of it.
    fn pairwise(&self, operation: fn(&Modulus, u64, u64) -> u64) -> Item {
        let result = operation(&self.modulus(), self.a, self.b);
        Item { operands: vec![self.a, self.b], results: vec![result] }
    }
}

/// Two words whose sum is an [`Operands::edge`].
fn addends(operands: &mut Operands, modulus: Modulus) -> (u64, u64) {
    let a = operands.word(modulus);
    (a, modulus.sub(operands.edge(modulus), a))
}

/// The drawn pair are the factors: the lower operand and the twiddle.
fn butterfly(draw: &mut ItemDraw) -> Item {
    let modulus = draw.modulus();
    let upper = draw.operands.word(modulus);
    let product = modulus.mul(draw.a, draw.b);
    let mut operands = vec![upper, draw.a, draw.b];
    if draw.setup.p.butterfly == Reduction::Shoup {
        operands.push(draw.setup.settings.quotient(draw.b));
    }
    Item { operands, results: vec![modulus.add(upper, product), modulus.sub(upper, product)] }
}

fn decompose(draw: &mut ItemDraw) -> Item {
    let Setup { p, digits, first_digit, .. } = draw.setup;
    let digit = |index| {
        if index < digits.count() { draw.modulus().reduce(digits.digit(draw.b, index)) } else { 0 }
    };
    let results = (*first_digit..first_digit + p.digits).map(digit).collect();
    Item { operands: vec![draw.b], results }
}

/// An item is c0, then d, k0 and k1 for each digit.
fn compose(draw: &mut ItemDraw) -> Item {
    let modulus = draw.modulus();
    let mut operands = draw.operands.words_below(modulus, 1 + 3 * draw.setup.p.digits);
    if draw.operands.corners && draw.a == draw.b {
        operands.fill(draw.a);
    }
    let mut c0 = operands[0];
    let mut c1 = 0;
    for term in operands[1..].chunks(3) {
        c0 = modulus.add(c0, modulus.mul(term[0], term[1]));
        c1 = modulus.add(c1, modulus.mul(term[0], term[2]));
    }
    let first_digit = operands[1];
    if draw.on_edge && first_digit != 0 {
        // The first digit's k1 is changed so that c1 lands on an edge.
        let edge = draw.operands.edge(modulus);
        let change = modulus.mul(modulus.sub(edge, c1), modulus.inv(first_digit));
        operands[3] = modulus.add(operands[3], change);
        c1 = edge;
    }
    Item { operands, results: vec![c0, c1] }
}

/// What all items of one case have in common.
struct Setup<'a> {
    p: &'a Standalone,
    modulus: Modulus,
    settings: Settings,
    digits: Digits,
    /// The lowest digit that is asked for.
    first_digit: usize,
}

fn case(
    p: &Standalone,
    modulus: Modulus,
    digit_bits: u32,
    items: usize,
    operands: &mut Operands,
) -> Result<Case> {
    let golden = golden(p.kernel);
    let q = modulus.value();
    let settings = Settings { q_bits: p.q_bits, n: p.n, q, digit_bits: digit_bits as usize };
    let digits = Digits::new(modulus, digit_bits)?;
    let first_digit = operands.rng.random_range(0..=digits.count().saturating_sub(p.digits));
    let setup = Setup { p, modulus, settings, digits, first_digit };

    // Every pair of corner values comes first, where there is room.
    let corners = Operands::corner_values(q);
    let corner_count =
        if operands.corners && items > corners.len().pow(2) { usize::MAX } else { 0 };
    let mut corner_pairs = iproduct!(corners, corners).take(corner_count);
    let least_beats = if operands.corners { 8 } else { items };
    let beats = items.div_ceil(p.unroll).max(least_beats);
    let mut input = Vec::new();
    let mut output = Vec::new();
    for _ in 0..beats * p.unroll {
        let on_edge = operands.corners && operands.rng.random();
        let (a, b) = corner_pairs.next().unwrap_or_else(|| match golden.hard_pair {
            Some(hard_pair) if on_edge => hard_pair(operands, modulus),
            _ => (operands.word(modulus), operands.word(modulus)),
        });
        let item = (golden.item)(&mut ItemDraw { a, b, on_edge, operands, setup: &setup });
        input.extend(item.operands);
        output.extend(item.results);
    }
    let lasts: Vec<bool> = (0..beats).map(|_| operands.rng.random_ratio(1, 4)).collect();

    let mut name = format!("q = {q}");
    if golden.cuts_digits {
        name += &format!(", digits of {digit_bits} bits");
    }
    let streams = vec![("axis", Stream { words: input, lasts: lasts.clone() })];
    let mut phase = Phase::new(name, settings, streams, 0);
    phase.operand = first_digit * digit_bits as usize;
    let cycles_per_beat =
        Design::Standalone(*p).polynomial().cycles / p.n.div_ceil(p.unroll) as u64;
    let speed = Speed::Within((beats + LATENCY) as u64 * cycles_per_beat);
    Ok(Case { speed, ..Case::new(phase, Stream { words: output, lasts }) })
}

/// A fixed modulus need have no ring, and takes the place of that of `ring`.
pub(super) fn run(p: &Standalone, ring: &Ring, operands: &mut Operands) -> Result<Episode> {
    let modulus = p.q.prime().map_or(Ok(ring.modulus()), Modulus::new)?;
    let bits = modulus.bits();
    let mut widths = vec![Operands::digit_bits(modulus, p.digits)];
    if golden(p.kernel).cuts_digits && operands.corners {
        widths.extend([1, bits - 1, bits, operands.rng.random_range(1..=bits)]);
    }
    widths.into_iter().map(|width| case(p, modulus, width, ITEMS, operands)).collect()
}

/// A few items for each of many random primes. A reducer multiplies by q and by its reciprocal, and
/// a prime that is near a power of two, or that a ring can have, leaves rows of those at rest.
pub(super) fn many_moduli(p: &Standalone, operands: &mut Operands) -> Result<Vec<Case>> {
    let one = |_| {
        let modulus = p.q.prime().map_or_else(|| Ok(operands.modulus(p.q_bits)), Modulus::new)?;
        case(p, modulus, Operands::digit_bits(modulus, p.digits), FEW_ITEMS, operands)
    };
    (0..MODULI).map(one).collect()
}
