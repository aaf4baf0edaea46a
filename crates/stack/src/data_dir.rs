//! The folder that holds one stack's data, and the locks that keep it to one stack at a time.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::error::Doing;
use crate::files::{create_private_dir, remove, try_lock};
use crate::{Error, Result, host};

pub(crate) const MANIFEST_FILE: &str = "stack.json";
pub(crate) const SECRETS_FILE: &str = "secrets.json";

/// How long the watchdogs of a killed stack may take to end its children.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(20);

/// `$XDG_DATA_HOME/remit`, or `~/.local/share/remit`.
pub fn default_data_dir() -> Result<PathBuf> {
    host::user_dir("XDG_DATA_HOME", ".local/share")
}

pub(crate) struct DataDir {
    root: PathBuf,
    temporary: bool,
    _owner_lock: File,
}

impl DataDir {
    /// Takes `path` for one stack, or makes a temporary folder.
    pub fn claim(path: Option<&Path>) -> Result<Self> {
        let root = match path {
            Some(path) => {
                create_private_dir(path)?;
                fs::canonicalize(path).doing(format!("open {}", path.display()))?
            }
            None => tempfile::Builder::new()
                .prefix("remit-")
                .permissions(Permissions::from_mode(0o700))
                .tempdir()
                .doing("create a temporary folder")?
                .keep(),
        };
        refuse_foreign_data(&root)?;
        create_private_dir(&root.join("run"))?;
        create_private_dir(&root.join("logs"))?;
        let owner_lock = try_lock(&root.join("run/owner.lock"))?
            .ok_or_else(|| Error::DataDirInUse(root.clone()))?;
        remove(&root.join(MANIFEST_FILE))?;
        Ok(Self {
            root,
            temporary: path.is_none(),
            _owner_lock: owner_lock,
        })
    }

    /// The lock that watchdogs hold until their children are gone. Taking it waits for the children
    /// of an earlier run to end.
    pub async fn cleanup_lock(&self) -> Result<File> {
        let deadline = Instant::now() + CLEANUP_TIMEOUT;
        while Instant::now() < deadline {
            if let Some(lock) = try_lock(&self.root.join("run/cleanup.lock"))? {
                return Ok(lock);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        Err(Error::DataDirInUse(self.root.clone()))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn is_temporary(&self) -> bool {
        self.temporary
    }

    pub fn log_path(&self, name: &str) -> PathBuf {
        self.root.join(format!("logs/{name}.log"))
    }

    /// Writes a script or a configuration file into `run/`, where every start makes them anew.
    pub fn write_run_file(&self, name: &str, content: &str) -> Result<PathBuf> {
        let path = self.root.join("run").join(name);
        fs::write(&path, content).doing(format!("write {}", path.display()))?;
        Ok(path)
    }
}

/// The stack deletes `postgres/` or `kafka/` if it can't use them. So without `secrets.json`, which
/// shows that the stack made them, it refuses to start.
fn refuse_foreign_data(root: &Path) -> Result<()> {
    if root.join(SECRETS_FILE).exists() {
        return Ok(());
    }
    let has_content = |path: &PathBuf| fs::read_dir(path).is_ok_and(|mut d| d.next().is_some());
    let folders = ["postgres", "kafka"].map(|name| root.join(name));
    match folders.into_iter().find(has_content) {
        Some(foreign) => Err(Error::ForeignData(foreign)),
        None => Ok(()),
    }
}

/// Replaces `path` in one step with a file of mode 0600.
pub(crate) fn write_private_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(path.with_file_name("run"))?;
        let json = serde_json::to_string_pretty(value)? + "\n";
        file.write_all(json.as_bytes())?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(())
    };
    write().doing(format!("write {}", path.display()))
}
