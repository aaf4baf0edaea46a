//! The background tasks of a service process, and the order in which they stop.

use std::{net::SocketAddr, time::Duration};

use axum::Router;
use tokio::time::timeout;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{Health, server};

/// With [`FLUSH_LIMIT`], this keeps a stop under the 10 s that container runtimes allow.
const DRAIN_LIMIT: Duration = Duration::from_secs(5);
const FLUSH_LIMIT: Duration = Duration::from_secs(3);

pub type StartError = Box<dyn std::error::Error + Send + Sync>;

/// A handle on the running process, for starting tasks and for learning that it is stopping.
///
/// A task that panics, or returns before the process stops, ends the process: being restarted is
/// better than running on without a relay or a consumer.
#[derive(Clone, Default)]
pub struct Process {
    health: Health,
    leaving: CancellationToken,
    stopping: CancellationToken,
    drained: CancellationToken,
    broken: CancellationToken,
    draining: TaskTracker,
    flushing: TaskTracker,
}

impl Process {
    pub fn health(&self) -> &Health {
        &self.health
    }

    /// Resolves once the process has been told to stop.
    pub async fn stopping(&self) {
        self.stopping.cancelled().await;
    }

    /// Resolves once requests and draining tasks have finished, so no more work will come.
    pub async fn drained(&self) {
        self.drained.cancelled().await;
    }

    /// Runs a task that is safe to cut off at any point.
    pub fn spawn(&self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.supervise(name, task));
    }

    /// Runs a task that watches [`Process::stopping`], and is given time to finish its work.
    pub fn spawn_draining(
        &self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) {
        self.draining.spawn(self.supervise(name, task));
    }

    /// Runs a task that watches [`Process::drained`], to send what the draining tasks have left
    /// queued.
    pub fn spawn_flushing(
        &self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) {
        self.flushing.spawn(self.supervise(name, task));
    }

    /// Answers requests on `address` until the process stops.
    pub(crate) fn serve(
        &self,
        name: &'static str,
        address: SocketAddr,
        routes: Router,
    ) -> Result<(), StartError> {
        let limits = server::Limits::from_settings()?;
        let listener = server::listen(address)
            .map_err(|cause| format!("can't listen on {address}: {cause}"))?;
        let shutdown = server::Shutdown {
            leaving: self.leaving.clone(),
            stopping: self.stopping.clone(),
        };
        self.spawn_draining(name, server::serve(listener, routes, limits, shutdown));
        Ok(())
    }

    fn supervise<Task: Future<Output = ()> + Send + 'static>(
        &self,
        name: &'static str,
        task: Task,
    ) -> impl Future<Output = ()> + use<Task> {
        let process = self.clone();
        async move {
            let ended = tokio::spawn(task).await;
            if ended.is_err() || !process.stopping.is_cancelled() {
                let error = ended.err().map(|panic| panic.to_string());
                tracing::error!(task = name, error, "a background task ended");
                process.broken.cancel();
            }
        }
    }

    /// Cancelled when a task has panicked or ended early, so that the process must stop.
    pub(crate) fn broken(&self) -> &CancellationToken {
        &self.broken
    }

    /// Asks load balancers and clients to go elsewhere. Requests are still answered.
    pub(crate) fn announce_stop(&self) {
        self.health.essential("process").unmet("stopping");
        self.leaving.cancel();
    }

    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        self.draining.close();
        let drained = timeout(DRAIN_LIMIT, self.draining.wait()).await.is_ok();
        self.drained.cancel();
        self.flushing.close();
        let flushed = timeout(FLUSH_LIMIT, self.flushing.wait()).await.is_ok();
        tracing::info!(drained, flushed, "stopped");
    }
}
