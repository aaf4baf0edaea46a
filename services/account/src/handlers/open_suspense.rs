//! Opens the suspense account of a bank account, once.

use remit_contracts::{AccountId, inspection::SuspenseAccountFor, ledger::AccountKind, time_of_id};
use remit_web::{Problem, idempotency::Keyed};
use uuid::Uuid;

use super::open_accounts::Opening;
use crate::{App, store::accounts::NewAccount};

/// A debit at the bank has happened, so suspense must never refuse it.
const OVERDRAFT_LIMIT: i64 = 1_000_000_000_000_000;
/// No caller's keys are in this scope.
const OWNER: &str = "remit:bank";

pub async fn open_suspense(app: App, asked: SuspenseAccountFor) -> Result<AccountId, Problem> {
    let SuspenseAccountFor {
        bank_account,
        currency,
        created_by,
    } = asked;
    let id = AccountId::generate();
    let opening = Opening {
        keyed: Some(Keyed {
            key: format!("{bank_account} {currency}"),
            scope: OWNER.to_owned(),
            fingerprint: Uuid::nil(),
        }),
        account: NewAccount {
            id,
            owner: OWNER.to_owned(),
            kind: AccountKind::Internal,
            currency,
            name: Some(format!("Suspense {bank_account}")),
            display_name: None,
            external_id: None,
            overdraft_limit: OVERDRAFT_LIMIT,
            metadata: <_>::default(),
            created_by,
            created_at: time_of_id(id.0),
        },
    };
    Ok(app.openings.submit(opening).await??.0)
}
