//! The load generator: the same clients, clock and counting for every system.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use crate::latencies::Latencies;
use crate::progress;
use crate::record::{Pairs, Record, Transfer};
use crate::results::{Row, TRANSFERS_PER_SECOND};
use crate::usage::Processes;

/// How long transfers may go on after the last window, before the system counts as stuck.
const LAST_ANSWERS: Duration = Duration::from_secs(300);
/// How often one transfer is sent again because its connection broke.
const MOST_RESENDS: u32 = 3;

/// One client, with a connection of its own.
pub trait Sender: Send + 'static {
    /// Sending the same transfer again must be harmless.
    fn send(&mut self, transfer: &Transfer) -> impl Future<Output = Result<Reply>> + Send;
}

pub enum Reply {
    /// Completed or, for a sender that doesn't wait, accepted.
    Done,
    /// Refused for now, and not stored. The pause is the one that the server asks for.
    Shed(Duration),
    /// Still running, or its outcome is unknown: ask again after the pause.
    Pending(Duration),
}

#[derive(Clone, Copy)]
pub enum Arrivals {
    /// Each client sends its next transfer when its last one is done.
    Closed,
    /// Transfers fall due this often per second, whatever became of the earlier ones. Each is
    /// sent, however late, and its latency counts from when it was due.
    Open(f64),
    /// Like `Open`, but each gap between two transfers is random, with this rate on average.
    Random(f64),
    /// Like `Open`, but a transfer that is shed, or still unsent at the end, is given up.
    Flood(f64),
}

#[derive(Clone, Copy)]
pub struct Load {
    pub pairs: Pairs,
    pub arrivals: Arrivals,
    pub warm_up: Duration,
    pub duration: Duration,
    /// Into how many equal parts the duration is cut. Each gets a row.
    pub windows: u32,
}

impl Load {
    pub async fn run(
        self,
        name: &str,
        senders: Vec<impl Sender>,
        record: Arc<Record>,
        processes: &Processes,
    ) -> Result<Vec<Row>> {
        let _bar = progress::timed(name, self.warm_up + self.duration);
        let client_count = senders.len();
        let run = Arc::new(Run {
            load: self,
            record,
            began: Instant::now(),
            gaps_so_far: Mutex::new(0.0),
            tallies: (0..self.windows).map(|_| Mutex::default()).collect(),
        });
        let mut clients = JoinSet::new();
        for sender in senders {
            clients.spawn(Arc::clone(&run).drive(sender));
        }
        let finish = async {
            let deadline = run.window_start(self.windows) + LAST_ANSWERS;
            let stuck = "transfers were still unanswered long after the run's end";
            while let Some(client) = timeout_at(deadline, clients.join_next())
                .await
                .context(stuck)?
            {
                client??;
            }
            anyhow::Ok(())
        };
        let watch = async {
            sleep_until(run.window_start(0)).await;
            let mut usages = Vec::new();
            for window in 1..=self.windows {
                let end = sleep_until(run.window_start(window));
                usages.push(processes.watch(end).await.1);
            }
            anyhow::Ok(usages)
        };
        let ((), usages) = tokio::try_join!(finish, watch)?;

        let seconds = (self.duration / self.windows).as_secs_f64();
        let rows = run.tallies.iter().zip(usages).map(|(tally, usage)| {
            let tally = tally.lock();
            let mut row = Row::new(name)
                .with("clients", client_count as f64)
                .with(TRANSFERS_PER_SECOND, tally.done as f64 / seconds)
                .with("shed", tally.shed as f64)
                .with("resent", tally.resent as f64);
            if let Arrivals::Open(rate) | Arrivals::Random(rate) | Arrivals::Flood(rate) =
                self.arrivals
            {
                row = row.with("due_per_second", rate);
            }
            usage.add_to(tally.latencies.add_to(row), tally.done)
        });
        Ok(rows.collect())
    }
}

#[derive(Default)]
struct Tally {
    /// Of the transfers that fell due in the window, whenever they ended.
    latencies: Latencies,
    /// The transfers that ended in the window, whenever they fell due.
    done: u64,
    shed: u64,
    resent: u64,
}

