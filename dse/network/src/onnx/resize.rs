//! Resize and Upsample, one axis at a time. Scales and places are in single precision, as in ONNX Runtime.

use anyhow::{Context, Result, bail, ensure};
use cheetah_io::input::name::quote;
use itertools::Itertools;

use super::element::Element;
use super::op::{NoRule, Op};
use super::tensor::Tensor;

/// Before this opset, a node cannot choose how it maps places.
const WITH_MODES: i64 = 11;

#[derive(Clone, Copy)]
struct ResizedAxis {
    axis: usize,
    from: usize,
    to: usize,
    scale: f32,
}

fn resized_axes(op: &Op) -> Result<Vec<ResizedAxis>> {
    let shape = &op.input(0)?.shape;
    let axes = op.axes(usize::MAX, shape.len())?.unwrap_or_else(|| (0..shape.len()).collect());
    let policy = op.text("keep_aspect_ratio_policy");
    let resized = |axis: usize, to, scale| ResizedAxis { axis, from: shape[axis], to, scale };
    if let Some(sizes) = op.list("sizes", 3)? {
        ensure!(sizes.len() == axes.len(), "it needs one size for each axis");
        let sizes = axes.iter().zip(Tensor::new(sizes)?.shape);
        let stretched = sizes.map(|(&axis, to)| resized(axis, to, to as f32 / shape[axis] as f32));
        let common = match policy {
            "not_larger" => f32::min,
            "not_smaller" => f32::max,
            _ => return Ok(stretched.collect()),
        };
        let scale = stretched.map(|axis| axis.scale).reduce(common).unwrap_or(1.0);
        let kept =
            |&axis: &usize| resized(axis, (shape[axis] as f32 * scale).round() as usize, scale);
        return Ok(axes.iter().map(kept).collect());
    }
    let crops = op.text("coordinate_transformation_mode") == "tf_crop_and_resize";
    ensure!(!crops, NoRule("it crops as it scales".into()));
    let scales: Vec<f64> = match (op.attribute("scales"), op.attribute("height_scale")) {
        (Some(scales), _) => scales.floats.iter().map(|&scale| scale.into()).collect(),
        (_, Some(down)) => vec![1.0, 1.0, down.float.into(), op.float("width_scale", 1.0)],
        _ => op.values(op.inputs.len().clamp(2, 3) - 1)?.context("it has no scales")?.to_vec(),
    };
    ensure!(scales.len() == axes.len(), "it needs one scale for each axis");
    let scaled = |(axis, scale): (usize, f64)| {
        resized(axis, (shape[axis] as f32 * scale as f32) as usize, scale as f32)
    };
    Ok(axes.into_iter().zip(scales).map(scaled).collect())
}

impl ResizedAxis {
    /// The place in the input that an output stands for.
    fn source(self, op: &Op, output: usize) -> Result<f32> {
        let [x, from, to] = [output, self.from, self.to].map(|size| size as f32);
        Ok(match op.text("coordinate_transformation_mode") {
            "" if op.opset < WITH_MODES => x / self.scale,
            "asymmetric" => x / self.scale,
            "align_corners" | "pytorch_half_pixel" if self.to == 1 => 0.0,
            "" | "half_pixel" | "pytorch_half_pixel" => (x + 0.5) / self.scale - 0.5,
            "half_pixel_symmetric" => {
                let offset = from / 2.0 * (1.0 - to / (self.scale * from));
                (f64::from(offset) + (f64::from(x) + 0.5) / f64::from(self.scale) - 0.5) as f32
            }
            "align_corners" => x * (from - 1.0) / (to - 1.0),
            "tf_half_pixel_for_nn" => (x + 0.5) / self.scale,
            other => bail!("an inference cannot map places by {}", quote(other)),
        })
    }

