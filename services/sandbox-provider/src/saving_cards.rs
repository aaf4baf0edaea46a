//! The routes by which a shop, not Remit, saves a card. Switches and idempotency keys don't apply.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, State},
    routing::post,
};
use serde_json::{Value, json};

use crate::{
    books::{Books, Event},
    cards::PaymentMethod,
    errors::ApiError,
    objects::new_id,
    params::{Params, required},
    sandbox::Sandbox,
};

pub fn routes() -> Router<Sandbox> {
    Router::new()
        .route("/v1/customers", post(create_customer))
        .route("/v1/payment_methods", post(create_payment_method))
        .route("/v1/payment_methods/{id}/attach", post(attach))
}

type Answer = Result<Json<Value>, ApiError>;

/// Stores nothing, since every well-formed customer exists.
async fn create_customer() -> Json<Value> {
    Json(json!({"object": "customer", "id": new_id("cus")}))
}

async fn create_payment_method(State(sandbox): State<Sandbox>, form: Bytes) -> Answer {
    let mut params = Params::parse(&form);
    required("type", params.one_of("type", &["card"])?)?;
    let token = required("card[token]", params.text("card[token]")?)?;
    params.finish()?;
    let method = PaymentMethod::new(&token.replacen("tok_", "pm_card_", 1))?;
    sandbox.with_books(move |books| store(books, method)).await
}

async fn attach(State(sandbox): State<Sandbox>, Path(id): Path<String>, form: Bytes) -> Answer {
    let mut params = Params::parse(&form);
    let customer = required("customer", params.text("customer")?)?;
    params.finish()?;
    let attach = move |books: &mut Books| {
        let method = PaymentMethod::find(&id, books)?.attach(customer)?;
        store(books, method)
    };
    sandbox.with_books(attach).await
}

fn store(books: &mut Books, method: PaymentMethod) -> Answer {
    let answer = Json(method.to_json());
    books.commit(vec![Event::PutPaymentMethod(method)])?;
    Ok(answer)
}
