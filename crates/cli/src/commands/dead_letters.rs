//! `remit dead-letters`.

use anyhow::Result;
use remit_client::DeadLetter;
use uuid::Uuid;

use super::listing::Listing;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, time};

/// See the messages that a service gave up on, and replay or discard them
#[derive(clap::Subcommand)]
pub enum DeadLetters {
    /// List dead letters, newest first
    #[command(after_help = "Example:\n  remit dead-letters list --status open")]
    List {
        /// open, replayed, discarded or superseded
        #[arg(long)]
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

impl DeadLetters {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let letter = match self {
            Self::List { status, listing } => {
                let letters = listing
                    .fetch(client.dead_letters(status.as_deref()))
                    .await?;
                options.show(&letters, |letters| print_list(letters))?;
                return Ok(Exit::Done);
            }
            Self::Show { id } => client.dead_letter(id).await?,
            Self::Replay(it) => {
                client
                    .replay_dead_letter(it.id, it.reason.as_deref())
                    .await?
            }
            Self::Discard(it) => {
                client
                    .discard_dead_letter(it.id, it.reason.as_deref())
                    .await?
            }
        };
        options.show(&letter, print_letter)?;
        Ok(Exit::Done)
    }
}

fn print_list(letters: &[DeadLetter]) {
    let table = Table::new(["id", "time", "topic", "status", "error"]).status_in(3);
    table.print(letters.iter().map(|letter| {
        [
            letter.id.to_string(),
            time(letter.created_at),
            letter.topic.clone(),
            letter.status.clone(),
            letter.error.clone(),
        ]
    }));
}

fn print_letter(letter: &DeadLetter) {
    let fields = [
        ("Dead letter", Some(letter.id.to_string())),
        ("Status", Some(letter.status.clone())),
        ("Time", Some(time(letter.created_at))),
        ("Topic", Some(letter.topic.clone())),
        (
            "Transaction",
            letter.transaction_id.map(|id| id.to_string()),
        ),
        ("Attempts", Some(letter.attempts.to_string())),
        ("Error", Some(letter.error.clone())),
        ("Payload", letter.payload.as_str().map(str::to_owned)),
    ];
    Table::print_fields(fields);
}
