//! CPU, memory and hypervisor steal, read from `/proc`. Where there is none, nothing is reported.

use std::collections::BTreeMap;
use std::fs::read_to_string;
use std::time::{Duration, Instant};

use crate::results::{CPU, Figures, Row, STEAL};

/// Linux shows CPU time in ticks of this length, whatever its own clock does.
const TICK_SECONDS: f64 = 0.01;
const MEMORY_SAMPLE_INTERVAL: Duration = Duration::from_millis(500);
const LOAD_GENERATOR: &str = "load generator";

/// The processes to watch, by name. This one is always among them.
#[derive(PartialEq)]
pub struct Processes(BTreeMap<String, u32>);

pub struct Usage {
    pub elapsed: Duration,
    cpu_seconds: Figures,
    peak_megabytes: Figures,
    steal_percent: Option<f64>,
}

impl Processes {
    pub fn new(pids: impl IntoIterator<Item = (String, u32)>) -> Self {
        let own = (LOAD_GENERATOR.to_owned(), std::process::id());
        Self(pids.into_iter().chain([own]).collect())
    }

    /// What the processes use while `work` runs.
    pub async fn watch<T>(&self, work: impl Future<Output = T>) -> (T, Usage) {
        let (began, cpu_before, host_before) = (Instant::now(), self.cpu_seconds(), host_ticks());
        let mut peak_megabytes = Figures::new();
        // Samples can miss a short peak. For a lone process, the kernel keeps the true one.
        let is_tracked = |(name, pid): &(&String, &u32)| !has_backends(name) && reset_peak(**pid);
        let tracked = Vec::from_iter(self.0.iter().filter(is_tracked));
        let mut samples = tokio::time::interval(MEMORY_SAMPLE_INTERVAL);
        let mut work = std::pin::pin!(work);
        let outcome = loop {
            tokio::select! {
                outcome = &mut work => break outcome,
                _ = samples.tick() => self.raise_peaks(&mut peak_megabytes),
            }
        };
        self.raise_peaks(&mut peak_megabytes);
        let peaks = tracked.into_iter();
        peak_megabytes
            .extend(peaks.filter_map(|(name, &pid)| Some((name.clone(), peak_since_reset(pid)?))));
        let spent = |(name, after): (String, f64)| {
            let before = cpu_before.get(&name)?;
            Some((name, after - before))
        };
        let usage = Usage {
            elapsed: began.elapsed(),
            cpu_seconds: self.cpu_seconds().into_iter().filter_map(spent).collect(),
            peak_megabytes,
            steal_percent: host_before.zip(host_ticks()).map(|(before, after)| {
                100.0 * (after.stolen - before.stolen) / (after.all - before.all).max(1.0)
            }),
        };
        (outcome, usage)
    }

    fn cpu_seconds(&self) -> Figures {
        let of_family = |(name, &pid): (&String, &u32)| {
            let ticks = if has_backends(name) {
                ticks_with_children(pid)?
            } else {
                Stat::read(pid)?.ticks
            };
            Some((name.clone(), ticks * TICK_SECONDS))
        };
        self.0.iter().filter_map(of_family).collect()
    }

    fn raise_peaks(&self, peaks: &mut Figures) {
        for (name, &pid) in &self.0 {
            let mut family = vec![pid];
            if has_backends(name) {
                let Some(backends) = children(pid) else {
                    continue;
                };
                family.extend(backends);
            }
            if let Some(megabytes) = resident_megabytes(&family) {
                let peak = peaks.entry(name.clone()).or_default();
                *peak = peak.max(megabytes);
            }
        }
    }
}

impl Usage {
    /// CPU is given per transfer or, if there were none, as a share of one core.
    pub fn add_to(&self, mut row: Row, transfers: u64) -> Row {
        let (table, scale) = match transfers {
            0 => ("cpu_percent_of_a_core", 100.0 / self.elapsed.as_secs_f64()),
            _ => (CPU, 1e6 / transfers as f64),
        };
        let mut cpu = self.cpu_seconds.clone();
        cpu.values_mut().for_each(|seconds| *seconds *= scale);
        if let Some(percent) = self.steal_percent {
            row = row.with(STEAL, percent);
        }
        row.with_table(table, cpu)
            .with_table("peak_memory_mb", self.peak_megabytes.clone())
    }
}

