//! One process of a service: its command line, its environment and its health check.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;

use futures_util::future::BoxFuture;
use tokio::process::Command;

use crate::child::{Probe, Program};
use crate::context::Context;
use crate::wiring::Wiring;
use crate::{Result, Service, host};

pub(crate) struct Replica {
    binary: PathBuf,
    folder: PathBuf,
    env: BTreeMap<String, String>,
    address: SocketAddr,
    http: reqwest::Client,
}

impl Replica {
    pub fn new(context: &Context, wiring: &Wiring, service: Service, index: usize) -> Result<Self> {
        let address = wiring.replicas[&service][index];
        let identity = [
            ("REMIT_LISTEN", address.to_string()),
            (
                "REMIT_INSTANCE_ID",
                format!("{}-{}", service.name(), index + 1),
            ),
            ("NO_PROXY", proxy_exceptions()),
        ];
        let standard = wiring
            .settings(context, service)
            .into_iter()
            .chain(identity);
        let chosen = context.options.env.iter();
        let chosen = chosen.filter(|(only, ..)| only.is_none_or(|only| only == service));

        let mut env: BTreeMap<_, _> = standard.map(|(k, v)| (k.to_owned(), v)).collect();
        if service == Service::Gateway {
            let address = wiring.gateway_metrics[index].to_string();
            env.insert("REMIT_METRICS_LISTEN".to_owned(), address);
        }
        env.extend(
            chosen
                .clone()
                .map(|(_, name, value)| (name.clone(), value.clone())),
        );
        for (_, name, _) in chosen {
            // A service refuses a setting that is given both ways.
            name.strip_suffix("_FILE")
                .and_then(|plain| env.remove(plain));
        }
        env.retain(|_, value| !value.is_empty());
        Ok(Self {
            binary: context.options.binary(service)?,
            folder: context.data_dir.root().to_owned(),
            env,
            address,
            http: context.probe_client.clone(),
        })
    }
}

impl Program for Replica {
    fn prepare(&self) -> BoxFuture<'_, Result<Command>> {
        let mut command = host::command(&self.binary);
        command.current_dir(&self.folder).envs(&self.env);
        Box::pin(std::future::ready(Ok(command)))
    }

    fn passes(&self, probe: Probe) -> BoxFuture<'_, bool> {
        let path = match probe {
            Probe::Liveness => "healthz",
            Probe::Readiness => "readyz",
        };
        let request = self.http.get(format!("http://{}/{path}", self.address));
        Box::pin(async {
            let response = request.send().await;
            response.is_ok_and(|response| response.status().is_success())
        })
    }
}

/// Calls between the services must not leave through the user's HTTP proxy.
fn proxy_exceptions() -> String {
    match std::env::var("NO_PROXY").or_else(|_| std::env::var("no_proxy")) {
        Ok(inherited) => format!("{inherited},127.0.0.1"),
        Err(_) => "127.0.0.1".to_owned(),
    }
}
