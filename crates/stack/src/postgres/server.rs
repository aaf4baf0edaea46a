//! Creating, configuring and running one Postgres server.

use std::fs;
use std::net::SocketAddr;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use nix::sys::signal::{Signal, kill};
use tokio::process::Command;

use super::install::Install;
use super::user::RunAs;
use crate::child::{Probe, Program};
use crate::context::Context;
use crate::error::Doing;
use crate::files::{create_private_dir, remove};
use crate::watchdog::Watchdog;
use crate::{Result, Service, Tuning, host};

const INIT_SCRIPT: &str = include_str!("../../../../infra/postgres/init.sh");

const SETTINGS: &[&str] = &[
    "fsync=on",
    "synchronous_commit=on",
    "unix_socket_directories=",
    "max_connections=300",
    // Compiling a plan takes longer than any of our statements.
    "jit=off",
    // The outboxes turn over thousands of rows a second.
    "autovacuum_naptime=5s",
    "autovacuum_vacuum_cost_limit=2000",
    // With autovacuum that frequent, ANALYZE at its default depth would cost more than the writes.
    "default_statistics_target=10",
    "random_page_cost=1.1",
    "update_process_title=off",
    "timezone=UTC",
    "log_timezone=UTC",
];
const QUICK_START: &[&str] = &["shared_buffers=128MB"];
const THROUGHPUT: &[&str] = &[
    "shared_buffers=2GB",
    "work_mem=16MB",
    // After each checkpoint, every page that a transfer touches is logged whole again.
    "max_wal_size=12GB",
    "min_wal_size=512MB",
];

pub(super) struct Server {
    pub context: Arc<Context>,
    pub install: Install,
    pub run_as: RunAs,
    pub address: SocketAddr,
    pub data: PathBuf,
}

impl Program for Server {
    fn prepare(&self) -> BoxFuture<'_, Result<Command>> {
        Box::pin(self.start_command())
    }

    fn passes(&self, _: Probe) -> BoxFuture<'_, bool> {
        Box::pin(self.accepts_connections())
    }

    /// After SIGTERM, Postgres would wait for its clients to disconnect.
    fn stop_signal(&self) -> Signal {
        Signal::SIGINT
    }

    fn signal_subprocesses(&self, signal: Signal) -> BoxFuture<'_, ()> {
        Box::pin(self.signal_processes(signal))
    }

    fn watchdog<'a>(&self, context: &'a Context) -> &'a Watchdog {
        &context.postgres_watchdog
    }
}

impl Server {
    async fn start_command(&self) -> Result<Command> {
        self.clear_last_run().await?;
        self.run_as.chown_all(&self.data)?;
        let postgres = self.install.program("postgres");
        let (mut command, data) = self.run_as.command(&postgres, &self.data)?;
        command.arg("-D").arg(data);
        command.envs(&self.context.options.postgres_env);
        for setting in self.settings()? {
            command.arg("-c").arg(setting);
        }
        Ok(command)
    }

    async fn accepts_connections(&self) -> bool {
        let mut probe = self.client(self.install.program("pg_isready"));
        let answer = probe.output().await;
        answer.is_ok_and(|answer| answer.status.success())
    }

    /// Signals every process of this server, including those whose postmaster is dead.
    async fn signal_processes(&self, signal: Signal) {
        let (Ok(name), Some(processes)) = (self.cluster_name(), host::processes().await) else {
            return;
        };
        let backend = format!("postgres: {name}: ");
        let postmaster = format!("{} -D ", self.install.program("postgres").display());
        let setting = format!(" cluster_name={name} ");
        for (pid, title) in processes {
            if title.starts_with(&backend)
                || title.starts_with(&postmaster) && title.contains(&setting)
            {
                let _ = kill(pid, signal);
            }
        }
    }

    /// A backend that outlived a killed postmaster keeps a new one from starting, and so does a
    /// lock file whose pid is now a zombie's or some other program's.
    async fn clear_last_run(&self) -> Result<()> {
        let lock_file = self.data.join("postmaster.pid");
        let Ok(lock) = fs::read_to_string(&lock_file) else {
            return Ok(());
        };
        self.signal_processes(Signal::SIGKILL).await;
        let Some(processes) = host::processes().await else {
            return Ok(());
        };
        let holder = lock.lines().next().and_then(|pid| pid.parse().ok());
        let held = processes.iter().any(|(pid, title)| {
            Some(pid.as_raw()) == holder
                && (title.contains("postgres") || title.contains("postmaster"))
                && !title.contains("<defunct>")
        });
        if held { Ok(()) } else { remove(&lock_file) }
    }

