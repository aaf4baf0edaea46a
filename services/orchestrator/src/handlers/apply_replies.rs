//! Applies the account service's events to sagas: replies to commands, and unfreezes.

use remit_contracts::{Message, ledger::AccountEvent};
use remit_messaging::{Change, Handles};

use super::{
    batch::{Batch, aggregate},
    resume_sagas::resume_sagas,
};
use crate::{
    App,
    domain::decide::{self, Addressed},
};

impl Handles<AccountEvent> for App {
    /// Unfreezes come last, so that they find the sagas that this batch's refusals have parked.
    /// Each commits separately; if the batch is retried, events already committed are skipped as
    /// duplicates.
    async fn handle(&self, messages: &[&Message<AccountEvent>]) -> sqlx::Result<()> {
        let (mut others, mut unfreezes) = (Vec::with_capacity(messages.len()), Vec::new());
        for &event in messages {
            match decide::on_account_event(event) {
                Addressed::ToSagasBlockedBy(account_id, input) => {
                    unfreezes.push((event, account_id, input));
                }
                Addressed::ToSaga(..) | Addressed::ToNobody => others.push(event),
            }
        }
        if !others.is_empty() {
            apply_replies(self, &others).await?;
        }
        for (event, account_id, input) in unfreezes {
            resume_sagas(self, event, account_id, &input).await?;
        }
        Ok(())
    }
}

async fn apply_replies(app: &App, messages: &[&Message<AccountEvent>]) -> sqlx::Result<()> {
    let (work, events) = app.messaging.begin_with(messages).await?;
    let replies = (events.iter()).filter_map(|&event| match decide::on_account_event(event) {
        Addressed::ToSaga(id, input) => Some((id, input, Change::caused_by(event, aggregate(id)))),
        Addressed::ToSagasBlockedBy(..) | Addressed::ToNobody => None,
    });
    let replies = Vec::from_iter(replies);

    let mut batch = Batch::lock(app, work, replies.iter().map(|(id, ..)| *id).collect()).await?;
    for (id, input, cause) in replies {
        batch.feed(id, input, cause)?;
    }
    batch.commit().await?;

    (app.resend_throttle).observe(events.iter().filter_map(|event| event.asked_at));
    Ok(())
}
