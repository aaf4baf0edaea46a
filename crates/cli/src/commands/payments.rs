//! `remit pay` and `remit capture`.

use anyhow::Result;
use remit_api::{
    Amount, CaptureMode, CapturePayment, Currency, KnownCurrency, Name, NewPayment,
    PaymentDestination, PaymentSource, Seconds,
};

use super::cards::CardOptions;
use super::part::Part;
use super::submission::{Remarks, Submission};
use crate::amounts::{self, TypedMoney, money};
use crate::exit::Exit;
use crate::options::GlobalOptions;

const CARD: &str = "card:";

/// Pay one account or several, from one or more accounts and cards
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit pay shop 1000 JPY --from points=600 --from card:pm_card_visa
  remit pay hotel 300 EUR --from alice --hold
  remit pay seller 100 EUR --from alice --split fees=10:fee --split tax=1.90:VAT")]
pub struct Pay {
    /// The payee's account: its id or external_id
    to: String,

    #[command(flatten)]
    money: TypedMoney,

    /// An account, or card:PAYMENT_METHOD, with its share; one without a share pays the rest
    #[arg(long, value_name = "SOURCE[=AMOUNT]", required = true)]
    from: Vec<String>,

    /// Another payee and its share, which the first payee gets less; may be repeated
    #[arg(long, value_name = "ACCOUNT=AMOUNT[:LABEL]")]
    split: Vec<String>,

    #[command(flatten)]
    card_options: CardOptions,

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
        let splits = splits(&self.to, &self.split, total, currency)?;
        (self.card_options).check_needed(self.from.iter().any(|it| it.starts_with(CARD)))?;
        let server = options.server()?;
        let mut sources = Vec::new();
        for (source, amount) in shares {
            sources.push(match source.strip_prefix(CARD) {
                Some(card) => self.card_options.payment_source(card, amount),
                None => PaymentSource::account(server.account_id(source).await?, amount),
            });
        }
        let mut payees = Vec::new();
        for (account, amount, label) in splits {
            payees.push(PaymentDestination {
                account_id: server.account_id(account).await?,
                amount,
                label: label.map(Name::unchecked),
            });
        }
        let is_split = payees.len() > 1;
        let seconds = |seconds: u64| Seconds(seconds.try_into().unwrap_or(i64::MAX));
        let request = NewPayment {
            to_account_id: (!is_split).then_some(payees[0].account_id),
            destinations: is_split.then_some(payees),
            currency: KnownCurrency(currency),
            sources,
            capture: self.hold.then_some(CaptureMode::Manual),
            expires_in: self.expires_in.map(seconds),
            reference: self.remarks.reference(),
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

/// Each payee with its share and its label. The first gets what the `others` leave of `total`.
fn splits<'a>(
    first: &'a str,
    others: &'a [String],
    total: Amount,
    currency: Currency,
) -> Result<Vec<(&'a str, Amount, Option<&'a str>)>> {
    let mut payees = vec![(first, total, None)];
    for other in others {
        let (account, share) = (other.rsplit_once('=')).ok_or_else(|| {
            Exit::BadInput.because("--split must be like fees=1.50 or fees=1.50:fee")
        })?;
        let (share, label) =
            (share.split_once(':')).map_or((share, None), |(it, label)| (it, Some(label)));
        let share = amounts::typed(share, currency)?;
        payees[0].1 =
            Amount::new(payees[0].1.minor_units() - share.minor_units()).map_err(|_| {
                Exit::BadInput.because("the shares of --split leave nothing for the first payee")
            })?;
        payees.push((account, share, label));
    }
    Ok(payees)
}

/// Take all or part of a held payment, and release the rest
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  remit capture $ID\n  remit capture $ID 250 EUR\n  remit capture $ID --leg 1=40 --leg 3=4.50"
)]
pub struct Capture {
    #[command(flatten)]
    part: Part,

    #[command(flatten)]
    submission: Submission,
}

impl Capture {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let (amount, destinations) = self.part.read(&client).await?;
        let capture = CapturePayment {
            amount,
            destinations,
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
