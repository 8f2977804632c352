//! The search for a plan in slots, over degrees, packings, windows and digits.

use cheetah_bfv::{AnySchedule, Layer, Packing, Params};
use cheetah_io::Failed;
use itertools::{Itertools, izip};

use super::prices::{Prices, Pricing};
use super::ranges::{self, misfit, packings, split_packings, widths};
use super::work::Sharing;
use super::{Alternative, IntMults, TuneSettings};

/// What a search is for.
pub(super) struct Aim<'a> {
    pub sharing: Sharing,
    pub prices: &'a [Prices],
    /// A layer may grow as if it had at least this many ciphertexts.
    pub least_growth_base: u64,
    /// Whether each degree has its own winners.
    pub each_degree: bool,
}

/// The cheapest safe alternative at each of the aim's prices, each listed once. Sums are split
/// only if nothing else is safe.
pub(super) fn cheapest(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    aim: Aim,
) -> anyhow::Result<Vec<Alternative>> {
    let whole =
        |widest: &Params| packings(layer, schedule, settings, widest.n, aim.least_growth_base);
    let split = |widest: &Params| split_packings(layer, schedule, settings, widest);
    let mut closest = None;
    for packings in [&whole as &Packings, &split] {
        let found = search(layer, schedule, settings, &aim, packings, &mut closest)?;
        if !found.is_empty() {
            return Ok(found);
        }
    }
    Err(Failed(misfit(layer, schedule, settings, closest)).into())
}

/// Gives the packings to try at the degree of some parameters.
type Packings<'a> = dyn Fn(&Params) -> anyhow::Result<Vec<Packing>> + 'a;

/// The same among `packings`; none if none is safe. It raises `closest` to the best margin seen.
fn search(
    layer: &Layer,
    schedule: AnySchedule,
    settings: &TuneSettings,
    &Aim { sharing, prices, each_degree, .. }: &Aim,
    packings: &Packings,
    closest: &mut Option<f64>,
) -> anyhow::Result<Vec<Alternative>> {
    let chunk = schedule.chunk();
    let mut costs = vec![f64::INFINITY; prices.len()];
    let mut winners = vec![None; prices.len()];
    let mut kept = Vec::new();
    for widest in ranges::each_degree(layer, schedule, settings) {
        if each_degree {
            kept.extend(winners.iter_mut().filter_map(Option::take));
            costs.fill(f64::INFINITY);
        }
        let [window_widths, digit_widths] =
            [widest.window_bits, widest.digit_bits].map(|bits| widths(bits).collect_vec());
        for packing in packings(&widest)? {
            'windows: for &window_bits in &window_widths {
                let shape = packing.shape(widest.window_bits.div_ceil(window_bits) as usize);
                let digit_widths =
                    if shape.keys() == 0 { &digit_widths[..1] } else { &digit_widths[1..] };
                for (tried, &digit_bits) in digit_widths.iter().enumerate() {
                    let params = Params { window_bits, digit_bits, ..widest };
                    let work = IntMults::with(sharing, &shape, params.digits(), chunk);
                    // More digits or more windows only cost more.
                    let pricing = Pricing::of(&shape, &work);
                    let offers = || prices.iter().map(|prices| pricing.at(prices));
                    if offers().zip(&costs).all(|(offer, &cost)| offer >= cost) {
                        if tried == 0 { break 'windows } else { break }
                    }
                    let margin = settings.noise.budget(&packing, &params, chunk).safe_bits;
                    *closest = Some(closest.map_or(margin, |closest| closest.max(margin)));
                    if margin >= 0.0 {
                        for (offer, cost, winner) in izip!(offers(), &mut costs, &mut winners) {
                            if offer < *cost {
                                *cost = offer;
                                *winner = Some((packing, params));
                            }
                        }
                        break;
                    }
                }
            }
        }
    }
    let winners = kept.into_iter().chain(winners.into_iter().flatten()).unique();
    let alternative = |(packing, params)| Alternative::new(packing, params, schedule, settings);
    Ok(winners.map(alternative).collect())
}
