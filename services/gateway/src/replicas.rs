//! The replicas of one service, and which of them to try first.

use std::{
    cmp::Reverse,
    sync::{
        Arc,
        atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::http::{
    Uri,
    uri::{Authority, PathAndQuery, Scheme},
};
use bytes::Bytes;
use futures_util::future::join_all;
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::{Client, connect::HttpConnector};
use remit_contracts::Service;
use remit_runtime::{
    Condition, Process,
    settings::{self, SettingError},
};

pub type HttpClient = Client<HttpConnector, Full<Bytes>>;

const PROBE_EVERY: Duration = Duration::from_secs(1);
const PROBE_EVERY_WHILE_NOT_READY: Duration = Duration::from_millis(200);
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

/// Worst first. A replica that is not ready is still tried, since it accepts requests without Kafka.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Readiness {
    Unreachable,
    NotReady,
    Ready,
}

pub struct Replica {
    address: Authority,
    readiness: AtomicU8,
}

pub struct Replicas {
    all: Vec<Replica>,
    turn: AtomicUsize,
}

impl Replicas {
    /// Reads the service's comma-separated URLs, and keeps probing them.
    pub fn start(
        process: &Process,
        http: &HttpClient,
        service: Service,
        default_port: u16,
    ) -> Result<Arc<Self>, SettingError> {
        let name = format!("REMIT_{}_URL", service.name().to_uppercase());
        let urls = settings::or(&name, format!("http://127.0.0.1:{default_port}"))?;
        let all: Option<_> = urls.split(',').map(Replica::at).collect();
        let expected = "each of its URLs must look like http://host:port";
        let replicas = Arc::new(Self {
            all: all.ok_or_else(|| SettingError::invalid(&name, expected))?,
            turn: AtomicUsize::new(0),
        });
        let condition = process.health().condition(service.name());
        let probing = replicas.clone().keep_probing(http.clone(), condition);
        process.spawn(service.name(), probing);
        Ok(replicas)
    }

    /// Ready replicas first. The best ones take turns at the front, to share the load.
    pub fn in_order_of_preference(&self) -> Vec<&Replica> {
        let readiness = |replica: &Replica| replica.readiness.load(Relaxed);
        let mut ranked: Vec<_> = (self.all.iter())
            .map(|replica| (Reverse(readiness(replica)), replica))
            .collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let best = ranked.partition_point(|(rank, _)| *rank == ranked[0].0);
        ranked[..best].rotate_left(self.turn.fetch_add(1, Relaxed) % best);
        ranked.into_iter().map(|(_, replica)| replica).collect()
    }

    async fn keep_probing(self: Arc<Self>, http: HttpClient, condition: Condition) {
        loop {
            let found = join_all(self.all.iter().map(|replica| replica.probe(&http))).await;
            let pause = if found.contains(&Readiness::Ready) {
                condition.met();
                PROBE_EVERY
            } else {
                condition.unmet("no replica is ready");
                PROBE_EVERY_WHILE_NOT_READY
            };
            tokio::time::sleep(pause).await;
        }
    }
}

impl Replica {
    fn at(url: &str) -> Option<Self> {
        let url: Uri = url.trim().parse().ok()?;
        let is_plain = url.scheme() == Some(&Scheme::HTTP) && url.path() == "/";
        Some(Self {
            address: url.authority().filter(|_| is_plain)?.clone(),
            readiness: AtomicU8::new(Readiness::Unreachable as u8),
        })
    }

    pub fn uri(&self, path: PathAndQuery) -> Uri {
        let uri = Uri::builder().scheme(Scheme::HTTP);
        let uri = uri.authority(self.address.clone()).path_and_query(path);
        // It has all three parts, so it builds.
        uri.build().unwrap_or_default()
    }

    async fn probe(&self, http: &HttpClient) -> Readiness {
        let ask = async {
            let uri = self.uri(PathAndQuery::from_static("/readyz"));
            let (head, body) = http.get(uri).await.ok()?.into_parts();
            body.collect().await.ok().map(|_| head.status)
        };
        let readiness = match tokio::time::timeout(PROBE_TIMEOUT, ask).await {
            Ok(Some(status)) if status.is_success() => Readiness::Ready,
            Ok(Some(_)) => Readiness::NotReady,
            _ => Readiness::Unreachable,
        };
        self.readiness.store(readiness as u8, Relaxed);
        readiness
    }
}
