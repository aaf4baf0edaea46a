//! The replicas of one service, and which of them to try first.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::body::Body;
use axum::http::{
    HeaderValue, Request, Uri,
    header::HOST,
    uri::{Authority, PathAndQuery, Scheme},
};
use futures_util::future::join_all;
use http_body_util::BodyExt;
use hyper_util::client::legacy::{Client, connect::HttpConnector};
use parking_lot::RwLock;
use remit_contracts::Service;
use remit_runtime::{
    Condition, Process,
    settings::{self, SettingError},
};

pub type HttpClient = Client<HttpConnector, Body>;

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
    /// As the setting has it.
    name: Authority,
    /// One of the name's addresses if it has several, else the name.
    address: Authority,
    readiness: AtomicU8,
}

pub struct Replicas {
    names: Vec<Authority>,
    all: RwLock<Vec<Arc<Replica>>>,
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
        let names: Option<Vec<_>> = urls.split(',').map(authority_of).collect();
        let expected = "each of its URLs must look like http://host:port";
        let mut names = names.ok_or_else(|| SettingError::invalid(&name, expected))?;
        names.sort_by_key(Authority::to_string);
        names.dedup();
        let all = names.iter().map(|name| Replica::new(name, name.clone()));
        let replicas = Arc::new(Self {
            all: RwLock::new(all.collect()),
            names,
            turn: AtomicUsize::new(0),
        });
        let condition = process.health().condition(service.name());
        let probing = replicas.clone().keep_probing(http.clone(), condition);
        process.spawn(service.name(), probing);
        Ok(replicas)
    }

    /// Ready replicas first. The best ones take turns at the front, to share the load.
    pub fn in_order_of_preference(&self) -> VecDeque<Arc<Replica>> {
        let readiness = |replica: &Replica| replica.readiness.load(Relaxed);
        let mut ranked: Vec<_> = (self.all.read().iter())
            .map(|replica| (Reverse(readiness(replica)), Arc::clone(replica)))
            .collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        let best = ranked.partition_point(|(rank, _)| *rank == ranked[0].0);
        ranked[..best].rotate_left(self.turn.fetch_add(1, Relaxed) % best);
        ranked.into_iter().map(|(_, replica)| replica).collect()
    }

    async fn keep_probing(self: Arc<Self>, http: HttpClient, condition: Condition) {
        loop {
            let all = join_all(self.names.iter().map(|name| self.behind(name))).await;
            let all = all.concat();
            let found = join_all(all.iter().map(|replica| replica.probe(&http))).await;
            *self.all.write() = all;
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

    /// A name can stand for several replicas, as with Compose's `--scale` or a headless Service.
    /// While it can't be looked up, it keeps those that it had.
    async fn behind(&self, name: &Authority) -> Vec<Arc<Replica>> {
        let host = format!("{}:{}", name.host(), name.port_u16().unwrap_or(80));
        let found = tokio::time::timeout(PROBE_TIMEOUT, tokio::net::lookup_host(host)).await;
        let found = BTreeSet::from_iter(found.into_iter().flatten().flatten());
        let mut known = self.all.read().clone();
        known.retain(|replica| replica.name == *name);
        let found = Vec::from_iter(found.iter().filter_map(|it| it.to_string().parse().ok()));
        let addresses = match found.len() {
            0 => return known,
            1 => vec![name.clone()],
            _ => found,
        };
        let replica_at = |address: Authority| {
            let known = known.iter().find(|replica| replica.address == address);
            known
                .cloned()
                .unwrap_or_else(|| Replica::new(name, address))
        };
        addresses.into_iter().map(replica_at).collect()
    }
}

fn authority_of(url: &str) -> Option<Authority> {
    let url: Uri = url.trim().parse().ok()?;
    let is_plain = url.scheme() == Some(&Scheme::HTTP) && url.path() == "/";
    url.authority().filter(|_| is_plain).cloned()
}

impl Replica {
    fn new(name: &Authority, address: Authority) -> Arc<Self> {
        Arc::new(Self {
            name: name.clone(),
            address,
            readiness: AtomicU8::new(Readiness::Unreachable as u8),
        })
    }

    /// A proxy on the way may route by it, so it is the name and never the address.
    pub fn host_header(&self) -> Option<HeaderValue> {
        self.name.as_str().parse().ok()
    }

    pub fn uri(&self, path: PathAndQuery) -> Uri {
        let uri = Uri::builder().scheme(Scheme::HTTP);
        let uri = uri.authority(self.address.clone()).path_and_query(path);
        // It has all three parts, so it builds.
        uri.build().unwrap_or_default()
    }

    async fn probe(&self, http: &HttpClient) -> Readiness {
        let ask = async {
            let request = Request::get(self.uri(PathAndQuery::from_static("/readyz")));
            let request = request.header(HOST, self.host_header()?);
            let request = request.body(Body::empty()).ok()?;
            let (head, body) = http.request(request).await.ok()?.into_parts();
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
