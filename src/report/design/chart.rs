//! A line chart as inline SVG.

use itertools::Itertools;

const WIDTH: f64 = 400.0;
const HEIGHT: f64 = 260.0;
/// The room for labels at the left and at the bottom, and the padding on the other sides.
const LEFT: f64 = 52.0;
const BOTTOM: f64 = 38.0;
const PADDING: f64 = 12.0;
/// How many series colours the theme has.
const COLOURS: usize = 7;
/// The series also differ in their dashes, for readers who cannot tell the colours apart.
const DASHES: [&str; 6] = ["none", "8 3", "2 3", "10 3 2 3", "5 6", "14 4"];
/// A line with more points than this has no dot on each.
const MOST_DOTS: usize = 8;

/// A range of values that starts and ends on a tick.
struct Axis {
    low: f64,
    step: f64,
    ticks: u32,
}

impl Axis {
    /// Covers `values` with about five ticks, at multiples of 1, 2 or 5 times a power of ten.
    fn covering(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values.minmax().into_option().unwrap_or_default();
        let least = ((high - low) / 6.0).max(0.01);
        let power = libm::exp10(libm::log10(least).floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * power);
        let low = (low / step).floor() * step;
        Self { low, step, ticks: (((high - low) / step).ceil() as u32).max(1) }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        (value - self.low) / (self.step * f64::from(self.ticks))
    }

    fn labels(&self) -> impl Iterator<Item = (f64, String)> {
        let decimals = (-libm::log10(self.step).floor()).max(0.0) as usize;
        (0..=self.ticks)
            .map(|tick| self.low + self.step * f64::from(tick))
            .map(move |value| (value, format!("{value:.decimals$}")))
    }
}

fn style(series: usize) -> String {
    format!(r#"style="color: var(--series-{})" stroke-dasharray="{}""#, series % COLOURS, DASHES[series % DASHES.len()])
}

/// A short piece of the line of `series`, for a key.
pub fn line_sample(series: usize) -> String {
    format!(r#"<svg class="sample" width="36" height="10" {}><path d="M0 5H36"/></svg>"#, style(series))
}

/// One line for each of `series`, in the theme's colours. The titles must be safe as markup.
pub fn line_chart(x_title: &str, y_title: &str, series: &[Vec<(f64, f64)>]) -> String {
    let across = Axis::covering(series.iter().flatten().map(|point| point.0));
    let up = Axis::covering(series.iter().flatten().map(|point| point.1));
    let (right, base) = (WIDTH - PADDING, HEIGHT - BOTTOM);
    let x = |value: f64| LEFT + across.share(value) * (right - LEFT);
    let y = |value: f64| base - up.share(value) * (base - PADDING);
    let mut parts = vec![format!(
        r#"<svg class="chart" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{y_title} by {x_title}">"#
    )];
    for (value, label) in up.labels() {
        let (y, left) = (y(value), LEFT - 6.0);
        parts.push(format!(r#"<path class="rule" d="M{LEFT} {y:.1}H{right}"/>"#));
        parts.push(format!(r#"<text x="{left}" y="{:.1}" text-anchor="end">{label}</text>"#, y + 4.0));
    }
    parts.extend(
        across
            .labels()
            .map(|(value, label)| format!(r#"<text x="{:.1}" y="{}">{label}</text>"#, x(value), base + 16.0)),
    );
    parts.push(format!(r#"<text x="{}" y="{}">{x_title}</text>"#, LEFT.midpoint(right), HEIGHT - 4.0));
    parts.push(format!(r#"<text transform="translate(11 {}) rotate(-90)">{y_title}</text>"#, PADDING.midpoint(base)));
    for (index, points) in series.iter().enumerate() {
        let places = points.iter().map(|point| (x(point.0), y(point.1)));
        let line = places.clone().map(|(x, y)| format!("{x:.1},{y:.1}")).join(" ");
        let dots = places
            .filter(|_| points.len() <= MOST_DOTS)
            .map(|(x, y)| format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3"/>"#))
            .join("");
        parts.push(format!(r#"<g {}><polyline points="{line}"/>{dots}</g>"#, style(index)));
    }
    parts.join("\n") + "</svg>"
}
