//! Plans a refund under its original's lock, so that concurrent refunds see each other.

use std::collections::BTreeMap;

use remit_contracts::{Amount, ErrorCode, Movement, Origin, SagaId};
use remit_messaging::Work;
use remit_web::{
    Problem,
    idempotency::{Keyed, Replayed, write_once},
    internal,
};
use uuid::Uuid;

use super::{
    accept_requests::{Refusal, open_work, store_and_commit},
    record_snapshots::catch_up,
};
use crate::{
    App,
    domain::{Record, RefundDecision, RefundRefusal, Request, decide_refund, time_of},
    store,
};

pub struct RefundAsked {
    pub original_id: SagaId,
    /// `None` for all that is left.
    pub amount: Option<Amount>,
    pub description: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub keyed: Keyed,
    pub origin: Origin,
}

/// Why an attempt stored nothing.
enum Stop {
    Refused(Problem),
    /// The answer depends on these sagas, whose outcome may not have reached this service yet.
    CatchUpOn(Vec<SagaId>),
}

impl<Cause: Into<Problem>> From<Cause> for Stop {
    fn from(cause: Cause) -> Self {
        Self::Refused(cause.into())
    }
}

/// `check` may refuse the planned movement, as it does a card when no provider is set.
pub async fn accept_refund(
    app: &App,
    asked: &RefundAsked,
    check: impl Fn(&Movement) -> Result<(), Problem>,
) -> Result<(Record, Replayed), Problem> {
    let replay = async |earlier: Uuid| {
        let earlier = store::transactions::find(&app.database.reads, earlier.into()).await?;
        Ok(earlier.ok_or(sqlx::Error::RowNotFound)?)
    };
    let mut is_caught_up = false;
    loop {
        let (id, work) = (SagaId::generate(), app.messaging.begin().await?);
        let write = |work| store_refund(app, work, id, asked, &check, is_caught_up);
        match write_once(work, Some(&asked.keyed), id.0, write, replay).await {
            Ok(accepted) => return Ok(accepted),
            Err(Stop::Refused(problem)) => return Err(problem),
            Err(Stop::CatchUpOn(open)) => {
                catch_up(app, &app.peers.look_up(internal::SNAPSHOTS, open).await?).await?
            }
        }
        is_caught_up = true;
    }
}

async fn store_refund(
    app: &App,
    mut work: Work,
    id: SagaId,
    asked: &RefundAsked,
    check: impl Fn(&Movement) -> Result<(), Problem>,
    is_caught_up: bool,
) -> Result<Record, Stop> {
    (app.backlog.room_for([None]).into_iter()).try_for_each(|room| room.map_err(Refusal::from))?;
    store::progress::lock(work.connection(), &[asked.original_id]).await?;
    let original = store::transactions::find(work.connection(), asked.original_id).await?;
    let original = original.ok_or_else(|| Problem::not_found("transaction", asked.original_id))?;
    let refunds = store::transactions::refunds_not_failed(work.connection(), asked.original_id);
    let refunds = refunds.await?;

    let planned = match decide_refund(&original, &refunds, asked.amount, is_caught_up, time_of(id))
    {
        RefundDecision::CatchUpOn(open) => return Err(Stop::CatchUpOn(open)),
        RefundDecision::Final(plan) => plan?,
    };
    let movement = Movement {
        description: asked.description.clone(),
        ..planned
    };
    check(&movement)?;
    let record = Record::accepted(Request {
        id,
        movement,
        metadata: asked.metadata.clone(),
        idempotency_key: asked.keyed.key.clone(),
        origin: asked.origin.clone(),
        original_id: Some(asked.original_id),
    });
    store_and_commit(work, &[&record]).await?;
    app.backlog.apply(&open_work(&[&record]));
    Ok(record)
}

impl From<RefundRefusal> for Problem {
    fn from(refusal: RefundRefusal) -> Self {
        let code = match refusal {
            RefundRefusal::Exceeds { .. } => ErrorCode::RefundExceedsPayment,
            _ => ErrorCode::InvalidState,
        };
        Self::new(code, refusal.to_string())
    }
}
