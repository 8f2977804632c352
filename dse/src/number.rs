//! Figures as files and people get them.

/// To six digits, as files hold it, so that a front can be checked from the file alone.
pub fn rounded(value: f64) -> f64 {
    if !value.is_normal() {
        return value;
    }
    // A power of ten below 1 is not exact in binary, so it is never a factor here.
    let places = 5 - value.abs().log10().floor() as i32;
    let scale = 10f64.powi(places.abs());
    if places >= 0 { (value * scale).round() / scale } else { (value / scale).round() * scale }
}

/// Three digits, or all those before the point.
pub fn short(value: f64) -> String {
    let decimals = if value > 0.0 { 2.0 - rounded(value).log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}
