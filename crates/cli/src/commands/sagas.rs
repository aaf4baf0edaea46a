//! `remit sagas`.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;
use remit_api::{
    Open, Phase, ResolveSaga, RetrySaga, Saga, SagaId, SagaType, Status, StepStatus, Text,
};
use remit_client::Client;

use super::listing::{Listing, one_of, such_as};
use super::submission::WaitArgs;
use super::timeline::Timeline;
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, note, say, say_json, time};

const WATCH_INTERVAL: Duration = Duration::from_millis(500);
const REFUNDS_TIMEOUT: Duration = Duration::from_secs(5);

/// See how far transactions have got, and help those that are stuck
#[derive(clap::Subcommand)]
pub enum Sagas {
    List(List),
    /// Show a saga step by step, and its refunds and reversals
    #[command(after_help = "Example:\n  remit sagas show $ID")]
    Show {
        /// The transaction's id
        id: SagaId,
    },
    /// Show each step as it happens, until the saga ends; the exit code says how
    #[command(after_help = "Example:\n  remit sagas watch $ID && echo paid")]
    Watch {
        /// The transaction's id
        id: SagaId,
    },
    /// Send a saga's current step again now
    #[command(after_help = "Example:\n  remit sagas retry $ID")]
    Retry {
        /// The transaction's id
        id: SagaId,

        #[command(flatten)]
        wait: WaitArgs,
    },
    Resolve(Resolve),
}

impl Sagas {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let server = options.server()?;
        let client = &server.client;
        let (request, wait) = match self {
            Self::List(list) => return list.run(options, client).await,
            Self::Watch { id } => return watch(options, client, id).await,
            Self::Show { id } => {
                let saga = read(client, id).await?;
                show(options, client, &saga).await?;
                if !options.json && !server.caller_is_customer() {
                    show_refunds(client, &saga).await;
                }
                return Ok(Exit::Done);
            }
            Self::Retry { id, wait } => {
                let path = ["sagas", &id.to_string(), "retry"];
                (client.post_as(&path, &RetrySaga { reason: None }), wait)
            }
            Self::Resolve(resolve) => {
                let resolution = ResolveSaga {
                    account_id: server.account_id(&resolve.to).await?,
                    reason: Text::unchecked(resolve.reason),
                    leg: resolve.leg,
                };
                let path = ["sagas", &resolve.id.to_string(), "resolve"];
                (client.post_as(&path, &resolution), resolve.wait)
            }
        };
        let is_at_rest = |saga: &Verbatim<Saga>| saga.is_at_rest();
        let saga = request.wait_until(wait.duration(), is_at_rest).await?;
        show(options, client, &saga).await?;
        // The operator wanted the saga to end, so one that ends as failed is a success here.
        Ok(match Exit::for_saga(saga.status, &saga.phase) {
            Exit::SagaFailed => Exit::Done,
            other => other,
        })
    }
}

/// Pay a blocked leg to another account
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  remit sagas resolve $ID --to suspense --reason 'the payer has left'"
)]
pub struct Resolve {
    /// The transaction's id
    id: SagaId,

    /// The account that gets the money instead: its id or external_id
    #[arg(long, value_name = "ACCOUNT")]
    to: String,

    /// Why, for the saga's history
    #[arg(long)]
    reason: String,

    /// Which leg, if several are blocked
    #[arg(long, value_name = "N")]
    leg: Option<u8>,

    #[command(flatten)]
    wait: WaitArgs,
}

/// List sagas, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit sagas list --phase needs_attention")]
pub struct List {
    /// Only those that stand so
    #[arg(long, value_parser = one_of::<Status>())]
    status: Option<Status>,

    #[arg(long, help = such_as::<Phase>())]
    phase: Option<String>,

    #[arg(long = "type", value_name = "TYPE", help = such_as::<SagaType>())]
    kind: Option<String>,

    #[command(flatten)]
    listing: Listing,
}

