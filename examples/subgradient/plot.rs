//! Curves against the step count, drawn as small SVG files.

use std::path::Path;

use plotters::prelude::*;

use crate::Result;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];
const GRID: RGBColor = RGBColor(228, 228, 228);
const FONT: (&str, u32) = ("sans-serif", 17);

/// About one for every two pixels of width; more would only enlarge the file.
const POINTS: usize = 300;

pub struct Curve {
    pub label: String,
    /// By step, from step 1. A value that is not finite is not drawn.
    pub values: Vec<f64>,
}

impl Curve {
    /// How far the best value is above the optimum after each of `steps` calls of `advance`, which
    /// is given the step count to reach and returns the best value so far.
    pub fn of_errors(
        label: &str,
        optimum: f64,
        steps: u64,
        mut advance: impl FnMut(u64) -> Result<Option<f64>>,
    ) -> Result<Self> {
        let error = |step| Ok(advance(step)?.map_or(f64::INFINITY, |best| best - optimum));
        Ok(Self {
            label: label.to_owned(),
            values: (1..=steps).map(error).collect::<Result<_>>()?,
        })
    }

    pub fn last(&self) -> f64 {
        self.values.last().copied().unwrap_or(f64::NAN)
    }
}

pub struct Plot {
    pub file: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub logarithmic: bool,
    pub curves: Vec<Curve>,
}

impl Plot {
    /// A plot of [`Curve::of_errors`].
    pub fn of_errors(file: &'static str, curves: Vec<Curve>) -> Self {
        Self {
            file,
            x_label: "step",
            y_label: "best value − optimum",
            logarithmic: true,
            curves,
        }
    }

    pub fn draw(&self, folder: &Path) -> Result<()> {
        let lines: Vec<_> = self.curves.iter().map(|curve| self.points(curve)).collect();
        let steps = lines
            .iter()
            .flatten()
            .map(|point| point.0)
            .fold(1.0, f64::max);
        let heights = || lines.iter().flatten().map(|point| point.1);
        let (low, high) = (
            heights().fold(f64::MAX, f64::min),
            heights().fold(f64::MIN, f64::max),
        );
        let (low, high, ticks) = if self.logarithmic {
            (
                low.floor(),
                high.ceil(),
                (high.ceil() - low.floor()) as usize + 1,
            )
        } else {
            (low - 0.1 * (high - low), high + 0.1 * (high - low), 8)
        };

        let path = folder.join(format!("subgradient-{}.svg", self.file));
        let canvas = SVGBackend::new(&path, (720, 360)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&canvas)
            .margin(14)
            .margin_right(28)
            .x_label_area_size(44)
            .y_label_area_size(68)
            .build_cartesian_2d(0.0..steps, low..high)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(FONT)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_labels(8)
            .y_labels(ticks)
            .x_label_formatter(&|step| format!("{step:.0}"))
            .y_label_formatter(&|height| self.tick(*height))
            .draw()?;
        for ((curve, points), colour) in self.curves.iter().zip(lines).zip(COLOURS) {
            let style = colour.stroke_width(2);
            chart
                .draw_series(LineSeries::new(points, style))?
                .label(&curve.label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font(FONT)
            .background_style(WHITE)
            .border_style(GRID)
            .draw()?;
        Ok(canvas.present()?)
    }

    fn points(&self, curve: &Curve) -> Vec<(f64, f64)> {
        let (count, stride) = (curve.values.len(), curve.values.len().div_ceil(POINTS));
        (1..=count)
            .filter(|&step| step == 1 || step % stride == 0 || step == count)
            .map(|step| (step as f64, curve.values[step - 1]))
            .map(|(step, value)| {
                (
                    step,
                    if self.logarithmic {
                        value.log10()
                    } else {
                        value
                    },
                )
            })
            .filter(|(_, height)| height.is_finite())
            .collect()
    }

    fn tick(&self, height: f64) -> String {
        match height {
            _ if !self.logarithmic => format!("{}", (height * 1e3).round() / 1e3 + 0.0),
            -3.0..=3.0 => format!("{}", 10f64.powf(height)),
            _ => format!("1e{height}"),
        }
    }
}

#[test]
fn a_long_curve_with_unknown_values_makes_a_small_file() -> Result<()> {
    let values = (0..100_000).map(|step| 1.0 / f64::from(step)).collect();
    let folder = tempfile::tempdir()?;
    Plot::of_errors(
        "test",
        vec![Curve {
            label: "1/k".into(),
            values,
        }],
    )
    .draw(folder.path())?;
    let svg = std::fs::read_to_string(folder.path().join("subgradient-test.svg"))?;
    assert!(svg.contains("1/k") && svg.contains("1e-5") && svg.len() < 20_000);
    Ok(())
}
