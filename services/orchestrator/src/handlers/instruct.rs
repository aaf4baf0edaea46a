//! Passes a person's instruction to a saga.

use remit_contracts::{SagaId, SagaSnapshot};
use remit_messaging::Change;
use remit_web::{
    Caller,
    idempotency::{self, Claim, KeyReused, Keyed, Replayed},
};

use super::batch::{Batch, aggregate};
use crate::{
    App,
    domain::{Instruction, Note, Rejection},
};

#[derive(Clone)]
pub struct Request {
    pub id: SagaId,
    pub instruction: Instruction,
    pub note: Note,
    pub keyed: Option<Keyed>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the saga has not started yet")]
    NotStarted,
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    Rejected(#[from] Rejection),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn instruct(
    app: &App,
    caller: &Caller,
    request: Request,
) -> Result<(SagaSnapshot, Replayed), Error> {
    let Request {
        id,
        instruction,
        note,
        keyed,
    } = request;
    let mut work = app.messaging.begin().await?;
    let claim = idempotency::claim(work.connection(), keyed.as_ref(), id.0).await?;
    let mut batch = Batch::lock(app, work, vec![id]).await?;
    let now = batch.now;
    let saga = batch.saga(id).ok_or(Error::NotStarted)?;
    match claim {
        Claim::Fresh => {}
        Claim::Repeat(_) => return Ok((saga.snapshot(), Replayed(true))),
        Claim::Reused => return Err(KeyReused.into()),
    }

    let version_before = saga.version;
    let effects = saga.instruct(instruction, note, now)?;
    let snapshot = saga.snapshot();
    let cause = Change {
        idempotency_key: keyed.map(|keyed| keyed.key),
        ..Change::new(instruction.into(), &caller.actor(), aggregate(id))
    };
    batch.carry_out(id, version_before, effects, cause)?;
    batch.commit().await?;
    Ok((snapshot, Replayed(false)))
}
