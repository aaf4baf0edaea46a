//! Plans a refund under its original's lock, so that concurrent refunds see each other.

use std::collections::BTreeMap;

use remit_contracts::{Amount, ErrorCode, Movement, Origin, SagaId};
use remit_web::{
    Problem,
    idempotency::{Claim, Keyed},
};

use super::{
    accept_requests::{Admission, KeyUse, claim_keys, open_work, store_and_announce},
    record_snapshots::catch_up,
};
use crate::{
    App,
    domain::{Record, RefundRefusal, Request, plan_refund, sagas_to_hear_from, time_of},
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
    /// The answer depends on these sagas, which may have ended without our having heard.
    Unsure(Vec<SagaId>),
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
) -> Result<Admission, Problem> {
    let mut is_caught_up = false;
    loop {
        match attempt(app, asked, &check, is_caught_up).await {
            Ok(admission) => return Ok(admission),
            Err(Stop::Refused(problem)) => return Err(problem),
            Err(Stop::Unsure(open)) => catch_up(app, &app.peers.snapshots(open).await?).await?,
        }
        is_caught_up = true;
    }
}

/// Returning before the commit gives the key back.
async fn attempt(
    app: &App,
    asked: &RefundAsked,
    check: impl Fn(&Movement) -> Result<(), Problem>,
    is_caught_up: bool,
) -> Result<Admission, Stop> {
    let id = SagaId::generate();
    let mut work = app.messaging.begin().await?;
    let used = KeyUse {
        keyed: &asked.keyed,
        id,
        customer: None,
    };
    match claim_keys(&mut work, &app.backlog, &[used]).await?[..] {
        [Ok(Claim::Repeat(earlier))] => {
            let earlier = store::transactions::find(work.connection(), earlier.into()).await?;
            return Ok(Admission::Before(earlier.ok_or(sqlx::Error::RowNotFound)?));
        }
        [Ok(Claim::Reused)] => return Ok(Admission::KeyReused),
        [Err(no_room)] => return Ok(Admission::NoRoom(no_room)),
        _ => {}
    }

    store::progress::lock(work.connection(), &[asked.original_id]).await?;
    let original = store::transactions::find(work.connection(), asked.original_id).await?;
    let original = original.ok_or_else(|| Problem::not_found("transaction", asked.original_id))?;
    let refunds = store::transactions::refunds_not_failed(work.connection(), asked.original_id);
    let refunds = refunds.await?;
    let plan = plan_refund(&original, &refunds, asked.amount, time_of(id));

    let open = sagas_to_hear_from(&original, &refunds, asked.amount, &plan);
    if !open.is_empty() && !is_caught_up {
        return Err(Stop::Unsure(open));
    }

    let movement = Movement {
        description: asked.description.clone(),
        ..plan?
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
    store_and_announce(&mut work, &[&record]).await?;
    work.commit().await?;
    app.backlog.apply(&open_work(&[&record]));
    Ok(Admission::New(record))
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
