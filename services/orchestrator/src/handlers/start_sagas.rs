//! Starts a saga for each request. A request for a known saga gets its snapshot instead.

use chrono::TimeDelta;
use remit_contracts::{Message, Movement, Topic};
use remit_messaging::{Change, Handles};
use remit_runtime::is_unique_violation;

use super::batch::{Batch, aggregate};
use crate::{
    App,
    domain::{LedgerSteps, SagaSettings, decide},
};

/// A request that is sent this soon after it was accepted is being sent for the first time.
const FIRST_SENT_WITHIN: TimeDelta = TimeDelta::seconds(2);

impl Handles<Movement> for App {
    /// A first request rarely has a saga yet, so none is looked for. If one has, the insert fails.
    async fn handle(&self, messages: &[&Message<Movement>]) -> sqlx::Result<()> {
        let is_repeat = |it: &Message<Movement>| it.time - it.data.created_at > FIRST_SENT_WITHIN;
        match start_sagas(self, messages, is_repeat).await {
            Err(error) if is_unique_violation(&error) => {
                start_sagas(self, messages, |_| true).await
            }
            outcome => outcome,
        }
    }
}

async fn start_sagas(
    app: &App,
    messages: &[&Message<Movement>],
    may_be_known: fn(&Message<Movement>) -> bool,
) -> sqlx::Result<()> {
    let may_meet_format_1 = app.messaging.accepts_format_1(Topic::AccountEvents).await?;
    let settings = SagaSettings {
        reserve_timeout: app.reserve_timeout,
        customer_timeout: app.customer_timeout,
        ledger_steps: LedgerSteps::of(app.ledger_steps, may_meet_format_1),
    };
    let (work, requests) = app.messaging.begin_with(messages).await?;
    let to_look_for = requests.iter().filter(|request| may_be_known(request));
    let ids = to_look_for.map(|request| request.saga_id()).collect();
    let mut batch = Batch::lock(app, work, ids).await?;

    for request in requests {
        let id = request.saga_id();
        let cause = Change::caused_by(request, aggregate(id));
        let decision = decide::on_request(batch.take(id), request, settings, batch.now);
        batch.record(decision, cause)?;
    }
    batch.commit().await
}
