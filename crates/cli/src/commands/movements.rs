//! `remit transfer`, `remit topup` and `remit withdraw`.

use anyhow::Result;
use remit_api::{KnownCurrency, Name, NewTopup, NewTransfer, NewWithdrawal, WithdrawalDestination};

use super::bank_payee::BankPayee;
use super::cards::CardOptions;
use super::submission::{Remarks, Submission};
use crate::amounts::TypedMoney;
use crate::exit::Exit;
use crate::options::GlobalOptions;

#[derive(clap::Subcommand)]
pub enum Movements {
    Transfer(Transfer),
    Topup(Topup),
    Withdraw(Box<Withdraw>),
}

impl Movements {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        match self {
            Self::Transfer(transfer) => transfer.run(options).await,
            Self::Topup(topup) => topup.run(options).await,
            Self::Withdraw(withdraw) => withdraw.run(options).await,
        }
    }
}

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
    async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        let server = options.server()?;
        let request = NewTransfer {
            from_account_id: server.account_id(&self.from).await?,
            to_account_id: server.account_id(&self.to).await?,
            amount,
            currency: KnownCurrency(currency),
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission
            .start(options, &server.client, &request)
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
    card_options: CardOptions,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Topup {
    async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        self.card_options.check_needed(self.card.is_some())?;
        let server = options.server()?;
        let request = NewTopup {
            account_id: server.account_id(&self.account).await?,
            amount,
            currency: KnownCurrency(currency),
            source: self.card.map(|card| self.card_options.topup_source(&card)),
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission
            .start(options, &server.client, &request)
            .await
    }
}

/// Take money out of an account: to a bank account, through the provider, or to be paid outside Remit
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit withdraw bob 25 EUR
  remit withdraw bob 25 EUR --iban 'NL91 ABNA 0417 1643 00' --name 'Bob de Vries'
  remit withdraw bob 25 EUR --connected-account acct_bob")]
pub struct Withdraw {
    /// Its id or external_id
    account: String,

    #[command(flatten)]
    money: TypedMoney,

    /// Pay it to the owner's account at the provider
    #[arg(long, value_name = "ID")]
    connected_account: Option<String>,

    /// Pay it out of this card payment, by the provider's id, while that has not settled
    #[arg(long, value_name = "ID", requires = "connected_account")]
    source_payment: Option<String>,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,

    #[command(flatten)]
    bank_payee: BankPayee,
}

impl Withdraw {
    async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (amount, currency) = self.money.read()?;
        let server = options.server()?;
        let at_provider = |id| WithdrawalDestination::ConnectedAccount {
            connected_account: Name::unchecked(id),
            source_payment_id: self.source_payment.map(Name::unchecked),
        };
        let at_bank = self
            .bank_payee
            .destination(&server.client, currency)
            .await?;
        let request = NewWithdrawal {
            account_id: server.account_id(&self.account).await?,
            amount,
            currency: KnownCurrency(currency),
            destination: at_bank.or(self.connected_account.map(at_provider)),
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission
            .start(options, &server.client, &request)
            .await
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;
    use remit_api::SagaType;
    use strum::VariantArray;

    #[test]
    fn every_saga_type_has_a_command_that_starts_it() {
        for kind in SagaType::VARIANTS {
            let name = match kind {
                SagaType::Transfer => "transfer",
                SagaType::Topup => "topup",
                SagaType::Withdrawal => "withdraw",
                SagaType::Payment => "pay",
                SagaType::Refund => "refund",
                SagaType::Reversal => "reverse",
                SagaType::Exchange => "exchange",
            };
            let remit = crate::Cli::command();
            assert!(
                remit.find_subcommand(name).is_some(),
                "add `remit {name}` to `Movements`"
            );
        }
    }
}
