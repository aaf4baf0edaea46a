//! How many connections a server keeps, and for how long.

use std::time::Duration;

use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};

use crate::settings::{self, SettingError};

/// The most that one connection buffers in each direction, and so the limit on a request's headers.
pub const HTTP_BUFFER_BYTES: usize = 64 << 10;
/// How long a client of another Remit process keeps an idle connection. It is shorter than the
/// server's default idle timeout, so that no request is sent on a connection that is just being
/// closed.
pub const CLIENT_IDLE_TIMEOUT: Duration = Duration::from_secs(10);

/// File descriptors that clients can't use up, kept for Postgres, Kafka, webhooks and the provider.
const FILES_KEPT_FREE: u64 = 256;
const FEWEST_CONNECTIONS: u64 = 16;
/// macOS reports no hard limit, and refuses more than this.
const FILES_ON_MACOS: u64 = 10_240;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// How long to wait for the whole header of the next request.
    pub idle: Duration,
    /// How long to wait for the client to read more of a response.
    pub stall: Duration,
    pub connections: usize,
}

impl Limits {
    pub fn from_settings() -> Result<Self, SettingError> {
        let wanted = u64::from(settings::count("REMIT_HTTP_MAX_CONNECTIONS", 10_000)?);
        let files = getrlimit(RLIMIT_NOFILE).map_or(u64::MAX, |(soft, _)| soft);
        // A request may need a second connection, to another service.
        let possible = (files.saturating_sub(FILES_KEPT_FREE) / 2).max(FEWEST_CONNECTIONS);
        if possible < wanted {
            tracing::info!(
                files,
                connections = possible,
                "the limit on open files lowers the limit on connections"
            );
        }
        Ok(Self {
            idle: settings::seconds("REMIT_HTTP_IDLE_SECONDS", 20)?,
            stall: settings::seconds("REMIT_HTTP_STALL_SECONDS", 30)?,
            connections: wanted.min(possible) as usize,
        })
    }
}

/// Raises the soft limit on open files, which is often 1,024, to the hard limit.
pub(crate) fn raise_file_limit() {
    let raised = getrlimit(RLIMIT_NOFILE).and_then(|(soft, hard)| {
        setrlimit(RLIMIT_NOFILE, hard, hard)
            .or_else(|_| setrlimit(RLIMIT_NOFILE, soft.max(FILES_ON_MACOS), hard))
    });
    if let Err(error) = raised {
        tracing::warn!(%error, "can't raise the limit on open files");
    }
}
