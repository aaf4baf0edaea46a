//! The faults that a test can inflict on a child.

use std::process::ExitStatus;

use nix::sys::signal::Signal;

use super::Child;
use crate::Result;

impl Child {
    /// Like [`stop`](Self::stop), but the supervisor then starts it again.
    pub async fn terminate(&self) -> Result<ExitStatus> {
        self.end_with(self.process.program.stop_signal()).await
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

    async fn signal_all(&self, signal: Signal) -> Result<()> {
        let pid = self.running().await?;
        self.process.signal_with_subprocesses(pid, signal).await;
        Ok(())
    }
}
