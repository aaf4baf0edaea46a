//! Resumes every saga that waits for an account that has been unfrozen, a page per commit.

use remit_contracts::{AccountId, Message, SagaId, ledger::AccountEvent};
use remit_messaging::Change;
use uuid::Uuid;

use super::batch::{Batch, aggregate};
use crate::{App, domain::Input, store};

const SAGAS_PER_COMMIT: usize = 1000;

/// The event counts as processed only with the last page. After a crash it comes again, and finds
/// the sagas that still wait.
pub async fn resume_sagas(
    app: &App,
    event: &Message<AccountEvent>,
    account_id: AccountId,
    unfrozen: &Input,
) -> sqlx::Result<()> {
    let mut after = SagaId(Uuid::nil());
    loop {
        let (mut work, fresh) = app.messaging.begin_with(&[event]).await?;
        if fresh.is_empty() {
            return Ok(());
        }
        let page = store::sagas::blocked_by(work.connection(), account_id, after, SAGAS_PER_COMMIT)
            .await?;
        let next = page.get(SAGAS_PER_COMMIT - 1).copied();
        if next.is_some() {
            drop(work);
            work = app.messaging.begin().await?;
        }

        let mut batch = Batch::lock(app, work, page.clone()).await?;
        for id in page {
            let cause = Change {
                correlation_id: id.0,
                ..Change::caused_by(event, aggregate(id))
            };
            batch.feed(id, unfrozen.clone(), cause)?;
        }
        batch.commit().await?;

        match next {
            Some(last) => after = last,
            None => return Ok(()),
        }
    }
}
