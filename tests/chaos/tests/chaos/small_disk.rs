//! A small file system that a test can fill. It is mounted in a user namespace, so it needs no
//! privilege, and it goes with the shell that holds it.

use std::{fs, io::Write, os::unix::fs::MetadataExt, process::Stdio};

use remit_chaos::Rig;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    process::{Child, Command},
};

pub struct SmallDisk {
    shell: Child,
}

impl SmallDisk {
    /// It belongs to the user that Postgres runs as. `None`, with a note on standard error, on a
    /// system that allows no user namespaces.
    pub async fn mount(rig: &Rig) -> Option<Self> {
        let owner = fs::metadata(rig.stack().data_dir().join("postgres"));
        let owner = owner.expect("Postgres's folder");
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh"]);
        command.uid(owner.uid()).gid(owner.gid()).current_dir("/");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        if let Ok(shell) = rig.stack().spawn(&mut command) {
            let mut disk = Self { shell };
            let mount = "mount -t tmpfs -o size=48m,mode=700 tmpfs /tmp";
            if disk.run(mount).await {
                return Some(disk);
            }
        }
        // Past the test harness, which hides what a passing test prints.
        let note = "SKIPPED: the full-disk test needs Linux with unprivileged user namespaces";
        writeln!(std::io::stderr(), "{note}").expect("standard error");
        None
    }

    /// Where the same user finds it from outside the namespace.
    pub fn path(&self) -> String {
        format!("/proc/{}/root/tmp", self.shell.id().expect("the shell"))
    }

    /// It goes on taking whatever is freed, such as by a vacuum, until [`free`](Self::free).
    pub async fn fill(&mut self) {
        let fill = "touch /tmp/filling; \
            while [ -e /tmp/filling ]; do cat /dev/zero >>/tmp/ballast; sleep 0.1; done 2>&- & true";
        assert!(self.run(fill).await);
    }

    pub async fn free(&mut self) {
        assert!(self.run("rm /tmp/filling; wait; rm /tmp/ballast").await);
    }

    /// Whether the shell ran `line` with success.
    async fn run(&mut self, line: &str) -> bool {
        let input = self.shell.stdin.as_mut().expect("a pipe");
        let sent = input
            .write_all(format!("{line}; echo $?\n").as_bytes())
            .await;
        let mut output = BufReader::new(self.shell.stdout.as_mut().expect("a pipe")).lines();
        sent.is_ok() && matches!(output.next_line().await, Ok(Some(code)) if code == "0")
    }
}
