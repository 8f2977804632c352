//! The sliding window of a convolution or a pooling.

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{Conv, Layer};
use cheetah_io::input::name::quote;
use itertools::{Itertools, izip};

use super::math::Reducer;
use super::op::{NoRule, Op};
use super::tensor::Tensor;
use crate::check::MAX_SIZE;

/// Bounds the work of a pooling: this many reads for each value that there is room for.
const TAPS_PER_VALUE: usize = 16;
const ONLY_PADDING: &str = "one of its windows holds only padding; give it smaller `pads`";

/// One spatial axis.
#[derive(Clone, Copy)]
pub struct Window {
    pub size: usize,
    pub kernel: usize,
    pub stride: usize,
    pub dilation: usize,
    pub before: usize,
    pub after: usize,
}

impl Window {
    /// The axis that a one-dimensional convolution lacks.
    pub const UNIT: Self = Self { size: 1, kernel: 1, stride: 1, dilation: 1, before: 0, after: 0 };

    /// The layer with these windows down and across, and these input and output channels.
    pub fn conv([down, across]: [Self; 2], channels: [usize; 2], groups: usize) -> Layer {
        Layer::Conv(Conv {
            in_channels: channels[0],
            out_channels: channels[1],
            image: [down.size, across.size],
            kernel: [down.kernel, across.kernel],
            stride: [down.stride, across.stride],
            padding: [down.before, across.before, down.after, across.after],
            dilation: [down.dilation, across.dilation],
            groups,
        })
    }

    pub fn reach(&self) -> usize {
        (self.kernel - 1) * self.dilation + 1
    }

    /// With `ceil`, a last window may hang over the end, provided that it starts inside the image.
    pub fn outputs(&self, ceil: bool) -> Result<usize> {
        let padded = self.size + self.before + self.after;
        let reach = self.reach();
        let room = (padded + if ceil { self.stride - 1 } else { 0 }).checked_sub(reach);
        let steps = room.with_context(|| {
            format!(
                "the filter spans {reach}, but the padded image only {padded}; check the input size"
            )
        })? / self.stride;
        Ok(steps + usize::from(!ceil || steps * self.stride < self.size + self.before))
    }
}

/// An attribute with `count` values of at least `least`, which is also their default.
pub fn each(op: &Op, name: &str, count: usize, least: usize) -> Result<Vec<usize>> {
    let Some(given) = op.ints(name).filter(|given| !given.is_empty()) else {
        return Ok(vec![least; count]);
    };
    ensure!(
        given.len() == count,
        "`{name}` has {} values, and its input needs {count}",
        given.len()
    );
    let size = |&value: &i64| {
        let size = usize::try_from(value).ok().filter(|size| (least..=MAX_SIZE).contains(size));
        size.with_context(|| format!("`{name}` has the value {value}; use {least} to {MAX_SIZE}"))
    };
    given.iter().map(size).collect()
}

/// The window on each spatial axis of `x`, with `auto_pad` resolved.
pub fn windows(op: &Op, x: &Tensor, kernel: &[usize]) -> Result<Vec<Window>> {
    let count = kernel.len();
    ensure!(
        count > 0 && x.rank() == count + 2 && !kernel.contains(&0),
        "the filter {kernel:?} does not suit the input {:?}",
        x.shape
    );
    let stated = op.ints("kernel_shape").unwrap_or_default();
    if !stated.is_empty() && !stated.iter().copied().eq(kernel.iter().map(|&size| size as i64)) {
        op.refuse(format!("`kernel_shape` is {stated:?}, but its weights have {kernel:?}"));
    }
    let strides = each(op, "strides", count, 1)?;
    let dilations = each(op, "dilations", count, 1)?;
    let pads = each(op, "pads", 2 * count, 0)?;
    let window = |a: usize| {
        let size = x.shape[a + 2];
        let kernel = kernel[a];
        let stride = strides[a];
        let dilation = dilations[a];
        let bare = Window { size, kernel, stride, dilation, before: 0, after: 0 };
        let same = (size.saturating_sub(1) / stride * stride + bare.reach()).saturating_sub(size);
        let (before, after) = match op.text("auto_pad") {
            "" | "NOTSET" => (pads[a], pads[a + count]),
            "VALID" => (0, 0),
            "SAME_UPPER" => (same / 2, same.div_ceil(2)),
            "SAME_LOWER" => (same.div_ceil(2), same / 2),
            other => bail!("`auto_pad` is {}, which ONNX does not define", quote(other)),
        };
        Ok(Window { before, after, ..bare })
    };
    (0..count).map(window).collect()
}