struct Run {
    load: Load,
    record: Arc<Record>,
    began: Instant,
    /// When the next transfer falls due, counted in average gaps.
    gaps_so_far: Mutex<f64>,
    tallies: Vec<Mutex<Tally>>,
}

impl Run {
    async fn drive(self: Arc<Self>, mut sender: impl Sender) -> Result<()> {
        while let Some(due) = self.next_due().await {
            let transfer = self.record.draw(self.load.pairs);
            if self.deliver(&mut sender, &transfer).await? {
                let now = Instant::now();
                self.record.enter(&transfer);
                self.count(now, |tally| tally.done += 1);
                self.count(due, |tally| tally.latencies.record(now - due));
            }
        }
        Ok(())
    }

    /// Waits until the next transfer is due. `None` once the run is over.
    async fn next_due(&self) -> Option<Instant> {
        let (now, end) = (Instant::now(), self.window_start(self.load.windows));
        let due = match self.load.arrivals {
            Arrivals::Closed => now,
            Arrivals::Flood(_) if now >= end => return None,
            Arrivals::Open(rate) | Arrivals::Flood(rate) => self.take_slot(rate, 1.0),
            Arrivals::Random(rate) => self.take_slot(rate, -(1.0 - rand::random::<f64>()).ln()),
        };
        if due >= end {
            return None;
        }
        if due > now {
            sleep_until(due).await;
        }
        Some(due)
    }

    /// When the next transfer falls due. The one after it follows `gap` average gaps later.
    fn take_slot(&self, rate: f64, gap: f64) -> Instant {
        let mut gaps = self.gaps_so_far.lock();
        let due = self.began + Duration::from_secs_f64(*gaps / rate);
        *gaps += gap;
        due
    }

    /// `false` if the transfer was given up. That happens only when it is known not to be stored.
    async fn deliver(&self, sender: &mut impl Sender, transfer: &Transfer) -> Result<bool> {
        let mut may_give_up = matches!(self.load.arrivals, Arrivals::Flood(_));
        let mut resends = 0;
        loop {
            match sender.send(transfer).await {
                Ok(Reply::Done) => return Ok(true),
                Ok(Reply::Pending(pause)) => sleep(pause).await,
                Ok(Reply::Shed(pause)) => {
                    self.count(Instant::now(), |tally| tally.shed += 1);
                    if may_give_up {
                        return Ok(false);
                    }
                    sleep(pause).await;
                }
                Err(error) => {
                    ensure!(error.is::<hyper::Error>() && resends < MOST_RESENDS, error);
                    resends += 1;
                    self.count(Instant::now(), |tally| tally.resent += 1);
                }
            }
            may_give_up = false;
        }
    }

    fn window_start(&self, window: u32) -> Instant {
        self.began + self.load.warm_up + self.load.duration * window / self.load.windows
    }

    /// Changes the tally of the window that `moment` lies in, if any.
    fn count(&self, moment: Instant, change: impl FnOnce(&mut Tally)) {
        let Some(since) = moment.checked_duration_since(self.window_start(0)) else {
            return;
        };
        let window = since.div_duration_f64(self.load.duration) * f64::from(self.load.windows);
        if let Some(tally) = self.tallies.get(window as usize) {
            change(&mut tally.lock());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes 20 ms over each transfer, so one of them can't pass 50 a second.
    struct Slow;

    impl Sender for Slow {
        async fn send(&mut self, _: &Transfer) -> Result<Reply> {
            sleep(Duration::from_millis(20)).await;
            Ok(Reply::Done)
        }
    }

    #[tokio::test]
    async fn an_open_loop_charges_a_slow_system_for_the_queue_before_it() {
        let load = Load {
            pairs: Pairs::Random,
            arrivals: Arrivals::Open(100.0),
            warm_up: Duration::ZERO,
            duration: Duration::from_millis(200),
            windows: 1,
        };
        let record = Arc::new(Record::default().grown_to(2));
        let processes = Processes::new([]);
        let run = load.run("slow", vec![Slow], Arc::clone(&record), &processes);
        let figures = run.await.unwrap().remove(0).figures;
        assert_eq!(record.transfers(), 20);
        assert!(figures[TRANSFERS_PER_SECOND] <= 50.0);
        // The last one is due at 190 ms, and can't end before 400.
        assert!(figures["max_ms"] >= 210.0);
    }
}
