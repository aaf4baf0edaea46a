//! A connection that fails once its client has stopped reading.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Sleep, sleep},
};

/// Counts what one connection is waiting for its client to do: finish a body, or read an answer.
#[derive(Clone, Default)]
pub struct ClientWaits(Arc<AtomicUsize>);

/// A guard that counts as one wait until it is dropped.
pub struct Wait(Arc<AtomicUsize>);

impl ClientWaits {
    pub fn begin(&self) -> Wait {
        self.0.fetch_add(1, Relaxed);
        Wait(Arc::clone(&self.0))
    }

    pub fn any(&self) -> bool {
        self.0.load(Relaxed) > 0
    }
}

impl Drop for Wait {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

pub struct StallGuard {
    stream: TcpStream,
    limit: Duration,
    /// A timer that runs while writes to the socket are blocked.
    stalled: Option<(Pin<Box<Sleep>>, Wait)>,
    waits: ClientWaits,
}

impl StallGuard {
    pub fn new(stream: TcpStream, limit: Duration, waits: ClientWaits) -> Self {
        Self {
            stream,
            limit,
            stalled: None,
            waits,
        }
    }

    fn watch(
        &mut self,
        context: &mut Context<'_>,
        written: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        let begin = || (Box::pin(sleep(self.limit)), self.waits.begin());
        let (stalled, _) = self.stalled.get_or_insert_with(begin);
        ready!(stalled.as_mut().poll(context));
        // After an ordinary close, the kernel would keep the unread bytes and go on offering them.
        self.stream.set_zero_linger()?;
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for StallGuard {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for StallGuard {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(context, written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.watch(context, written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
