//! The layers that have a plan, their tiles, and the packings in slots that each schedule allows.

use super::axis::{Axis, Tiling};
use super::tracks::{Order, Tracks};
use crate::{AnySchedule, Error, Layer, OnInputs, Result};

/// 1, 2, 4, … up to `most`.
pub(super) fn powers(most: usize) -> impl Iterator<Item = usize> + Clone {
    (0..usize::BITS - most.leading_zeros()).map(|bit| 1 << bit)
}

/// Refuses a layer that has no output, or whose counts could overflow.
pub(super) fn check(layer: &Layer) -> Result<()> {
    let c = layer.as_conv();
    let channels = [c.in_channels, c.out_channels];
    let sizes = [channels, c.image, c.kernel, c.stride, c.dilation, [c.groups; 2]];
    let volume =
        |pairs: &[[usize; 2]]| pairs.as_flattened().iter().map(|&x| x as f64).product::<f64>();
    let cause = if sizes.as_flattened().contains(&0) {
        "a size, stride, dilation or group count is zero"
    } else if sizes.as_flattened().iter().chain(&c.padding).any(|&size| size >> 30 != 0) {
        "a size is 2^30 or more"
    } else if channels.iter().any(|count| !count.is_multiple_of(c.groups)) {
        "its groups do not divide its channels"
    } else if c.output().contains(&0) {
        "its filter is larger than its padded image"
    } else if volume(&[channels, c.kernel, c.output()]) / c.groups as f64 > 2f64.powi(48)
        || volume(&[[c.in_channels, 1], c.image]) > 2f64.powi(48)
    {
        "it has more than 2^48 products or inputs"
    } else {
        return Ok(());
    };
    Err(Error::Layer(format!("the layer has no plan: {cause}")))
}

/// The fewest tiles of at most `pixels` places. `spare` keeps a line longer than the filter.
pub(super) fn tile(
    axes: [Axis; 2],
    pixels: usize,
    masked: bool,
    spare: bool,
) -> Option<[Tiling; 2]> {
    let widths = std::iter::successors(axes[1].tile(pixels, masked), |wider| {
        axes[1].tile(wider.pitch - 1, masked)
    });
    let fit = |mut across: Tiling| {
        across.pitch = across.pitch.max(across.axis.taps + usize::from(spare));
        Some([axes[0].tile(pixels / across.pitch, masked)?, across])
    };
    widths.filter_map(fit).min_by_key(|[down, across]| down.count() * across.count())
}

impl Tracks {
    /// Every packing of a checked layer, the plain one first.
    pub(super) fn all(layer: &Layer, schedule: AnySchedule, n: usize) -> Vec<Self> {
        let mut packings = Self::in_order(layer, schedule, n, Order::Planar);
        if schedule.facts().compact_weights {
            packings.extend(Self::in_order(layer, schedule, n, Order::Gapped));
            packings.extend(Self::in_order(layer, schedule, n, Order::Split));
        }
        packings
    }

    /// The packings in one order. The first has the largest tiles, and passes the fewest ciphertexts.
    fn in_order(layer: &Layer, schedule: AnySchedule, n: usize, order: Order) -> Vec<Self> {
        let conv = layer.as_conv();
        let axes = [0, 1].map(|axis| Axis::new(&conv, axis));
        let images = conv.groups * axes[0].used_combs() * axes[1].used_combs();
        let planar = order == Order::Planar;
        let mut packings = Vec::new();
        // Where the packings with the largest tiles so far begin.
        let mut largest = 0;
        for pixels in powers(n / 2) {
            let Some(tilings) = tile(axes, pixels, planar, order == Order::Split) else {
                continue;
            };
            let instances = conv.groups * tilings[0].count() * tilings[1].count();
            largest = packings.len();
            let most = instances.min(2 * images).next_power_of_two();
            // One instance to a row makes weights of one word, even if a row stays empty.
            let most = if planar { most } else { most.max(2) };
            for side in powers(most.min(n / pixels)) {
                let tracks = n / pixels / side.max(2);
                let frame = Self {
                    layer: *layer,
                    n,
                    order,
                    tilings,
                    side,
                    tracks,
                    period: tracks,
                    span: 1,
                    swap: false,
                    on_inputs: [1; 4],
                };
                for summed in frame.sums(schedule) {
                    summed.place_rotations(schedule, &mut packings);
                }
            }
            if planar && instances == images {
                break;
            }
        }
        let plain = (largest..packings.len()).min_by_key(|&i| packings[i].shape(1).exchanged());
        if let Some(plain) = plain {
            packings.swap(0, plain);
        }
        packings
    }

    /// The ways to sum the tracks by rotation.
    fn sums(self, schedule: AnySchedule) -> Vec<Self> {
        let conv = self.layer.as_conv();
        let all = self.tracks * self.track_rows();
        let planar = self.is_planar();
        // Few channels are repeated through the tracks, and each copy serves other outputs.
        let period = if planar { self.channels().next_power_of_two().min(all) } else { all };
        let needed = (conv.out_channels / conv.groups)
            .next_power_of_two()
            .div_ceil(all / period)
            .min(period);
        let both_rows = period > self.tracks;
        let with = |diagonals: usize| {
            let swap = both_rows && diagonals > 1;
            Self { period, span: diagonals >> usize::from(swap), swap, ..self }
        };
        match self.order {
            Order::Split if self.tracks > 1 && needed == all => vec![with(all)],
            Order::Split => Vec::new(),
            Order::Planar if !schedule.facts().trades_outputs => vec![with(needed)],
            Order::Planar => powers(needed).map(with).collect(),
            Order::Gapped => {
                powers(needed).map(with).filter(|l| l.span <= l.tracks.div_ceil(2)).collect()
            }
        }
    }

    /// See [`super::Packing::split_sums`].
    pub(super) fn split_sums(self) -> Option<Self> {
        let rotates_inputs = self.on_inputs == self.moves().map(|(count, _)| count);
        let mut half = match self.span {
            _ if !(self.is_planar() && rotates_inputs) => return None,
            1 if self.swap => Self { swap: false, ..self },
            1 => return None,
            span => Self { span: span / 2, ..self },
        };
        half.on_inputs = half.moves().map(|(count, _)| count);
        Some(half)
    }

    /// Adds the ways to share the rotations between the inputs and the sums.
    fn place_rotations(self, schedule: AnySchedule, packings: &mut Vec<Self>) {
        let all = self.moves().map(|(count, _)| count);
        let mut splits = match schedule.facts().on_inputs {
            OnInputs::All => vec![all],
            OnInputs::None => vec![[1; 4]],
            OnInputs::ByPacking => {
                // The inputs take the small steps over the tracks. With those they take the rotations
                // for no taps, for one line of the filter's taps, or for all.
                let steps = powers(if self.order == Order::Split { 1 } else { self.span });
                let taps = [[1, 1], [1, all[3]], [all[2], all[3]]];
                let pairs =
                    steps.flat_map(|step| taps.map(|[across, down]| [1, step, across, down]));
                pairs.chain([[all[0], 1, 1, 1], all]).collect()
            }
        };
        splits.sort_unstable();
        splits.dedup();
        packings.extend(splits.into_iter().map(|on_inputs| Self { on_inputs, ..self }));
    }
}
