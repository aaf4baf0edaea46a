//! Many transfers in one request, each with its own key and its own answer.

use axum::{Json, extract::State, http::StatusCode};
use remit_api::{BulkOutcome, BulkTransfer, BulkTransfers, List, NewTransfer};
use remit_contracts::ErrorCode;
use remit_web::{Caller, Problem, RawBody, parse_json};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::value::RawValue;

use super::movements::transfer_submission;
use crate::{
    App,
    backlog::MOST_BULK_REQUESTS_PER_CUSTOMER,
    handlers::accept_requests::{Refusal, Submission},
};

const MOST_TRANSFERS: usize = 1000;
/// A request that may not fit in its customer's share is read in slices that start at this size and
/// double, so that refusing it costs little.
const SLICE_NEAR_THE_LIMIT: usize = 50;

/// [`BulkTransfers`] with each transfer left as an `Item`, to be parsed on its own.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Envelope<Item> {
    transfers: Vec<Item>,
}

/// Start many transfers
///
/// Each is accepted or refused on its own. After a 503 some may have been stored: send the whole
/// request again, and their keys keep them from running twice.
#[utoipa::path(post, path = "/transfers/bulk", tag = "Moving money", request_body = BulkTransfers, responses(
    (status = 202, description = "An outcome for each transfer, in order", body = List<BulkOutcome>),
))]
pub async fn start_transfers(
    State(app): State<App>,
    caller: Caller,
    RawBody(body): RawBody,
) -> Result<(StatusCode, Json<List<BulkOutcome>>), Problem> {
    let _turn = match caller.customer() {
        Some(customer) => Some(
            app.backlog
                .bulk_turn(customer)
                .await
                .ok_or_else(too_many_at_once)?,
        ),
        None => None,
    };
    let items = split(&body)?;
    let may_not_fit = caller.customer().is_some_and(|customer| {
        let room = app.backlog.room_for(items.iter().map(|_| Some(customer)));
        room.iter().any(Result::is_err)
    });
    let mut slice = match may_not_fit {
        true => SLICE_NEAR_THE_LIMIT,
        false => MOST_TRANSFERS,
    };

    let mut data = Vec::with_capacity(items.len());
    while data.len() < items.len() {
        let next = &items[data.len()..items.len().min(data.len() + slice)];
        data.extend(submit_all(&app, &caller, next).await?);
        slice *= 2;
    }
    Ok((StatusCode::ACCEPTED, Json(List { data })))
}

fn too_many_at_once() -> Problem {
    Problem::overloaded(&format!(
        "this customer has {MOST_BULK_REQUESTS_PER_CUSTOMER} bulk requests under way"
    ))
}

async fn submit_all(
    app: &App,
    caller: &Caller,
    items: &[&RawValue],
) -> Result<Vec<BulkOutcome>, Problem> {
    const ADVICE: &str = "not every transfer could be stored; send the same request again";
    let queued: Vec<_> = (items.iter())
        .map(|item| submission(caller, item).map(|transfer| app.intake.submit(transfer)))
        .collect();

    let mut outcomes = Vec::with_capacity(queued.len());
    for transfer in queued {
        let admission = async { transfer?.await }.await;
        if let Ok(Err(Refusal::NoRoom(cause))) = admission {
            let detail = format!("{cause}, so {ADVICE}");
            return Err(Problem::new(ErrorCode::Overloaded, detail));
        }
        outcomes.push(match admission.and_then(|admission| Ok(admission?)) {
            Ok((transaction, replayed)) => BulkOutcome::Accepted {
                transaction: Box::new(transaction.into()),
                replayed: replayed.0,
            },
            Err(error) if matches!(error.code, ErrorCode::Unavailable | ErrorCode::Overloaded) => {
                return Err(Problem::new(error.code, ADVICE));
            }
            Err(error) => BulkOutcome::Refused {
                error: error.into(),
            },
        });
    }
    Ok(outcomes)
}

/// Leaves the transfers unparsed, so that a bad one fails alone.
fn split(body: &[u8]) -> Result<Vec<&RawValue>, Problem> {
    let is_object = body.trim_ascii_start().starts_with(b"{");
    let envelope = serde_json::from_slice::<Envelope<&RawValue>>(body).ok();
    let Some(Envelope { transfers }) = envelope.filter(|_| is_object) else {
        // Parse again with `parse_json`, for its more precise error message.
        parse_json::<Envelope<IgnoredAny>>(body)?;
        return Err(Problem::malformed("the body is not valid JSON"));
    };
    if !(1..=MOST_TRANSFERS).contains(&transfers.len()) {
        let message = format!("must have 1 to {MOST_TRANSFERS} entries");
        return Err(Problem::invalid("transfers", message));
    }
    Ok(transfers)
}

fn submission(caller: &Caller, item: &RawValue) -> Result<Submission, Problem> {
    let item: BulkTransfer = parse_json(item.get().as_bytes())?;
    let transfer = NewTransfer {
        from_account_id: item.from_account_id,
        to_account_id: item.to_account_id,
        amount: item.amount,
        currency: item.currency,
        reference: item.reference,
        description: item.description,
        metadata: item.metadata,
    };
    transfer_submission(transfer, caller, &item.idempotency_key)
}
