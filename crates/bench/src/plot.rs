//! Draws each system's sweep as latency against throughput, both on logarithmic axes.

use std::fmt;
use std::ops::Range;

use crate::options::{Scenario, System};
use crate::results::{Outcome, P50, P99};

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 440.0;
/// The plotting area, in pixels.
const ACROSS: Range<f64> = 70.0..620.0;
const UPWARD: Range<f64> = 385.0..20.0;

/// `None` if no outcome is a sweep.
pub fn svg(outcomes: &[Outcome]) -> Option<String> {
    let sweep = Scenario::Sweep.name();
    let sweeps = outcomes.iter().filter(|outcome| outcome.scenario == sweep);
    let curves: Vec<_> = sweeps
        .flat_map(|sweep| [Curve::of(sweep, P99), Curve::of(sweep, P50)])
        .collect();
    let points = curves.iter().flat_map(|curve| &curve.points);
    let plot = Plot {
        x: Axis::around(points.clone().map(|point| point.0), ACROSS)?,
        y: Axis::around(points.map(|point| point.1), UPWARD)?,
        curves,
    };
    Some(plot.to_string())
}

struct Curve {
    system: System,
    percentile: &'static str,
    points: Vec<(f64, f64)>,
}

impl Curve {
    fn of(sweep: &Outcome, percentile: &'static str) -> Self {
        let rows = sweep.medians.iter();
        let points = rows.filter_map(|row| Some((row.throughput(), row.figure(percentile)?)));
        Self {
            system: sweep.system,
            percentile,
            points: points.filter(|&(x, y)| x > 0.0 && y > 0.0).collect(),
        }
    }

    /// Colours that readers with any common colour blindness can tell apart.
    fn colour(&self) -> &'static str {
        match self.system {
            System::Remit => "#0072b2",
            System::Restate => "#d55e00",
            System::Dbos => "#cc79a7",
            System::Sql => "#009e73",
            System::RestateAtomic => "#e69f00",
        }
    }
}

struct Axis {
    /// Round values, rising. The first and the last are the ends of the axis.
    ticks: Vec<f64>,
    pixels: Range<f64>,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone, pixels: Range<f64>) -> Option<Self> {
        let (least, most) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        let thousandths = (0..12).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let round: Vec<_> = thousandths.map(|value| value as f64 / 1000.0).collect();
        let first = round.iter().rposition(|&tick| tick <= least)?;
        let last = round.iter().position(|&tick| tick > most)?;
        Some(Self {
            ticks: round[first..=last].to_vec(),
            pixels,
        })
    }

    fn place(&self, value: f64) -> f64 {
        let (first, last) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        let share = (value / first).log(last / first);
        (self.pixels.start + share * (self.pixels.end - self.pixels.start)).round()
    }
}

struct Plot {
    x: Axis,
    y: Axis,
    curves: Vec<Curve>,
}

impl Plot {
    fn draw_axes(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (left, right, bottom, top) = (ACROSS.start, ACROSS.end, UPWARD.start, UPWARD.end);
        for &tick in &self.x.ticks {
            let x = self.x.place(tick);
            writeln!(out, "<path d='M{x} {top}V{bottom}' stroke='#e5e5e5'/>")?;
            label(out, (x, bottom + 18.0), "middle", tick)?;
        }
        for &tick in &self.y.ticks {
            let y = self.y.place(tick);
            writeln!(out, "<path d='M{left} {y}H{right}' stroke='#e5e5e5'/>")?;
            label(out, (left - 8.0, y + 4.0), "end", tick)?;
        }
        let below = (left.midpoint(right), bottom + 42.0);
        label(out, below, "middle", "completed transfers per second")?;
        writeln!(out, "<g transform='rotate(-90)'>")?;
        label(out, (-top.midpoint(bottom), 18.0), "middle", "latency, ms")?;
        writeln!(out, "</g>")
    }

    fn draw_curve(&self, out: &mut fmt::Formatter<'_>, index: usize) -> fmt::Result {
        let curve = &self.curves[index];
        let colour = curve.colour();
        let dashes = if curve.percentile == P50 {
            "none"
        } else {
            "5 4"
        };
        let stroke =
            format!("fill='none' stroke='{colour}' stroke-width='2' stroke-dasharray='{dashes}'");
        let mut line = Vec::new();
        for &(throughput, latency) in &curve.points {
            let (x, y) = (self.x.place(throughput), self.y.place(latency));
            writeln!(out, "<circle cx='{x}' cy='{y}' r='3' fill='{colour}'/>")?;
            line.push(format!("{x},{y}"));
        }
        writeln!(out, "<polyline points='{}' {stroke}/>", line.join(" "))?;

        let (x, y) = (ACROSS.end + 16.0, UPWARD.end + 10.0 + 20.0 * index as f64);
        writeln!(out, "<path d='M{x} {y}h24' {stroke}/>")?;
        let percentile = curve.percentile.trim_end_matches("_ms");
        let legend = format!("{} {percentile}", curve.system.name());
        label(out, (x + 30.0, y + 4.0), "start", legend)
    }
}

impl fmt::Display for Plot {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}' \
             font-family='sans-serif' font-size='13'>\n\
             <title>Latency against throughput</title>\n\
             <rect width='{WIDTH}' height='{HEIGHT}' fill='white'/>"
        )?;
        self.draw_axes(out)?;
        (0..self.curves.len()).try_for_each(|index| self.draw_curve(out, index))?;
        writeln!(out, "</svg>")
    }
}

fn label(
    out: &mut fmt::Formatter<'_>,
    (x, y): (f64, f64),
    anchor: &str,
    text: impl fmt::Display,
) -> fmt::Result {
    writeln!(
        out,
        "<text x='{x}' y='{y}' text-anchor='{anchor}'>{text}</text>"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_runs_between_round_values_and_is_logarithmic() {
        let axis = Axis::around([12.0, 730.0].into_iter(), 0.0..200.0).unwrap();
        assert_eq!(axis.ticks, [10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0]);
        assert_eq!(axis.place(100.0), 100.0);
    }
}
