//! Handles one request: applies the fault switches, checks its idempotency key, and executes it.

use std::{io, time::Duration};

use axum::{
    body::{Body, Bytes},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};

use crate::{
    books::{Books, Event, StoredResult},
    commands::Command,
    errors::ApiError,
    execution::Execution,
    expand::Expand,
    objects::SAGA_ID,
    params::Params,
    sandbox::Sandbox,
    switches::{Effect, Operation, Stage, Subject},
};

const MAX_KEY_LENGTH: usize = 255;

pub struct Exchange {
    sandbox: Sandbox,
    subject: Subject,
    id: Option<String>,
    params: Params,
}

impl Exchange {
    /// `id` is the object that the path names.
    pub async fn begin(
        sandbox: Sandbox,
        operation: Operation,
        id: Option<String>,
        params: Params,
    ) -> Result<Self, ApiError> {
        let named = id
            .as_deref()
            .or(params.peek("payment_intent"))
            .map(str::to_owned);
        let head = move |books: &mut Books| {
            Ok(named.and_then(|id| Some(books.catalog().get(&id)?.head().clone())))
        };
        let named = sandbox.with_books(head).await?;
        let amounts = [params.peek("amount"), params.peek("amount_to_capture")];
        let amounts = amounts.into_iter().flatten().flat_map(str::parse);
        let saga_ids = [
            params.peek(&format!("metadata[{SAGA_ID}]")),
            params.peek("transfer_group"),
            named.as_ref().and_then(|head| head.saga_id()),
        ];
        let subject = Subject {
            operation,
            amounts: amounts
                .chain(named.as_ref().map(|head| head.amount))
                .collect(),
            saga_ids: saga_ids.into_iter().flatten().map(str::to_owned).collect(),
        };
        let exchange = Self {
            sandbox,
            subject,
            id,
            params,
        };
        match exchange.fire(Stage::Gate) {
            Some(Effect::RateLimit {}) => Err(ApiError::invalid("Too many requests.")
                .code("rate_limit")
                .status(StatusCode::TOO_MANY_REQUESTS)),
            Some(_) => Err(ApiError::internal()),
            None => Ok(exchange),
        }
    }

    pub async fn read(
        self,
        read: impl FnOnce(&mut Books) -> Result<Response, ApiError> + Send + 'static,
    ) -> Response {
        self.wait().await;
        let answer = self.sandbox.with_books(read).await;
        self.deliver(answer.into_response()).await
    }

    /// Like Stripe, goes on with the request even if its sender hangs up.
    pub async fn write(self, key: Option<String>) -> Response {
        let task = tokio::spawn(async move {
            let answer = self.execute_once(key).await;
            self.deliver(answer.into_response()).await
        });
        (task.await).unwrap_or_else(|_| ApiError::internal().into_response())
    }

    async fn execute_once(&self, key: Option<String>) -> Result<Response, ApiError> {
        let operation = self.subject.operation;
        let mut params = self.params.clone();
        let expand = Expand::take(&mut params, "")?;
        let command = Command::parse(operation, self.id.clone(), params)?;
        let path_id = self.id.as_deref().unwrap_or_default();
        let request = format!("{operation:?} {path_id} {}", self.params.canonical());

        let mut _claim = None;
        if let Some(key) = &key {
            if !(1..=MAX_KEY_LENGTH).contains(&key.len()) {
                return Err(ApiError::invalid(
                    "An idempotency key has 1 to 255 characters.",
                ));
            }
            _claim = Some(self.sandbox.claim_key(key).ok_or_else(key_in_use)?);
            if let Some(stored) = self.stored_result(key.clone()).await? {
                return replay(stored, &request);
            }
        }

        self.wait().await;
        let crash = self.fire(Stage::Crash);
        let injected = match crash {
            Some(Effect::ErrorStored {}) => None,
            _ => self.fire(Stage::Act),
        };
        let execute = move |books: &mut Books| {
            let Execution { answer, mut events } = match crash {
                Some(Effect::ErrorStored {}) => Execution::failed(ApiError::internal()),
                Some(_) => command
                    .execute(books, injected)
                    .answering(ApiError::internal()),
                None => command.execute(books, injected),
            };
            let (status, body) = match answer {
                Ok(object) => (
                    StatusCode::OK,
                    expand.show(&object, books.catalog()).to_string(),
                ),
                Err(error) => (error.status, error.body().to_string()),
            };
            let result = StoredResult {
                request,
                status: status.as_u16(),
                body: body.clone(),
                stored_at: books.now(),
            };
            events.extend(key.map(|key| Event::Remember { key, result }));
            books.commit(events)?;
            Ok(json_response(status, body))
        };
        self.sandbox.with_books(execute).await
    }

    async fn stored_result(&self, key: String) -> Result<Option<StoredResult>, ApiError> {
        let read = move |books: &mut Books| Ok(books.stored_result(&key).cloned());
        let stored = self.sandbox.with_books(read).await?;
        Ok(stored.filter(|_| self.fire(Stage::Key).is_none()))
    }

    async fn wait(&self) {
        if let Some(Effect::SlowBefore { ms }) = self.fire(Stage::Wait) {
            tokio::time::sleep(Duration::from_millis(ms.into())).await;
        }
    }

    async fn deliver(&self, response: Response) -> Response {
        match self.fire(Stage::Answer) {
            Some(Effect::SlowAfter { ms }) => {
                tokio::time::sleep(Duration::from_millis(ms.into())).await;
                response
            }
            // A body that fails makes the server drop the connection.
            Some(_) => {
                let failure = Err::<Bytes, _>(io::Error::other("a switch withheld the answer"));
                Body::from_stream(futures_util::stream::iter([failure])).into_response()
            }
            None => response,
        }
    }

    fn fire(&self, stage: Stage) -> Option<Effect> {
        self.sandbox.switches().fire(stage, &self.subject)
    }
}

fn replay(stored: StoredResult, request: &str) -> Result<Response, ApiError> {
    if stored.request != request {
        let message = "This idempotency key was first used for a different request.";
        return Err(ApiError::new(
            StatusCode::BAD_REQUEST,
            "idempotency_error",
            message,
        ));
    }
    let status = StatusCode::from_u16(stored.status).map_err(|_| ApiError::internal())?;
    let response = json_response(status, stored.body);
    Ok(([("idempotent-replayed", "true")], response).into_response())
}

fn key_in_use() -> ApiError {
    ApiError::invalid("Another request with this idempotency key is in progress.")
        .code("idempotency_key_in_use")
        .status(StatusCode::CONFLICT)
}

fn json_response(status: StatusCode, body: String) -> Response {
    let mut response = (status, [(CONTENT_TYPE, "application/json")], body).into_response();
    if status.is_server_error() {
        // The same key would only get the same failure.
        response = ([("stripe-should-retry", "false")], response).into_response();
    }
    response
}
