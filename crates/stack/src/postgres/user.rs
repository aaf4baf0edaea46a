//! Runs Postgres as another user when the stack runs as root, which Postgres refuses to be.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};

use nix::unistd::{User, geteuid};
use tokio::process::Command;

use crate::error::Doing;
use crate::{Error, Result, host};

#[derive(Clone, Copy)]
pub(super) enum RunAs {
    Caller,
    Other { uid: u32, gid: u32 },
}

impl RunAs {
    /// For root: whoever owns `data` already, else `postgres`, else `nobody`.
    pub fn choose(data: &Path) -> Result<Self> {
        if !geteuid().is_root() {
            return Ok(Self::Caller);
        }
        let owner = fs::metadata(data).ok().map(|data| (data.uid(), data.gid()));
        let named = |name| {
            let user = User::from_name(name).ok()??;
            Some((user.uid.as_raw(), user.gid.as_raw()))
        };
        owner
            .filter(|(uid, _)| *uid != 0)
            .or_else(|| named("postgres"))
            .or_else(|| named("nobody"))
            .map(|(uid, gid)| Self::Other { uid, gid })
            .ok_or_else(|| {
                Error::Missing(
                    "Postgres can't run as root, and there is no user `postgres` or `nobody`"
                        .into(),
                )
            })
    }

    /// Gives `path` and all below it to this user. A copy made by root needs that too.
    pub fn chown_all(self, path: &Path) -> Result<()> {
        let Self::Other { uid, gid } = self else {
            return Ok(());
        };
        let action = format!("give {} to user {uid}", path.display());
        let metadata = fs::symlink_metadata(path).doing(&action)?;
        if metadata.uid() == uid || metadata.is_symlink() {
            return Ok(());
        }
        if metadata.is_dir() {
            for entry in fs::read_dir(path).doing(&action)? {
                self.chown_all(&entry.doing(&action)?.path())?;
            }
        }
        chown(path, Some(uid), Some(gid)).doing(action)
    }

    /// A command for `program`, and the path by which it can reach `folder`.
    ///
    /// The other user may be unable to enter `folder`'s parents (`/root`, a `mktemp -d`). So root
    /// opens the folder, and the program goes through that descriptor: it gains this one folder,
    /// and no permission changes.
    pub fn command(self, program: &Path, folder: &Path) -> Result<(Command, PathBuf)> {
        let through_descriptor = matches!(self, Self::Other { .. }) && cfg!(target_os = "linux");
        let (mut command, path) = if through_descriptor {
            let opened = File::open(folder).doing(format!("open {}", folder.display()))?;
            let mut shell = host::command("/bin/sh");
            shell.args(["-c", r#"exec "$@" 9<&0 </dev/null"#, "sh"]);
            shell.arg(program).stdin(opened);
            (shell, PathBuf::from("/proc/self/fd/9"))
        } else {
            (host::command(program), folder.to_owned())
        };
        if let Self::Other { uid, gid } = self {
            command.uid(uid).gid(gid);
        }
        command.current_dir("/").env("LC_ALL", "C");
        Ok((command, path))
    }
}
