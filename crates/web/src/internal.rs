//! Every call that one service makes to another. The caller and the route share one declaration, so
//! they can't disagree on a path or a type.
//!
//! The paths are fixed: during an upgrade, the other side may be of the release before.

use std::marker::PhantomData;

use axum::{Json, Router, extract::State, routing::post};
use remit_api::SagaLegs;
use remit_contracts::{
    AccountId, BankAccountId, PaymentReference, SagaId, SagaSnapshot,
    Service::{self, Account, Orchestrator, Transaction},
    inspection::{
        CheckAccounts, CheckHistory, CheckedAccounts, CheckedHistory, DisplayName, IdsAfter,
        Imbalance, LedgerEnd, LegRecord, OpenTransactions, ReferencedAccount, Resting, SealMark,
        SuspenseAccountFor, Vitals,
    },
    ledger::OwnedAccount,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::Problem;

pub const ACCOUNT: Call<AccountId, Option<OwnedAccount>> = Call::new(Account, "account");
pub const DISPLAY_NAMES: Call<Vec<AccountId>, Vec<DisplayName>> = Call::new(Account, "names");
pub const LEG_RECORDS: Call<Lookup, Vec<LegRecord>> = Call::new(Account, "legs");
pub const IMBALANCES: Call<(), Vec<Imbalance>> = Call::new(Account, "imbalances");
pub const CHECK_ACCOUNTS: Call<CheckAccounts, CheckedAccounts> = Call::new(Account, "flaws");
pub const LEDGER_END: Call<Option<SealMark>, LedgerEnd> = Call::new(Account, "end");
pub const CHECK_SEALS: Call<CheckHistory, CheckedHistory> = Call::new(Account, "seals");
pub const CHECK_CHECKPOINTS: Call<CheckHistory, CheckedHistory> = Call::new(Account, "checkpoints");
pub const LEDGER_IDS: Call<IdsAfter, Vec<SagaId>> = Call::new(Account, "ids");
pub const REFERENCED_ACCOUNTS: Call<Vec<PaymentReference>, Vec<ReferencedAccount>> =
    Call::new(Account, "references");
/// The only call that writes. It moves no money, and is safe to repeat.
pub const SUSPENSE_ACCOUNT: Call<SuspenseAccountFor, AccountId> = Call::new(Account, "suspense");
/// The balance of a bank account's settlement book, which is negative while the bank holds money.
pub const BANK_BOOK: Call<BankAccountId, i128> = Call::new(Account, "bank-book");
pub const ACCOUNT_VITALS: Call<(), Vitals> = Call::new(Account, "vitals");

pub const TRANSACTIONS: Call<Lookup, Vec<remit_api::Transaction>> =
    Call::new(Transaction, "transactions");
/// The reversals of these transactions that have neither failed nor been undone.
pub const REVERSALS: Call<Lookup, Vec<remit_api::Transaction>> =
    Call::new(Transaction, "reversals");
/// Those of these withdrawals that wait for a payment file.
pub const UNFILED_PAYOUTS: Call<Lookup, Vec<SagaId>> = Call::new(Transaction, "unfiled");
pub const OPEN_TRANSACTIONS: Call<(), OpenTransactions> = Call::new(Transaction, "open");
pub const TRANSACTION_IDS: Call<IdsAfter, Vec<SagaId>> = Call::new(Transaction, "ids");
pub const TRANSACTION_VITALS: Call<(), Vitals> = Call::new(Transaction, "vitals");

pub const SNAPSHOTS: Call<Lookup, Vec<SagaSnapshot>> = Call::new(Orchestrator, "standings");
pub const SAGA_LEGS: Call<Lookup, Vec<SagaLegs>> = Call::new(Orchestrator, "legs");
pub const RESTING: Call<(), Resting> = Call::new(Orchestrator, "resting");

/// The body of a look-up by id. The answer lists those that exist, in any order.
#[derive(Debug, Serialize, Deserialize)]
pub struct Lookup {
    pub ids: Vec<SagaId>,
}

/// A `POST /internal/{path}` that takes `In` and answers with `Out`.
pub struct Call<In, Out> {
    pub(crate) service: Service,
    pub(crate) path: &'static str,
    types: PhantomData<fn(In) -> Out>,
}

impl<In, Out> Call<In, Out> {
    const fn new(service: Service, path: &'static str) -> Self {
        Self {
            service,
            path,
            types: PhantomData,
        }
    }

    /// The route that answers this call.
    pub fn route<App, Answer>(self, handler: fn(App, In) -> Answer) -> Router<App>
    where
        App: Clone + Send + Sync + 'static,
        In: DeserializeOwned + Send + 'static,
        Out: Serialize + 'static,
        Answer: Future<Output = Result<Out, Problem>> + Send + 'static,
    {
        let answer = async move |State(app), Json(body)| handler(app, body).await.map(Json);
        Router::new().route(&format!("/{}", self.path), post(answer))
    }
}
