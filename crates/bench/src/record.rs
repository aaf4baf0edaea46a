//! The balances that the benchmark's transfers should have produced, to check a system's books by.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use anyhow::{Result, ensure};
use uuid::Uuid;

/// Who pays whom.
#[derive(Clone, Copy, Debug)]
pub enum Pairs {
    Random,
    /// Everyone pays account 0.
    HotPayee,
    /// Account 0 pays everyone.
    HotPayer,
    /// A random account pays two random sellers, and a fee to account 0.
    Split,
}

/// Accounts are numbered from 0.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    /// Random, since that costs an index more than ascending keys would.
    pub key: Uuid,
    pub payer: u32,
    pub payee: u32,
    pub amount: i64,
    /// In a split: the other payees, each with what it gets on top of `amount`.
    pub others: Option<[(u32, i64); 2]>,
}

impl Transfer {
    pub fn payees(&self) -> impl Iterator<Item = (u32, i64)> {
        std::iter::once((self.payee, self.amount)).chain(self.others.into_iter().flatten())
    }
}

/// An account as the system under test has it.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct AccountBalance {
    pub balance: i64,
    pub reserved: i64,
}

#[derive(Debug, Default)]
pub struct Record {
    balances: Vec<AtomicI64>,
    transfers: AtomicU64,
}

impl Record {
    /// The same record, with empty accounts added up to `accounts`.
    pub fn grown_to(&self, accounts: u32) -> Self {
        let known = self.balances.iter().map(|balance| balance.load(Relaxed));
        let balances = known.chain(std::iter::repeat(0)).take(accounts as usize);
        Self {
            balances: balances.map(AtomicI64::new).collect(),
            transfers: self.transfers().into(),
        }
    }

    pub fn transfers(&self) -> u64 {
        self.transfers.load(Relaxed)
    }

    /// Needs two accounts or more.
    pub fn draw(&self, pairs: Pairs) -> Transfer {
        let accounts = self.balances.len() as u32;
        let other_than = |number| (number + rand::random_range(1..accounts)) % accounts;
        let (payer, payee) = match pairs {
            Pairs::HotPayee => (other_than(0), 0),
            Pairs::HotPayer => (0, other_than(0)),
            Pairs::Random => {
                let payer = rand::random_range(0..accounts);
                (payer, other_than(payer))
            }
            Pairs::Split => {
                let payer = other_than(0);
                (payer, other_than(payer))
            }
        };
        // Varied, so that a lost transfer and a doubled one don't cancel out.
        let amount = || rand::random_range(1..=10_000);
        Transfer {
            key: Uuid::new_v4(),
            payer,
            payee,
            amount: amount(),
            others: matches!(pairs, Pairs::Split)
                .then(|| [other_than(payer), 0].map(|it| (it, amount()))),
        }
    }

    pub fn enter(&self, transfer: &Transfer) {
        for (payee, amount) in transfer.payees() {
            self.balances[transfer.payer as usize].fetch_sub(amount, Relaxed);
            self.balances[payee as usize].fetch_add(amount, Relaxed);
        }
        self.transfers.fetch_add(1, Relaxed);
    }

    /// `holdings` are in the order of the accounts' numbers.
    pub fn compare(&self, holdings: &[AccountBalance]) -> Result<()> {
        let (found, opened) = (holdings.len(), self.balances.len());
        ensure!(found == opened, "{found} accounts exist, not {opened}");
        for (number, (holding, expected)) in holdings.iter().zip(&self.balances).enumerate() {
            let (AccountBalance { balance, reserved }, expected) =
                (*holding, expected.load(Relaxed));
            ensure!(
                balance == expected,
                "account {number} holds {balance}, but its transfers add up to {expected}"
            );
            ensure!(reserved == 0, "account {number} has {reserved} reserved");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_recorded_balances_with_nothing_reserved_pass() {
        let record = Record::default().grown_to(2);
        let transfer = record.draw(Pairs::HotPayer);
        record.enter(&transfer);
        let passes = |holdings: &[(i64, i64)]| {
            let holding = |&(balance, reserved)| AccountBalance { balance, reserved };
            let holdings: Vec<_> = holdings.iter().map(holding).collect();
            record.compare(&holdings).is_ok()
        };
        let sum = transfer.amount;
        assert!(passes(&[(-sum, 0), (sum, 0)]));
        assert!(!passes(&[(0, 0), (0, 0)]), "lost");
        assert!(!passes(&[(-2 * sum, 0), (2 * sum, 0)]), "doubled");
        assert!(!passes(&[(-sum, 0), (0, 0)]), "never credited");
        assert!(!passes(&[(-sum, 1), (sum, 0)]), "still held");
        assert!(!passes(&[(-sum, 0)]), "an account is missing");
    }
}
