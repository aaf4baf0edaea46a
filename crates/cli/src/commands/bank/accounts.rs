//! `remit bank add`, `list` and `status`.

use anyhow::Result;
use remit_api::{BankAccount, Bic, Currency, CurrencyInUse, Iban, NewBankAccount, Tally, Text};

use crate::amounts::{self, money};
use crate::commands::submission::Key;
use crate::directory::bank_accounts::{BankAccountChoice, number_of};
use crate::exit::Exit;
use crate::iban;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// Add one of the business's own accounts at a bank
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  remit bank add 'Example Market Ltd' EUR --iban 'DE89 3704 0044 0532 0130 00'")]
pub struct Add {
    /// The account's holder, as payment files name the payer
    name: String,

    /// Such as EUR
    #[arg(value_parser = amounts::currency)]
    currency: Currency,

    /// Its IBAN
    #[arg(long, value_parser = iban::typed, required_unless_present = "number")]
    iban: Option<Iban>,

    /// How statements name the account, if not by its IBAN
    #[arg(long)]
    number: Option<String>,

    /// Its bank
    #[arg(long)]
    bic: Option<Bic>,

    #[command(flatten)]
    key: Key,
}

impl Add {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let request = options.client()?.add_bank_account(&NewBankAccount {
            name: Text::unchecked(self.name),
            currency: CurrencyInUse(self.currency),
            iban: self.iban,
            number: self.number.map(Text::unchecked),
            bic: self.bic,
        });
        let account: Verbatim<BankAccount> = self.key.send(request.read_as()).await?;
        options.show(&account, |account| print(account))?;
        Ok(Exit::Done)
    }
}

/// List the bank accounts, and what is open at each
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank list")]
pub struct List {}

impl List {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let list = options.client()?.bank_accounts().read_as();
        let accounts: Vec<Verbatim<BankAccount>> = list.limit(1000).all().await?;
        options.show(&accounts, |accounts| {
            let headings = [
                "id",
                "account",
                "currency",
                "waiting",
                "outstanding",
                "unmatched",
                "gaps",
                "name",
            ];
            let table = Table::new(headings).align_right(&[3, 4, 5, 6]);
            table.print(accounts.iter().map(|it| {
                [
                    it.id.to_string(),
                    number_of(it).to_owned(),
                    it.currency.to_string(),
                    it.waiting.count.to_string(),
                    it.outstanding.count.to_string(),
                    it.unmatched.count.to_string(),
                    it.missing_statements.to_string(),
                    it.name.clone(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}

/// Show a bank account, and what waits for a file, for the bank or for a person
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank status --bank-account DE89370400440532013000")]
pub struct Status {
    #[command(flatten)]
    choice: BankAccountChoice,
}

impl Status {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let id = self.choice.find(&client).await?.id.to_string();
        let account: Verbatim<BankAccount> = client.get_as(&["bank-accounts", &id], &()).await?;
        options.show(&account, |account| print(account))?;
        Ok(Exit::Done)
    }
}

fn print(account: &BankAccount) {
    let tally = |Tally { count, amount }| match count {
        0 => Some("none".to_owned()),
        _ => Some(format!("{count}, for {}", money(amount, account.currency))),
    };
    let gaps = Some(account.missing_statements).filter(|gaps| *gaps > 0);
    Table::print_fields([
        ("Bank account", Some(account.id.to_string())),
        ("Name", Some(account.name.clone())),
        ("IBAN", account.iban.clone()),
        ("Number", account.number.clone()),
        ("BIC", account.bic.clone()),
        ("Currency", Some(account.currency.to_string())),
        (
            "Suspense account",
            Some(account.suspense_account_id.to_string()),
        ),
        ("Waiting for a file", tally(account.waiting)),
        ("Outstanding at the bank", tally(account.outstanding)),
        ("Unmatched entries", tally(account.unmatched)),
        ("Missing statements", gaps.map(|gaps| gaps.to_string())),
        ("Added", Some(time(account.created_at))),
    ]);
}
