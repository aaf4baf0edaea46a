//! The report of a whole benchmark, as it is shown and saved.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::plot;
use crate::results::{CPU, Comparison, Outcome, P50, P99, STEAL, TRANSFERS_PER_SECOND, rounded};

const RESULTS_FILE: &str = "results.json";
const PLOT_FILE: &str = "latency.svg";

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub started_at: chrono::DateTime<chrono::Utc>,
    pub cores: usize,
    pub processor: Option<String>,
    pub debug_build: bool,
    pub outcomes: Vec<Outcome>,
    #[serde(default)]
    pub comparisons: Vec<Comparison>,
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
            comparisons: Vec::new(),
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

/// The medians, and then the ratios, as a table.
impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let figures = [TRANSFERS_PER_SECOND, P50, P99, STEAL, CPU];
        let headings = ["transfers/s", "p50 ms", "p99 ms", "steal %", "CPU µs"];
        let mut lines = vec![("", "", headings.map(str::to_owned), String::new())];
        for outcome in &self.outcomes {
            for row in &outcome.medians {
                let cells = figures.map(|name| row.total(name).map(rounded).unwrap_or_default());
                let rival = outcome.rival.clone().unwrap_or_default();
                lines.push((outcome.system.name(), &row.name, cells, rival));
            }
        }
        for comparison in &self.comparisons {
            let ratio = |name| comparison.ratios.get(name).map(|it| format!("{it:.2}×"));
            let cells = figures.map(|name| ratio(name).unwrap_or_default());
            let to = format!("to {}", comparison.rival);
            lines.push(("ratio", &comparison.scenario, cells, to));
        }
        let width = lines
            .iter()
            .map(|line| line.1.len())
            .max()
            .unwrap_or_default();
        for (system, name, [rate, p50, p99, steal, cpu], note) in lines {
            let line = format!(
                "{system:7} {name:width$}{rate:>13}{p50:>9}{p99:>9}{steal:>9}{cpu:>9}  {note}"
            );
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
