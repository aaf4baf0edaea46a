//! `remit transfer`, `remit topup` and `remit withdraw`.

use anyhow::Result;
use remit_client::{Destination, NewTopup, NewTransfer, NewWithdrawal, TopupSource};

use super::submission::{Remarks, Submission};
use crate::amounts::TypedMoney;
use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Move money from one account to another
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit transfer alice bob 12.50 EUR -d Lunch
  remit transfer alice bob 900 EUR --idempotency-key rent-march --json")]
pub struct Transfer {
    /// The payer's account: its id or external_id
    from: String,

    /// The payee's
    to: String,

    #[command(flatten)]
    money: TypedMoney,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Transfer {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        let server = options.server()?;
        let request = server.client.transfer(&NewTransfer {
            from_account_id: server.account_id(&self.from).await?,
            to_account_id: server.account_id(&self.to).await?,
            amount,
            currency,
            notes: self.remarks.into(),
        });
        self.submission
            .follow(options, &server.client, request)
            .await
    }
}

/// Put money into an account: money that arrived outside Remit, or from a card
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit topup alice 100 EUR -d 'Bank transfer 4471'
  remit topup alice 20 EUR --card pm_card_visa")]
pub struct Topup {
    /// Its id or external_id
    account: String,

    #[command(flatten)]
    money: TypedMoney,

    /// Charge this payment method at the provider
    #[arg(long, value_name = "PAYMENT_METHOD")]
    card: Option<String>,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Topup {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        let server = options.server()?;
        let request = server.client.topup(&NewTopup {
            source: (self.card).map(|payment_method| TopupSource::Card { payment_method }),
            notes: self.remarks.into(),
            ..NewTopup::new(server.account_id(&self.account).await?, amount, currency)
        });
        self.submission
            .follow(options, &server.client, request)
            .await
    }
}

/// Take money out of an account: to be paid outside Remit, or through the provider
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit withdraw bob 25 EUR
  remit withdraw bob 25 EUR --connected-account acct_bob")]
pub struct Withdraw {
    /// Its id or external_id
    account: String,

    #[command(flatten)]
    money: TypedMoney,

    /// Pay it to the owner's account at the provider
    #[arg(long, value_name = "ID")]
    connected_account: Option<String>,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Withdraw {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        let server = options.server()?;
        let at_provider = |connected_account| Destination::ConnectedAccount { connected_account };
        let request = server.client.withdraw(&NewWithdrawal {
            destination: self.connected_account.map(at_provider),
            notes: self.remarks.into(),
            ..NewWithdrawal::new(server.account_id(&self.account).await?, amount, currency)
        });
        self.submission
            .follow(options, &server.client, request)
            .await
    }
}
