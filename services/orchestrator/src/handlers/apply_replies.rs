//! Moves sagas on by what the account service says: its replies, and accounts being unfrozen.

use remit_contracts::{
    Message,
    ledger::{AccountEvent, AccountStatus},
};
use remit_messaging::{Change, Handles};

use super::{
    batch::{Batch, aggregate},
    resume_sagas::resume_sagas,
};
use crate::{
    App,
    domain::{Input, Note},
};

impl Handles<AccountEvent> for App {
    /// Unfreezes come last, to find the sagas that this batch's refusals have parked. Each has
    /// commits of its own, so if the batch is tried again, what is done counts as duplicates.
    async fn handle(&self, messages: &[&Message<AccountEvent>]) -> sqlx::Result<()> {
        let (mut others, mut unfreezes) = (Vec::with_capacity(messages.len()), Vec::new());
        for &event in messages {
            match &event.data {
                AccountEvent::StatusChanged {
                    account_id,
                    status: AccountStatus::Active,
                    by,
                    reason,
                } => {
                    let note = Note {
                        by: by.clone(),
                        reason: reason.clone(),
                        ..Note::default()
                    };
                    unfreezes.push((event, *account_id, note));
                }
                AccountEvent::StatusChanged { .. } | AccountEvent::Reply(_) => others.push(event),
            }
        }
        if !others.is_empty() {
            apply_replies(self, &others).await?;
        }
        for (event, account_id, note) in unfreezes {
            resume_sagas(self, event, account_id, &note).await?;
        }
        Ok(())
    }
}

async fn apply_replies(app: &App, messages: &[&Message<AccountEvent>]) -> sqlx::Result<()> {
    let (work, events) = app.messaging.begin_with(messages).await?;
    let replies = Vec::from_iter(events.iter().filter_map(|&event| match &event.data {
        AccountEvent::Reply(reply) => Some((event, reply)),
        AccountEvent::StatusChanged { .. } => None,
    }));

    let ids = replies.iter().map(|(event, _)| event.saga_id()).collect();
    let mut batch = Batch::lock(app, work, ids).await?;
    for (event, reply) in replies {
        let id = event.saga_id();
        let cause = Change::caused_by(event, aggregate(id));
        batch.feed(id, Input::LedgerReplied(reply.clone()), cause)?;
    }
    batch.commit().await?;

    (app.resend_throttle).observe(events.iter().filter_map(|event| event.asked_at));
    Ok(())
}