impl List {
    async fn run(self, options: &GlobalOptions, client: &Client) -> Result<Exit> {
        let filter = [
            ("status", self.status.map(Status::as_str)),
            ("phase", self.phase.as_deref()),
            ("type", self.kind.as_deref()),
        ];
        let list = client.list_as::<Verbatim<Saga>>(&["sagas"], &filter);
        options.show(&self.listing.fetch(list).await?, |sagas| {
            let table = Table::new(["id", "begun", "type", "amount", "state", "failure"]);
            let table = table.align_right(&[3]).status_in(4);
            table.print(sagas.iter().map(|saga| {
                let failure = saga.failure.as_ref();
                [
                    saga.id.to_string(),
                    time(saga.created_at),
                    saga.kind.to_string(),
                    amount_of(saga),
                    state(saga.status, &saga.phase),
                    failure.map(|it| it.code.to_string()).unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}

/// The requested amount, or "X of Y" if the saga completed with a partial capture.
fn amount_of(saga: &Saga) -> String {
    let (asked, sum) = (saga.amount.minor_units(), |it| money(it, saga.currency));
    // An exchange also has a source in its other currency.
    let payers =
        (saga.sources.iter()).filter(|leg| leg.currency.is_none_or(|it| it == saga.currency));
    match payers.map(|leg| leg.captured_amount).sum::<Option<i64>>() {
        Some(paid) if saga.status == Status::Completed && paid != asked => {
            format!("{} of {}", sum(paid), sum(asked))
        }
        _ => sum(asked),
    }
}

async fn read(client: &Client, id: SagaId) -> Result<Verbatim<Saga>> {
    Ok(client.get_as(&["sagas", &id.to_string()], &()).await?)
}

async fn show(options: &GlobalOptions, client: &Client, saga: &Verbatim<Saga>) -> Result<()> {
    if options.json {
        return say_json(saga);
    }
    Timeline::of(client, saga).await.print(saga);
    Ok(())
}

/// Best effort: refunds come from the transaction service, and a saga must be readable while that
/// service is down.
async fn show_refunds(client: &Client, saga: &Saga) {
    if saga.kind == SagaType::Refund || saga.status != Status::Completed {
        return;
    }
    let refunds = client.refunds_of(saga.id).limit(1000).all();
    let Ok(Ok(refunds)) = tokio::time::timeout(REFUNDS_TIMEOUT, refunds).await else {
        return note("Its refunds and reversals, if it has any, could not be read.");
    };
    if refunds.is_empty() {
        return;
    }
    say("");
    let table = Table::new(["refund", "begun", "amount", "state", "reversed for"]);
    table
        .align_right(&[2])
        .status_in(3)
        .print(refunds.iter().map(|refund| {
            [
                refund.id.to_string(),
                time(refund.created_at),
                money(refund.amount.minor_units(), refund.currency),
                state(refund.status, &refund.phase),
                (refund.reason.as_ref().map(ToString::to_string)).unwrap_or_default(),
            ]
        }));
}

fn state(status: Status, phase: &Open<Phase>) -> String {
    match status {
        Status::InProgress => phase.to_string(),
        Status::Completed | Status::Failed => status.to_string(),
    }
}

async fn watch(options: &GlobalOptions, client: &Client, id: SagaId) -> Result<Exit> {
    let mut saga = read(client, id).await?;
    let timeline = Timeline::of(client, &saga).await;
    if !options.json {
        timeline.print_heading(&saga);
    }
    let (mut steps_shown, mut phase_shown) = (HashSet::new(), None);
    loop {
        if !options.json {
            for step in &saga.steps {
                let news = (step.name.clone(), step.leg, step.status.clone());
                if step.status != StepStatus::Pending && steps_shown.insert(news) {
                    timeline.print_step(&saga, step);
                }
            }
            let is_new = phase_shown.replace(saga.phase.clone()).as_ref() != Some(&saga.phase);
            if is_new && saga.is_at_rest() {
                timeline.print_legs(&saga);
                Timeline::print_outcome(&saga);
            }
        }
        if saga.status != Status::InProgress {
            options.show(&saga, |_| {})?;
            return Ok(Exit::for_saga(saga.status, &saga.phase));
        }
        tokio::time::sleep(WATCH_INTERVAL).await;
        saga = read(client, id).await?;
    }
}
