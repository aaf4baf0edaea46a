//! What every part of one stack shares: its options, folder, secrets, watchdogs and runtime.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::runtime::{Builder, Runtime};
use tokio_util::task::AbortOnDropHandle;

use crate::data_dir::DataDir;
use crate::error::Doing;
use crate::manifest::ManifestFile;
use crate::secrets::Secrets;
use crate::watchdog::Watchdog;
use crate::{Options, Result};

pub(crate) struct Context {
    pub options: Options,
    pub data_dir: DataDir,
    pub secrets: Secrets,
    pub manifest: ManifestFile,
    pub probe_client: reqwest::Client,
    pub watchdog: Watchdog,
    /// Ends Postgres with SIGQUIT, so that it stops its backends and frees its shared memory.
    pub postgres_watchdog: Watchdog,
    runtime: &'static Runtime,
}

impl Context {
    /// Locks the data folder, and starts the watchdogs.
    pub async fn claim(options: Options) -> Result<Self> {
        let data_dir = DataDir::claim(options.data_dir.as_deref())?;
        let cleanup_lock = data_dir.cleanup_lock().await?;
        Ok(Self {
            watchdog: Watchdog::start(&data_dir, &cleanup_lock, Signal::SIGKILL)?,
            postgres_watchdog: Watchdog::start(&data_dir, &cleanup_lock, Signal::SIGQUIT)?,
            secrets: Secrets::load_or_create(data_dir.root())?,
            manifest: ManifestFile::new(data_dir.root()),
            probe_client: probe_client()?,
            runtime: supervision_runtime()?,
            options,
            data_dir,
        })
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) -> AbortOnDropHandle<()> {
        AbortOnDropHandle::new(self.runtime.spawn(task))
    }

    pub fn report(&self, message: &str) {
        (self.options.reporter)(message);
    }
}

/// Ends every child when dropped, even while a supervisor still refers to the context.
pub(crate) struct KillOnDrop(pub Arc<Context>);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        // If this fails, the watchdogs remove the file.
        let _ = self.0.manifest.withdraw();
        self.0.watchdog.end_group();
        self.0.postgres_watchdog.end_group();
    }
}

/// Supervisors can't run on the caller's runtime: a test's ends with that test, and a benchmark's
/// is busy.
fn supervision_runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let runtime = RUNTIME.get_or_init(|| {
        Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("remit-stack")
            .enable_all()
            .build()
    });
    let runtime = runtime.as_ref().map_err(std::io::Error::kind);
    runtime.doing("start the supervisor's thread")
}

/// A client for health checks. It keeps no connection, so it works from any runtime.
fn probe_client() -> Result<reqwest::Client> {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .pool_max_idle_per_host(0)
        .timeout(Duration::from_secs(5))
        .build()
        .map_err(std::io::Error::other)
        .doing("set up an HTTP client")
}