    /// The inputs of an output, each with its weight.
    fn taps(self, op: &Op, output: usize) -> Result<Vec<(usize, f64)>> {
        let source = f64::from(self.source(op, output)?);
        let inside = |place: f64| place.min(self.from as f64 - 1.0).max(0.0) as usize;
        let a = op.float("cubic_coeff_a", -0.75);
        let cubic = |d: f64| match d {
            ..1.0 => ((a + 2.0) * d - (a + 3.0)) * d * d + 1.0,
            _ => a * (((d - 5.0) * d + 8.0) * d - 4.0),
        };
        let (reach, weight): (f64, &dyn Fn(f64) -> f64) = match op.text("mode") {
            "" | "nearest" => return Ok(vec![(inside(self.nearest(op, source)?), 1.0)]),
            "linear" | "bilinear" => (1.0, &|d| 1.0 - d),
            "cubic" => (2.0, &cubic),
            other => bail!("`mode` is {}, which ONNX does not define", quote(other)),
        };
        let widens = op.int("antialias", 0) != 0 && self.scale < 1.0;
        let width = if widens { 1.0 / f64::from(self.scale) } else { 1.0 };
        ensure!(width <= 2.0 * self.from as f64, "its scale is too small");
        let excludes = op.int("exclude_outside", 0) != 0;
        let places =
            (source - reach * width).ceil() as i64..=(source + reach * width).floor() as i64;
        let taps = places
            .map(|place| place as f64)
            .filter(|&place| !excludes || inside(place) as f64 == place);
        let taps =
            taps.map(|place| (inside(place), weight((place - source).abs() / width))).collect_vec();
        let total: f64 = taps.iter().map(|tap| tap.1).sum();
        Ok(taps
            .into_iter()
            .filter(|tap| tap.1 != 0.0)
            .map(|(place, weight)| (place, weight / total))
            .collect())
    }

    fn nearest(self, op: &Op, source: f64) -> Result<f64> {
        Ok(match op.text("nearest_mode") {
            "" if op.opset < WITH_MODES && self.scale < 1.0 => source.ceil(),
            "" if op.opset < WITH_MODES => source.floor(),
            "" | "round_prefer_floor" => (source - 0.5).ceil(),
            "round_prefer_ceil" => (source + 0.5).floor(),
            "floor" => source.floor(),
            "ceil" => source.ceil(),
            other => bail!("`nearest_mode` is {}, which ONNX does not define", quote(other)),
        })
    }
}

pub fn resize(op: &Op) -> Result<Tensor> {
    let x = op.input(0)?;
    let axes = resized_axes(op)?;
    ensure!(axes.iter().map(|each| each.axis).all_unique(), "it names an axis twice");
    let mut shape = x.shape.clone();
    axes.iter().for_each(|each| shape[each.axis] = each.to);
    op.accept(&["antialias", "coordinate_transformation_mode", "cubic_coeff_a", "exclude_outside"]);
    op.accept(&["extrapolation_value", "nearest_mode"]);
    if !matches!(op.text("mode"), "" | "nearest") && x.element.range().is_some() {
        op.refuse("ONNX does not say how to round between integers; cast them to floats first");
    }
    let crops = op.text("coordinate_transformation_mode") == "tf_crop_and_resize";
    op.whole_result(shape, |shape| {
        x.values.as_ref().filter(|_| x.len() > 0 && !crops)?;
        let mut image = Tensor { element: Element::DOUBLE, ..x.clone() };
        // ONNX Runtime copies an input that keeps its shape, and with `antialias` any such axis.
        let copies = |each: &ResizedAxis| {
            each.scale == 1.0
                || shape == x.shape
                || (each.to == each.from && op.int("antialias", 0) != 0)
        };
        let changed = axes.iter().filter(|each| !copies(each));
        // Axes that shrink go first, to save room.
        for each in changed.sorted_by_key(|each| each.to > each.from) {
            let taps = (0..each.to).map(|output| each.taps(op, output)).collect::<Result<Vec<_>>>();
            let taps = taps.inspect_err(|error| op.refuse(error.to_string())).ok()?;
            let resample = |lane: &mut Vec<f64>| {
                let sum =
                    |taps: &Vec<(usize, f64)>| taps.iter().map(|&(at, by)| lane[at] * by).sum();
                *lane = taps.iter().map(sum).collect();
            };
            image = image.along(each.axis, each.to, op.room, resample).ok()?;
        }
        Some(image.values?.to_vec())
    })
}
