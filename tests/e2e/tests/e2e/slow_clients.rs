//! Clients that hold a connection and send nothing, never finish, or never read.

use std::{net::SocketAddr, process::Stdio};

use futures_util::{StreamExt, future::join_all, stream::FuturesUnordered};
use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
use remit_e2e::{Caller, Options, PATIENCE, Remit, Service, eventually};
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    process::{Child, Command},
    time::timeout,
};

const HALF_A_HEADER: &str = "GET /healthz HTTP/1.1\r\nHost: remit\r\nAccept: ";
const NO_BODY_YET: &str =
    "POST /api/v1/accounts HTTP/1.1\r\nHost: remit\r\nContent-Length: 10\r\n\r\n";
const A_REQUEST: &str = "GET /healthz HTTP/1.1\r\nHost: remit\r\n\r\n";
const CROWD: usize = 1100;

struct Process {
    address: SocketAddr,
    caller: Caller,
    _child: Child,
}

impl Process {
    /// A gateway leads to the shared stack. A service has no database or broker, and serves HTTP
    /// all the same.
    async fn start(remit: &Remit, service: Service, ulimit: &str, idle_seconds: u32) -> Self {
        let [address, nowhere] = [(); 2].map(|()| remit.stack().spare_address().unwrap());
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &format!("ulimit {ulimit} && exec \"$0\"")]);
        command.arg(service.binary().unwrap()).env_clear().envs([
            ("REMIT_LISTEN", address.to_string()),
            ("REMIT_HTTP_IDLE_SECONDS", idle_seconds.to_string()),
            ("REMIT_DATABASE_URL", format!("postgres://remit@{nowhere}")),
            ("REMIT_KAFKA_BROKERS", nowhere.to_string()),
            ("REMIT_JWT_SECRET", "j".repeat(32)),
            ("REMIT_INTERNAL_SECRET", "i".repeat(32)),
        ]);
        for peer in Service::WITH_SCHEMA {
            let name = format!("REMIT_{}_URL", peer.name().to_uppercase());
            command.env(name, remit.stack().service(peer).url());
        }
        command.stdout(Stdio::null()).kill_on_drop(true);
        let child = remit.stack().spawn(&mut command).unwrap();
        eventually("the port to open", async || {
            TcpStream::connect(address).await
        })
        .await;
        Self {
            address,
            caller: remit.operator().at(format!("http://{address}")),
            _child: child,
        }
    }

    async fn send(&self, text: &str) -> TcpStream {
        let mut connection = TcpStream::connect(self.address).await.unwrap();
        // The server may have closed it already, which is for the test to judge.
        let _ = connection.write_all(text.as_bytes()).await;
        connection
    }

    /// Connections that have sent each of `texts`, in turn.
    async fn crowd(&self, texts: &[&str]) -> Vec<TcpStream> {
        let (soft, hard) = getrlimit(RLIMIT_NOFILE).unwrap();
        setrlimit(RLIMIT_NOFILE, soft.max(hard.min(10_240)), hard).unwrap();
        let mut crowd = Vec::new();
        for text in texts.iter().cycle().take(CROWD) {
            crowd.push(self.send(text).await);
        }
        crowd
    }
}

/// All that the server sends until it closes the connection.
async fn until_closed(mut connection: TcpStream) -> String {
    let mut bytes = Vec::new();
    let closed = timeout(PATIENCE, connection.read_to_end(&mut bytes)).await;
    assert!(closed.is_ok(), "the connection is still open");
    String::from_utf8_lossy(&bytes).into_owned()
}

#[tokio::test]
async fn every_process_closes_a_connection_that_brings_no_request() {
    let remit = Remit::shared().await;
    let services = Service::WITH_SCHEMA.into_iter().chain([Service::Gateway]);
    join_all(services.map(async |service| {
        let process = Process::start(&remit, service, "-S -n 1024", 2).await;
        let held = ["", HALF_A_HEADER, A_REQUEST];
        let held = held.map(async |text| until_closed(process.send(text).await).await);

        let answers = join_all(held).await;

        assert_eq!(answers[..2], ["", ""]);
        assert!(answers[2].starts_with("HTTP/1.1 200"), "{answers:?}");
        let alive = process.caller.clone().outside_api().get("/healthz");
        alive.await.expect(200);
    }))
    .await;
}

