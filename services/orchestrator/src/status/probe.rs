//! Asks one part of the system how it is doing, without waiting long for a part that is down.

use std::time::Duration;

use remit_runtime::explain;

const TIMEOUT: Duration = Duration::from_secs(3);

pub async fn promptly<T>(
    answer: impl Future<Output = Result<T, impl std::error::Error>>,
) -> Result<T, String> {
    match tokio::time::timeout(TIMEOUT, answer).await {
        Ok(answer) => answer.map_err(|error| explain(&error)),
        Err(_) => Err(format!("no answer in {} s", TIMEOUT.as_secs())),
    }
}
