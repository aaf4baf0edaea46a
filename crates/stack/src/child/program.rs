//! What the supervisor needs to know about the program that it runs.

use futures_util::future::BoxFuture;
use nix::sys::signal::Signal;
use tokio::process::Command;

use crate::Result;
use crate::context::Context;
use crate::watchdog::Watchdog;

/// A kind of health check. A program that has only one check uses it for both.
#[derive(Clone, Copy)]
pub(crate) enum Probe {
    Liveness,
    Readiness,
}

pub(crate) trait Program: Send + Sync {
    /// Does what must precede each start, and returns the command to run.
    fn prepare(&self) -> BoxFuture<'_, Result<Command>>;

    /// Asked only once the program's port accepts connections.
    fn passes(&self, probe: Probe) -> BoxFuture<'_, bool>;

    /// The signal that asks it to shut down cleanly.
    fn stop_signal(&self) -> Signal {
        Signal::SIGTERM
    }

    /// Signals the processes that it has forked, if it forks any.
    fn signal_subprocesses(&self, _: Signal) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }

    /// The watchdog that ends it if the stack's own process dies.
    fn watchdog<'a>(&self, context: &'a Context) -> &'a Watchdog {
        &context.watchdog
    }
}
