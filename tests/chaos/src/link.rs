//! A loopback TCP proxy between one service and one kind of server, with faults on demand.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    sync::watch,
};

use remit_e2e::eventually;

/// Postgres's `CommandComplete` for a commit. Once it is sent, the commit has happened.
const COMMITTED: &[u8] = b"C\0\0\0\x0bCOMMIT\0";

#[derive(Clone, Default)]
pub struct Link {
    state: watch::Sender<State>,
    loses_next_commit_answer: Arc<AtomicBool>,
}

#[derive(Clone, Copy, Default)]
struct State {
    is_cut: bool,
    delay: Duration,
    /// Counts calls to `silence`. A connection opened before the latest one forwards nothing.
    silences: u64,
    redirected_to: Option<SocketAddr>,
}

impl Link {
    /// Starts to forward to `server`, and returns the address to connect to instead.
    pub(crate) fn listen(&self, server: SocketAddr) -> SocketAddr {
        let bind = || {
            let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
            listener.set_nonblocking(true)?;
            io::Result::Ok((listener.local_addr()?, TcpListener::from_std(listener)?))
        };
        let (address, listener) = bind().expect("a loopback port for the proxy");
        let link = self.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(link.clone().carry(client, server));
            }
        });
        address
    }

    /// Closes every connection, and each new one until [`mend`](Self::mend).
    pub fn cut(&self) {
        self.state.send_modify(|state| state.is_cut = true);
    }

    /// Holds back what is sent, in both directions, until [`mend`](Self::mend).
    pub fn delay(&self, delay: Duration) {
        self.state.send_modify(|state| state.delay = delay);
    }

    pub fn mend(&self) {
        self.state
            .send_modify(|state| (state.is_cut, state.delay) = (false, Duration::ZERO));
    }

    /// The open connections stay open and carry nothing more, as when a server fails over to
    /// another host. New ones work.
    pub fn silence(&self) {
        self.state.send_modify(|state| state.silences += 1);
    }

    /// New connections go to `server`, as when a name is pointed at another host. Open ones stay.
    pub fn redirect(&self, server: SocketAddr) {
        self.state
            .send_modify(|state| state.redirected_to = Some(server));
    }

    /// Lets the next COMMIT through, and closes its connection in place of the answer. It is armed
    /// at once; the future resolves when it has happened.
    pub fn lose_next_commit_answer(&self) -> impl Future<Output = ()> {
        self.loses_next_commit_answer.store(true, SeqCst);
        eventually("a COMMIT to lose the answer of", async || {
            let is_armed = self.loses_next_commit_answer.load(SeqCst);
            (!is_armed).then_some(()).ok_or("none")
        })
    }

    async fn carry(self, mut client: TcpStream, server: SocketAddr) -> io::Result<()> {
        let mut states = self.state.subscribe();
        let silences = states.borrow().silences;
        let server = states.borrow().redirected_to.unwrap_or(server);
        let mut server = TcpStream::connect(server).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
        tokio::select! {
            biased;
            _ = states.wait_for(|state| state.is_cut || state.silences > silences) => {}
            ended = self.forward(from_client, to_server) => return ended,
            ended = self.forward(from_server, to_client) => return ended,
        }
        drop(server);
        if self.state.borrow().silences > silences {
            tokio::io::copy(&mut client, &mut tokio::io::sink()).await?;
        }
        Ok(())
    }

    async fn forward(&self, mut from: ReadHalf<'_>, mut to: WriteHalf<'_>) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(64 << 10);
        while from.read_buf(&mut bytes).await? > 0 && !self.is_to_be_lost(&bytes) {
            let delay = self.state.borrow().delay;
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
            to.write_all(&bytes).await?;
            bytes.clear();
        }
        Ok(())
    }

    fn is_to_be_lost(&self, bytes: &[u8]) -> bool {
        bytes.starts_with(COMMITTED) && self.loses_next_commit_answer.swap(false, SeqCst)
    }
}
