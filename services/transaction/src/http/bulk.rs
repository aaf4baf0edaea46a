//! Many transfers in one request, each with its own key and its own answer.

use axum::{Json, extract::State, http::StatusCode};
use remit_contracts::{AccountId, Amount, ErrorCode, Transaction};
use remit_web::{
    Caller, CurrencyInUse, Description, List, Metadata, Name, Problem, RawBody, parse_json,
};
use serde::{Deserialize, Serialize, de::IgnoredAny};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{intake::admitted, transfers::NewTransfer};
use crate::{App, handlers::accept_requests::Submission};

const MOST_TRANSFERS: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Envelope<Item> {
    transfers: Vec<Item>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "each transfer is parsed on its own")]
pub struct BulkTransfers {
    #[schema(min_items = 1, max_items = 1000)]
    transfers: Vec<BulkTransfer>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BulkTransfer {
    /// The same as this transfer's `Idempotency-Key` would be, if it were sent alone.
    idempotency_key: Name,
    from_account_id: AccountId,
    to_account_id: AccountId,
    amount: Amount,
    currency: CurrencyInUse,
    description: Option<Description>,
    metadata: Option<Metadata>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum BulkOutcome {
    Accepted {
        transaction: Box<Transaction>,
        /// Whether an earlier request with this key made it.
        replayed: bool,
    },
    Refused {
        error: Problem,
    },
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
    let queued: Vec<_> = (split(&body)?.into_iter())
        .map(|item| submission(&caller, item).map(|transfer| app.intake.submit(transfer)))
        .collect();

    let mut data = Vec::with_capacity(queued.len());
    for transfer in queued {
        data.push(match async { admitted(transfer?.await?) }.await {
            Ok((transaction, replayed)) => BulkOutcome::Accepted {
                transaction: Box::new(transaction),
                replayed: replayed.0,
            },
            Err(error) if matches!(error.code, ErrorCode::Unavailable | ErrorCode::Overloaded) => {
                let detail = "not every transfer could be stored; send the same request again";
                return Err(Problem::new(error.code, detail));
            }
            Err(error) => BulkOutcome::Refused { error },
        });
    }
    Ok((StatusCode::ACCEPTED, Json(List { data })))
}

/// Leaves the transfers unparsed, so that a bad one fails alone.
fn split(body: &[u8]) -> Result<Vec<&RawValue>, Problem> {
    let is_object = body.trim_ascii_start().starts_with(b"{");
    let envelope = serde_json::from_slice::<Envelope<&RawValue>>(body).ok();
    let Some(Envelope { transfers }) = envelope.filter(|_| is_object) else {
        // The strict parser has the better words for what is wrong.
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
        description: item.description,
        metadata: item.metadata,
    };
    transfer.submission(caller, &item.idempotency_key)
}
