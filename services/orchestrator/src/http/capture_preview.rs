//! What a capture would take from each source.

use axum::{Json, extract::State};
use remit_api::{CaptureQuery, Preview};
use remit_contracts::SagaId;
use remit_web::{Id, Params, Problem, Staff};

use super::sagas::visible_saga;
use crate::{App, domain::Rejection, handlers::instruct::Error, store};

/// Preview a capture
///
/// Shows what each party would pay or receive, or refuses as the capture would. It changes
/// nothing. Needs the role `service` or `operator`.
#[utoipa::path(get, path = "/payments/{id}/capture-preview", tag = "Moving money",
    params(("id" = SagaId, Path), CaptureQuery), responses(
    (status = 200, description = "The payment's legs, as the capture would leave them", body = Preview),
    (status = 409, description = "`INVALID_STATE`: the payment is not awaiting capture"),
))]
pub async fn preview_capture(
    State(app): State<App>,
    Staff(caller): Staff,
    Id(id): Id<SagaId>,
    Params(query): Params<CaptureQuery>,
) -> Result<Json<Preview>, Problem> {
    let preview = match store::sagas::find(&app.database.reads, id).await? {
        Some(saga) => saga.preview_capture(query.amount, remit_runtime::now()),
        None => {
            visible_saga(&app, &caller, id).await?;
            Err(Rejection::NotAuthorized)
        }
    };
    Ok(Json(preview.map_err(Error::from)?))
}
