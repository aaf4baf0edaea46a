//! Background jobs that a replica leases from a table, and then runs outside any transaction.
//!
//! A lease is a time in the job's row, before which no other replica takes it. If a replica dies,
//! the lease runs out and the job runs again, so every job must be safe to repeat.

use std::{collections::HashMap, hash::Hash, sync::Arc, time::Duration};

use tokio::{
    sync::Notify,
    task::{self, JoinError, JoinSet},
    time::{sleep, timeout},
};

use crate::{Database, Process, explain, with_db_timeout};

pub trait LeasedWork: Send + Sync + 'static {
    type Job: Send;
    /// What jobs are counted by, for a limit on how many run at once. `()` counts them together.
    type Lane: Copy + Eq + Hash + Send + Sync;
    /// What a job leaves to be [recorded](Self::record).
    type Outcome: Send + Sync;

    const NAME: &str;
    /// How often to look for jobs that have become due, or that another replica has left.
    const POLL_EVERY: Duration;
    /// How long the jobs that are running get to end, once the process is stopping.
    const GRACE_WHEN_STOPPING: Duration;

    fn lane(job: &Self::Job) -> Self::Lane;

    /// Leases as many due jobs as there is room for beside those that are `running`.
    fn lease(
        &self,
        running: &Running<Self::Lane>,
    ) -> impl Future<Output = sqlx::Result<Vec<Self::Job>>> + Send;

    fn run(&self, job: Self::Job) -> impl Future<Output = Self::Outcome> + Send;

    /// Stores the outcomes of the jobs that have ended, together. If it fails, it gets them again.
    /// Jobs that store their own outcome leave this out.
    fn record(&self, _: &[Self::Outcome]) -> impl Future<Output = sqlx::Result<()>> + Send {
        async { Ok(()) }
    }
}

/// The jobs that this replica is running.
pub struct Running<Lane>(HashMap<task::Id, Lane>);

impl<Lane: Copy + Eq + Hash> Running<Lane> {
    pub fn total(&self) -> usize {
        self.0.len()
    }

    pub fn by_lane(&self) -> HashMap<Lane, i64> {
        let mut counts = HashMap::new();
        for lane in self.0.values() {
            *counts.entry(*lane).or_default() += 1;
        }
        counts
    }
}

impl Database {
    /// Does `work` until the process stops. Notify `due` after a commit that makes a job due, to
    /// spare it the wait for the next poll.
    pub fn run_leased<W: LeasedWork>(&self, process: &Process, work: W, due: Arc<Notify>) {
        let (database, stopping) = (self.clone(), process.clone());
        process.spawn_draining(W::NAME, async move {
            tokio::select! {
                () = database.migrated() => {}
                () = stopping.stopping() => return,
            }
            Worker::new(work).run_until(stopping.stopping(), &due).await;
        });
    }
}

struct Worker<W: LeasedWork> {
    work: Arc<W>,
    tasks: JoinSet<W::Outcome>,
    running: Running<W::Lane>,
    unrecorded: Vec<W::Outcome>,
}

impl<W: LeasedWork> Worker<W> {
    fn new(work: W) -> Self {
        Self {
            work: Arc::new(work),
            tasks: JoinSet::new(),
            running: Running(HashMap::new()),
            unrecorded: Vec::new(),
        }
    }

    async fn run_until(mut self, stop: impl Future<Output = ()>, due: &Notify) {
        let keep_working = async {
            loop {
                if let Err(error) = with_db_timeout(self.record_and_lease()).await {
                    warn::<W>(&error);
                    sleep(W::POLL_EVERY).await;
                    self.collect_ended();
                    continue;
                }
                tokio::select! {
                    Some(()) = self.wait_for_a_job() => {}
                    () = due.notified() => {}
                    () = sleep(W::POLL_EVERY) => {}
                }
            }
        };
        tokio::select! {
            () = keep_working => {}
            () = stop => {}
        }

        let finish = async { while self.wait_for_a_job().await.is_some() {} };
        let _ = timeout(W::GRACE_WHEN_STOPPING, finish).await;
        if let Err(error) = self.record().await {
            warn::<W>(&error);
        }
    }