fn has_backends(name: &str) -> bool {
    name.starts_with("postgres")
}

#[derive(Debug, PartialEq)]
struct Stat {
    ticks: f64,
    ended_children_ticks: f64,
}

impl Stat {
    fn read(pid: u32) -> Option<Self> {
        Self::parse(&read_to_string(format!("/proc/{pid}/stat")).ok()?)
    }

    fn parse(line: &str) -> Option<Self> {
        // The program's name, field 2, may hold spaces and brackets.
        let fields: Vec<_> = line.rsplit_once(')')?.1.split_whitespace().collect();
        let field = |number: usize| fields.get(number - 3)?.parse::<f64>().ok();
        Some(Self {
            ticks: field(14)? + field(15)?,
            ended_children_ticks: field(16)? + field(17)?,
        })
    }
}

/// A child's time passes to its parent when it ends. If that happens during a count, the child
/// may be missed, so the count is made again.
fn ticks_with_children(pid: u32) -> Option<f64> {
    loop {
        let before = Stat::read(pid)?;
        let living = children(pid)?.into_iter().filter_map(Stat::read);
        let living_ticks: f64 = living.map(|child| child.ticks).sum();
        let after = Stat::read(pid)?;
        if before.ended_children_ticks == after.ended_children_ticks {
            return Some(after.ticks + after.ended_children_ticks + living_ticks);
        }
    }
}

/// `None` if the kernel doesn't list them. A search through all processes would stall the load
/// generator for milliseconds.
fn children(parent: u32) -> Option<Vec<u32>> {
    let listed = read_to_string(format!("/proc/{parent}/task/{parent}/children")).ok()?;
    listed
        .split_whitespace()
        .map(|pid| pid.parse().ok())
        .collect()
}

/// The sum of each process's private memory, plus the largest shared mapping, counted once.
fn resident_megabytes(family: &[u32]) -> Option<f64> {
    let private_and_shared = |pid: &u32| {
        let [private, file, shared] = megabytes(*pid, ["RssAnon:", "RssFile:", "RssShmem:"])?;
        Some((private, file + shared))
    };
    let each = family.iter().filter_map(private_and_shared);
    let (private, shared) = each.reduce(|a, b| (a.0 + b.0, a.1.max(b.1)))?;
    Some(private + shared)
}

/// Returns whether the kernel has done so. See `proc_pid_clear_refs(5)`.
fn reset_peak(pid: u32) -> bool {
    std::fs::write(format!("/proc/{pid}/clear_refs"), "5").is_ok()
}

fn peak_since_reset(pid: u32) -> Option<f64> {
    megabytes(pid, ["VmHWM:"]).map(|[peak]| peak)
}

fn megabytes<const N: usize>(pid: u32, fields: [&str; N]) -> Option<[f64; N]> {
    let status = read_to_string(format!("/proc/{pid}/status")).ok()?;
    let mut sizes = [0.0; N];
    for (size, field) in sizes.iter_mut().zip(fields) {
        let kibibytes = status.split_once(field)?.1.split_whitespace().next()?;
        *size = kibibytes.parse::<f64>().ok()? * 1024.0 / 1e6;
    }
    Some(sizes)
}

struct HostTicks {
    all: f64,
    stolen: f64,
}

fn host_ticks() -> Option<HostTicks> {
    let stat = read_to_string("/proc/stat").ok()?;
    // From user to steal. The guest columns that follow are already part of user and nice.
    let columns = stat.split_whitespace().skip(1).take(8);
    let ticks: Vec<f64> = columns.map_while(|column| column.parse().ok()).collect();
    Some(HostTicks {
        all: ticks.iter().sum(),
        stolen: *ticks.get(7)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_program_name_shifts_no_field() {
        let line = "7 (a) b (c) S 42 7 7 0 -1 4194560 1 2 3 4 100 20 5 1 20 0";
        let expected = Stat {
            ticks: 120.0,
            ended_children_ticks: 6.0,
        };
        assert_eq!(Stat::parse(line), Some(expected));
    }
}
