//! JSON lines on standard output, buffered: a busy service writes tens of thousands a second.

use std::{
    io::{self, BufWriter, Stdout, Write},
    sync::{LazyLock, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::sync::Notify;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::settings::{self, SettingError};

/// How long a line may sit in the buffer, and so the most that `kill -9` can lose.
const FLUSH_DELAY: Duration = Duration::from_millis(50);

static BUFFER: LazyLock<Mutex<BufWriter<Stdout>>> =
    LazyLock::new(|| Mutex::new(BufWriter::with_capacity(1 << 16, io::stdout())));
static WRITTEN: Notify = Notify::const_new();

pub fn start() -> Result<(), SettingError> {
    let level = settings::or("REMIT_LOG", LevelFilter::INFO)?;
    // Libraries stay at `warn`: below it they would print statements and headers.
    let filter = Targets::new()
        .with_default(level.min(LevelFilter::WARN))
        .with_target("remit", level);
    let json = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_current_span(false)
        .with_span_list(false)
        .with_target(false)
        .with_writer(|| Buffered);
    tracing_subscriber::registry()
        .with(json)
        .with(filter)
        .init();

    tokio::spawn(async {
        loop {
            WRITTEN.notified().await;
            tokio::time::sleep(FLUSH_DELAY).await;
            flush();
        }
    });
    Ok(())
}

pub fn flush() {
    // With standard output gone there is nowhere to say so.
    let _ = buffer().flush();
}

fn buffer() -> MutexGuard<'static, BufWriter<Stdout>> {
    BUFFER.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Buffered;

impl Write for Buffered {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        buffer().write_all(line)?;
        WRITTEN.notify_one();
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        buffer().flush()
    }
}
