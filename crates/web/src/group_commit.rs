//! Groups concurrent requests into one database transaction.
//!
//! One commit runs at a time, and takes whatever queued up during the one before. The work runs
//! in a task of its own, so a caller that hangs up can't leave it half done.

use std::time::Instant;

use remit_runtime::{
    Gathers, MOST_PER_BATCH, Process, is_outage, metrics::Batches, with_db_timeout,
};
use tokio::sync::{mpsc, oneshot};

use crate::Problem;

const MOST_QUEUED: usize = 20_000;

type Answer<Out> = oneshot::Sender<Result<Out, Problem>>;

pub struct GroupCommit<In, Out> {
    queue: mpsc::Sender<(In, Answer<Out>)>,
}

impl<In, Out> Clone for GroupCommit<In, Out> {
    fn clone(&self) -> Self {
        Self {
            queue: self.queue.clone(),
        }
    }
}

impl<In: Clone + Send + Sync + 'static, Out: Send + 'static> GroupCommit<In, Out> {
    /// `commit` must give one result for each request, in their order.
    pub fn start<Commit>(
        process: &Process,
        name: &'static str,
        mut gathering: impl Gathers,
        commit: impl Fn(Vec<In>) -> Commit + Send + Sync + 'static,
    ) -> Self
    where
        Commit: Future<Output = sqlx::Result<Vec<Out>>> + Send,
    {
        let (queue, mut waiting) = mpsc::channel::<(In, Answer<Out>)>(MOST_QUEUED);
        let batches = Batches::of(name);
        process.spawn(name, async move {
            let mut batch = Vec::new();
            while waiting.recv_many(&mut batch, MOST_PER_BATCH).await > 0 {
                gathering
                    .gather(&mut batch, |batch| {
                        let room = MOST_PER_BATCH - batch.len();
                        batch.extend(std::iter::from_fn(|| waiting.try_recv().ok()).take(room));
                    })
                    .await;
                let (size, began) = (batch.len(), Instant::now());
                let mut groups = vec![std::mem::take(&mut batch)];
                while let Some(group) = groups.pop() {
                    groups.extend(commit_or_split(group, &commit).await);
                }
                batches.record(size, began);
            }
        });
        Self { queue }
    }

    /// Queues the request at once, so that several can be submitted and then awaited in turn.
    pub fn submit(&self, request: In) -> impl Future<Output = Result<Out, Problem>> + use<In, Out> {
        let (answer, answered) = oneshot::channel();
        let is_queued = self.queue.try_send((request, answer)).is_ok();
        async move {
            if !is_queued {
                return Err(Problem::overloaded("too many requests are waiting"));
            }
            let stopped = |_| Err(Problem::unavailable("the service is stopping"));
            answered.await.unwrap_or_else(stopped)
        }
    }
}

/// Returns the two halves of a group that failed because of one of its requests.
async fn commit_or_split<In: Clone, Out, Commit>(
    mut group: Vec<(In, Answer<Out>)>,
    commit: &impl Fn(Vec<In>) -> Commit,
) -> Vec<Vec<(In, Answer<Out>)>>
where
    Commit: Future<Output = sqlx::Result<Vec<Out>>>,
{
    group.retain(|(_, answer)| !answer.is_closed());
    if group.is_empty() {
        return Vec::new();
    }
    let requests = group.iter().map(|(request, _)| request.clone()).collect();
    let results = match with_db_timeout(commit(requests)).await {
        Err(error) if !is_outage(&error) && group.len() > 1 => {
            return vec![group.split_off(group.len() / 2), group];
        }
        results => results.map_err(Problem::from),
    };

    // A send fails if the caller has hung up. It can get the outcome by its idempotency key.
    let answers = group.into_iter().map(|(_, answer)| answer);
    match results {
        Ok(results) => answers
            .zip(results)
            .for_each(|(to, out)| drop(to.send(Ok(out)))),
        Err(problem) => answers.for_each(|to| drop(to.send(Err(problem.clone())))),
    }
    Vec::new()
}