/// A pooling's window under SAME padding, and the values that it skips at the start of the image.
///
/// ONNX Runtime pads as if there were no dilation, and crops where the stride passes the kernel.
fn same_pooling(window: Window, is_lower: bool) -> (Window, usize) {
    let Window { size, kernel, stride, .. } = window;
    let needed = (size.saturating_sub(1) / stride * stride + kernel) as i64 - size as i64;
    let before = (needed + i64::from(is_lower)) / 2;
    let [before, after, skipped, cropped] =
        [before, needed - before, -before, -needed].map(|count| count.max(0) as usize);
    (Window { size: size - cropped, before, after, ..window }, skipped)
}

pub fn pool(op: &Op, fold: Reducer) -> Result<Tensor> {
    ensure!(op.int("channels_last", 0) == 0, NoRule("its channels come last".into()));
    let x = op.input(0)?;
    // It orders only the indices of the maxima, which have no rule.
    op.accept(&["storage_order"]);
    let ceil = op.int("ceil_mode", 0) != 0;
    let kernel = each(op, "kernel_shape", x.rank().saturating_sub(2), 1)?;
    let padded = |window| match op.text("auto_pad").strip_prefix("SAME_") {
        Some(side) => same_pooling(window, side == "LOWER"),
        None => (window, 0),
    };
    let (windows, skipped): (Vec<_>, Vec<_>) =
        windows(op, x, &kernel)?.into_iter().map(padded).unzip();
    let outputs: Vec<usize> = windows.iter().map(|window| window.outputs(ceil)).try_collect()?;
    let counts_padding = op.int("count_include_pad", 0) != 0;
    let is_disputed = |(window, &count): (&Window, &usize)| {
        window.dilation > 1 && window.outputs(false).ok() != Some(count)
    };
    if counts_padding && windows.iter().zip(&outputs).any(is_disputed) {
        op.refuse("ONNX and ONNX Runtime differ on the mean of a dilated window that hangs over the end; pad the input instead");
    }
    if op.text("auto_pad").starts_with("SAME") && windows.iter().any(|it| it.reach() > it.kernel) {
        op.refuse(
            "ONNX and ONNX Runtime differ on a dilated window with SAME padding; give it `pads`",
        );
    }
    let shape = [&x.shape[..2], &outputs].concat();
    let reads = shape.iter().chain(&kernel).fold(1usize, |reads, &size| reads.saturating_mul(size));
    let most = TAPS_PER_VALUE * op.room;
    if reads > most {
        op.refuse(format!("it reads {reads} values; the limit in an inference is {most}"));
    }
    if windows.iter().any(|window| window.before.max(window.after) >= window.reach()) {
        op.refuse(ONLY_PADDING);
    }
    let is_refused = op.refusal().is_some();
    op.result(shape, |index| {
        x.values.as_ref().filter(|_| !is_refused)?;
        // The taps of each axis: a place in the image, or `None` in the padding.
        let taps = izip!(&windows, &skipped, &index[2..]).map(|(w, skipped, &i)| {
            let places = (0..w.kernel).map(|tap| i * w.stride + tap * w.dilation);
            let padded = places.filter(|&place| place < w.before + w.size + w.after);
            let taps = padded.map(|place| place.checked_sub(w.before).filter(|&at| at < w.size));
            let taps = taps.filter(|tap| tap.is_some() || counts_padding);
            taps.map(|tap| Some(tap? + skipped)).collect_vec()
        });
        let values = taps.multi_cartesian_product().map(|tap| {
            let from = index[..2].iter().map(|&i| Some(i)).chain(tap).collect::<Option<Vec<_>>>();
            from.map_or(Some(0.0), |from| x.at(&from))
        });
        let values = values.collect::<Option<Vec<_>>>()?;
        if values.is_empty() {
            op.refuse(ONLY_PADDING);
            return None;
        }
        Some(fold(&values))
    })
}
