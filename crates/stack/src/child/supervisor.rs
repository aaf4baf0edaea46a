//! The loop that keeps one child running for as long as it is wanted.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::net::TcpStream;
use tokio::sync::watch;

use super::program::{Probe, Program};
use crate::context::Context;
use crate::error::Doing;
use crate::{Result, logs};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);

/// A child that ran this long is not in a crash loop, and restarts at once.
const STABLE_AFTER: Duration = Duration::from_secs(3);

/// What a [`Child`](super::Child) and its supervisor share.
pub(super) struct Process {
    pub context: Arc<Context>,
    pub name: String,
    pub address: SocketAddr,
    pub log_path: PathBuf,
    pub program: Arc<dyn Program>,
    pub state: watch::Sender<State>,
}

impl Process {
    pub async fn signal_with_subprocesses(&self, pid: Pid, signal: Signal) {
        let _ = kill(pid, signal);
        self.program.signal_subprocesses(signal).await;
    }

    pub async fn passes(&self, probe: Probe) -> bool {
        TcpStream::connect(self.address).await.is_ok() && self.program.passes(probe).await
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Phase {
    #[default]
    Down,
    Preparing,
    Running(Pid),
}

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    /// Whether the supervisor should keep the child running.
    pub wanted: bool,
    pub phase: Phase,
    pub starts: u64,
    /// How often it failed to start or exited with an error. Death by a signal is not counted.
    pub failures: u64,
    pub last_exit: Option<ExitStatus>,
}

pub(super) async fn supervise(process: Arc<Process>) {
    let mut states = process.state.subscribe();
    let mut backoff = Duration::ZERO;
    while states.wait_for(|state| state.wanted).await.is_ok() {
        let began = Instant::now();
        let outcome = run_once(&process).await;
        let exit = outcome.as_ref().ok().copied().flatten();
        let failed = outcome.is_err() || exit.and_then(|e| e.code()).is_some_and(|c| c != 0);
        if let Err(error) = &outcome
            && let Ok(mut log) = logs::open_for_append(&process.log_path)
        {
            let _ = writeln!(log, "{error}");
        }
        process.state.send_modify(|state| {
            state.phase = Phase::Down;
            state.failures += u64::from(failed);
            state.last_exit = exit.or(state.last_exit);
        });

        let wanted = process.state.borrow().wanted;
        if !wanted || began.elapsed() > STABLE_AFTER {
            backoff = Duration::ZERO;
        }
        if wanted && backoff.is_zero() {
            let how = exit.map_or("it could not be started".to_owned(), |e| e.to_string());
            let (name, log) = (&process.name, process.log_path.display());
            process.context.report(&format!(
                "{name} stopped ({how}); starting it again. Its log is {log}"
            ));
        }
        tokio::time::sleep(backoff).await;
        backoff = (backoff * 2).clamp(FIRST_BACKOFF, MAX_BACKOFF);
    }
}

/// `None` if the child was no longer wanted by the time it could start.
async fn run_once(process: &Process) -> Result<Option<ExitStatus>> {
    let Process { context, name, .. } = process;
    let claimed = process.state.send_if_modified(|state| {
        if state.wanted {
            state.phase = Phase::Preparing;
        }
        state.wanted
    });
    if !claimed {
        return Ok(None);
    }
    let mut command = process.program.prepare().await?;
    if !process.state.borrow().wanted {
        return Ok(None);
    }

    let action = format!("start {name}");
    let log = logs::open_for_append(&process.log_path).doing(&action)?;
    command.stderr(log.try_clone().doing(&action)?).stdout(log);
    let watchdog = process.program.watchdog(context);
    let mut child = watchdog.spawn(&mut command).doing(&action)?;
    if let Some(pid) = child.id() {
        if let Err(error) = context.manifest.record_pid(name, pid) {
            context.report(&error.to_string());
        }
        process.state.send_modify(|state| {
            state.phase = Phase::Running(Pid::from_raw(pid.cast_signed()));
            state.starts += 1;
        });
    }
    let status = child.wait().await.doing(format!("wait for {name}"))?;
    Ok(Some(status))
}
