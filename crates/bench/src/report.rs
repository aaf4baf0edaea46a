//! Results: rows of named figures, their medians over repeats, and how they are shown and saved.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::options::System;
use crate::plot;

pub const TRANSFERS_PER_SECOND: &str = "transfers_per_second";
pub const P50: &str = "p50_ms";
pub const P99: &str = "p99_ms";
pub const STEAL: &str = "steal_percent";

const RESULTS_FILE: &str = "results.json";
const PLOT_FILE: &str = "latency.svg";

/// By a name that ends in the unit.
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

fn rounded(value: f64) -> String {
    let decimals = match value.abs() {
        size if size >= 100.0 || size.fract() == 0.0 => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

/// One scenario on one system. The books were sound after each of its runs.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub system: System,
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
            scenario,
            medians,
            runs,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub started_at: chrono::DateTime<chrono::Utc>,
    pub cores: usize,
    pub processor: Option<String>,
    pub debug_build: bool,
    pub outcomes: Vec<Outcome>,
}

impl Report {
    pub fn begin() -> Self {
        let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpuinfo.lines().find(|line| line.starts_with("model name"));
        Self {
            started_at: chrono::Utc::now(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            processor: model.and_then(|line| Some(line.split_once(':')?.1.trim().to_owned())),
            debug_build: cfg!(debug_assertions),
            outcomes: Vec::new(),
        }
    }

    pub fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(RESULTS_FILE);
        let json =
            std::fs::read(&path).with_context(|| format!("can't read {}", path.display()))?;
        Ok(serde_json::from_slice(&json)?)
    }

    /// Writes the results and, once there is a sweep among them, its plot.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let write = |file, content: String| {
            let path = folder.join(file);
            std::fs::create_dir_all(folder)
                .and_then(|()| std::fs::write(&path, content))
                .with_context(|| format!("can't write {}", path.display()))
        };
        write(RESULTS_FILE, serde_json::to_string_pretty(self)? + "\n")?;
        plot::svg(&self.outcomes).map_or(Ok(()), |svg| write(PLOT_FILE, svg))
    }
}

/// The medians, as a table.
impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.outcomes.iter().flat_map(|outcome| {
            let rows = outcome.medians.iter();
            rows.map(|row| (outcome.system.name(), row))
        });
        let names = rows.clone().map(|(_, row)| row.name.len());
        let width = names.max().unwrap_or_default();
        let mut line = |system: &str, name: &str, [rate, p50, p99, steal]: [String; 4]| {
            writeln!(
                out,
                "{system:8}{name:width$}{rate:>13}{p50:>9}{p99:>9}{steal:>9}"
            )
        };
        let headings = ["transfers/s", "p50 ms", "p99 ms", "steal %"];
        line("", "", headings.map(str::to_owned))?;
        for (system, row) in rows {
            let cell = |name| row.figure(name).map(rounded).unwrap_or_default();
            let cells = [TRANSFERS_PER_SECOND, P50, P99, STEAL].map(cell);
            line(system, &row.name, cells)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
