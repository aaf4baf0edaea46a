//! The report of a whole benchmark, as it is shown and saved.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::plot;
use crate::results::{Outcome, P50, P99, STEAL, TRANSFERS_PER_SECOND, rounded};

const RESULTS_FILE: &str = "results.json";
const PLOT_FILE: &str = "latency.svg";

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
