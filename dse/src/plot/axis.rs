//! Axes: their range, their ticks and the numbers on them.

use itertools::Itertools;

/// Share of the data's span that is left free at each end.
const MARGIN: f64 = 0.05;
/// Steps between labelled ticks, at most.
const MAX_STEPS: f64 = 8.0;

/// An axis, whose range follows the data.
#[derive(Debug, Clone)]
pub struct PlotAxis {
    pub(super) label: String,
    pub(super) log: bool,
}

impl PlotAxis {
    /// The label carries the unit: `Power (W)`.
    pub fn linear(label: &str) -> Self {
        Self { label: label.to_string(), log: false }
    }

    /// As [`PlotAxis::linear`], for values above zero.
    pub fn log(label: &str) -> Self {
        Self { label: label.to_string(), log: true }
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        let least = if self.log { 1e-100 } else { -1e100 };
        (least..=1e100).contains(&value)
    }

    /// The scale that holds these values, with a margin.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> AxisScale {
        let places =
            values.filter(|&v| self.shows(v)).map(|v| if self.log { v.log10() } else { v });
        let (low, high) = places.minmax().into_option().unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let margin = if high - low > 1e-9 * size.max(1e-90) {
            MARGIN * (high - low)
        } else if self.log || size < 1e-90 {
            0.5
        } else {
            0.5 * size
        };
        AxisScale { log: self.log, low: low - margin, high: high + margin }
    }
}

/// A range. On a log axis its ends are powers of ten.
pub(super) struct AxisScale {
    pub log: bool,
    pub low: f64,
    pub high: f64,
}

/// A tick's value, and its number unless it is a minor one.
pub(super) type Tick = (f64, Option<String>);

impl AxisScale {
    /// From 0 at the low end to 1 at the high end.
    pub fn share(&self, value: f64) -> f64 {
        (if self.log { value.log10() } else { value } - self.low) / (self.high - self.low)
    }

    pub fn ticks(&self) -> Vec<Tick> {
        let decades = self.high - self.low;
        if !self.log {
            return even_ticks(self.low, self.high);
        } else if decades < 1.0 {
            return even_ticks(10f64.powf(self.low), 10f64.powf(self.high));
        }
        let every = (decades / MAX_STEPS).ceil() as i32;
        let plain = self.low > -4.0 && self.high < 5.0;
        let powers = self.low.floor() as i32..=self.high.ceil() as i32;
        let tick = |(power, digit): (i32, i32)| {
            let value = f64::from(digit) * 10f64.powi(power);
            let major =
                (digit == 1 && power % every == 0) || (decades < 2.5 && matches!(digit, 2 | 5));
            let text = if plain { decimal(value, -power) } else { scientific(value, 0) };
            (value, major.then_some(text))
        };
        let ticks = powers.cartesian_product(1..if every == 1 { 10 } else { 2 }).map(tick);
        ticks.filter(|(value, _)| (-1e-9..=1.0 + 1e-9).contains(&self.share(*value))).collect()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn even_ticks(low: f64, high: f64) -> Vec<Tick> {
    let least = (high - low) / MAX_STEPS;
    let below = least.log10().floor() as i32;
    let mut steps = [(1.0, below), (2.0, below), (5.0, below)].into_iter();
    let wide_enough = steps.find(|&(digit, power)| digit * 10f64.powi(power) >= least);
    let (digit, power) = wide_enough.unwrap_or((1.0, below + 1));
    let step = digit * 10f64.powi(power);
    let plain = (1e-3..1e6).contains(&low.abs().max(high.abs()));
    let tick = |index: i64| {
        let value = index as f64 * step;
        let text = match index {
            0 => "0".to_string(),
            _ if plain => decimal(value, -power),
            _ => scientific(value, value.abs().log10().floor() as i32 - power),
        };
        (value, Some(text))
    };
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(tick).collect()
}

/// About three significant digits.
pub(super) fn short(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_string(),
        size if (0.01..1e5).contains(&size) => decimal(value, 2 - size.log10().floor() as i32),
        _ => scientific(value, 1),
    }
}

fn decimal(value: f64, decimals: i32) -> String {
    format!("{value:.*}", decimals.max(0) as usize).replace('-', "−")
}

fn scientific(value: f64, decimals: i32) -> String {
    let text = format!("{value:.*e}", decimals.max(0) as usize);
    let (digits, power) = text.split_once('e').unwrap_or((&text, "0"));
    let raised = |c: char| c.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize));
    let power: String = power.chars().map(|c| raised(c).unwrap_or('⁻')).collect();
    if digits == "1" {
        format!("10{power}")
    } else {
        format!("{}×10{power}", digits.replace('-', "−"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(axis: PlotAxis, values: &[f64]) -> String {
        axis.fit(values.iter().copied()).ticks().into_iter().filter_map(|tick| tick.1).join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(numbers(PlotAxis::log(""), &[0.1, 900.0]), "0.1 1 10 100 1000");
        assert_eq!(numbers(PlotAxis::log(""), &[4.0, 120.0]), "5 10 20 50 100");
        assert_eq!(numbers(PlotAxis::log(""), &[30.0, 55.0]), "30 35 40 45 50 55");
        assert_eq!(numbers(PlotAxis::log(""), &[1e-3, 1e9]), "10⁻² 10⁰ 10² 10⁴ 10⁶ 10⁸");
        assert_eq!(numbers(PlotAxis::linear(""), &[-0.2, 0.6]), "−0.2 0 0.2 0.4 0.6");
        assert_eq!(numbers(PlotAxis::linear(""), &[0.0, 1.5e7]), "0 5×10⁶ 1.0×10⁷ 1.5×10⁷");
        assert_eq!(numbers(PlotAxis::linear(""), &[4.0]), "2.0 2.5 3.0 3.5 4.0 4.5 5.0 5.5 6.0");
    }
}
