//! `remit accounts`.

use anyhow::Result;
use remit_api::{
    Account, AccountFilter, AccountKind, AccountStatus, ChangeStatus, Currency, CurrencyInUse,
    Description, Name, OpenAccount, Words,
};

use super::activity::Activity;
use super::listing::{Listing, one_of, words};
use super::statement::Statement;
use super::submission::{Key, label, metadata};
use super::update_account::Update;
use crate::amounts::{self, money};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// Open, find, show, change, freeze and close accounts, and read their statements and activity
#[derive(clap::Subcommand)]
pub enum Accounts {
    Open(Open),
    List(List),
    /// Show an account and what it holds
    #[command(after_help = "Example:\n  remit accounts show alice")]
    Show {
        /// Its id or external_id
        account: String,
    },
    Update(Update),
    /// Stop money from entering or leaving an account
    #[command(
        after_help = "Example:\n  remit accounts freeze alice --reason 'card reported stolen'"
    )]
    Freeze(Change),
    /// Let money move again; sagas that waited for this resume
    #[command(after_help = "Example:\n  remit accounts unfreeze alice")]
    Unfreeze(Change),
    /// Close an empty account for good
    #[command(after_help = "Example:\n  remit accounts close alice --reason 'moved away'")]
    Close(Change),
    Statement(Statement),
    Activity(Activity),
}

impl Accounts {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let account = match self {
            Self::List(list) => return list.run(options).await,
            Self::Statement(statement) => return statement.run(options).await,
            Self::Activity(activity) => return activity.run(options).await,
            Self::Open(open) => open.run(options).await?,
            Self::Update(update) => update.run(options).await?,
            Self::Show { account } => options.server()?.account(&account).await?,
            Self::Freeze(change) => change.make(options, "freeze").await?,
            Self::Unfreeze(change) => change.make(options, "unfreeze").await?,
            Self::Close(change) => change.make(options, "close").await?,
        };
        options.show(&account, |account| print_account(account))?;
        Ok(Exit::Done)
    }
}

/// Open an account
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit accounts open carol EUR --external-id carol
  remit accounts open acme USD --name Payroll --overdraft 5000
  remit accounts open market EUR --external-id fees --kind internal")]
pub struct Open {
    /// Whose it is: the subject of that customer's tokens
    owner: String,

    /// Such as EUR
    #[arg(value_parser = amounts::currency)]
    currency: Currency,

    /// An internal account is the business's own, and no customer's token can reach it
    #[arg(long, value_parser = one_of::<AccountKind>())]
    kind: Option<AccountKind>,

    /// What people call it
    #[arg(long)]
    name: Option<String>,

    /// The name that the other side of a movement sees
    #[arg(long, value_name = "NAME")]
    display_name: Option<String>,

    /// Your own id for it, which every command takes in place of Remit's
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,

    /// How far below zero it may go, in major units
    #[arg(long, value_name = "AMOUNT")]
    overdraft: Option<String>,

    /// A label of your own; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    metadata: Vec<(String, String)>,

    #[command(flatten)]
    key: Key,
}

impl Open {
    async fn run(self, options: &GlobalOptions) -> Result<Verbatim<Account>> {
        let overdraft = self
            .overdraft
            .map(|text| amounts::typed_or_zero(&text, self.currency));
        let account = OpenAccount {
            owner: Name::unchecked(self.owner),
            currency: CurrencyInUse(self.currency),
            kind: self.kind,
            name: self.name.map(Name::unchecked),
            display_name: self.display_name.map(Name::unchecked),
            external_id: self.external_id.map(Name::unchecked),
            overdraft_limit: overdraft.transpose()?,
            metadata: metadata(&self.metadata),
        };
        let request = options.client()?.post_as(&["accounts"], &account);
        self.key.send(request).await
    }
}

/// List accounts, newest first
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  remit accounts list --currency EUR --status frozen\n  remit accounts list --search 'ada love'"
)]
pub struct List {
    /// Only those whose owner, names or external_id have words that begin like these
    #[arg(long, value_name = "WORDS", value_parser = words)]
    search: Option<Words>,

    /// Only this owner's
    #[arg(long)]
    owner: Option<String>,

    /// Only those with this external_id
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,

    /// Only those in this state
    #[arg(long, value_parser = one_of::<AccountStatus>())]
    status: Option<AccountStatus>,

    /// Only those in this currency
    #[arg(long)]
    currency: Option<Currency>,

    /// Only those of this kind
    #[arg(long, value_parser = one_of::<AccountKind>())]
    kind: Option<AccountKind>,

    /// Only those that a forced refund or reversal has left short
    #[arg(long)]
    in_debt: bool,

    #[command(flatten)]
    listing: Listing,
}

impl List {
    async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let filter = AccountFilter {
            owner: self.owner,
            external_id: self.external_id,
            status: self.status,
            currency: self.currency,
            kind: self.kind,
            in_debt: self.in_debt.then_some(true),
            q: self.search,
            short_id: None,
        };
        let list = options
            .client()?
            .list_as::<Verbatim<Account>>(&["accounts"], &filter);
        options.show(&self.listing.fetch(list).await?, |accounts| {
            let headings = [
                "id",
                "external id",
                "owner",
                "status",
                "balance",
                "available",
                "name",
            ];
            let table = Table::new(headings).status_in(3).align_right(&[4, 5]);
            table.print(accounts.iter().map(|account| {
                [
                    account.id.to_string(),
                    account.external_id.clone().unwrap_or_default(),
                    account.owner.clone(),
                    account.status.to_string(),
                    money(account.balance, account.currency),
                    money(account.available, account.currency),
                    account.name.clone().unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct Change {
    /// Its id or external_id
    account: String,

    /// Why, for the account's history
    #[arg(long)]
    reason: Option<String>,

    /// Refuse if the account is at another version
    #[arg(long, value_name = "N")]
    expected_version: Option<i64>,
}

impl Change {
    async fn make(self, options: &GlobalOptions, action: &str) -> Result<Verbatim<Account>> {
        let server = options.server()?;
        let id = server.account_id(&self.account).await?;
        let change = ChangeStatus {
            expected_version: self.expected_version,
            reason: self.reason.map(Description::unchecked),
        };
        let path = ["accounts", &id.to_string(), action];
        Ok(server.client.post_as(&path, &change).await?)
    }
}

fn print_account(account: &Account) {
    let sum = |minor_units: i64| Some(money(minor_units, account.currency));
    let fields = [
        ("Account", Some(account.id.to_string())),
        ("External id", account.external_id.clone()),
        ("Name", account.name.clone()),
        ("Display name", account.display_name.clone()),
        ("Owner", Some(account.owner.clone())),
        ("Payment reference", account.payment_reference.clone()),
        ("Kind", Some(account.kind.to_string())),
        ("Status", Some(account.status.to_string())),
        ("Balance", sum(account.balance)),
        ("Reserved", sum(account.reserved)),
        ("Overdraft", sum(account.overdraft_limit)),
        ("Available", sum(account.available)),
        (
            "Debt",
            sum(-account.available).filter(|_| account.is_in_debt()),
        ),
        ("Version", Some(account.version.to_string())),
        ("Opened", Some(time(account.created_at))),
        ("Opened by", account.created_by.clone()),
    ];
    let labels = account.metadata.iter();
    let labels = labels.map(|(key, value)| ("Metadata", Some(format!("{key}={value}"))));
    Table::print_fields(fields.into_iter().chain(labels));
}
