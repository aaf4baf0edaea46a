//! One supervised process. What is specific to its program is behind [`Program`].

#[cfg(feature = "testing")]
mod faults;
mod program;
mod supervisor;

use std::net::SocketAddr;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

pub(crate) use self::program::{Probe, Program};
use self::supervisor::{Phase, Process, State};
use crate::context::Context;
use crate::{Error, Result, logs};

pub(crate) const READY_TIMEOUT: Duration = Duration::from_secs(180);
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Services drain within 10 s; what is left after this long is killed.
const STOP_TIMEOUT: Duration = Duration::from_secs(15);

/// A child that fails this often during one wait is not going to become ready.
const FAILURES_TOLERATED: u64 = 4;

/// A Postgres server, a Kafka broker or one replica of a service. It keeps its port and its log
/// file across restarts.
pub struct Child {
    process: Arc<Process>,
    _tasks: [AbortOnDropHandle<()>; 2],
}

impl Child {
    /// The child stays down until [`start`](Self::start).
    pub(crate) fn new(
        context: &Arc<Context>,
        name: String,
        address: SocketAddr,
        program: Arc<dyn Program>,
    ) -> Self {
        let process = Arc::new(Process {
            context: Arc::clone(context),
            log_path: context.data_dir.log_path(&name),
            name,
            address,
            program,
            state: watch::Sender::default(),
        });
        let tasks = [
            context.spawn(supervisor::supervise(Arc::clone(&process))),
            context.spawn(logs::rotate_when_large(process.log_path.clone())),
        ];
        Self {
            process,
            _tasks: tasks,
        }
    }

    /// Such as `postgres`, `kafka`, `account` or, for a second replica, `account-2`.
    pub fn name(&self) -> &str {
        &self.process.name
    }

    pub fn address(&self) -> SocketAddr {
        self.process.address
    }

    /// A service's own base URL, which bypasses the gateway.
    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn log_path(&self) -> &Path {
        &self.process.log_path
    }

    /// `None` while it is down.
    pub fn pid(&self) -> Option<u32> {
        match self.state().phase {
            Phase::Running(pid) => Some(pid.as_raw().cast_unsigned()),
            Phase::Down | Phase::Preparing => None,
        }
    }

    /// How many times it has been started.
    pub fn starts(&self) -> u64 {
        self.state().starts
    }

    /// Whether the supervisor is keeping it up, rather than down.
    pub fn is_wanted(&self) -> bool {
        self.state().wanted
    }

    /// Starts it if it is down, and keeps it up. It does not wait: see
    /// [`wait_ready`](Self::wait_ready).
    pub fn start(&self) {
        self.process.state.send_modify(|state| state.wanted = true);
    }

    /// `kill -9`. Returns once it is dead; the supervisor then starts it again.
    pub async fn kill(&self) -> Result<()> {
        self.end_with(Signal::SIGKILL).await.map(drop)
    }

    /// Asks it to stop, keeps it down, and returns how it ended: `None` if it was down already. The
    /// signal is SIGTERM, or for Postgres SIGINT, which does not wait for clients to leave.
    pub async fn stop(&self) -> Option<ExitStatus> {
        self.keep_down(self.process.program.stop_signal()).await
    }

    /// Waits until it serves: for a service, until `/readyz` says so.
    pub async fn wait_ready(&self) -> Result<()> {
        self.wait_until(Probe::Readiness).await
    }

    /// Like [`wait_ready`](Self::wait_ready), but a service need only answer `/healthz`.
    pub async fn wait_alive(&self) -> Result<()> {
        self.wait_until(Probe::Liveness).await
    }

    async fn wait_until(&self, probe: Probe) -> Result<()> {
        let deadline = Instant::now() + READY_TIMEOUT;
        let failures_before = self.state().failures;
        loop {
            if self.pid().is_some() && self.process.passes(probe).await {
                return Ok(());
            }
            let state = self.state();
            if !state.wanted {
                return Err(Error::NotRunning(self.name().to_owned()));
            }
            if state.failures - failures_before > FAILURES_TOLERATED {
                return Err(self.not_ready("keeps failing to start"));
            }
            if Instant::now() > deadline {
                let seconds = READY_TIMEOUT.as_secs();
                return Err(self.not_ready(&format!("is not ready after {seconds} s")));
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    pub(crate) fn not_ready(&self, problem: &str) -> Error {
        Error::NotReady {
            name: self.name().to_owned(),
            problem: problem.to_owned(),
            log: self.log_path().to_owned(),
            tail: logs::tail(self.log_path()),
        }
    }

    fn state(&self) -> State {
        *self.process.state.borrow()
    }

    /// The current process, once the supervisor has started one.
    async fn running(&self) -> Result<Pid> {
        let mut states = self.process.state.subscribe();
        let settled = states.wait_for(|state| match state.phase {
            Phase::Running(_) => true,
            Phase::Down => !state.wanted,
            Phase::Preparing => false,
        });
        let settled = async { settled.await.map(|state| state.phase) };
        match tokio::time::timeout(READY_TIMEOUT, settled).await {
            Ok(Ok(Phase::Running(pid))) => Ok(pid),
            _ => Err(Error::NotRunning(self.name().to_owned())),
        }
    }

    async fn keep_down(&self, signal: Signal) -> Option<ExitStatus> {
        self.process.state.send_modify(|state| state.wanted = false);
        self.end_with(signal).await.ok()
    }

    async fn end_with(&self, signal: Signal) -> Result<ExitStatus> {
        let pid = self.running().await?;
        // A signal fails only if the process has just died, which is what is asked for.
        let _ = kill(pid, signal);
        if signal != Signal::SIGKILL {
            // A paused process can't act on the signal until it is resumed.
            self.process
                .signal_with_subprocesses(pid, Signal::SIGCONT)
                .await;
        }
        let mut states = self.process.state.subscribe();
        let mut ended = async || {
            let state = states.wait_for(|state| state.phase != Phase::Running(pid));
            state.await.ok().and_then(|state| state.last_exit)
        };
        let status = match tokio::time::timeout(STOP_TIMEOUT, ended()).await {
            Ok(status) => status,
            Err(_) => {
                let _ = kill(pid, Signal::SIGKILL);
                ended().await
            }
        };
        status.ok_or_else(|| Error::NotRunning(self.name().to_owned()))
    }
}

/// `base` for the first of its kind, then `base-2`, `base-3` and so on.
pub(crate) fn numbered(base: &str, index: usize) -> String {
    match index {
        0 => base.to_owned(),
        _ => format!("{base}-{}", index + 1),
    }
}
