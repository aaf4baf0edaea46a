//! `remit dead-letters`.

use anyhow::Result;
use remit_api::{CloseDeadLetter, DeadLetter, DeadLetterStatus, Description};
use remit_client::{Client, Post};
use uuid::Uuid;

use super::listing::{Listing, such_as};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// See the messages that a service gave up on, and replay or discard them
#[derive(clap::Subcommand)]
pub enum DeadLetters {
    /// List dead letters, newest first
    #[command(after_help = "Example:\n  remit dead-letters list --status open")]
    List {
        #[arg(long, help = such_as::<DeadLetterStatus>())]
        status: Option<String>,

        #[command(flatten)]
        listing: Listing,
    },
    /// Show a dead letter with its payload
    #[command(after_help = "Example:\n  remit dead-letters show $ID")]
    Show {
        /// The dead letter's id
        id: Uuid,
    },
    /// Send the message to its topic again
    #[command(after_help = "Example:\n  remit dead-letters replay $ID --reason 'fixed in 1.4.2'")]
    Replay(Closing),
    /// Close a dead letter without sending it
    #[command(after_help = "Example:\n  remit dead-letters discard $ID --reason 'not ours'")]
    Discard(Closing),
}

#[derive(clap::Args)]
pub struct Closing {
    /// The dead letter's id
    id: Uuid,

    /// Why, for the record
    #[arg(long)]
    reason: Option<String>,
}

impl Closing {
    fn request(self, client: &Client, action: &str) -> Post<Verbatim<DeadLetter>> {
        let reason = self.reason.map(Description::unchecked);
        client.post_as(
            &["dead-letters", &self.id.to_string(), action],
            &CloseDeadLetter { reason },
        )
    }
}

impl DeadLetters {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let letter = match self {
            Self::List { status, listing } => {
                let list = client.list_as(&["dead-letters"], &[("status", status)]);
                let letters = listing.fetch(list).await?;
                options.show(&letters, |letters| print_list(letters))?;
                return Ok(Exit::Done);
            }
            Self::Show { id } => {
                client
                    .get_as(&["dead-letters", &id.to_string()], &())
                    .await?
            }
            Self::Replay(closing) => closing.request(&client, "replay").await?,
            Self::Discard(closing) => closing.request(&client, "discard").await?,
        };
        options.show(&letter, |letter| print_letter(letter))?;
        Ok(Exit::Done)
    }
}

fn print_list(letters: &[Verbatim<DeadLetter>]) {
    let table = Table::new(["id", "time", "topic", "status", "error"]).status_in(3);
    table.print(letters.iter().map(|letter| {
        [
            letter.id.to_string(),
            time(letter.created_at),
            letter.topic.clone(),
            letter.status.to_string(),
            letter.error.clone(),
        ]
    }));
}

fn print_letter(letter: &DeadLetter) {
    let fields = [
        ("Dead letter", Some(letter.id.to_string())),
        ("Status", Some(letter.status.to_string())),
        ("Time", Some(time(letter.created_at))),
        ("Topic", Some(letter.topic.clone())),
        (
            "Transaction",
            letter.transaction_id.map(|id| id.to_string()),
        ),
        ("Attempts", Some(letter.attempts.to_string())),
        ("Error", Some(letter.error.clone())),
        ("Payload", letter.payload.clone()),
    ];
    Table::print_fields(fields);
}
