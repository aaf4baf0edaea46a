//! The HTTP server, with limits on what a client that sends nothing or reads nothing can hold.

mod limits;
mod stall;

use std::{
    collections::BTreeMap,
    io,
    net::SocketAddr,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::Body,
    http::{HeaderValue, header::CONNECTION},
    serve::Listener,
};
use futures_util::TryFutureExt;
use http_body_util::BodyExt;
use hyper::{
    body::{Body as _, Incoming},
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub use self::limits::{CLIENT_IDLE_TIMEOUT, HTTP_BUFFER_BYTES};
pub(crate) use self::limits::{Limits, raise_file_limit};
use self::stall::{ClientWaits, StallGuard};

const LISTEN_BACKLOG: u32 = 4096;
/// By default, the kernel buffers megabytes of a response that the client doesn't read.
const SEND_BUFFER_BYTES: u32 = 256 << 10;
/// A connection that is asked to close and hasn't by then is busy, so the next oldest is asked.
const TIME_TO_MAKE_ROOM: Duration = Duration::from_millis(5);
/// A new connection gets this long to send its request before it can be asked to close.
const YOUNGEST_EVICTED: Duration = Duration::from_millis(250);
/// How long an evicted connection may go on waiting for its client to send or read.
const EVICTION_GRACE: Duration = Duration::from_secs(1);

/// The two stages of a stop.
#[derive(Clone)]
pub(crate) struct Shutdown {
    /// Each answer closes its connection, so that the client's next request can go elsewhere.
    pub leaving: CancellationToken,
    /// No new request is taken.
    pub stopping: CancellationToken,
}

pub(crate) fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.set_send_buffer_size(SEND_BUFFER_BYTES)?;
    socket.bind(address)?;
    socket.listen(LISTEN_BACKLOG)
}

/// Returns once `stopping` is cancelled and every request under way has been answered.
pub(crate) async fn serve(
    mut listener: TcpListener,
    routes: Router,
    limits: Limits,
    shutdown: Shutdown,
) {
    // This turns handlers into routes, which axum would otherwise do for each request.
    let routes: Router = routes.with_state(());
    let connections = Arc::new(Connections {
        room: Arc::new(Semaphore::new(limits.connections)),
        by_age: Mutex::default(),
    });
    let tasks = TaskTracker::new();
    let accept = async {
        for number in 0_u64.. {
            // axum's `accept` logs an error, such as too many open files, and tries again.
            let (stream, _) = Listener::accept(&mut listener).await;
            let place = connections.make_room().await;
            let (evicted, shutdown) = (CancellationToken::new(), shutdown.clone());
            let entry = (Instant::now(), evicted.clone());
            connections.by_age.lock().insert(number, entry);
            let (connections, routes) = (Arc::clone(&connections), routes.clone());
            tasks.spawn(async move {
                serve_connection(stream, routes, limits, evicted, shutdown).await;
                connections.by_age.lock().remove(&number);
                drop(place);
            });
        }
    };
    shutdown.stopping.run_until_cancelled(accept).await;
    drop(listener);
    tasks.close();
    tasks.wait().await;
}

struct Connections {
    room: Arc<Semaphore>,
    /// When each was accepted, and the token that evicts it.
    by_age: Mutex<BTreeMap<u64, (Instant, CancellationToken)>>,
}

impl Connections {
    /// At the limit the oldest connections are evicted, so that idle ones can't lock others out.
    async fn make_room(&self) -> OwnedSemaphorePermit {
        loop {
            if self.room.available_permits() == 0
                && let Some(oldest) = self.by_age.lock().first_entry()
                && oldest.get().0.elapsed() >= YOUNGEST_EVICTED
            {
                oldest.remove().1.cancel();
            }
            let place = Arc::clone(&self.room).acquire_owned();
            if let Ok(Ok(place)) = timeout(TIME_TO_MAKE_ROOM, place).await {
                return place;
            }
        }
    }
}

/// After an eviction or a stop, only a request that is under way is still answered.
async fn serve_connection(
    stream: TcpStream,
    routes: Router,
    limits: Limits,
    evicted: CancellationToken,
    Shutdown { leaving, stopping }: Shutdown,
) {
    // Only fails on a connection that is already dead.
    let _ = stream.set_nodelay(true);
    let (routes, has_sent_a_request) = (TowerToHyperService::new(routes), AtomicBool::new(false));
    let waits = ClientWaits::default();
    let service = service_fn(|request: hyper::Request<Incoming>| {
        has_sent_a_request.store(true, Relaxed);
        let response = routes.call(request.map(|body| waiting_until_read(body, &waits)));
        response.map_ok(|mut response| {
            if leaving.is_cancelled() {
                (response.headers_mut()).insert(CONNECTION, HeaderValue::from_static("close"));
            }
            response
        })
    });
    let stream = TokioIo::new(StallGuard::new(stream, limits.stall, waits.clone()));
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            // This also runs between requests, so it closes idle connections too.
            .header_read_timeout(limits.idle)
            .max_buf_size(HTTP_BUFFER_BYTES)
            .serve_connection(stream, service)
    );
    // An error here is the client's: it hung up, was too slow, or didn't speak HTTP.
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        () = evicted.cancelled() => {}
        () = stopping.cancelled() => {}
    }
    // hyper would wait for the rest of a first header that is half sent.
    if !has_sent_a_request.load(Relaxed) {
        return;
    }
    connection.as_mut().graceful_shutdown();
    loop {
        tokio::select! {
            _ = connection.as_mut() => return,
            () = sleep(EVICTION_GRACE) => if evicted.is_cancelled() && waits.any() {
                return;
            }
        }
    }
}

/// Counts the connection as waiting for its client until the handler has read and dropped the body.
fn waiting_until_read(body: Incoming, waits: &ClientWaits) -> Body {
    if body.is_end_stream() {
        return Body::empty();
    }
    let wait = waits.begin();
    Body::new(body.map_err(move |error| {
        let _held = &wait;
        error
    }))
}
