//! Saying where an unmatched entry belongs.

use maud::{Markup, html};
use remit_api::{
    Account, Amount, AssignBankEntry, BankEntry, Currency, PaymentFile, SagaId, Transaction,
};
use remit_web::Role;
use uuid::Uuid;

use crate::console::{
    actions::{
        action::{Action, ApiRequest, NextPage, body},
        dialog::{Dialog, REVIEW},
        field::Field,
        form_values::FormValues,
        picker::suggestions,
        review::{Review, in_currency},
    },
    api::Api,
    error::{ApiError, ApiResult},
    money::figure,
    pages::bank::{entry, payment_file},
    view::{
        Section, facts,
        format::{end_of_id, label, money, quoted, saga_link},
        is_suspense, tabs,
    },
};

/// Names the kind of [`Target`] in the form's address.
const TO: &str = "to";

/// With what the form offers to choose from.
enum Target {
    Account(Vec<Account>),
    Transaction,
    File(Vec<PaymentFile>),
}

pub struct Assign(BankEntry, Target);

impl Action for Assign {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, values: &FormValues) -> ApiResult<Self> {
        let entry = entry::fetch(api, id).await?;
        let target = match values.text(TO) {
            Some("transaction") => Target::Transaction,
            Some("file") => {
                let own = entry.bank_account_id.to_string();
                let query = [("bank_account_id", own.as_str()), ("limit", "100")];
                let mut files: Vec<PaymentFile> = api.list("/payment-files", &query).await?.data;
                files.sort_by_key(|file| file.outstanding == 0);
                Target::File(files)
            }
            _ => Target::Account(suggestions(api, &[("currency", entry.currency.code())]).await?),
        };
        Ok(Self(entry, target))
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.0.currency)
    }

    fn dialog(&self) -> Dialog {
        let Self(entry, target) = self;
        let is_debit = entry.amount < 0;
        let (chosen, field) = match target {
            Target::Account(accounts) => {
                let label = if is_debit { "Account that pays it" } else { "Account that gets it" };
                ("", Field::account("account_id", label, accounts.iter().filter(|it| !is_suspense(it))))
            }
            Target::Transaction => ("transaction", Field::text("transaction_id", "Transaction id").hint(match is_debit {
                true => "The withdrawal that this pays, the topup that it takes back, or a withdrawal that recorded it as outside money.",
                false => "The withdrawal that this returns, or a topup that recorded it as outside money.",
            })),
            Target::File(files) => {
                let field = Field::choice("payment_file_id", "Payment file", files.iter().map(file_option).collect());
                ("file", field.hint("The file whose payments this debit adds up, with or without the rejected ones."))
            }
        };
        let mut choices = vec![("", "To an account"), ("transaction", "To a transaction")];
        choices.extend(is_debit.then_some(("file", "To a payment file")));
        let path = format!("{}/assign", entry::page(entry.id));
        Dialog {
            section: Section::Bank,
            title: "Assign an entry",
            intro: html! { "Books this " (entry::direction(entry).to_lowercase()) " from suspense to where it belongs." },
            context: Some(html! {
                .review { (facts(entry::bank_says(entry))) }
                (tabs(&path, &[(TO, chosen)], TO, &choices))
            }),
            fields: vec![field, reason_field(), Field::hidden(TO)],
            button: REVIEW,
            back: entry::page(entry.id),
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let Self(entry, target) = self;
        let mut asked = undecided(values)?;
        let review = match target {
            Target::Account(_) => {
                let account = values.account(api, "account_id").await?;
                asked.account_id = Some(account.id);
                let side = if entry.amount < 0 {
                    "Paid by"
                } else {
                    "Paid to"
                };
                let mut review = review(
                    entry,
                    (side, in_currency(&account, entry.currency, "account_id")?),
                    &asked,
                );
                review.check(&account, Amount::new(entry.amount.saturating_neg()).ok());
                review
            }
            Target::Transaction => {
                let found = transaction(api, values).await?;
                asked.transaction_id = Some(found.id);
                let named = html! { (label(&found.kind)) " of " (money(found.amount.minor_units(), found.currency)) " " (saga_link(found.id)) };
                review(entry, ("Belongs to", named), &asked)
            }
            Target::File(_) => {
                let id = values.parsed("payment_file_id", "must be one of those listed")?;
                asked.payment_file_id = Some(id);
                review(entry, ("Total of", payment_file::link(id)), &asked)
            }
        };
        request(entry, &asked, review)
    }
}

fn file_option(file: &PaymentFile) -> (String, String) {
    let (total, id) = (figure(file.amount, file.currency), end_of_id(file.id));
    let text = format!(
        "{total} {} on {} · {} · …{id}",
        file.currency, file.execution_date, file.status
    );
    (file.id.to_string(), text)
}

async fn transaction(api: &Api, values: &FormValues) -> ApiResult<Transaction> {
    let id: SagaId = values.parsed(
        "transaction_id",
        "must be a whole id, as a transaction's page shows it",
    )?;
    match api.get(&format!("/transactions/{id}")).await {
        Err(error) if error.is_not_found() => {
            Err(ApiError::invalid("transaction_id", "was not found"))
        }
        answer => answer,
    }
}

pub(super) fn reason_field() -> Field {
    Field::text("reason", "Reason").hint("Kept with the entry, with your name.")
}

/// A request that has only its reason so far.
pub(super) fn undecided(values: &FormValues) -> ApiResult<AssignBankEntry> {
    Ok(AssignBankEntry {
        account_id: None,
        transaction_id: None,
        payment_file_id: None,
        duplicate: None,
        reason: values.required_text("reason")?,
    })
}

pub(super) fn review(
    entry: &BankEntry,
    (label, decision): (&str, Markup),
    asked: &AssignBankEntry,
) -> Review {
    let rows = [
        ("Name", entry.counterparty_name.as_deref().map(quoted)),
        ("Text", entry.text.as_deref().map(quoted)),
        (label, Some(decision)),
        ("Reason", Some(quoted(&asked.reason))),
    ];
    Review {
        summary: html! { .value { (money(entry.amount, entry.currency)) } (facts(rows)) },
        warnings: Vec::new(),
        terms: None,
    }
}

pub(super) fn request(
    entry: &BankEntry,
    asked: &AssignBankEntry,
    review: Review,
) -> ApiResult<ApiRequest> {
    Ok(ApiRequest {
        path: format!("/bank-entries/{}/assign", entry.id),
        body: body(asked)?,
        review: Some(review),
        next_page: NextPage::Page(entry::page(entry.id)),
    })
}
