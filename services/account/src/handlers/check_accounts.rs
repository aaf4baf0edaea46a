//! Checks one page of accounts against their entries and holds. It changes nothing.
//!
//! A balance equals the sum of its entries if each entry's running balance follows from the one
//! before, and the last is the balance. Checked that way, an account of any size fits in pages.

use remit_contracts::{
    AccountId,
    inspection::{CheckAccounts, CheckedAccounts, LedgerMismatch, LedgerPlace},
};
use sqlx::PgPool;

use crate::store::inspection::{self, EntryCheck, Totals};

const ACCOUNTS_PER_PAGE: usize = 500;
const ENTRIES_PER_PAGE: usize = 2000;

pub async fn check_accounts(pool: &PgPool, asked: CheckAccounts) -> sqlx::Result<CheckedAccounts> {
    let CheckAccounts { from, since, until } = asked;
    let mut accounts =
        inspection::account_ids(pool, from.account_id, ACCOUNTS_PER_PAGE + 1).await?;
    let next_account = accounts.get(ACCOUNTS_PER_PAGE).copied();
    accounts.truncate(ACCOUNTS_PER_PAGE);

    let starts = accounts.iter().map(|id| {
        let resumed = from.after_entry.filter(|_| *id == from.account_id);
        (*id, resumed.unwrap_or(since))
    });
    let links = inspection::links(pool, &Vec::from_iter(starts), until, ENTRIES_PER_PAGE).await?;
    let next = match links.get(ENTRIES_PER_PAGE - 1) {
        Some(last) => Some(LedgerPlace {
            account_id: last.account_id,
            after_entry: Some(last.created_at),
        }),
        None => next_account.map(|account_id| LedgerPlace {
            account_id,
            after_entry: None,
        }),
    };

    accounts.retain(|id| next.is_none_or(|next| *id < next.account_id));
    let totals = inspection::totals(pool, &accounts).await?;
    Ok(CheckedAccounts {
        accounts: accounts.len() as u32,
        flaws: (links.iter().flat_map(mismatches_of_entry))
            .chain(totals.iter().flat_map(mismatches_of_account))
            .collect(),
        next,
    })
}

fn mismatches_of_entry(link: &EntryCheck) -> impl Iterator<Item = (AccountId, LedgerMismatch)> {
    let EntryCheck {
        entry_id,
        saga_id,
        excess,
        ..
    } = *link;
    let mismatches = [
        (excess != 0).then_some(LedgerMismatch::RunningBalance { entry_id, excess }),
        (!link.has_leg).then_some(LedgerMismatch::EntryWithoutLeg { entry_id, saga_id }),
    ];
    (mismatches.into_iter().flatten()).map(move |mismatch| (link.account_id, mismatch))
}

fn mismatches_of_account(totals: &Totals) -> impl Iterator<Item = (AccountId, LedgerMismatch)> {
    let (balance, reserved) = (totals.excess_balance, totals.excess_reserved);
    let mismatches = [
        (balance != 0).then_some(LedgerMismatch::Balance { excess: balance }),
        (reserved != 0).then_some(LedgerMismatch::Reserved { excess: reserved }),
    ];
    (mismatches.into_iter().flatten()).map(move |mismatch| (totals.account_id, mismatch))
}
