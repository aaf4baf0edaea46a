//! `remit transactions`.

use anyhow::Result;
use remit_api::{
    Currency, Instant, MetadataFilter, SagaType, Status, Timestamp, Transaction, TransactionFilter,
    Words,
};

use super::listing::{Listing, PeriodArgs, one_of, words};
use super::submission::label;
use crate::amounts::{self, money};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// Find transactions
#[derive(clap::Subcommand)]
pub enum Transactions {
    List(List),
}

impl Transactions {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let Self::List(list) = self;
        list.run(options).await
    }
}

/// List transactions, newest first
///
/// An amount, a currency, words and --created-by have no index. In a long history, narrow them with
/// --account or --from.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit transactions list --reference order-1042
  remit transactions list --account alice --min 40 --max 40 --currency EUR
  remit transactions list --from 2027-01-01 --search rent")]
pub struct List {
    /// Only those that pay from or to this account: its id or external_id
    #[arg(long)]
    account: Option<String>,

    /// Only those with exactly this order number
    #[arg(long)]
    reference: Option<String>,

    /// Only those with this label; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    metadata: Vec<(String, String)>,

    /// Only those whose description has words that begin like these
    #[arg(long, value_name = "WORDS", value_parser = words)]
    search: Option<Words>,

    /// Only those of at least this amount, in major units
    #[arg(long, value_name = "AMOUNT", requires = "currency")]
    min: Option<String>,

    /// Only those of at most this amount, in major units
    #[arg(long, value_name = "AMOUNT", requires = "currency")]
    max: Option<String>,

    /// Only those in this currency
    #[arg(long, value_parser = amounts::currency)]
    currency: Option<Currency>,

    /// Only those that this caller started
    #[arg(long, value_name = "ROLE:SUBJECT")]
    created_by: Option<String>,

    /// Only those that stand so
    #[arg(long, value_parser = one_of::<Status>())]
    status: Option<Status>,

    /// Only those of this type
    #[arg(long = "type", value_name = "TYPE", value_parser = one_of::<SagaType>())]
    kind: Option<SagaType>,

    #[command(flatten)]
    period: PeriodArgs,

    #[command(flatten)]
    listing: Listing,
}

impl List {
    async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let server = options.server()?;
        let limit = |text: Option<String>| {
            let typed = text.zip(self.currency);
            (typed.map(|(text, currency)| amounts::typed_or_zero(&text, currency))).transpose()
        };
        let filter = TransactionFilter {
            amount_min: limit(self.min)?,
            amount_max: limit(self.max)?,
            account_id: match &self.account {
                Some(name) => Some(server.account_id(name).await?),
                None => None,
            },
            reference: self.reference,
            metadata: MetadataFilter(self.metadata.into_iter().collect()),
            q: self.search,
            currency: self.currency,
            created_by: self.created_by,
            status: self.status,
            kind: self.kind,
            from: Some(Instant(self.period.from.unwrap_or(Timestamp::UNIX_EPOCH))),
            to: self.period.to.map(Instant),
            ..TransactionFilter::default()
        };
        let list = (server.client).list_as::<Verbatim<Transaction>>(&["transactions"], &filter);
        options.show(&self.listing.fetch(list).await?, |transactions| {
            let headings = [
                "id",
                "created",
                "type",
                "amount",
                "status",
                "reference",
                "description",
            ];
            let table = Table::new(headings).align_right(&[3]).status_in(4);
            table.print(transactions.iter().map(|it| {
                [
                    it.id.to_string(),
                    time(it.created_at),
                    it.kind.to_string(),
                    money(it.amount.minor_units(), it.currency),
                    it.status.to_string(),
                    it.reference.clone().unwrap_or_default(),
                    it.description.clone().unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}
