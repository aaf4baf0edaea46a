//! A service's `main`: it parses the arguments, starts, serves, and drains on a signal.

use std::{
    io::Write,
    net::{Ipv4Addr, SocketAddr},
    process::ExitCode,
    time::Duration,
};

use axum::Router;
use tokio::{
    signal::unix::{SignalKind, signal},
    time::timeout,
};

use crate::{Process, StartError, explain, logs, metrics, requests, server, settings, traces};

/// The whole `main` of a service. `start` reads settings, spawns tasks and returns the routes.
///
/// It ends the process itself, without running the C libraries' exit handlers. OpenSSL's would free
/// what librdkafka's threads are still using, and those would crash.
pub fn run(
    name: &'static str,
    default_port: u16,
    start: impl FnOnce(&Process) -> Result<Router, StartError>,
) -> ExitCode {
    let outcome = || -> Result<(), StartError> {
        let address = settings::or("REMIT_LISTEN", (Ipv4Addr::LOCALHOST, default_port).into())?;
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = match std::env::args().nth(1).as_deref() {
            None => runtime.block_on(serve(name, address, start)),
            Some("--check-ready") => runtime.block_on(check_ready(address)),
            Some("--version") => print(&format!("{name} {}", env!("CARGO_PKG_VERSION"))),
            Some("--help") => print(&usage(name)),
            Some(other) => Err(format!("unknown argument {other:?}\n{}", usage(name)).into()),
        };
        // Closing a Kafka client can block for as long as its broker is away.
        std::mem::forget(runtime);
        outcome
    }();
    traces::flush();
    logs::flush();
    if let Err(error) = &outcome {
        eprintln!("{name}: {}", explain(&**error));
    }
    signal_hook::low_level::exit(outcome.is_err().into())
}

fn print(text: &str) -> Result<(), StartError> {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

fn usage(name: &str) -> String {
    format!(
        "Usage: {name} [--check-ready | --version]\n\
         It is set up by REMIT_* variables; see docs/settings.md."
    )
}

async fn serve(
    name: &'static str,
    address: SocketAddr,
    start: impl FnOnce(&Process) -> Result<Router, StartError>,
) -> Result<(), StartError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    logs::start()?;
    let delay = settings::or::<u32>("REMIT_SHUTDOWN_DELAY_SECONDS", 0)?;
    server::raise_file_limit();

    let process = Process::default();
    metrics::start(&process, name)?;
    traces::start(name)?;
    let routes = requests::observed(start(&process)?).merge(process.health().routes());
    process.serve("http", address, routes)?;
    tracing::info!(service = name, %address, "listening");

    let mut told_to_stop = async || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            () = process.broken().cancelled() => {}
        }
    };
    told_to_stop().await;
    process.announce_stop();
    // A load balancer needs a moment to notice. A second signal ends the wait.
    let _ = timeout(Duration::from_secs(delay.into()), told_to_stop()).await;
    process.stop().await;
    if process.broken().is_cancelled() {
        return Err("a background task ended; the log says which".into());
    }
    Ok(())
}

/// For container health checks, in an image that has no curl.
async fn check_ready(mut address: SocketAddr) -> Result<(), StartError> {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let client = reqwest::Client::builder()
        .no_proxy()
        .timeout(Duration::from_secs(3))
        .build()?;
    let answer = client
        .get(format!("http://{address}/readyz"))
        .send()
        .await?;
    if answer.status().is_success() {
        return Ok(());
    }
    Err(answer.text().await?.into())
}
