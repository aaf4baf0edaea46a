//! The control routes by which a card's holder disputes a payment, and its bank decides.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, State},
    routing::post,
};
use serde::Deserialize;
use serde_json::json;

use crate::{
    books::{Books, Event},
    controls::{Answer, Turn, parse},
    errors::ApiError,
    objects::{CommonFields, Dispute, DisputeStatus, Metadata, Object},
    params::invalid,
    sandbox::Sandbox,
};

pub fn routes() -> Router<Sandbox> {
    Router::new()
        .route("/sandbox/disputes", post(open))
        .route("/sandbox/disputes/{id}", post(turn))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewDispute {
    payment_intent: String,
    /// By default, what was captured. It may be more, as after a change of exchange rates.
    amount: Option<std::num::NonZeroU32>,
    status: Option<DisputeStatus>,
}

async fn open(State(sandbox): State<Sandbox>, body: Bytes) -> Answer {
    let new: NewDispute = parse(&body)?;
    let open = move |books: &mut Books| {
        let intent = books
            .catalog()
            .captured(&new.payment_intent, "payment_intent")?;
        let amount = new
            .amount
            .map_or(intent.amount_received, |it| it.get().into());
        let currency = intent.head.currency.clone();
        let dispute = Dispute {
            head: CommonFields::new("du", amount, currency, Metadata::new(), books.now()),
            status: new.status.unwrap_or(DisputeStatus::NeedsResponse),
            payment_intent: new.payment_intent,
        };
        store(books, dispute)
    };
    sandbox.with_books(open).await
}

async fn turn(State(sandbox): State<Sandbox>, Path(id): Path<String>, body: Bytes) -> Answer {
    let Turn { status } = parse(&body)?;
    let turn = move |books: &mut Books| match books.catalog().get(&id).cloned() {
        Some(Object::Dispute(dispute)) if dispute.status == DisputeStatus::Won => {
            Err(invalid("status", "a dispute that is won stays won"))
        }
        Some(Object::Dispute(dispute)) => store(books, Dispute { status, ..dispute }),
        _ => Err(ApiError::not_found("dispute", &id)),
    };
    sandbox.with_books(turn).await
}

fn store(books: &mut Books, dispute: Dispute) -> Answer {
    let dispute = Object::Dispute(dispute);
    let answer = Json(json!(dispute));
    books.commit(vec![Event::Put(dispute)])?;
    Ok(answer)
}