    /// A name for finding this server's processes by their titles. The inode makes it unique.
    fn cluster_name(&self) -> Result<String> {
        let data = fs::metadata(&self.data).doing(format!("open {}", self.data.display()))?;
        Ok(format!("remit-{}-{}", data.dev(), data.ino()))
    }

    fn settings(&self) -> Result<Vec<String>> {
        let options = &self.context.options;
        let tuned = match options.tuning {
            Tuning::QuickStart => QUICK_START,
            Tuning::Throughput => THROUGHPUT,
        };
        let mut settings = vec![
            format!("cluster_name={}", self.cluster_name()?),
            format!("listen_addresses={}", self.address.ip()),
            format!("port={}", self.address.port()),
        ];
        settings.extend(SETTINGS.iter().chain(tuned).map(ToString::to_string));
        if self.install.has_stat_statements {
            settings.push("shared_preload_libraries=pg_stat_statements".to_owned());
        }
        let chosen = options.postgres_settings.iter();
        settings.extend(chosen.map(|(name, value)| format!("{name}={value}")));
        Ok(settings)
    }

    /// Runs initdb in a staging folder, so that an interrupted run leaves no half-made cluster.
    pub async fn create_cluster(&self) -> Result<()> {
        let staging = self.data.with_added_extension("new");
        remove(&staging)?;
        create_private_dir(&staging)?;
        fs::write(
            staging.join("password"),
            &self.context.secrets.superuser_password,
        )
        .doing(format!("write into {}", staging.display()))?;
        self.run_as.chown_all(&staging)?;

        let initdb = self.install.program("initdb");
        let (mut command, folder) = self.run_as.command(&initdb, &staging)?;
        command
            .arg("--username=postgres")
            .args(["--encoding=UTF8", "--locale=C"])
            // Every commit waits while a new segment is filled with zeros: 55 ms for the usual 16 MB.
            .arg("--wal-segsize=4")
            .arg("--pwfile")
            .arg(folder.join("password"))
            .arg("--pgdata")
            .arg(folder.join("data"))
            // Spares initdb a search through every time zone.
            .env("TZ", "UTC");
        if self.context.data_dir.is_temporary() {
            // In an unoptimized build SCRAM takes so much CPU that, on a busy machine, a pool's
            // logins all time out together. The passwords are random, and are deleted with the stack.
            command.args(["--no-sync", "--auth=md5"]);
        } else {
            command.arg("--auth=scram-sha-256");
        }
        self.context.watchdog.run("initdb", &mut command).await?;

        fs::rename(staging.join("data"), &self.data)
            .doing(format!("create {}", self.data.display()))?;
        remove(&staging)
    }

    pub async fn create_roles(&self, schemas: &[Service]) -> Result<()> {
        let Context {
            data_dir, secrets, ..
        } = &*self.context;
        let name = self.data.file_name().unwrap_or_default().display();
        let script = data_dir.write_run_file(&format!("init-{name}.sh"), INIT_SCRIPT)?;
        let names: Vec<_> = schemas.iter().map(|schema| schema.name()).collect();

        let mut command = self.client("bash".into());
        command
            .arg(script)
            .env("PATH", self.install.search_path())
            .env("PGPASSWORD", &secrets.superuser_password)
            .env("POSTGRES_USER", "postgres")
            .env("REMIT_SCHEMAS", names.join(" "));
        for &schema in schemas {
            let variable = format!("REMIT_{}_PASSWORD", schema.name().to_uppercase());
            command.env(variable, secrets.role_password(schema));
        }
        let watchdog = &self.context.watchdog;
        watchdog.run("Postgres's init.sh", &mut command).await?;
        Ok(())
    }

    pub fn client(&self, program: PathBuf) -> Command {
        let mut command = host::command(program);
        command
            .env("PGHOST", self.address.ip().to_string())
            .env("PGPORT", self.address.port().to_string())
            .env("PGUSER", "postgres");
        command
    }
}
