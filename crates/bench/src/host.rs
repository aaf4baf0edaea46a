//! What the benchmark needs of the machine.

use std::path::Path;

use anyhow::{Result, ensure};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// Raises the limit on open files, which the services inherit. The gateway needs two per client.
pub fn allow_connections(clients: u32) -> Result<()> {
    let needed = 2 * u64::from(clients) + 1000;
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    ensure!(
        hard >= needed,
        "{clients} clients need {needed} open files, but `ulimit -Hn` allows {hard}"
    );
    let raised = soft.max(needed);
    Ok(setrlimit(Resource::RLIMIT_NOFILE, raised, hard)?)
}

/// In memory an fsync costs nothing, which would flatter every figure.
pub fn warn_unless_on_disk(folder: &Path) {
    if is_in_memory(folder) {
        let folder = folder.display();
        eprintln!("warning: {folder} is in memory; set TMPDIR to a folder on a disk");
    }
}

#[cfg(target_os = "linux")]
fn is_in_memory(folder: &Path) -> bool {
    use nix::sys::statfs::{TMPFS_MAGIC, statfs};
    statfs(folder).is_ok_and(|mount| mount.filesystem_type() == TMPFS_MAGIC)
}

#[cfg(not(target_os = "linux"))]
fn is_in_memory(_: &Path) -> bool {
    false
}
