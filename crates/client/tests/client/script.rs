//! A server that gives prepared replies in order, and remembers what it was asked.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::response::Response;
use remit_client::{Client, Retries};
use tokio::net::TcpListener;

#[derive(Clone)]
pub enum Reply {
    Whole(Response<String>),
    /// The connection breaks before the answer is complete.
    Broken,
}

impl Reply {
    pub fn text(status: u16, body: &str) -> Self {
        let response = Response::builder().status(status);
        Self::Whole(response.body(body.to_owned()).unwrap())
    }

    pub fn json(status: u16, body: serde_json::Value) -> Self {
        Self::text(status, &body.to_string())
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        if let Self::Whole(response) = &mut self {
            response.headers_mut().insert(name, value.parse().unwrap());
        }
        self
    }

    fn into_response(self) -> Response {
        match self {
            Self::Whole(response) => response.map(Body::from),
            Self::Broken => {
                let pieces = [Ok("{"), Err(std::io::Error::other("broken on purpose"))];
                Response::new(Body::from_stream(futures_util::stream::iter(pieces)))
            }
        }
    }
}

pub struct Server {
    url: String,
    requests: Arc<Mutex<Vec<Parts>>>,
}

impl Server {
    pub async fn start(replies: impl IntoIterator<Item = Reply>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        let replies = Arc::new(Mutex::new(VecDeque::from_iter(replies)));
        let requests = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&requests);
        let app = axum::Router::new().fallback(move |request: Request| async move {
            let (parts, body) = request.into_parts();
            axum::body::to_bytes(body, usize::MAX).await.unwrap();
            seen.lock().unwrap().push(parts);
            replies.lock().unwrap().pop_front().unwrap().into_response()
        });
        tokio::spawn(axum::serve(listener, app).into_future());
        Self { url, requests }
    }

    pub fn client(&self) -> Client {
        let retries = Retries {
            first_pause: Duration::from_millis(1),
            ..Retries::default()
        };
        Client::new(&self.url, "t").unwrap().with_retries(retries)
    }

    /// Each request's path and query.
    pub fn targets(&self) -> Vec<String> {
        let requests = self.requests.lock().unwrap();
        requests.iter().map(|seen| seen.uri.to_string()).collect()
    }

    /// Each request's value of `header`; empty where it had none.
    pub fn seen(&self, header: &str) -> Vec<String> {
        let requests = self.requests.lock().unwrap();
        let values = requests.iter().map(|seen| seen.headers.get(header));
        let text = values.map(|value| value.map_or("", |value| value.to_str().unwrap()));
        text.map(str::to_owned).collect()
    }
}
