//! Time series as SVG. The plot stretches to its box, so its labels are HTML beside it.

use maud::{Markup, html};

use super::Tone;

/// The plot's own units, in both directions.
const SIDE: f64 = 1000.0;

pub struct Chart<'a> {
    /// What a screen reader says in place of the picture.
    pub summary: String,
    pub lines: Vec<Line>,
    /// The least that the top of the scale may be.
    pub least_top: f64,
    pub scale_label: &'a dyn Fn(f64) -> String,
    pub from: String,
    pub to: String,
    /// What to say when the pointer is near each position.
    pub readings: Vec<(f64, String)>,
}

pub struct Line {
    pub tone: Tone,
    pub is_filled: bool,
    /// Positions run from 0 to 1. A missing value breaks the line.
    pub points: Vec<(f64, Option<f64>)>,
}

impl Chart<'_> {
    pub fn draw(&self) -> Markup {
        let values =
            || (self.lines.iter().flat_map(|line| &line.points)).filter_map(|point| point.1);
        let top = round_up(values().fold(self.least_top, f64::max));
        let bottom = match values().fold(0.0, f64::min) {
            lowest if lowest < 0.0 => -round_up(-lowest),
            _ => 0.0,
        };
        let height = |value: f64| (top - value) / (top - bottom) * SIDE;
        let position = |index: usize| self.readings.get(index).map(|reading| reading.0);
        html! {
            .chart {
                .scale aria-hidden="true" {
                    @for value in [top, f64::midpoint(top, bottom), bottom] {
                        span { ((self.scale_label)(value)) }
                    }
                }
                svg viewBox="0 0 1000 1000" preserveAspectRatio="none" role="img" aria-label=(self.summary) {
                    path.grid d="M0 0H1000M0 500H1000M0 1000H1000" {}
                    @for line in &self.lines { (line.draw(&height)) }
                    @for (index, (at, reading)) in self.readings.iter().enumerate() {
                        @let left = index.checked_sub(1).and_then(position).map_or(0.0, |before| before.midpoint(*at));
                        @let right = position(index + 1).map_or(1.0, |after| after.midpoint(*at));
                        rect x=(format!("{:.1}", left * SIDE)) width=(format!("{:.1}", (right - left) * SIDE)) height="1000" {
                            title { (reading) }
                        }
                    }
                }
                .span aria-hidden="true" { span { (self.from) } span { (self.to) } }
            }
        }
    }
}

impl Line {
    fn draw(&self, height: &dyn Fn(f64) -> f64) -> Markup {
        let (mut stroke, mut fill) = (String::new(), String::new());
        for run in self.points.split(|(_, value)| value.is_none()) {
            let (Some((first, _)), Some((last, _))) = (run.first(), run.last()) else {
                continue;
            };
            let corners: Vec<_> = (run.iter())
                .filter_map(|(at, value)| {
                    Some(format!("{:.1} {:.1}", at * SIDE, height((*value)?)))
                })
                .collect();
            let corners = corners.join("L");
            // The `h0` makes a dot of a lone point.
            stroke += &format!("M{corners}h0");
            let (first, last, zero) = (first * SIDE, last * SIDE, height(0.0));
            fill += &format!("M{first:.1} {zero:.1}L{corners}L{last:.1} {zero:.1}Z");
        }
        html! {
            g.(self.tone.class()) {
                @if self.is_filled { path.area d=(fill) {} }
                path.line d=(stroke) {}
            }
        }
    }
}

/// The next round number whose half is round too.
fn round_up(value: f64) -> f64 {
    let magnitude = 10_f64.powf(value.log10().floor());
    let mut candidates = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0]
        .map(|digit| digit * magnitude)
        .into_iter();
    candidates
        .find(|round| *round >= value)
        .unwrap_or(10.0 * magnitude)
}
