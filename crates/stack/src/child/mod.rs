//! One supervised process, and the faults that a test can inflict on it.

mod supervisor;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

pub(crate) use self::supervisor::Program;
use self::supervisor::{Phase, State};
use crate::startup::Site;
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

/// What the handle and its supervisor share.
struct Process {
    site: Arc<Site>,
    name: String,
    address: SocketAddr,
    log_path: PathBuf,
    program: Program,
    state: watch::Sender<State>,
}

impl Child {
    /// The child stays down until [`start`](Self::start).
    pub(crate) fn new(
        site: &Arc<Site>,
        name: String,
        address: SocketAddr,
        program: Program,
    ) -> Self {
        let process = Arc::new(Process {
            site: Arc::clone(site),
            log_path: site.data_dir.log_path(&name),
            name,
            address,
            program,
            state: watch::Sender::default(),
        });
        let tasks = [
            site.spawn(supervisor::supervise(Arc::clone(&process))),
            site.spawn(logs::keep_bounded(process.log_path.clone())),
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

    /// A service's own base URL, past the gateway.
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

    /// Asks it to stop, and returns how it ended; the supervisor then starts it again. The signal
    /// is SIGTERM, or for Postgres SIGINT, which does not wait for clients to leave.
    pub async fn terminate(&self) -> Result<ExitStatus> {
        self.end_with(self.process.program.stop_signal()).await
    }

    /// Like [`terminate`](Self::terminate), but it stays down. `None` if it was down already.
    pub async fn stop(&self) -> Option<ExitStatus> {
        self.keep_down(self.process.program.stop_signal()).await
    }

    /// Like [`kill`](Self::kill), but it stays down.
    pub async fn crash(&self) {
        self.keep_down(Signal::SIGKILL).await;
    }

    /// SIGSTOP; for Postgres, to every backend too.
    pub async fn pause(&self) -> Result<()> {
        self.signal_all(Signal::SIGSTOP).await
    }

    /// SIGCONT.
    pub async fn resume(&self) -> Result<()> {
        self.signal_all(Signal::SIGCONT).await
    }

    /// Waits until it serves: for a service, until `/readyz` says so.
    pub async fn wait_ready(&self) -> Result<()> {
        self.wait_until("/readyz").await
    }

    /// Like [`wait_ready`](Self::wait_ready), but a service need only answer `/healthz`.
    pub async fn wait_alive(&self) -> Result<()> {
        self.wait_until("/healthz").await
    }

    async fn wait_until(&self, health_path: &str) -> Result<()> {
        let deadline = Instant::now() + READY_TIMEOUT;
        let failures_before = self.state().failures;
        loop {
            if self.pid().is_some() && self.process.answers(health_path).await {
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
            self.process.signal_family(pid, Signal::SIGCONT).await;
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

    async fn signal_all(&self, signal: Signal) -> Result<()> {
        let pid = self.running().await?;
        self.process.signal_family(pid, signal).await;
        Ok(())
    }
}

impl Process {
    async fn signal_family(&self, pid: Pid, signal: Signal) {
        let _ = kill(pid, signal);
        if let Program::Postgres(server) = &self.program {
            server.signal_processes(signal).await;
        }
    }

    async fn answers(&self, health_path: &str) -> bool {
        if tokio::net::TcpStream::connect(self.address).await.is_err() {
            return false;
        }
        match &self.program {
            Program::Postgres(server) => server.accepts_connections().await,
            Program::Broker(broker) => broker.has_joined().await,
            Program::Service(_) => {
                let url = format!("http://{}{health_path}", self.address);
                let response = self.site.probe_client.get(url).send().await;
                response.is_ok_and(|response| response.status().is_success())
            }
        }
    }
}

/// `base` for the first of its kind, then `base-2`, `base-3` and so on.
pub(crate) fn numbered(base: &str, index: usize) -> String {
    match index {
        0 => base.to_owned(),
        _ => format!("{base}-{}", index + 1),
    }
}
