//! One kept-alive HTTP/1.1 connection. It has no pool, URL parsing or middleware, since the load
//! generator takes its CPU from the system that it measures.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HOST, HeaderValue, RETRY_AFTER};
use hyper::http::request::Builder;
use hyper::{Request, StatusCode};
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use tokio::net::TcpStream;

/// A server, and the caller that the benchmark is to it.
#[derive(Clone)]
pub struct Endpoint {
    address: SocketAddr,
    host: HeaderValue,
    authorization: Option<HeaderValue>,
}

impl Endpoint {
    pub fn new(address: SocketAddr, token: Option<&str>) -> Result<Self> {
        let bearer = token.map(|token| format!("Bearer {token}").try_into());
        Ok(Self {
            address,
            host: address.to_string().try_into()?,
            authorization: bearer.transpose()?,
        })
    }

    pub async fn connect(&self) -> Result<Connection> {
        Ok(Connection {
            sender: self.dial().await?,
            endpoint: self.clone(),
        })
    }

    async fn dial(&self) -> Result<SendRequest<Full<Bytes>>> {
        let stream = TcpStream::connect(self.address).await;
        let stream = stream.with_context(|| format!("can't connect to {}", self.address))?;
        stream.set_nodelay(true)?;
        let (sender, connection) = handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        Ok(sender)
    }
}

pub struct Connection {
    endpoint: Endpoint,
    sender: SendRequest<Full<Bytes>>,
}

impl Connection {
    pub async fn get(&mut self, target: &str) -> Result<Response> {
        self.send(Request::get(target), Bytes::new()).await
    }

    /// A body must be JSON.
    pub async fn send(&mut self, request: Builder, body: impl Into<Bytes>) -> Result<Response> {
        let body = body.into();
        let mut request = request.header(HOST, &self.endpoint.host);
        if let Some(authorization) = &self.endpoint.authorization {
            request = request.header(AUTHORIZATION, authorization);
        }
        if !body.is_empty() {
            request = request.header(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        }
        // The server may have closed it while it lay idle.
        if self.sender.ready().await.is_err() {
            self.sender = self.endpoint.dial().await?;
        }
        let sent = self.sender.send_request(request.body(Full::new(body))?);
        let (head, body) = sent.await?.into_parts();
        let retry_after = head.headers.get(RETRY_AFTER);
        let seconds = retry_after.and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Response {
            status: head.status,
            retry_after: Duration::from_secs(seconds.unwrap_or(1)),
            body: body.collect().await?.to_bytes(),
        })
    }
}

pub struct Response {
    pub status: StatusCode,
    pub retry_after: Duration,
    body: Bytes,
}

impl Response {
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        serde_json::from_slice(&self.body).with_context(|| self.unexpected())
    }

    pub fn successful(self) -> Result<Self> {
        if !self.status.is_success() {
            bail!(self.unexpected());
        }
        Ok(self)
    }

    pub fn unexpected(&self) -> anyhow::Error {
        let start = String::from_utf8_lossy(&self.body[..self.body.len().min(1000)]);
        anyhow!("unexpected answer, status {}: {start}", self.status)
    }
}
