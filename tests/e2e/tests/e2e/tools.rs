//! The repository's files, and the programs that an operator would run beside Remit.

use std::path::{Path, PathBuf};

use tokio::process::Command;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Runs `command`, which must succeed.
pub async fn succeed(command: &mut Command) {
    let output = command.output().await;
    let output = output.unwrap_or_else(|error| panic!("can't run {command:?}: {error}"));
    let said = [output.stdout, output.stderr].concat();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&said)
    );
}
