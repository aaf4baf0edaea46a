//! JSON lines on standard output, buffered: a busy service writes tens of thousands a second.

use std::{
    io::{self, BufWriter, Stdout, Write},
    sync::LazyLock,
    time::Duration,
};

use chrono::SecondsFormat;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::Notify;
use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::settings::{self, SettingError};

/// How long a line may sit in the buffer, and so the most that `kill -9` can lose.
const FLUSH_DELAY: Duration = Duration::from_millis(50);

static BUFFER: LazyLock<Mutex<BufWriter<Stdout>>> =
    LazyLock::new(|| Mutex::new(BufWriter::with_capacity(1 << 16, io::stdout())));
static WRITTEN: Notify = Notify::const_new();

pub(crate) fn start() -> Result<(), SettingError> {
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

/// Writes a line for each of `events`, in the shape that `tracing::info!` gives. A transfer logs
/// six lines, and this is several times faster than the macro.
pub fn info_each<Fields: Serialize>(message: &str, events: impl Iterator<Item = Fields>) {
    #[derive(Serialize)]
    struct Line<'a, Fields> {
        timestamp: &'a str,
        level: &'a str,
        message: &'a str,
        #[serde(flatten)]
        fields: Fields,
    }
    if !tracing::enabled!(Level::INFO) {
        return;
    }
    let timestamp = &crate::now().to_rfc3339_opts(SecondsFormat::Micros, true);
    let mut text = Vec::new();
    for fields in events {
        let line = Line {
            timestamp,
            level: Level::INFO.as_str(),
            message,
            fields,
        };
        text.clear();
        if serde_json::to_writer(&mut text, &line).is_ok() {
            text.push(b'\n');
            let _ = Buffered.write_all(&text);
        }
    }
}

pub(crate) fn flush() {
    // If standard output is closed, there is nowhere to report the error.
    let _ = BUFFER.lock().flush();
}

struct Buffered;

impl Write for Buffered {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        BUFFER.lock().write_all(line)?;
        WRITTEN.notify_one();
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        BUFFER.lock().flush()
    }
}
