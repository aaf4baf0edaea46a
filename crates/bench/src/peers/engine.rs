//! Runs Restate or DBOS with its driver. Ports are fixed, as each run has its own network namespace.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use hyper::{Request, Uri};
use serde_json::json;
use tokio::process::{Child, Command};

use super::isolation;
use crate::http::{Connection, Endpoint};
use crate::load::{Reply, Sender};
use crate::options::{Options, System};
use crate::record::Transfer;

const DRIVER_PORT: u16 = 7100;
const INGRESS_PORT: u16 = 7101;
const ADMIN_PORT: u16 = 7102;
const LONGEST_START: Duration = Duration::from_secs(120);

/// Beyond these, Restate keeps its defaults, the fsync of its log among them.
const RESTATE_SETTINGS: &[(&str, &str)] = &[
    // On a few cores, one partition batches best: it takes less than half the CPU of the default.
    ("RESTATE_DEFAULT_NUM_PARTITIONS", "1"),
    ("RESTATE_DISABLE_TELEMETRY", "true"),
    ("RESTATE_LOG_FILTER", "warn"),
    ("RESTATE_LISTEN_MODE", "tcp"),
    ("RESTATE_BIND_IP", "127.0.0.1"),
    ("RESTATE_ADVERTISED_HOST", "127.0.0.1"),
];

/// Dropping it kills its processes.
pub struct Engine {
    processes: Vec<(&'static str, Child)>,
    entrance: Endpoint,
}

impl Engine {
    pub async fn dbos(options: &Options, folder: &Path, database_url: &str) -> Result<Self> {
        let mut engine = Self::entered_at(DRIVER_PORT).await?;
        engine.spawn(
            "node",
            driver(options, "dbos.js", database_url)?,
            options,
            folder,
        )?;
        let entrance = engine.entrance.clone();
        engine
            .wait_until(folder, async || entrance.connect().await.map(drop))
            .await?;
        Ok(engine)
    }

    pub async fn restate(
        system: System,
        options: &Options,
        folder: &Path,
        database_url: &str,
    ) -> Result<Self> {
        let mut engine = Self::entered_at(INGRESS_PORT).await?;
        let mut server = isolation::dies_with_parent();
        server
            .arg(restate_server(&options.peers_dir)?)
            .envs(RESTATE_SETTINGS.iter().copied())
            .env(
                "RESTATE_INGRESS__BIND_ADDRESS",
                local(INGRESS_PORT).to_string(),
            )
            .env("RESTATE_ADMIN__BIND_ADDRESS", local(ADMIN_PORT).to_string());
        engine.spawn("restate", server, options, folder)?;
        let mut driver = driver(options, "restate.js", database_url)?;
        driver.env(
            "PEER_IS_ATOMIC",
            (system == System::RestateAtomic).to_string(),
        );
        engine.spawn("node", driver, options, folder)?;

        let (admin, ingress) = (
            Endpoint::new(local(ADMIN_PORT), None)?,
            engine.entrance.clone(),
        );
        let register = async || {
            let deployment = json!({"uri": format!("http://{}", local(DRIVER_PORT))});
            let (mut admin, request) = (admin.connect().await?, Request::post("/deployments"));
            admin
                .send(request, deployment.to_string())
                .await?
                .successful()?;
            let health = ingress.connect().await?.get("/restate/health").await?;
            health.successful().map(drop)
        };
        engine.wait_until(folder, register).await?;
        Ok(engine)
    }

    pub async fn connect(&self) -> Result<EngineSender> {
        self.entrance.connect().await.map(EngineSender)
    }

    pub fn pids(&self) -> impl Iterator<Item = (String, u32)> {
        let processes = self.processes.iter();
        processes.filter_map(|(name, child)| Some(((*name).to_owned(), child.id()?)))
    }

    async fn entered_at(port: u16) -> Result<Self> {
        isolation::ensure_isolated().await?;
        Ok(Self {
            processes: Vec::new(),
            entrance: Endpoint::new(local(port), None)?,
        })
    }

    fn spawn(
        &mut self,
        name: &'static str,
        mut command: Command,
        options: &Options,
        folder: &Path,
    ) -> Result<()> {
        let log = File::create(log_path(folder, name))?;
        command
            .current_dir(folder)
            .envs(options.env.iter().cloned())
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log);
        self.processes.push((name, command.spawn()?));
        Ok(())
    }

    async fn wait_until(
        &mut self,
        folder: &Path,
        ready: impl AsyncFn() -> Result<()>,
    ) -> Result<()> {
        let began = Instant::now();
        while let Err(error) = ready().await {
            for (name, child) in &mut self.processes {
                if let Some(status) = child.try_wait()? {
                    let log = std::fs::read_to_string(log_path(folder, name))?;
                    bail!("{name} ended with {status}:\n{log}");
                }
            }
            ensure!(
                began.elapsed() < LONGEST_START,
                error.context("the engine did not start")
            );
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        Ok(())
    }
}

pub struct EngineSender(Connection);

impl Sender for EngineSender {
    async fn send(&mut self, transfer: &Transfer) -> Result<Reply> {
        let Transfer {
            key,
            payer,
            payee,
            amount,
            ..
        } = transfer;
        let body = format!(r#"{{"id":"{key}","payer":{payer},"payee":{payee},"amount":{amount}}}"#);
        let request = Request::post(Uri::from_static("/ledger/transfer"))
            .header("idempotency-key", key.to_string());
        self.0.send(request, body).await?.successful()?;
        Ok(Reply::Done)
    }
}

pub fn ensure_installed(peers_dir: &Path) -> Result<()> {
    node(peers_dir).and(restate_server(peers_dir)).map(drop)
}

fn driver(options: &Options, script: &str, database_url: &str) -> Result<Command> {
    let mut command = isolation::dies_with_parent();
    command
        .arg(node(&options.peers_dir)?)
        .arg(options.peers_dir.canonicalize()?.join(script))
        .env("NODE_ENV", "production")
        .env("RESTATE_LOGGING", "WARN")
        .env("PEER_DATABASE_URL", database_url)
        .env("PEER_PORT", DRIVER_PORT.to_string());
    Ok(command)
}

/// The engines need a newer Node.js than many systems have, so it comes from npm too.
fn node(peers_dir: &Path) -> Result<PathBuf> {
    installed(peers_dir, "node", "node")
}

fn restate_server(peers_dir: &Path) -> Result<PathBuf> {
    installed(peers_dir, "@restatedev/restate-server", "restate-server")
}

fn installed(peers_dir: &Path, package: &str, program: &str) -> Result<PathBuf> {
    let processor = if cfg!(target_arch = "aarch64") {
        "arm64"
    } else {
        "x64"
    };
    let path = peers_dir.join(format!(
        "node_modules/{package}-linux-{processor}/bin/{program}"
    ));
    let missing = || {
        format!(
            "{} is missing; `make bench-peers` installs it",
            path.display()
        )
    };
    path.canonicalize().with_context(missing)
}

fn local(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

fn log_path(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{name}.log"))
}
