//! Plans a refund as accepting it would, and stores nothing.

use remit_contracts::{Amount, Movement, SagaId};
use remit_web::{Problem, internal};

use crate::{
    App,
    domain::{RefundDecision, decide_refund},
    store,
};

pub async fn preview_refund(
    app: &App,
    original_id: SagaId,
    amount: Option<Amount>,
) -> Result<Movement, Problem> {
    let (pool, now) = (&app.database.reads, remit_runtime::now());
    let original = store::transactions::find(pool, original_id).await?;
    let mut original = original.ok_or_else(|| Problem::not_found("transaction", original_id))?;
    let mut refunds = store::transactions::refunds_not_failed(pool, original_id).await?;

    let mut is_caught_up = false;
    loop {
        let open = match decide_refund(&original, &refunds, amount, is_caught_up, now) {
            RefundDecision::CatchUpOn(open) => open,
            RefundDecision::Final(plan) => return Ok(plan?),
        };
        for snapshot in app.peers.look_up(internal::SNAPSHOTS, open).await? {
            let mut records = refunds.iter_mut().chain([&mut original]);
            if let Some(record) = records.find(|record| record.request.id == snapshot.saga_id) {
                record.progress.apply_snapshot(&snapshot, now);
            }
        }
        is_caught_up = true;
    }
}
