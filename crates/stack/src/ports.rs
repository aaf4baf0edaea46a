//! Loopback ports that no other stack will pick.
//!
//! A stack claims a block by listening on the block's first port, so the kernel settles races and
//! frees the claim when the owner dies. Blocks lie below the ephemeral range: no outgoing
//! connection can take a child's port while that child restarts.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;

use tokio::net::TcpSocket;

use crate::error::Doing;
use crate::{Error, Result};

const FIRST_PORT: u16 = 20_000;
const BLOCK_SIZE: u16 = 64;
const BLOCKS: u16 = 190;

pub(crate) struct Ports {
    _claim: TcpListener,
    block: Range<u16>,
    unused: Range<u16>,
}

impl Ports {
    pub fn claim() -> Result<Self> {
        let start = rand::random_range(0..BLOCKS);
        (0..BLOCKS)
            .map(|offset| FIRST_PORT + (start + offset) % BLOCKS * BLOCK_SIZE)
            .find_map(|first| {
                Some(Self {
                    _claim: TcpListener::bind(loopback(first)).ok()?,
                    block: first..first + BLOCK_SIZE,
                    unused: first + 1..first + BLOCK_SIZE,
                })
            })
            .ok_or(Error::NoFreePort(
                FIRST_PORT,
                FIRST_PORT + BLOCKS * BLOCK_SIZE,
            ))
    }

    pub fn take(&mut self) -> Result<SocketAddr> {
        self.unused
            .find_map(|port| ensure_free(port).ok())
            .ok_or(Error::NoFreePort(self.block.start, self.block.end))
    }
}

pub(crate) fn ensure_free(port: u16) -> Result<SocketAddr> {
    let address = loopback(port);
    let bound = TcpSocket::new_v4().and_then(|socket| {
        socket.set_reuseaddr(true)?;
        socket.bind(address)
    });
    match bound {
        Err(error) if error.kind() == ErrorKind::AddrInUse => Err(Error::PortTaken(port)),
        other => other
            .doing(format!("listen on port {port}"))
            .map(|()| address),
    }
}

fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn stacks_side_by_side_never_share_a_port() {
        let mut claims: Vec<_> = (0..40).map(|_| Ports::claim().unwrap()).collect();
        let taken: HashSet<_> = claims.iter_mut().map(|p| p.take().unwrap()).collect();
        assert_eq!(taken.len(), 40);
    }

    #[test]
    fn a_port_that_someone_listens_on_is_skipped() {
        let mut ports = Ports::claim().unwrap();
        let busy = ports.take().unwrap();
        let _listener = TcpListener::bind(busy).unwrap();
        ports.unused.start = busy.port();

        assert_ne!(ports.take().unwrap(), busy);
        assert!(matches!(ensure_free(busy.port()), Err(Error::PortTaken(_))));
    }
}