#[tokio::test]
async fn idle_connections_lock_nobody_out_whatever_the_limit_on_files() {
    let remit = Remit::shared().await;
    // A soft limit is raised, so all fit. Under a hard limit, the oldest give way.
    for (ulimit, all_fit) in [("-S -n 1024", true), ("-n 1024", false)] {
        let gateway = Process::start(&remit, Service::Gateway, ulimit, 3600).await;
        let mut crowd = gateway.crowd(&["", HALF_A_HEADER]).await;

        gateway.caller.get("/accounts?limit=1").await.expect(200);

        let mut oldest = crowd.swap_remove(0);
        let request = "GET /healthz HTTP/1.1\r\nHost: remit\r\nConnection: close\r\n\r\n";
        let _ = oldest.write_all(request.as_bytes()).await;
        let answer = until_closed(oldest).await;
        assert_eq!(answer.contains("200 OK"), all_fit, "{ulimit}: {answer}");
    }
}

#[tokio::test]
async fn requests_whose_bodies_never_come_give_way_at_the_limit_on_connections() {
    let remit = Remit::shared().await;
    let gateway = Process::start(&remit, Service::Gateway, "-n 1024", 3600).await;
    let mut crowd = gateway.crowd(&[NO_BODY_YET]).await;

    gateway.caller.get("/accounts?limit=1").await.expect(200);

    // Had it kept its place for the 30 s that a body may take, it would have been told so.
    assert_eq!(until_closed(crowd.swap_remove(0)).await, "");
}

#[tokio::test]
async fn unfinished_bodies_share_32_mib_and_give_way_to_one_that_arrives() {
    let remit = Remit::shared().await;
    let gateway = Process::start(&remit, Service::Gateway, "-S -n 1024", 3600).await;
    let unfinished = format!(
        "POST /api/v1/accounts HTTP/1.1\r\nHost: remit\r\nContent-Length: 1048576\r\n\r\n{}",
        " ".repeat(1_000_000)
    );
    let mut answers = FuturesUnordered::new();
    for _ in 0..50 {
        answers.push(until_closed(gateway.send(&unfinished).await));
    }

    for _ in 32..50 {
        let answer = answers.next().await.unwrap();
        assert!(answer.starts_with("HTTP/1.1 503"), "{answer}");
        assert!(answer.contains("too many large bodies"), "{answer}");
    }
    let account = json!({"owner": remit_e2e::unique("owner"), "currency": "EUR"});
    let large = format!("{account}{}", " ".repeat(1_000_000));
    gateway
        .caller
        .post_raw("/accounts", large)
        .await
        .expect(201);
}

#[tokio::test]
async fn a_customer_that_reads_no_answer_gets_no_more_large_ones() {
    let remit = Remit::private(Options::temporary()).await;
    let owner = remit_e2e::unique("hoarder");
    let customer = remit.customer(&owner);
    let metadata = (0..50).map(|key| (key.to_string(), json!("\u{1}".repeat(500))));
    let metadata = serde_json::Map::from_iter(metadata);
    let account = json!({"owner": owner, "currency": "EUR", "metadata": metadata});
    // JSON writes each of those characters as six, so their list is 24 MB: more than sockets hold.
    for _ in 0..160 {
        customer.post("/accounts", &account).await.expect(201);
    }
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let all = async || {
        let url = format!("{}/api/v1/accounts?limit=1000", remit.stack().url());
        let request = http.get(url).bearer_auth(customer.token());
        request.send().await.unwrap()
    };

    let unread = all().await;

    assert_eq!(unread.status(), 200);
    assert_eq!(all().await.status(), 503);
    let none = "/accounts?external_id=none";
    customer.get(none).await.expect(200);
    drop(unread);
    eventually("room for a large answer", async || {
        let answer = all().await;
        answer.error_for_status().map(drop)
    })
    .await;
}
