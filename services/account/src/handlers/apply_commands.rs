//! Applies a batch of saga commands to the ledger, all or nothing.

use remit_contracts::{
    AggregateType, Message,
    ledger::{AccountEvent, Book, Command, Outcome},
};
use remit_messaging::{Change, Handles};

use crate::{App, domain::Ledger, store};

impl Handles<Command> for App {
    async fn handle(&self, batch: &[&Message<Command>]) -> sqlx::Result<()> {
        let (mut work, commands) = self.messaging.begin_with(batch).await?;
        let mut ledger = store::ledger::lock(work.connection(), &commands).await?;
        let now = remit_runtime::now();

        for command in commands {
            let version_before = revision(&ledger, command.data.book);
            let reply = ledger.apply(command.saga_id(), &command.data, now);
            let change = Change {
                version_before,
                version_after: revision(&ledger, command.data.book),
                outcome: reply.event_type(),
                failure_reason: match &reply.outcome {
                    Outcome::Completed(_) => None,
                    Outcome::Failed(failure) => Some(failure.code),
                },
                ..Change::caused_by(command, aggregate(command))
            };
            work.publish(&command.reply(now, AccountEvent::Reply(reply)))?;
            work.log(change);
        }

        store::ledger::save(work.connection(), &ledger).await?;
        work.commit().await
    }
}

fn revision(ledger: &Ledger, book: Book) -> i64 {
    let account = book.account_id().and_then(|id| ledger.account(id));
    account.map_or(0, |account| account.revision)
}

fn aggregate(command: &Message<Command>) -> (AggregateType, uuid::Uuid) {
    match command.data.book {
        Book::Account(id) => (AggregateType::Account, id.0),
        Book::Settlement => (AggregateType::Settlement, command.correlation_id),
    }
}