    async fn record_and_lease(&mut self) -> sqlx::Result<()> {
        self.record().await?;
        for job in self.work.lease(&self.running).await? {
            let (work, lane) = (self.work.clone(), W::lane(&job));
            let task = self.tasks.spawn(async move { work.run(job).await });
            self.running.0.insert(task.id(), lane);
        }
        Ok(())
    }

    async fn record(&mut self) -> sqlx::Result<()> {
        if !self.unrecorded.is_empty() {
            self.work.record(&self.unrecorded).await?;
            self.unrecorded.clear();
        }
        Ok(())
    }

    /// Waits for a job to end, and collects all that have. `None` if none is running.
    async fn wait_for_a_job(&mut self) -> Option<()> {
        let ended = self.tasks.join_next_with_id().await?;
        self.note_ended(ended);
        self.collect_ended();
        Some(())
    }

    fn collect_ended(&mut self) {
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            self.note_ended(ended);
        }
    }

    /// A job that panicked has no outcome, so it runs again when its lease has run out.
    fn note_ended(&mut self, ended: Result<(task::Id, W::Outcome), JoinError>) {
        let id = match ended {
            Ok((id, outcome)) => {
                self.unrecorded.push(outcome);
                id
            }
            Err(panic) => {
                tracing::error!(task = W::NAME, error = %panic, "a background job failed");
                panic.id()
            }
        };
        self.running.0.remove(&id);
    }
}

fn warn<W: LeasedWork>(error: &sqlx::Error) {
    let error = explain(error);
    tracing::warn!(task = W::NAME, error, "a background round failed");
}

#[cfg(test)]
mod tests {
    use parking_lot::Mutex;
    use tokio::sync::watch;

    use super::*;

    /// Has room for one job at a time. Job 0 panics, and the first try at recording fails.
    struct Numbers {
        waiting: Mutex<Vec<u8>>,
        has_failed: Mutex<bool>,
        recorded: watch::Sender<Vec<u8>>,
    }

    impl LeasedWork for Numbers {
        type Job = u8;
        type Lane = ();
        type Outcome = u8;

        const NAME: &str = "numbers";
        const POLL_EVERY: Duration = Duration::from_millis(1);
        const GRACE_WHEN_STOPPING: Duration = Duration::MAX;

        fn lane(_: &u8) {}

        async fn lease(&self, running: &Running<()>) -> sqlx::Result<Vec<u8>> {
            let next = (running.total() == 0).then(|| self.waiting.lock().pop());
            Ok(Vec::from_iter(next.flatten()))
        }

        async fn run(&self, job: u8) -> u8 {
            assert_ne!(job, 0);
            job
        }

        async fn record(&self, outcomes: &[u8]) -> sqlx::Result<()> {
            if !std::mem::replace(&mut *self.has_failed.lock(), true) {
                return Err(sqlx::Error::RowNotFound);
            }
            self.recorded.send_modify(|all| all.extend(outcomes));
            Ok(())
        }
    }

    #[tokio::test]
    async fn a_job_that_panics_frees_its_place_and_a_failed_record_loses_no_outcome() {
        let (sender, mut recorded) = watch::channel(Vec::new());
        let work = Numbers {
            waiting: Mutex::new(vec![3, 2, 0, 1]),
            has_failed: Mutex::new(false),
            recorded: sender,
        };
        let last_is_recorded = async {
            let wait = recorded.wait_for(|all| all.contains(&3));
            timeout(Duration::from_secs(30), wait)
                .await
                .unwrap()
                .unwrap();
        };

        (Worker::new(work).run_until(last_is_recorded, &Notify::new())).await;

        assert_eq!(*recorded.borrow(), [1, 2, 3]);
    }
}
