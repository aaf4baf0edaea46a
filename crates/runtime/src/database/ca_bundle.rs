//! Finds the certificate in a CA bundle that vouches for a server.
//!
//! With OpenSSL, sqlx trusts only the first certificate of `sslrootcert`, and managed databases
//! publish a hundred in one file. So one handshake of our own picks the one to give to sqlx, which
//! then verifies the server as usual.

use std::{
    io::{Read, Write},
    net::{TcpStream, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use openssl::{
    ssl::{Ssl, SslContext, SslMethod, SslVerifyMode},
    x509::X509,
};
use sqlx::postgres::PgConnectOptions;

use crate::StartError;

/// Postgres's `SSLRequest` message: its length, and a magic number.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];
const TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct CaBundle {
    pub file: PathBuf,
    /// The URL's `hostaddr`, which is dialed in place of the host's name.
    pub address: Option<String>,
}

impl CaBundle {
    /// As PEM. `None` if no certificate in the bundle is the root of the server's.
    pub async fn root_for(&self, server: &PgConnectOptions) -> Option<Vec<u8>> {
        let host = server.get_host().trim_matches(['[', ']']).to_owned();
        let (port, bundle) = (server.get_port(), self.clone());
        let found = tokio::task::spawn_blocking(move || find_root(&host, port, &bundle)).await;
        found.ok()?.ok()
    }
}

fn find_root(host: &str, port: u16, bundle: &CaBundle) -> Result<Vec<u8>, StartError> {
    let mut context = SslContext::builder(SslMethod::tls_client())?;
    context.set_verify(SslVerifyMode::PEER);
    for certificate in X509::stack_from_pem(&std::fs::read(&bundle.file)?)? {
        context.cert_store_mut().add_cert(certificate)?;
    }
    let mut tls = Ssl::new(&context.build())?;
    tls.set_hostname(host)?;

    let mut session = tls.connect(ask_for_tls(
        bundle.address.as_deref().unwrap_or(host),
        port,
    )?)?;
    let chain = session.ssl().verified_chain();
    let root = chain.and_then(|chain| chain.iter().last());
    let root = root.ok_or("the server sent no certificate")?.to_pem()?;
    // Only spares the server's log a line about a broken connection.
    let _ = session.shutdown();
    Ok(root)
}

fn ask_for_tls(host: &str, port: u16) -> Result<TcpStream, StartError> {
    let mut stream = ((host, port).to_socket_addrs()?)
        .find_map(|address| TcpStream::connect_timeout(&address, TIMEOUT).ok())
        .ok_or("the server can't be reached")?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(&SSL_REQUEST)?;
    let mut reply = [0];
    stream.read_exact(&mut reply)?;
    match &reply {
        b"S" => Ok(stream),
        _ => Err("the server has no TLS".into()),
    }
}
