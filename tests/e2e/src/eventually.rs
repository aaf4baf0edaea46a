//! Waiting on a condition rather than on the clock.

use std::{fmt::Debug, time::Duration};

use tokio::time::{Instant, sleep};

/// How long anything may take before a test fails. It suits a machine that is badly overloaded.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Calls `probe` until it answers `Ok`. Its `Err` is what it saw instead, for the failure message.
pub async fn eventually<T, Seen: Debug>(
    what: &str,
    mut probe: impl AsyncFnMut() -> Result<T, Seen>,
) -> T {
    let deadline = Instant::now() + PATIENCE;
    let mut pause = Duration::from_millis(5);
    loop {
        match probe().await {
            Ok(found) => return found,
            Err(seen) if Instant::now() > deadline => {
                panic!("gave up waiting for {what}; last saw {seen:?}")
            }
            Err(_) => sleep(pause).await,
        }
        pause = (pause * 2).min(Duration::from_millis(100));
    }
}
