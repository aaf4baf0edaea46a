//! Payment files: making, reading and voiding them.

use axum::{
    Json,
    extract::State,
    http::{
        StatusCode,
        header::{CONTENT_DISPOSITION, CONTENT_TYPE, LOCATION},
    },
    response::IntoResponse,
};
use futures_util::TryStreamExt;
use remit_api::{
    NewPaymentFile, Page, PaymentFile, PaymentFileFilter, PaymentFileFormat, VoidPaymentFile,
};
use remit_runtime::explain;
use remit_web::{Body, Id, Operator, Paging, Params, Problem, idempotency::OptionalKey};
use uuid::Uuid;

use crate::{
    App,
    handlers::bank::payment_files::{FileAsked, make_file, void_file},
    store::bank::{accounts, payment_files},
};

/// Make a payment file
///
/// Gathers the bank account's waiting withdrawals, oldest first, up to 100,000. SEPA transfers and
/// other payments go in separate files. A withdrawal is in one file only, ever.
#[utoipa::path(post, path = "/payment-files", tag = "The bank", params(OptionalKey), request_body = NewPaymentFile, responses(
    (status = 201, description = "The payment file", body = PaymentFile),
    (status = 409, description = "`INVALID_STATE`: no withdrawal is waiting"),
))]
pub async fn make_payment_file(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    Body(mut body): Body<NewPaymentFile>,
) -> Result<impl IntoResponse, Problem> {
    let known = accounts::all(&app.database.reads).await?;
    if known.iter().all(|it| it.id != body.bank_account_id) {
        return Err(Problem::invalid("bank_account_id", "names no bank account"));
    }
    // Leaving the default out and spelling it out are the same request.
    body.format
        .take_if(|format| *format == PaymentFileFormat::default());
    let asked = FileAsked {
        keyed: key.with(&caller, "payment-files", &body),
        bank_account_id: body.bank_account_id,
        format: body.format.unwrap_or_default(),
        execution_date: body.execution_date,
    };
    let (id, replayed) = make_file(&app, &caller, asked).await?;
    let location = [(LOCATION, format!("/api/v1/payment-files/{id}"))];
    Ok((
        StatusCode::CREATED,
        location,
        replayed,
        Json(find(&app, id).await?),
    ))
}

/// List payment files
#[utoipa::path(get, path = "/payment-files", tag = "The bank", params(PaymentFileFilter, Paging), responses(
    (status = 200, description = "Payment files, newest first", body = Page<PaymentFile>),
))]
pub async fn list_payment_files(
    State(app): State<App>,
    _: Operator,
    Params(filter): Params<PaymentFileFilter>,
    paging: Paging,
) -> Result<Json<Page<PaymentFile>>, Problem> {
    let files =
        payment_files::list(&app.database.reads, None, filter.bank_account_id, &paging).await?;
    Ok(Json(paging.page(files, |file| file.id)))
}

/// Read a payment file
#[utoipa::path(get, path = "/payment-files/{id}", tag = "The bank", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The payment file", body = PaymentFile),
))]
pub async fn get_payment_file(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<PaymentFile>, Problem> {
    find(&app, id).await.map(Json)
}

/// Download a payment file
///
/// The XML to give to the bank: always the same bytes.
#[utoipa::path(get, path = "/payment-files/{id}/content", tag = "The bank", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The pain.001", body = String, content_type = "text/xml", example = "<Document>…</Document>"),
    (status = 409, description = "`INVALID_STATE`: the file or a payment in it was voided, so it must not reach the bank"),
))]
pub async fn get_payment_file_content(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<impl IntoResponse, Problem> {
    find(&app, id).await?;
    if payment_files::has_voided_payments(&app.database.reads, id).await? {
        return Err(Problem::invalid_state(
            "the file has payments that were voided and refunded, so it must not reach the bank",
        ));
    }
    // An error makes the server hang up without the last chunk, which every client reports.
    let content =
        payment_files::content(app.database.reads.clone(), id).inspect_err(move |error| {
            tracing::warn!(payment_file_id = %id, error = explain(error), "a download broke off");
        });
    let headers = [
        // Not `application/xml`, which the generated Python client would leave out.
        (CONTENT_TYPE, "text/xml".to_owned()),
        (
            CONTENT_DISPOSITION,
            format!("attachment; filename=\"payments-{id}.xml\""),
        ),
    ];
    Ok((headers, axum::body::Body::from_stream(content)))
}

/// Void a payment file
///
/// For a file that never reached the bank, or that the bank refused whole. Its withdrawals are
/// refunded, and fail with `CANCELED`.
#[utoipa::path(post, path = "/payment-files/{id}/void", tag = "The bank",
    params(("id" = Uuid, Path), OptionalKey), request_body = VoidPaymentFile, responses(
    (status = 200, description = "The payment file", body = PaymentFile),
    (status = 409, description = "`INVALID_STATE`: the bank has accepted or booked it, or nothing is outstanding"),
))]
pub async fn void_payment_file(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    Body(body): Body<VoidPaymentFile>,
) -> Result<impl IntoResponse, Problem> {
    let keyed = key.with(&caller, &format!("payment-files/{id}/void"), &body);
    let replayed = void_file(&app, &caller, &find(&app, id).await?, body, keyed).await?;
    Ok((replayed, Json(find(&app, id).await?)))
}

async fn find(app: &App, id: Uuid) -> Result<PaymentFile, Problem> {
    let file = payment_files::find(&app.database.reads, id).await?;
    file.ok_or_else(|| Problem::not_found("payment file", id))
}
