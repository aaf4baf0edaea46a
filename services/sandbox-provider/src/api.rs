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
    expand::Expand,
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
        .route("/v1/disputes", list(Dispute))
        .route("/v1/disputes/{id}", retrieve(Dispute))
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
            let params = Params::parse(&form);
            refuse_removed_parameters(&headers, params.clone())?;
            let exchange = Exchange::begin(sandbox, operation, id, params).await?;
            Ok(exchange.write(key).await)
        },
    )
}

fn refuse_removed_parameters(headers: &HeaderMap, mut params: Params) -> Result<(), ApiError> {
    const NAME: &str = "payment_method_types";
    // A version begins with its date, so versions sort as text.
    let version = headers.get("stripe-version");
    if version.is_some_and(|it| *it >= "2026-09-30") && !params.nested(NAME).is_empty() {
        let error = invalid(NAME, "this API version has removed it");
        return Err(error.code("payment_method_types_no_longer_supported"));
    }
    Ok(())
}

fn retrieve(kind: Kind) -> MethodRouter<Sandbox> {
    get(
        async move |State(sandbox), Path(id): Path<String>, query| -> Answer {
            let params = query_params(query);
            let mut unread = params.clone();
            let expand = Expand::take(&mut unread, "")?;
            unread.finish()?;
            let exchange = Exchange::begin(sandbox, Operation::Retrieve, Some(id.clone()), params);
            let read = move |books: &mut Books| match books.catalog().get(&id) {
                Some(object) if object.kind() == kind => {
                    Ok(Json(expand.show(object, books.catalog())).into_response())
                }
                _ => Err(ApiError::not_found(kind.name(), &id)),
            };
            Ok(exchange.await?.read(read).await)
        },
    )
}

fn list(kind: Kind) -> MethodRouter<Sandbox> {
    get(async move |State(sandbox), query| -> Answer {
        let params = query_params(query);
        let mut unread = params.clone();
        let expand = Expand::take(&mut unread, "data.")?;
        let listing = listing(kind, unread)?;
        let exchange = Exchange::begin(sandbox, Operation::List, None, params).await?;
        Ok(exchange
            .read(move |books| page(books, &listing, &expand))
            .await)
    })
}

fn page(books: &Books, listing: &Listing, expand: &Expand) -> Answer {
    if let (Kind::Refund | Kind::Dispute, Some(id)) = (listing.kind, &listing.group)
        && books.catalog().intent(id).is_none()
    {
        return Err(ApiError::no_such("payment_intent", id, "payment_intent"));
    }
    let (data, has_more) = books.catalog().list(listing)?;
    let data = Vec::from_iter(data.iter().map(|it| expand.show(it, books.catalog())));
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
        group: (kind.group_fields().iter())
            .find_map(|name| params.text(name).transpose())
            .transpose()?,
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
