//! Makes sure that no child outlives the stack.
//!
//! Every child joins the process group of a small shell script that reads a pipe from this process.
//! The kernel closes that pipe on any exit, `kill -9` included, and the script then ends the group.
//! The separate group also keeps a terminal's Ctrl-C from the children, so they stop in order.

use std::fs::File;
use std::io;
use std::process::Stdio;

use nix::sys::signal::Signal;
use parking_lot::Mutex;
use tokio::process::{Child, Command};

use crate::data_dir::{DataDir, MANIFEST_FILE};
use crate::error::Doing;
use crate::{Error, Result, host};

pub(crate) struct Watchdog {
    /// Holds the pipe; `None` once the group has been told to end.
    script: Mutex<Option<Child>>,
}

impl Watchdog {
    /// The script keeps a copy of `cleanup_lock` until its group is gone.
    pub fn start(data_dir: &DataDir, cleanup_lock: &File, signal: Signal) -> Result<Self> {
        let leftover = if data_dir.is_temporary() {
            data_dir.root().to_owned()
        } else {
            data_dir.root().join(MANIFEST_FILE)
        };
        let name = format!("watchdog-{signal}.sh");
        let script = host::command("bash")
            .arg(data_dir.write_run_file(&name, include_str!("watchdog.sh"))?)
            .arg(signal.as_str().trim_start_matches("SIG"))
            .arg(leftover)
            .current_dir("/")
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(cleanup_lock.try_clone().doing("share a lock")?)
            .stderr(Stdio::null())
            .spawn()
            .doing("run bash")?;
        Ok(Self {
            script: Mutex::new(Some(script)),
        })
    }

    pub fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        let script = self.script.lock();
        let group = script.as_ref().and_then(Child::id);
        let group = group.ok_or_else(|| io::Error::other("the stack has stopped"))?;
        command.process_group(group.cast_signed()).spawn()
    }

    /// Runs a command to its end, and returns what it printed.
    pub async fn run(&self, name: &str, command: &mut Command) -> Result<String> {
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let action = format!("run {name}");
        let child = self.spawn(command).doing(&action)?;
        let output = child.wait_with_output().await.doing(action)?;
        let printed = String::from_utf8_lossy(&output.stdout);
        if output.status.success() {
            return Ok(printed.into_owned());
        }
        let errors = String::from_utf8_lossy(&output.stderr);
        Err(Error::CommandFailed {
            name: name.to_owned(),
            output: format!("{printed}{errors}({})", output.status),
        })
    }

    /// Ends the group now, and refuses further children.
    pub fn end_group(&self) {
        self.script.lock().take();
    }
}
