//! `remit pay`, `remit capture`, `remit cancel` and `remit refund`.

use anyhow::Result;
use remit_api::{
    Amount, CancelPayment, CaptureMode, CapturePayment, Currency, KnownCurrency, Name, NewPayment,
    NewRefund, PaymentSource, SagaId, Seconds, SourceType, Transaction,
};
use remit_client::Client;

use super::submission::{Remarks, Submission};
use crate::amounts::{self, TypedMoney, money};
use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Pay an account from one or more accounts and cards
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit pay shop 1000 JPY --from points=600 --from card:pm_card_visa
  remit pay hotel 300 EUR --from alice --hold")]
pub struct Pay {
    /// The payee's account: its id or external_id
    to: String,

    #[command(flatten)]
    money: TypedMoney,

    /// An account, or card:PAYMENT_METHOD, with its share; one without a share pays the rest
    #[arg(long, value_name = "SOURCE[=AMOUNT]", required = true)]
    from: Vec<String>,

    /// Only hold the money, until `remit capture` or `remit cancel`
    #[arg(long)]
    hold: bool,

    /// When the hold ends by itself [default: 6 days]
    #[arg(long, value_name = "SECONDS", requires = "hold")]
    expires_in: Option<u64>,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Pay {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (total, currency) = self.money.read()?;
        let shares = shares(&self.from, total, currency)?;
        let server = options.server()?;
        let mut sources = Vec::new();
        for (source, amount) in shares {
            sources.push(match source.strip_prefix("card:") {
                Some(card) => PaymentSource {
                    kind: SourceType::Card,
                    account_id: None,
                    payment_method: Some(Name::unchecked(card)),
                    amount,
                },
                None => PaymentSource {
                    kind: SourceType::Account,
                    account_id: Some(server.account_id(source).await?),
                    payment_method: None,
                    amount,
                },
            });
        }
        let seconds = |seconds: u64| Seconds(seconds.try_into().unwrap_or(i64::MAX));
        let request = NewPayment {
            to_account_id: server.account_id(&self.to).await?,
            currency: KnownCurrency(currency),
            sources,
            capture: self.hold.then_some(CaptureMode::Manual),
            expires_in: self.expires_in.map(seconds),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission
            .start(options, &server.client, &request)
            .await
    }
}

/// Each source with what it pays, which adds up to `total`.
fn shares(sources: &[String], total: Amount, currency: Currency) -> Result<Vec<(&str, Amount)>> {
    let mut stated = Vec::new();
    for source in sources {
        stated.push(match source.rsplit_once('=') {
            Some((name, share)) => (name, Some(amounts::typed(share, currency)?)),
            None => (source.as_str(), None),
        });
    }
    let given = stated.iter().filter_map(|(_, share)| *share);
    let (open, sum) = (
        stated.len() - given.clone().count(),
        given.map(Amount::minor_units),
    );
    let sum = sum.fold(0, i64::saturating_add);
    let rest = match (open, Amount::new(total.minor_units() - sum)) {
        (0, _) if sum == total.minor_units() => total,
        (1, Ok(rest)) => rest,
        (0 | 1, _) => {
            let (sum, total) = (money(sum, currency), money(total.minor_units(), currency));
            let mismatch = format!("the shares add up to {sum}, and the payment is {total}");
            return Err(Exit::BadInput.because(mismatch));
        }
        _ => return Err(Exit::BadInput.because("only one --from may leave out its =AMOUNT")),
    };
    let fill = |(name, share): (_, Option<Amount>)| (name, share.unwrap_or(rest));
    Ok(stated.into_iter().map(fill).collect())
}

/// All or part of an earlier transaction.
#[derive(clap::Args)]
struct Part {
    /// The transaction's id
    id: SagaId,

    /// In major units, such as 12.50 [default: all that is left]
    #[arg(allow_negative_numbers = true)]
    amount: Option<String>,

    /// Checked against the transaction's
    currency: Option<Currency>,
}

impl Part {
    async fn amount(&self, client: &Client) -> Result<Option<Amount>> {
        let Some(text) = &self.amount else {
            return Ok(None);
        };
        let path = ["transactions", &self.id.to_string()];
        let Transaction { currency, .. } = client.get_as(&path, &()).await?;
        if let Some(typed) = self.currency.filter(|typed| *typed != currency) {
            let mismatch = format!("{} is in {currency}, not {typed}", self.id);
            return Err(Exit::BadInput.because(mismatch));
        }
        amounts::typed(text, currency).map(Some)
    }
}

/// Take all or part of a held payment, and release the rest
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  remit capture $ID\n  remit capture $ID 250 EUR")]
pub struct Capture {
    #[command(flatten)]
    part: Part,

    #[command(flatten)]
    submission: Submission,
}

impl Capture {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let capture = CapturePayment {
            amount: self.part.amount(&client).await?,
            description: None,
            metadata: None,
        };
        let request = client.post_as(
            &["payments", &self.part.id.to_string(), "capture"],
            &capture,
        );
        self.submission.follow(options, &client, request).await
    }
}

/// Release a held payment
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit cancel $ID")]
pub struct Cancel {
    /// The payment's id
    id: SagaId,

    #[command(flatten)]
    submission: Submission,
}

impl Cancel {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let cancel = CancelPayment {
            description: None,
            metadata: None,
        };
        let request = client.post_as(&["payments", &self.id.to_string(), "cancel"], &cancel);
        Ok(
            match self.submission.follow(options, &client, request).await? {
                // A canceled payment ends as `failed`, which is what was asked for.
                Exit::SagaFailed => Exit::Done,
                other => other,
            },
        )
    }
}

/// Give back all or part of a completed payment or transfer
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  remit refund $ID\n  remit refund $ID 4.99 EUR -d 'One was broken'"
)]
pub struct Refund {
    #[command(flatten)]
    part: Part,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Refund {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let request = NewRefund {
            transaction_id: self.part.id,
            amount: self.part.amount(&client).await?,
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission.start(options, &client, &request).await
    }
}
