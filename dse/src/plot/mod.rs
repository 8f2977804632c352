//! SVG figures for print: scatter and line plots, bar charts, and layouts.
//!
//! The legend sits above the frame, so it never covers data. Series differ in colour and in shape.

mod axis;
mod bars;
mod canvas;
pub mod diagram;
mod floorplan;
mod scatter;

pub use axis::PlotAxis;
pub use bars::Bars;
pub use canvas::css_color;
pub use floorplan::{Floorplan, Rectangle};
pub use scatter::{Plot, Style};

/// The name of a figure's file, and its text.
pub type NamedSvg = (String, String);

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    fn fronts() -> Plot {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut plot =
            Plot::new("Fronts", PlotAxis::log("Latency (ms)"), PlotAxis::log("Power (W)"));
        for (color, (name, energy)) in [("pa", 3000.0), ("grouped", 200.0)].into_iter().enumerate()
        {
            let mut point = |excess: f64| {
                let latency = 10f64.powf(rng.random_range(0.5..4.5));
                (
                    latency,
                    (energy / latency + 0.3) * 10f64.powf(excess * rng.random::<f64>().powi(3)),
                )
            };
            let cloud: Vec<_> = (0..50_000).map(|_| point(1.0)).collect();
            let mut front: Vec<_> = (0..20).map(|_| point(0.0)).collect();
            front.sort_by(|a, b| a.0.total_cmp(&b.0));
            plot.series("", Style::Cloud, color, cloud).series(name, Style::Front, color, front);
        }
        plot.mark("Cheetah <paper>", 2, (100.0, 30.0)).mark("chosen", 3, (10.0, 20.3));
        plot
    }

    #[test]
    fn many_points_make_a_small_file_and_names_stay_text() {
        let svg = fronts().svg().unwrap();
        assert!(svg.len() < 150_000, "{} bytes", svg.len());
        assert!(svg.contains("Cheetah &lt;paper&gt;") && !svg.contains("<paper>"));
    }

    #[test]
    fn values_that_an_axis_cannot_show_are_counted() {
        let mut plot = Plot::new("", PlotAxis::log("x"), PlotAxis::linear("y"));
        assert!(!plot.svg().unwrap().contains("not shown"));
        plot.series("a", Style::Dots, 0, [(0.0, 1.0), (1.0, f64::NAN), (2.0, -3.0)]);
        assert!(plot.svg().unwrap().contains("2 values not shown"));
    }

    #[test]
    fn bars_need_a_value_for_each_category() {
        let mut bars = Bars::stacked("", "", "Time (ms)", ["a", "b"]);
        assert!(bars.series("NTT", [1.0, 2.0]).svg().is_ok());
        assert!(bars.series("I/O", [1.0]).svg().is_err());
    }
}
