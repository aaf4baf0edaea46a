//! The subcommands, one module each: its arguments, and a `run` that takes them.

mod accounts;
mod activity;
mod bank;
mod bank_payee;
mod batch;
mod books;
mod cancel;
mod cards;
mod completions;
mod console;
mod create_topics;
mod dead_letters;
mod doctor;
mod events;
mod exchange;
mod listing;
mod movements;
mod part;
mod payments;
mod reconcile;
mod refunds;
mod sagas;
mod statement;
mod status;
mod submission;
mod timeline;
mod token;
mod transactions;
mod up;
mod update_account;

use crate::exit::Exit;
use crate::options::GlobalOptions;

#[derive(clap::Subcommand)]
pub enum Command {
    Up(up::Up),
    Token(token::Token),
    Console(console::Console),
    Doctor(doctor::Doctor),
    #[command(subcommand)]
    Accounts(accounts::Accounts),
    #[command(flatten)]
    Movements(movements::Movements),
    Pay(payments::Pay),
    Capture(payments::Capture),
    Cancel(cancel::Cancel),
    Refund(refunds::Refund),
    Reverse(refunds::Reverse),
    Exchange(exchange::Exchange),
    Batch(batch::Batch),
    #[command(subcommand)]
    Bank(bank::Bank),
    #[command(subcommand)]
    Transactions(transactions::Transactions),
    Events(events::Events),
    #[command(subcommand)]
    Books(books::Books),
    #[command(subcommand)]
    Sagas(sagas::Sagas),
    #[command(subcommand)]
    DeadLetters(dead_letters::DeadLetters),
    Reconcile(reconcile::Reconcile),
    Status(status::Status),
    Completions(completions::Completions),
    #[command(hide = true)]
    CreateTopics(create_topics::CreateTopics),
}

impl Command {
    pub async fn run(self, options: &GlobalOptions) -> anyhow::Result<Exit> {
        match self {
            Self::Up(up) => up.run(options).await,
            Self::Token(token) => token.run(options),
            Self::Console(console) => console.run(options),
            Self::Doctor(doctor) => doctor.run(options).await,
            Self::Accounts(accounts) => accounts.run(options).await,
            Self::Movements(movement) => movement.run(options).await,
            Self::Pay(pay) => pay.run(options).await,
            Self::Capture(capture) => capture.run(options).await,
            Self::Cancel(cancel) => cancel.run(options).await,
            Self::Refund(refund) => refund.run(options).await,
            Self::Reverse(reverse) => reverse.run(options).await,
            Self::Exchange(exchange) => exchange.run(options).await,
            Self::Batch(batch) => batch.run(options).await,
            Self::Bank(bank) => bank.run(options).await,
            Self::Transactions(transactions) => transactions.run(options).await,
            Self::Events(events) => events.run(options).await,
            Self::Books(books) => books.run(options).await,
            Self::Sagas(sagas) => sagas.run(options).await,
            Self::DeadLetters(letters) => letters.run(options).await,
            Self::Reconcile(reconcile) => reconcile.run(options).await,
            Self::Status(status) => status.run(options).await,
            Self::Completions(completions) => completions.run(),
            Self::CreateTopics(topics) => topics.run().await,
        }
    }
}
