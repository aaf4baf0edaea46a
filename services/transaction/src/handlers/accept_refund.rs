//! Plans a refund or reversal under its original's lock, so that concurrent ones see each other.

use std::collections::BTreeMap;

use remit_api::LegAmountError;
use remit_contracts::{ErrorCode, Movement, Origin, SagaId, SagaSnapshot};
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
    domain::{
        Answers, Question, Record, RefundDecision, RefundRefusal, RefundTerms, Request,
        decide_refund, time_of,
    },
    store,
};

pub struct RefundAsked {
    pub original_id: SagaId,
    pub terms: RefundTerms,
    pub reference: Option<String>,
    pub description: Option<String>,
    pub metadata: BTreeMap<String, String>,
    pub keyed: Keyed,
    pub origin: Origin,
}

/// Why an attempt stored nothing.
enum Stop {
    Refused(Problem),
    Ask(Question),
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
    let mut answers = Answers::default();
    loop {
        let (id, work) = (SagaId::generate(), app.messaging.begin().await?);
        let write = |work| store_refund(app, work, id, asked, &check, &answers);
        match write_once(work, Some(&asked.keyed), id.0, write, replay).await {
            Ok(accepted) => return Ok(accepted),
            Err(Stop::Refused(problem)) => return Err(problem),
            Err(Stop::Ask(question)) => {
                let snapshots = ask(app, asked.original_id, question, &mut answers).await?;
                catch_up(app, &snapshots).await?;
            }
        }
    }
}

/// Notes the orchestrator's answer, and returns the snapshots that the records must catch up with.
pub(super) async fn ask(
    app: &App,
    original_id: SagaId,
    question: Question,
    answers: &mut Answers,
) -> Result<Vec<SagaSnapshot>, Problem> {
    match question {
        Question::Outcomes(open) => {
            answers.is_caught_up = true;
            Ok(app.peers.look_up(internal::SNAPSHOTS, open).await?)
        }
        Question::PaymentId => {
            let sagas = app.peers.look_up(internal::SAGA_LEGS, vec![original_id]);
            let mut legs = sagas.await?.into_iter().flat_map(|saga| saga.legs);
            let id = legs.find_map(|leg| leg.provider_id).ok_or_else(|| {
                Problem::invalid_state("the topup's saga has no record of its card payment")
            })?;
            answers.payment_id = Some(id);
            Ok(Vec::new())
        }
    }
}

async fn store_refund(
    app: &App,
    mut work: Work,
    id: SagaId,
    asked: &RefundAsked,
    check: impl Fn(&Movement) -> Result<(), Problem>,
    answers: &Answers,
) -> Result<Record, Stop> {
    (app.backlog.room_for([None]).into_iter()).try_for_each(|room| room.map_err(Refusal::from))?;
    store::progress::lock(work.connection(), &[asked.original_id]).await?;
    let original = store::transactions::find_bare(work.connection(), asked.original_id).await?;
    let original = original.ok_or_else(|| Problem::not_found("transaction", asked.original_id))?;
    let ids = [asked.original_id];
    let earlier = store::transactions::linked_to(work.connection(), &ids).await?;

    let planned = match decide_refund(&original, &earlier, &asked.terms, answers, time_of(id)) {
        RefundDecision::Ask(question) => return Err(Stop::Ask(question)),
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
        reference: asked.reference.clone(),
        metadata: asked.metadata.clone(),
        idempotency_key: asked.keyed.key.clone(),
        origin: asked.origin.clone(),
        original_id: Some(asked.original_id),
        reason: asked.terms.reversal.map(|reversal| reversal.reason),
    });
    store_and_commit(work, &[&record]).await?;
    app.backlog.apply(&open_work(&[&record]));
    Ok(record)
}

impl From<RefundRefusal> for Problem {
    fn from(refusal: RefundRefusal) -> Self {
        match &refusal {
            RefundRefusal::Exceeds { .. } => {
                Self::new(ErrorCode::RefundExceedsPayment, refusal.to_string())
            }
            RefundRefusal::From(error @ LegAmountError::TooMuch { .. }) => Self::new(
                ErrorCode::RefundExceedsPayment,
                format!(
                    "{} {error}, which is what that leg has left",
                    error.field("from")
                ),
            ),
            RefundRefusal::From(error) => Self::invalid(error.field("from"), error),
            RefundRefusal::OnlyWhole { field, .. } => Self::invalid(*field, &refusal),
            RefundRefusal::NotASource => Self::invalid("to_leg", refusal),
            RefundRefusal::NotRefundable(_)
            | RefundRefusal::NotReversible(_)
            | RefundRefusal::NotReinstatable
            | RefundRefusal::NoCard(_)
            | RefundRefusal::NotCompleted(_)
            | RefundRefusal::TooMany(_) => Self::invalid_state(refusal),
        }
    }
}
