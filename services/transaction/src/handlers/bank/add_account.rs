//! Adds one of the business's bank accounts, with its suspense account.

use remit_api::NewBankAccount;
use remit_contracts::{BankAccountId, ErrorCode, inspection::SuspenseAccountFor};
use remit_messaging::Work;
use remit_web::{
    Caller, Problem,
    idempotency::{Keyed, Replayed, write_once},
    internal,
};

use crate::{App, domain::bank::BankAccount, store::bank::accounts};

pub async fn add_account(
    app: &App,
    caller: &Caller,
    asked: NewBankAccount,
    keyed: Option<Keyed>,
) -> Result<(BankAccountId, Replayed), Problem> {
    let (iban, number) = (asked.iban.map(String::from), asked.number.map(String::from));
    if number
        .as_ref()
        .is_some_and(|it| !it.contains(|c: char| c.is_ascii_alphanumeric() && c != '0'))
    {
        return Err(Problem::invalid(
            "number",
            "must have a letter, or a digit that is not 0",
        ));
    }
    let known_as = (iban.clone().or(number.clone()))
        .ok_or_else(|| Problem::invalid("iban", "is required, unless there is a number"))?;
    if remit_bank::payment_file::bank_text(&asked.name, 70).is_empty() {
        return Err(Problem::invalid("name", "must have a letter or a digit"));
    }
    // If this request goes no further, the next for the same bank account gets the same one.
    let suspense = SuspenseAccountFor {
        bank_account: known_as,
        currency: asked.currency.0,
        created_by: caller.actor(),
    };
    let account = BankAccount {
        id: BankAccountId::generate(),
        name: asked.name.into(),
        currency: asked.currency.0,
        iban,
        number,
        bic: asked.bic.map(String::from),
        suspense_account_id: app
            .peers
            .call(internal::SUSPENSE_ACCOUNT, &suspense)
            .await?,
    };

    let write = async |mut work: Work| {
        accounts::lock_for_adding(work.connection()).await?;
        let others = accounts::all(work.connection()).await?;
        if let Some(other) = others.iter().find(|it| it.clashes_with(&account)) {
            let detail = format!(
                "bank account {} has this IBAN or number, in this currency",
                other.id
            );
            return Err(Problem::new(ErrorCode::AlreadyExists, detail));
        }
        accounts::insert(work.connection(), &account, &suspense.created_by).await?;
        work.commit().await?;
        tracing::info!(bank_account_id = %account.id, actor = suspense.created_by, "added a bank account");
        Ok(account.id)
    };
    let work = app.messaging.begin().await?;
    write_once(work, keyed.as_ref(), account.id.0, write, async |id| {
        Ok(BankAccountId(id))
    })
    .await
}
