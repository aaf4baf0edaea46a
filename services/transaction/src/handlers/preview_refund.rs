//! Plans a refund as accepting it would, and stores nothing.

use remit_contracts::{Amount, Movement, SagaId};
use remit_web::Problem;

use crate::{
    App,
    domain::{plan_refund, sagas_to_hear_from},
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
    let plan = plan_refund(&original, &refunds, amount, now);

    let open = sagas_to_hear_from(&original, &refunds, amount, &plan);
    if open.is_empty() {
        return Ok(plan?);
    }
    for snapshot in app.peers.snapshots(open).await? {
        let mut records = refunds.iter_mut().chain([&mut original]);
        if let Some(record) = records.find(|record| record.request.id == snapshot.saga_id) {
            record.progress.apply_snapshot(&snapshot, now);
        }
    }
    Ok(plan_refund(&original, &refunds, amount, now)?)
}
