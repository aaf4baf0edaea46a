//! Rows that go to a bank account: who pays them, their withdrawals, and what the bank made of those.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use remit_api::{
    BankAccountId, Currency, FailureCode, KnownCurrency, Metadata, MetadataFilter, NewWithdrawal,
    Phase, SagaType, Text, TransactionFilter, WithdrawalDestination,
};
use remit_client::{Status, Transaction};

use super::history::Origin;
use super::payee::{BankPayee, Payee};
use super::report::{Outcome, State};
use super::{Payout, Row};
use crate::amounts::money;
use crate::directory::bank_accounts::{BankAccountChoice, all_bank_accounts};
use crate::exit::Exit;
use crate::options::Server;

/// Transactions can't be listed by IBAN, so a withdrawal has its IBAN in its metadata too.
const IBAN_LABEL: &str = "batch_iban";

/// The business's bank account that pays each currency. For any other, the server chooses.
pub struct PayingAccounts(BTreeMap<Currency, BankAccountId>);

impl PayingAccounts {
    /// Fails if the server would refuse those of `rows` that go to a bank, as far as the token can tell.
    pub async fn for_rows(
        server: &Server,
        choice: &BankAccountChoice,
        rows: impl Iterator<Item = &Row>,
    ) -> Result<Self> {
        let to_banks = rows.filter(|row| row.to.bank().is_some());
        let currencies = BTreeSet::from_iter(to_banks.map(|row| row.currency));
        let mut paying = BTreeMap::new();
        if currencies.is_empty() {
            return Ok(Self(paying));
        }
        if server.caller_is_customer() {
            let cause = "a customer's token can't pay to an IBAN; nothing was paid";
            return Err(Exit::BadInput.because(cause));
        }
        let all = match all_bank_accounts(&server.client).await {
            // A service's token may withdraw, but not list the bank accounts.
            Err(error) if error.problem().is_some_and(|it| it.status == 403) => {
                if let Some(id) = choice.id(&server.client, None).await? {
                    paying.extend(currencies.into_iter().map(|currency| (currency, id)));
                }
                return Ok(Self(paying));
            }
            all => all?,
        };
        for currency in currencies.iter().copied() {
            let in_currency = Vec::from_iter(all.iter().filter(|it| it.currency == currency));
            let account = match (choice.among(&all, Some(currency)), &in_currency[..]) {
                // The choice is for the rows in another currency.
                (Err(_), [only])
                    if choice
                        .among(&all, None)
                        .is_ok_and(|it| currencies.contains(&it.currency)) =>
                {
                    only
                }
                (chosen, _) => chosen?,
            };
            paying.insert(currency, account.id);
        }
        Ok(Self(paying))
    }

    pub fn withdrawal(&self, row: &Payout, payee: &BankPayee, origin: &Origin) -> NewWithdrawal {
        let mut metadata = origin.metadata();
        metadata.insert(IBAN_LABEL.to_owned(), row.to.to_string());
        NewWithdrawal {
            account_id: row.from,
            amount: row.amount,
            currency: KnownCurrency(row.currency),
            destination: Some(WithdrawalDestination::BankAccount {
                iban: payee.iban.clone(),
                name: Text::unchecked(&payee.name),
                bic: payee.bic.clone(),
                address: None,
                bank_account_id: self.0.get(&row.currency).copied(),
            }),
            reference: None,
            description: row.description.as_ref().map(Text::unchecked),
            metadata: Some(Metadata(metadata)),
        }
    }
}

/// Finds what payout files have sent to this IBAN, from any payer.
pub fn withdrawals_to(payee: Payee) -> TransactionFilter {
    TransactionFilter {
        kind: Some(SagaType::Withdrawal),
        metadata: MetadataFilter([(IBAN_LABEL.to_owned(), payee.to_string())].into()),
        ..TransactionFilter::default()
    }
}

pub fn payee_of(withdrawal: &Transaction) -> Option<Payee> {
    let iban = withdrawal.destinations.first()?.other.get("iban")?;
    iban.as_str().map(Payee::iban)
}

/// Whether the account has all of its money back, after the withdrawal was sent in good order.
pub fn is_refunded(withdrawal: &Transaction) -> bool {
    outcome_at_bank(withdrawal).is_some_and(|it| it.state.is_unpaid_by_bank())
        && (withdrawal.status == Status::Failed
            || returned_amount(withdrawal) == withdrawal.amount.minor_units())
}

/// `None` for a transfer, and for a withdrawal that stands as a transfer could.
pub fn outcome_at_bank(withdrawal: &Transaction) -> Option<Outcome> {
    payee_of(withdrawal)?;
    let (state, detail) = match (withdrawal.status, &withdrawal.failure) {
        (Status::InProgress, _) if withdrawal.phase.as_str() == Phase::AwaitingBank.as_str() => {
            (State::AwaitingBank, "waiting for the bank".to_owned())
        }
        (Status::Failed, Some(why)) => match serde_json::from_value(why.code.as_str().into()) {
            Ok(FailureCode::BankRejected) => (State::Rejected, why.message.clone()),
            Ok(FailureCode::Canceled) => (State::Canceled, why.message.clone()),
            _ => return None,
        },
        (Status::Completed, _) if returned_amount(withdrawal) > 0 => {
            let amount = money(returned_amount(withdrawal), withdrawal.currency);
            let advice = match returned_amount(withdrawal) < withdrawal.amount.minor_units() {
                true => "; that is only a part, so pay again with `remit withdraw`, and only once",
                false => "",
            };
            (
                State::Returned,
                format!("it was paid, and {amount} came back{advice}"),
            )
        }
        _ => return None,
    };
    Some(Outcome {
        state,
        transaction: Some(withdrawal.id),
        detail,
    })
}

fn returned_amount(withdrawal: &Transaction) -> i64 {
    let reversed = withdrawal.other.get("reversed_amount");
    reversed.and_then(|it| it.as_i64()).unwrap_or(0)
}
