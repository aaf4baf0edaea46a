//! Progress bars on standard error. They show only on a terminal, and vanish when dropped.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Counts up to `total` things.
pub fn counted(name: &str, total: u64) -> ProgressBar {
    bar(name, total, "{human_pos}/{human_len}, {eta} left")
}

/// Fills by itself over `duration`.
pub fn timed(name: &str, duration: Duration) -> Timed {
    let seconds = duration.as_secs().max(1);
    let bar = bar(name, seconds, "{pos}/{len} s");
    let moving = bar.clone();
    tokio::spawn(async move {
        while !moving.is_finished() {
            moving.set_position(moving.elapsed().as_secs().min(seconds));
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    });
    Timed(bar)
}

pub struct Timed(ProgressBar);

impl Drop for Timed {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn bar(name: &str, length: u64, counter: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{msg}} {{bar:30}} {counter}"));
    ProgressBar::new(length)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(name.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
