//! Moves sagas on by what the account service says: its replies, and accounts being unfrozen.

use remit_contracts::{
    Message,
    ledger::{AccountEvent, AccountStatus},
};
use remit_messaging::{Change, Handles};

use super::batch::{Batch, aggregate};
use crate::{
    App,
    domain::{Input, Note},
    store,
};

/// Any more that wait for one account resume on their own timers.
const MOST_RESUMED_AT_ONCE: i64 = 2000;

impl Handles<AccountEvent> for App {
    async fn handle(&self, messages: &[&Message<AccountEvent>]) -> sqlx::Result<()> {
        let (mut work, events) = self.messaging.begin_with(messages).await?;

        let mut inputs = Vec::with_capacity(events.len());
        for event in &events {
            match event.data.clone() {
                AccountEvent::Reply(reply) => {
                    inputs.push((event, event.saga_id(), Input::LedgerReplied(reply)))
                }
                AccountEvent::StatusChanged {
                    account_id,
                    status: AccountStatus::Active,
                    by,
                    reason,
                } => {
                    let parked = store::sagas::waiting_for(
                        work.connection(),
                        account_id,
                        MOST_RESUMED_AT_ONCE,
                    );
                    let note = Note {
                        by,
                        reason,
                        ..Note::default()
                    };
                    let input = Input::Unfrozen { account_id, note };
                    inputs.extend(
                        parked
                            .await?
                            .into_iter()
                            .map(|id| (event, id, input.clone())),
                    );
                }
                AccountEvent::StatusChanged { .. } => {}
            }
        }

        let ids = inputs.iter().map(|(_, id, _)| *id).collect();
        let mut batch = Batch::lock(self, work, ids).await?;
        for (event, id, input) in inputs {
            let cause = Change::caused_by(event, aggregate(id));
            batch.feed(
                id,
                input,
                Change {
                    correlation_id: id.0,
                    ..cause
                },
            )?;
        }
        batch.commit().await?;

        self.pace
            .observe(events.iter().filter_map(|event| event.asked_at));
        Ok(())
    }
}
