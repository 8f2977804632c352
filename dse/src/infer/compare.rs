//! The quantized network's outputs against the floating-point model's.

use cheetah_io::input::name::quote;
use cheetah_network::onnx::ModelOutputs;

/// An output disagrees if a value is off by more than this share of the output's largest.
const TOLERANCE: f64 = 0.05;

/// Whether two runs can be compared value by value. A model can compute its shapes from its data.
pub fn have_same_shapes(a: &ModelOutputs, b: &ModelOutputs) -> bool {
    let [a, b] = [a, b].map(|run| run.all.iter().map(|output| (&output.name, &output.shape)));
    a.eq(b)
}

/// A warning for each way in which quantization has changed the answer.
pub fn disagreements(quantized: &ModelOutputs, float: &ModelOutputs) -> Vec<String> {
    const FIX: &str =
        "raise --weight-bits and --activation-bits, or scale the inputs to like sizes";
    let mut warnings = Vec::new();
    if let Some((found, wanted)) = quantized.class().zip(float.class()).filter(|(a, b)| a != b) {
        warnings.push(format!(
            "quantization changes the class: it is {found}, but {wanted} in floating point; {FIX}"
        ));
    }
    for (found, wanted) in quantized.all.iter().zip(&float.all) {
        let finite = wanted.values.iter().filter(|value| value.is_finite());
        let peak = finite.fold(0.0, |peak: f64, value| peak.max(value.abs()));
        let pairs = found.values.iter().zip(&wanted.values).enumerate();
        let errors = pairs.filter(|(_, (a, b))| a != b).map(|(i, (a, b))| (i, (a - b).abs()));
        let worst = errors.max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, _)) =
            worst.filter(|(_, error)| error.is_nan() || *error > TOLERANCE * peak)
        {
            warnings.push(format!(
                "quantization changes the output {}: value {index} is {}, but {} in floating point; {FIX}",
                quote(&found.name),
                found.values[index] as f32,
                wanted.values[index] as f32
            ));
        }
    }
    warnings
}
