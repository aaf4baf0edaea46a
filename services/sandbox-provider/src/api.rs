//! The routes that imitate Stripe, under `/v1`.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, RawQuery, State},
    http::HeaderMap,
    response::{IntoResponse, Response},
    routing::{MethodRouter, get, post},
};
use serde_json::json;

use crate::{
    books::Books,
    catalog::Listing,
    errors::ApiError,
    exchange::Exchange,
    objects::Kind,
    params::{Params, invalid},
    sandbox::Sandbox,
    switches::Operation,
};

pub fn routes() -> Router<Sandbox> {
    use {Kind::*, Operation as Op};
    Router::new()
        .route(
            "/v1/payment_intents",
            write(Op::Prepare).merge(list(PaymentIntent)),
        )
        .route("/v1/payment_intents/{id}", retrieve(PaymentIntent))
        .route("/v1/payment_intents/{id}/confirm", write(Op::Authorize))
        .route("/v1/payment_intents/{id}/capture", write(Op::Capture))
        .route("/v1/payment_intents/{id}/cancel", write(Op::Cancel))
        .route("/v1/refunds", write(Op::Refund).merge(list(Refund)))
        .route("/v1/refunds/{id}", retrieve(Refund))
        .route("/v1/transfers", write(Op::Transfer).merge(list(Transfer)))
        .route("/v1/transfers/{id}", retrieve(Transfer))
}

type Answer = Result<Response, ApiError>;

fn write(operation: Operation) -> MethodRouter<Sandbox> {
    post(
        async move |State(sandbox),
                    id: Option<Path<String>>,
                    headers: HeaderMap,
                    form: Bytes|
                    -> Answer {
            let key = headers.get("idempotency-key");
            let key = key.map(|key| String::from_utf8_lossy(key.as_bytes()).into_owned());
            let id = id.map(|Path(id)| id);
            let exchange = Exchange::begin(sandbox, operation, id, Params::parse(&form)).await?;
            Ok(exchange.write(key).await)
        },
    )
}

fn retrieve(kind: Kind) -> MethodRouter<Sandbox> {
    get(
        async move |State(sandbox), Path(id): Path<String>, query| -> Answer {
            let params = query_params(query);
            params.clone().finish()?;
            let exchange = Exchange::begin(sandbox, Operation::Retrieve, Some(id.clone()), params);
            let read = move |books: &mut Books| match books.catalog().get(&id) {
                Some(object) if object.kind() == kind => Ok(Json(object).into_response()),
                _ => Err(ApiError::not_found(kind.name(), &id)),
            };
            Ok(exchange.await?.read(read).await)
        },
    )
}

fn list(kind: Kind) -> MethodRouter<Sandbox> {
    get(async move |State(sandbox), query| -> Answer {
        let params = query_params(query);
        let listing = listing(kind, params.clone())?;
        let exchange = Exchange::begin(sandbox, Operation::List, None, params).await?;
        Ok(exchange.read(move |books| page(books, &listing)).await)
    })
}

fn page(books: &Books, listing: &Listing) -> Answer {
    if let (Kind::Refund, Some(id)) = (listing.kind, &listing.group)
        && books.catalog().intent(id).is_none()
    {
        return Err(ApiError::no_such("payment_intent", id, "payment_intent"));
    }
    let (data, has_more) = books.catalog().list(listing)?;
    let url = format!("/v1/{}s", listing.kind.name());
    let page = json!({"object": "list", "url": url, "has_more": has_more, "data": data});
    Ok(Json(page).into_response())
}

fn listing(kind: Kind, mut params: Params) -> Result<Listing, ApiError> {
    let mut time = |bound| params.integer(&format!("created[{bound}]"), 0, i64::MAX - 1);
    let starts = [time("gte")?, time("gt")?.map(|time| time + 1)];
    let ends = [time("lt")?, time("lte")?.map(|time| time + 1)];
    let start = starts.into_iter().flatten().max().unwrap_or(0);
    let end = ends.into_iter().flatten().min().unwrap_or(i64::MAX);
    let listing = Listing {
        kind,
        group: kind
            .group_field()
            .map_or(Ok(None), |name| params.text(name))?,
        created: start..end,
        starting_after: params.text("starting_after")?,
        ending_before: params.text("ending_before")?,
        limit: params.integer("limit", 1, 100)?.unwrap_or(10) as usize,
    };
    if listing.starting_after.is_some() && listing.ending_before.is_some() {
        return Err(invalid(
            "ending_before",
            "cannot be combined with starting_after",
        ));
    }
    params.finish()?;
    Ok(listing)
}

fn query_params(RawQuery(query): RawQuery) -> Params {
    Params::parse(query.unwrap_or_default().as_bytes())
}
