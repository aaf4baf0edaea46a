//! The life of a service process: start, serve, run background tasks, drain on a signal.

use std::{
    io::Write,
    net::{Ipv4Addr, SocketAddr},
    process::ExitCode,
    time::Duration,
};

use axum::Router;
use tokio::{
    signal::unix::{SignalKind, signal},
    time::timeout,
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{Health, explain, logs, metrics, requests, server, settings, traces};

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
        let stopping = self.stopping.clone();
        self.spawn_draining(name, server::serve(listener, routes, limits, stopping));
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

    async fn stop(&self) {
        self.health.condition("process").unmet("stopping");
        self.stopping.cancel();
        self.draining.close();
        let drained = timeout(DRAIN_LIMIT, self.draining.wait()).await.is_ok();
        self.drained.cancel();
        self.flushing.close();
        let flushed = timeout(FLUSH_LIMIT, self.flushing.wait()).await.is_ok();
        tracing::info!(drained, flushed, "stopped");
    }
}

/// The whole `main` of a service. `start` reads settings, spawns tasks and returns the routes.
///
/// It ends the process itself, without running the C libraries' exit handlers. OpenSSL's would free
/// what librdkafka's threads are still using, and those would crash.
pub fn run(
    name: &'static str,
    default_port: u16,
    start: impl FnOnce(&Process) -> Result<Router, StartError>,
) -> ExitCode {
    let outcome = || -> Result<(), StartError> {
        let address = settings::or("REMIT_LISTEN", (Ipv4Addr::LOCALHOST, default_port).into())?;
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = match std::env::args().nth(1).as_deref() {
            None => runtime.block_on(serve(name, address, start)),
            Some("--check-ready") => runtime.block_on(check_ready(address)),
            Some("--version") => print(&format!("{name} {}", env!("CARGO_PKG_VERSION"))),
            Some("--help") => print(&usage(name)),
            Some(other) => Err(format!("unknown argument {other:?}\n{}", usage(name)).into()),
        };
        // Closing a Kafka client can block for as long as its broker is away.
        std::mem::forget(runtime);
        outcome
    }();
    traces::flush();
    logs::flush();
    if let Err(error) = &outcome {
        eprintln!("{name}: {}", explain(&**error));
    }
    signal_hook::low_level::exit(outcome.is_err().into())
}

fn print(text: &str) -> Result<(), StartError> {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

fn usage(name: &str) -> String {
    format!(
        "Usage: {name} [--check-ready | --version]\n\
         It is set up by REMIT_* variables; see docs/settings.md."
    )
}

async fn serve(
    name: &'static str,
    address: SocketAddr,
    start: impl FnOnce(&Process) -> Result<Router, StartError>,
) -> Result<(), StartError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    logs::start()?;
    server::raise_file_limit();

    let process = Process::default();
    metrics::start(&process, name)?;
    traces::start(name)?;
    let routes = requests::observed(start(&process)?).merge(process.health.routes());
    process.serve("http", address, routes)?;
    tracing::info!(service = name, %address, "listening");

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
        () = process.broken.cancelled() => {}
    }
    process.stop().await;
    if process.broken.is_cancelled() {
        return Err("a background task ended; the log says which".into());
    }
    Ok(())
}

/// For container health checks, in an image that has no curl.
async fn check_ready(mut address: SocketAddr) -> Result<(), StartError> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let client = reqwest::Client::builder()
        .no_proxy()
        .timeout(Duration::from_secs(3))
        .build()?;
    let answer = client
        .get(format!("http://{address}/readyz"))
        .send()
        .await?;
    if answer.status().is_success() {
        return Ok(());
    }
    Err(answer.text().await?.into())
}
