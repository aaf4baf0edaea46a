//! The files that the bank sends.

use axum::{
    Json,
    extract::{Request, State},
    http::StatusCode,
    response::IntoResponse,
};
use remit_api::{BankFile, BankFileQuery, MAX_BANK_FILE_BYTES, Page};
use remit_web::{Operator, Paging, Params, Problem, idempotency::OptionalKey, read_upload};
use sha2::{Digest, Sha256};

use crate::{
    App,
    handlers::bank::import_file::{Upload, import_file},
    store::bank::files,
};

/// Upload a file from the bank
///
/// The body is the file as the bank gave it, up to 64 MiB: pain.002, camt.053, camt.054 or MT940. It
/// is stored whole or not at all, and is safe to send again. Its money moves just after the answer.
#[utoipa::path(post, path = "/bank-files", tag = "The bank", params(BankFileQuery, OptionalKey),
    request_body(content = String, content_type = "application/octet-stream", example = "<Document>…</Document>"), responses(
    (status = 201, description = "What the file says, and what came of it", body = BankFile),
    (status = 200, description = "In a dry run: what would come of it", body = BankFile),
    (status = 422, description = "`VALIDATION_FAILED`: it is no bank file, is cut off, doesn't add up, or is for an unknown account"),
))]
pub async fn upload_bank_file(
    State(app): State<App>,
    Operator(caller): Operator,
    Params(query): Params<BankFileQuery>,
    key: OptionalKey,
    request: Request,
) -> Result<impl IntoResponse, Problem> {
    let _turn = app.bank.files.acquire().await;
    let bytes = read_upload(request, MAX_BANK_FILE_BYTES).await?;
    let digest = key.0.as_ref().map(|_| hex::encode(Sha256::digest(&bytes)));
    let is_dry_run = query.dry_run == Some(true);
    let upload = Upload {
        keyed: key.with(&caller, "bank-files", &digest),
        bytes,
        is_dry_run,
    };
    let (file, replayed) = import_file(&app, &caller, upload).await?;
    let status = if is_dry_run {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    Ok((status, replayed, Json(file)))
}

/// List the files from the bank
#[utoipa::path(get, path = "/bank-files", tag = "The bank", params(Paging), responses(
    (status = 200, description = "The answer to each upload, newest first", body = Page<BankFile>),
))]
pub async fn list_bank_files(
    State(app): State<App>,
    _: Operator,
    paging: Paging,
) -> Result<Json<Page<BankFile>>, Problem> {
    let files = files::list(&app.database.reads, None, &paging).await?;
    Ok(Json(paging.page(files, |file| file.id.unwrap_or_default())))
}
