//! What the commands that move money share: the idempotency key, waiting, and reporting.

use std::time::Duration;

use anyhow::Result;
use remit_api::{Description, Metadata, Name, NewMovement, Saga, Transaction, movement_path};
use remit_client::{Client, Post};
use serde::de::DeserializeOwned;

use super::timeline::Timeline;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Verbatim, note, say_json, shell_word};

#[derive(clap::Args)]
pub struct Key {
    /// With the same key, the command acts once however often it is run [default: a random one]
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
}

impl Key {
    /// If it stays unknown whether the request took effect, says how to repeat it safely.
    pub async fn send<T: DeserializeOwned>(self, mut request: Post<T>) -> Result<T> {
        if let Some(key) = self.idempotency_key {
            request = request.idempotency_key(key);
        }
        let in_doubt = format!(
            "this may have taken effect. To find out without doing it twice, run it again with \
             --idempotency-key {}",
            shell_word(request.key())
        );
        let answer = unless_interrupted(async { Ok(request.send().await?) }).await;
        let answer = answer.map_err(|error| match Exit::for_error(&error) {
            exit @ (Exit::Unreachable | Exit::Interrupted) => {
                exit.because(format_args!("{error:#}; {in_doubt}"))
            }
            _ => error,
        })?;
        if answer.replayed {
            note("The server had this request already, and did nothing twice.");
        }
        Ok(answer.resource)
    }
}

/// Once this has run, Ctrl-C no longer ends the process by itself. So every long wait after it needs it too.
pub async fn unless_interrupted<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::select! {
        outcome = work => outcome,
        Ok(()) = tokio::signal::ctrl_c() => Err(Exit::Interrupted.because("interrupted")),
    }
}

#[derive(clap::Args)]
pub struct WaitArgs {
    /// How long to wait for the outcome; 0 returns at once
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    wait: u32,
}

impl WaitArgs {
    pub fn duration(&self) -> Duration {
        Duration::from_secs(self.wait.into())
    }
}

#[derive(clap::Args)]
pub struct Submission {
    #[command(flatten)]
    key: Key,

    #[command(flatten)]
    wait: WaitArgs,
}

impl Submission {
    /// Starts a saga, waits for it and shows it.
    pub async fn start<R: NewMovement>(
        self,
        options: &GlobalOptions,
        client: &Client,
        request: &R,
    ) -> Result<Exit> {
        let request = client.post_as(&[movement_path(R::TYPE)], request);
        self.follow(options, client, request).await
    }

    /// Sends `request`, waits for its saga and shows it.
    pub async fn follow(
        self,
        options: &GlobalOptions,
        client: &Client,
        request: Post<Verbatim<Transaction>>,
    ) -> Result<Exit> {
        self.follow_until(options, client, request, |it| it.is_at_rest())
            .await
    }

    pub async fn follow_until(
        self,
        options: &GlobalOptions,
        client: &Client,
        request: Post<Verbatim<Transaction>>,
        is_over: fn(&Verbatim<Transaction>) -> bool,
    ) -> Result<Exit> {
        let request = request.wait_until(self.wait.duration(), is_over);
        let transaction = self.key.send(request).await?;
        let (id, status) = (transaction.id, transaction.status);
        if options.json {
            say_json(&transaction)?;
        } else if let Ok(saga) = client
            .get_as::<Saga>(&["sagas", &id.to_string()], &())
            .await
        {
            Timeline::of(client, &saga).await.print(&saga);
            return Ok(Exit::for_saga(saga.status, &saga.phase));
        } else {
            // The request was accepted, so don't report an error that invites a retry.
            note(format_args!(
                "{id} is {status}; its steps can't be read now."
            ));
        }
        Ok(Exit::for_saga(status, &transaction.phase))
    }
}

#[derive(clap::Args)]
pub struct Remarks {
    /// Your own order number
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,

    /// What the statements say
    #[arg(long, short, value_name = "TEXT")]
    description: Option<String>,

    /// A label of your own; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    metadata: Vec<(String, String)>,
}

impl Remarks {
    pub fn reference(&self) -> Option<Name> {
        self.reference.as_ref().map(Name::unchecked)
    }

    pub fn description(&self) -> Option<Description> {
        self.description.as_ref().map(Description::unchecked)
    }

    pub fn metadata(&self) -> Option<Metadata> {
        metadata(&self.metadata)
    }
}

pub fn metadata(labels: &[(String, String)]) -> Option<Metadata> {
    (!labels.is_empty()).then(|| Metadata(labels.iter().cloned().collect()))
}

pub fn label(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("must be like order=1042")?;
    Ok((key.to_owned(), value.to_owned()))
}
