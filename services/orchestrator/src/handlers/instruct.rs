//! Passes a person's instruction to a saga.

use remit_contracts::{SagaId, SagaSnapshot};
use remit_messaging::Change;
use remit_web::{
    Caller,
    idempotency::{KeyReused, Keyed, Replayed, write_once},
};

use super::batch::{Batch, aggregate};
use crate::{
    App,
    domain::{Instruction, Note, Rejection, decide},
    store,
};

#[derive(Clone)]
pub struct InstructionRequest {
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
    request: InstructionRequest,
) -> Result<(SagaSnapshot, Replayed), Error> {
    let InstructionRequest {
        id,
        instruction,
        note,
        keyed,
    } = request;
    let write = async |work| {
        let mut batch = Batch::lock(app, work, vec![id]).await?;
        let saga = batch.take(id).ok_or(Error::NotStarted)?;
        let command = (&instruction).into();
        let decision = decide::on_instruction(saga, instruction, note, batch.now)?;
        let snapshot = decision.saga.snapshot();
        let cause = Change {
            idempotency_key: keyed.as_ref().map(|keyed| keyed.key.clone()),
            ..Change::new(command, &caller.actor(), aggregate(id))
        };
        batch.record(decision, cause)?;
        batch.commit().await?;
        Ok(snapshot)
    };
    let replay = async |_| {
        let saga = store::sagas::find(&app.database.reads, id).await?;
        Ok(saga.ok_or(Error::NotStarted)?.snapshot())
    };
    let work = app.messaging.begin().await?;
    write_once(work, keyed.as_ref(), id.0, write, replay).await
}
