//! Plans a refund or reversal as accepting it would, and stores nothing.

use remit_contracts::{Movement, SagaId};
use remit_web::Problem;

use super::accept_refund::ask;
use crate::{
    App,
    domain::{Answers, RefundDecision, RefundTerms, decide_refund},
    store,
};

pub async fn preview_refund(
    app: &App,
    original_id: SagaId,
    terms: &RefundTerms,
) -> Result<Movement, Problem> {
    let (pool, now) = (&app.database.reads, remit_runtime::now());
    let original = store::transactions::find_bare(pool, original_id).await?;
    let mut original = original.ok_or_else(|| Problem::not_found("transaction", original_id))?;
    let mut refunds = store::transactions::linked_to(pool, &[original_id]).await?;

    let mut answers = Answers::default();
    loop {
        let question = match decide_refund(&original, &refunds, terms, &answers, now) {
            RefundDecision::Ask(question) => question,
            RefundDecision::Final(plan) => return Ok(plan?),
        };
        for snapshot in ask(app, original_id, question, &mut answers).await? {
            let mut records = refunds.iter_mut().chain([&mut original]);
            if let Some(record) = records.find(|record| record.request.id == snapshot.saga_id) {
                record.progress.apply_snapshot(&snapshot, now);
            }
        }
    }
}
