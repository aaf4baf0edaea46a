//! Results: rows of named figures, and their medians over repeats.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::options::System;

pub const TRANSFERS_PER_SECOND: &str = "transfers_per_second";
pub const P50: &str = "p50_ms";
pub const P99: &str = "p99_ms";
pub const CPU: &str = "cpu_us_per_transfer";
pub const STEAL: &str = "steal_percent";

/// Each figure's name ends in its unit, as in `p99_ms`.
pub type Figures = BTreeMap<String, f64>;

/// One measurement.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub figures: Figures,
    /// Figures by process or by database table.
    pub tables: BTreeMap<String, Figures>,
}

impl Row {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..Self::default()
        }
    }

    /// Leaves out a value that is not a number, such as a share of nothing.
    pub fn with(mut self, name: &str, value: f64) -> Self {
        if value.is_finite() {
            self.figures.insert(name.to_owned(), value);
        }
        self
    }

    pub fn with_table(mut self, name: &str, table: Figures) -> Self {
        if !table.is_empty() {
            self.tables.insert(name.to_owned(), table);
        }
        self
    }

    pub fn throughput(&self) -> f64 {
        self.figure(TRANSFERS_PER_SECOND).unwrap_or_default()
    }

    pub fn figure(&self, name: &str) -> Option<f64> {
        self.figures.get(name).copied()
    }

    /// A figure, or the sum of a table.
    pub fn total(&self, name: &str) -> Option<f64> {
        let table = self.tables.get(name).map(|table| table.values().sum());
        self.figure(name).or(table)
    }

    /// Each figure's own median, so the result may mix several runs.
    fn median(name: &str, rows: &[&Self]) -> Self {
        let table = |table: &String| {
            let runs = rows.iter().filter_map(|row| row.tables.get(table));
            (table.clone(), medians(runs))
        };
        let tables = rows.iter().flat_map(|row| row.tables.keys());
        Self {
            name: name.to_owned(),
            figures: medians(rows.iter().map(|row| &row.figures)),
            tables: tables.map(table).collect(),
        }
    }
}

fn medians<'a>(runs: impl Iterator<Item = &'a Figures>) -> Figures {
    let mut values: BTreeMap<&String, Vec<f64>> = BTreeMap::new();
    for (name, value) in runs.flatten() {
        values.entry(name).or_default().push(*value);
    }
    let median = |(name, mut values): (&String, Vec<f64>)| {
        values.sort_by(f64::total_cmp);
        let (lower, upper) = (values[(values.len() - 1) / 2], values[values.len() / 2]);
        (name.clone(), lower.midpoint(upper))
    };
    values.into_iter().map(median).collect()
}

impl fmt::Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |figures: &Figures| {
            let pair = |(name, value): (&String, &f64)| format!("{name} {}", rounded(*value));
            figures.iter().map(pair).collect::<Vec<_>>().join(", ")
        };
        writeln!(out, "{}\n  {}", self.name, list(&self.figures))?;
        for (name, table) in &self.tables {
            let total = rounded(table.values().sum());
            writeln!(out, "  {name} {total}: {}", list(table))?;
        }
        Ok(())
    }
}

pub fn rounded(value: f64) -> String {
    let decimals = match value.abs() {
        size if size >= 100.0 || size.fract() == 0.0 => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

/// One scenario on one system. It exists only if the books were correct after every run.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub system: System,
    /// Set if it took turns with Remit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival: Option<String>,
    pub scenario: String,
    pub medians: Vec<Row>,
    pub runs: Vec<Row>,
}

impl Outcome {
    /// Rows of one name are repeats of one measurement.
    pub fn new(system: System, scenario: String, runs: Vec<Row>) -> Self {
        let mut medians: Vec<Row> = Vec::new();
        for Row { name, .. } in &runs {
            if medians.iter().all(|median| median.name != *name) {
                let repeats: Vec<_> = runs.iter().filter(|run| run.name == *name).collect();
                medians.push(Row::median(name, &repeats));
            }
        }
        Self {
            system,
            rival: None,
            scenario,
            medians,
            runs,
        }
    }
}

/// Remit's figures in one scenario, divided by a rival's.
#[derive(Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub rival: String,
    pub scenario: String,
    pub ratios: Figures,
}

impl Comparison {
    pub const FIGURES: [&str; 4] = [TRANSFERS_PER_SECOND, P50, P99, CPU];

    /// Divides round by round, since the machine's speed changes less within one than between them.
    pub fn new(rival: &str, scenario: String, own: &[Row], theirs: &[Row]) -> Self {
        let of_round = |(own, theirs): (&Row, &Row)| {
            let ratio =
                |name: &str| Some((name.to_owned(), own.total(name)? / theirs.total(name)?));
            let ratios = Self::FIGURES.into_iter().filter_map(ratio);
            Figures::from_iter(ratios.filter(|(_, ratio)| ratio.is_finite()))
        };
        let rounds = Vec::from_iter(own.iter().zip(theirs).map(of_round));
        Self {
            rival: rival.to_owned(),
            scenario,
            ratios: medians(rounds.iter()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comparison_is_the_median_of_each_rounds_ratio() {
        let rounds = |rates: [f64; 3]| rates.map(|it| Row::new("a").with(TRANSFERS_PER_SECOND, it));
        let (own, theirs) = (rounds([200.0, 400.0, 90.0]), rounds([100.0, 200.0, 300.0]));
        let ratios = Comparison::new("old", "random".into(), &own, &theirs).ratios;
        assert_eq!(ratios, [(TRANSFERS_PER_SECOND.to_owned(), 2.0)].into());
    }

    #[test]
    fn repeats_are_summed_up_by_name_and_figure() {
        let row = |name, rate, cpu| {
            let row = Row::new(name).with(TRANSFERS_PER_SECOND, rate);
            row.with_table("cpu", [("kafka".to_owned(), cpu)].into())
        };
        let runs = vec![
            row("b", 900.0, 2.0),
            row("a", 10.0, 1.0),
            row("b", 1.0, 3.0),
            row("a", 20.0, 2.0),
            row("b", 30.0, 50.0),
        ];
        let outcome = Outcome::new(System::Remit, "sweep".into(), runs);
        assert_eq!(outcome.medians, [row("b", 30.0, 3.0), row("a", 15.0, 1.5)]);
    }
}
