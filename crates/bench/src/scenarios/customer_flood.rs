//! What one customer's flood of bulk transfers costs another caller.

use std::time::Instant;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use remit_client::{
    AccountId, Amount, BulkTransfer, Client, Currency, ErrorCode, MAX_BULK_TRANSFERS, NewAccount,
    NewTransfer, Retries,
};
use uuid::Uuid;

use super::Bench;
use crate::load::Arrivals;
use crate::record::Pairs;
use crate::remit::{OVERDRAFT_LIMIT, Remit};
use crate::results::Row;

const CONNECTIONS: usize = 4;
/// The flood uses a currency that the check of the books ignores, since nobody knows how much of a
/// refused request was stored.
const CURRENCY: &str = "USD";

impl Bench<'_, Remit> {
    /// A customer with no account can flood too: its transfers are accepted, and then fail.
    pub(super) async fn customer_flood(&self) -> Result<Vec<Row>> {
        let (remit, currency): (_, Currency) = (self.subject, CURRENCY.parse()?);
        let owner = format!("flooder-{}", Uuid::new_v4());
        let account = NewAccount {
            overdraft_limit: Some(OVERDRAFT_LIMIT),
            ..NewAccount::new(&owner, currency)
        };
        let payer = remit.operator.open_account(&account).await?.id;
        let payee = remit.operator.open_account(&account).await?.id;
        let customer = remit.customer(&owner)?.with_retries(Retries::NEVER);

        let mut rows = Vec::new();
        for (name, payer) in [
            ("beside a flood from an account", payer),
            ("beside a flood from no account", AccountId::generate()),
        ] {
            let cent = NewTransfer::new(payer, payee, Amount::new(1)?, currency);
            let load = self.load(Pairs::Random, Arrivals::Closed);
            let until = Instant::now() + load.warm_up + load.duration;
            let floods = try_join_all((0..CONNECTIONS).map(|_| flood(&customer, &cent, until)));
            let (mut measured, refused) = tokio::try_join!(self.apply(name, load, 1), floods)?;
            let refused = f64::from(refused.iter().sum::<u32>());
            rows.push(measured.remove(0).with("floods_refused", refused));
            remit.drain().await?;
        }
        Ok(rows)
    }
}

/// Sends full requests one after the other, ignoring `Retry-After`. Says how many were refused.
async fn flood(customer: &Client, transfer: &NewTransfer, until: Instant) -> Result<u32> {
    let mut refused = 0;
    while Instant::now() < until {
        let transfers = Vec::from_iter((0..MAX_BULK_TRANSFERS).map(|_| BulkTransfer {
            idempotency_key: Uuid::new_v4().to_string(),
            transfer: transfer.clone(),
        }));
        match customer.bulk_transfers(&transfers).await {
            Ok(outcomes) => {
                let error = outcomes.into_iter().find_map(|outcome| outcome.error);
                ensure!(error.is_none(), "a transfer was refused: {error:?}");
            }
            Err(error) if error.code() == Some(&ErrorCode::Overloaded) => refused += 1,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(refused)
}
