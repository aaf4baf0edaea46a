//! The ledger as a whole.

use axum::{Json, extract::State};
use remit_api::{List, TrialBalance};
use remit_web::{Operator, Problem};

use crate::{App, store};

/// Read the trial balance
///
/// All figures come from one snapshot, and each currency's three sum to zero.
#[utoipa::path(get, path = "/ledger/trial-balance", tag = "Operations", responses(
    (status = 200, description = "One row per currency", body = List<TrialBalance>),
))]
pub async fn get_trial_balance(
    State(app): State<App>,
    _: Operator,
) -> Result<Json<List<TrialBalance>>, Problem> {
    let data = store::trial_balance::read(&app.database.reads).await?;
    Ok(Json(List { data }))
}
