//! Background work against the database that runs for as long as the process does.

use std::time::{Duration, Instant};

use crate::{
    Database, Process, explain, is_outage,
    settings::{self, SettingError},
    with_db_timeout,
};

/// Small enough that a step holds its locks for milliseconds.
const ROWS_PER_PRUNING_STEP: i64 = 2000;
/// While it is behind, pruning rests this many times as long as each step took.
const REST_PER_PRUNING_STEP: u32 = 4;

impl Database {
    /// Runs `round` again and again, `pause` apart. A round that fails is logged and left to the
    /// next.
    pub fn every<Round>(
        &self,
        process: &Process,
        name: &'static str,
        pause: Duration,
        round: impl Fn() -> Round + Send + 'static,
    ) where
        Round: Future<Output = sqlx::Result<()>> + Send,
    {
        self.repeat(process, name, pause, move || {
            let round = round();
            async move { round.await.map(|()| pause) }
        });
    }

    /// Runs `step`, which removes at most the given number of old rows, until none are left; and
    /// again at intervals.
    pub fn prune_in_steps<Step>(
        &self,
        process: &Process,
        name: &'static str,
        step: impl Fn(i64) -> Step + Send + 'static,
    ) -> Result<(), SettingError>
    where
        Step: Future<Output = sqlx::Result<u64>> + Send,
    {
        let interval = settings::seconds("REMIT_PRUNE_INTERVAL_SECONDS", 60)?;
        self.repeat(process, name, interval, move || {
            let (began, step) = (Instant::now(), step(ROWS_PER_PRUNING_STEP));
            async move {
                let is_behind = step.await? > ROWS_PER_PRUNING_STEP as u64 / 2;
                Ok(if is_behind {
                    began.elapsed() * REST_PER_PRUNING_STEP
                } else {
                    interval
                })
            }
        });
        Ok(())
    }

    /// Like [`Database::every`], for a round that says itself how long to pause after it.
    pub fn repeat<Round>(
        &self,
        process: &Process,
        name: &'static str,
        pause_after_failure: Duration,
        round: impl Fn() -> Round + Send + 'static,
    ) where
        Round: Future<Output = sqlx::Result<Duration>> + Send,
    {
        let database = self.clone();
        process.spawn(name, async move {
            database.migrated().await;
            loop {
                let pause = with_db_timeout(round()).await.unwrap_or_else(|error| {
                    let error = explain(&error);
                    tracing::warn!(task = name, error, "a background round failed");
                    pause_after_failure
                });
                tokio::time::sleep(pause).await;
            }
        });
    }
}

/// Does `work` for all the ids at once or, if the data of some makes that fail, for each alone.
/// Returns those that failed, which the caller must put off: they would be first again next time.
pub async fn all_or_each<Id: Copy + std::fmt::Display, Work>(
    ids: Vec<Id>,
    work: impl Fn(Vec<Id>) -> Work,
) -> sqlx::Result<Vec<Id>>
where
    Work: Future<Output = sqlx::Result<()>>,
{
    if ids.is_empty() {
        return Ok(ids);
    }
    match work(ids.clone()).await {
        Err(error) if !is_outage(&error) => {}
        outcome => return outcome.map(|()| Vec::new()),
    }
    let mut failed = Vec::new();
    for id in ids {
        match work(vec![id]).await {
            Err(error) if !is_outage(&error) => {
                tracing::error!(correlation_id = %id, error = explain(&error), "a timer failed");
                failed.push(id);
            }
            outcome => outcome?,
        }
    }
    Ok(failed)
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    #[tokio::test]
    async fn a_bad_row_fails_alone_and_an_outage_fails_the_round() {
        let done = Mutex::new(Vec::new());
        let work = async |ids: Vec<u8>| match (ids.contains(&2), ids.contains(&9)) {
            (true, _) => Err(sqlx::Error::RowNotFound),
            (_, true) => Err(sqlx::Error::PoolTimedOut),
            _ => {
                done.lock().unwrap().push(ids);
                Ok(())
            }
        };

        assert_eq!(all_or_each(vec![1, 2, 3], &work).await.unwrap(), [2]);
        assert!(all_or_each(vec![4, 5], &work).await.unwrap().is_empty());
        assert!(all_or_each(vec![6, 9], &work).await.is_err());
        assert_eq!(*done.lock().unwrap(), [vec![1], vec![3], vec![4, 5]]);
    }
}
