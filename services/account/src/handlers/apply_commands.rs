//! Applies a batch of runs to the ledger, in one transaction.

use remit_contracts::{
    AggregateType, Message, Payload,
    ledger::{AccountEvent, Book, Reply, Run},
};
use remit_messaging::{Change, Handles};

use crate::{App, domain::Ledger, store};

impl Handles<Run> for App {
    async fn handle(&self, batch: &[&Message<Run>]) -> sqlx::Result<()> {
        let (mut work, runs) = self.messaging.begin_with(batch).await?;
        let mut locked = store::ledger::lock(work.connection(), &runs).await?;
        let (ledger, now) = (&mut locked.ledger, remit_runtime::now());
        let queue = {
            let mut clock = self.queue_clock.lock();
            clock.note_batch(runs.iter().map(|run| run.time).min().unwrap_or(now), now);
            clock.clone()
        };
        let earliest = self.closing.closed_before();

        for run in runs {
            let books = run.data.books();
            let before = Vec::from_iter(books.iter().map(|book| revision(ledger, *book)));
            let moment = queue.moment_of(run.time).not_before(earliest);
            let replies = ledger.apply(run.saga_id(), &run.data, moment);
            let answer = AccountEvent::answering(replies);
            let failure = answer.replies().last().and_then(Reply::failure);
            let mut cause = Change {
                outcome: answer.event_type(),
                failure_reason: failure.map(|failure| failure.code),
                ..Change::caused_by(run, aggregate(run, books[0]))
            };
            work.publish(&run.reply(now, answer))?;

            // Each book gets a line in the log, but the message made its journey only once.
            for (book, version_before) in books.into_iter().zip(before) {
                let (aggregate_type, aggregate_id) = aggregate(run, book);
                work.log(Change {
                    aggregate_type,
                    aggregate_id,
                    version_before,
                    version_after: revision(ledger, book),
                    ..cause.clone()
                });
                (cause.trace, cause.journey) = (None, None);
            }
        }

        let last = store::ledger::save(work.connection(), &locked).await?;
        work.commit_with(Some(last)).await
    }
}

fn revision(ledger: &Ledger, book: Book) -> i64 {
    let account = book.account_id().and_then(|id| ledger.account(id));
    account.map_or(0, |account| account.revision)
}

fn aggregate(run: &Message<Run>, book: Book) -> (AggregateType, uuid::Uuid) {
    match book.account_id() {
        Some(id) => (AggregateType::Account, id.0),
        None => (AggregateType::Settlement, run.correlation_id),
    }
}
