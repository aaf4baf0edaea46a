//! The folder that holds one stack's data, and the locks that keep it to one stack at a time.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::error::Doing;
use crate::{Error, Result, host, manifest, secrets};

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
        remove(&root.join(manifest::FILE_NAME))?;
        Ok(Self {
            root,
            temporary: path.is_none(),
            _owner_lock: owner_lock,
        })
    }

    /// The lock that watchdogs hold until their children are gone. It waits for those of an
    /// earlier run.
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

/// The stack clears these folders when they are unusable, so they must be its own.
fn refuse_foreign_data(root: &Path) -> Result<()> {
    if root.join(secrets::FILE_NAME).exists() {
        return Ok(());
    }
    let has_content = |path: &PathBuf| fs::read_dir(path).is_ok_and(|mut d| d.next().is_some());
    let folders = ["postgres", "kafka"].map(|name| root.join(name));
    match folders.into_iter().find(has_content) {
        Some(foreign) => Err(Error::ForeignData(foreign)),
        None => Ok(()),
    }
}

/// The lock lasts until every copy of the returned file is closed.
pub(crate) fn try_lock(path: &Path) -> Result<Option<File>> {
    let action = format!("lock {}", path.display());
    let file = File::create(path).doing(&action)?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(cause).doing(action),
    }
}

pub(crate) fn create_private_dir(path: &Path) -> Result<()> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .doing(format!("create the folder {}", path.display()))
}

/// Removes a file or a folder, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    let removed = if path.is_dir() {
        fs::remove_dir_all(path)
    } else {
        fs::remove_file(path)
    };
    match removed {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other.doing(format!("remove {}", path.display())),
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
