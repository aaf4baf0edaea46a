//! Narrows down the accounts that share an `external_id` to those that the user may mean.

use remit_api::{Account, AccountStatus};

#[derive(Default)]
pub struct Candidates {
    pub accounts: Vec<Account>,
    /// Closed accounts whose name has passed to an open account.
    pub closed: Vec<Account>,
    /// There are more candidates than were read.
    pub is_cut_short: bool,
}

impl Candidates {
    /// Adds the accounts that match one spelling of the name, listed with those that staff opened
    /// first. They are narrowed down only among themselves, so two spellings stay ambiguous.
    pub fn add(&mut self, mut accounts: Vec<Account>, has_more: bool) {
        let ends_with_customers = accounts.last().is_some_and(Account::is_opened_by_customer);
        // A trusted name wins over the same name from a customer, even if its account is closed.
        let has_trusted = accounts.iter().any(has_a_trusted_name);
        accounts.retain(|it| !(has_trusted && it.is_opened_by_customer()));
        self.is_cut_short |= has_more && !(has_trusted && ends_with_customers);

        // Anyone can take a closed account's name, so it passes only to an account that is trusted.
        let is_closed = |it: &Account| it.status == AccountStatus::Closed;
        let has_successor = (accounts.iter()).any(|it| !is_closed(it) && has_a_trusted_name(it));
        for account in accounts {
            match is_closed(&account) && has_successor {
                true => self.closed.push(account),
                false => self.accounts.push(account),
            }
        }
    }
}

/// Whether staff chose the account's `external_id`. If its creator isn't recorded, the id is
/// trusted only if it is the owner's own name.
pub fn has_a_trusted_name(account: &Account) -> bool {
    match account.created_by {
        Some(_) => !account.is_opened_by_customer(),
        None => account.external_id.as_ref() == Some(&account.owner),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const STAFF: Option<&str> = Some("service:backend");
    const CUSTOMER: Option<&str> = Some("customer:someone");
    const UNKNOWN: Option<&str> = None;

    fn account(owner: &str, created_by: Option<&str>, status: &str) -> Account {
        let account = json!({
            "id": remit_api::AccountId::generate(), "owner": owner, "external_id": "c20",
            "created_by": created_by, "status": status, "currency": "EUR", "version": 1,
            "balance": 0, "reserved": 0, "available": 0, "overdraft_limit": 0, "metadata": {},
            "created_at": "2026-01-01T00:00:00Z", "updated_at": "2026-01-01T00:00:00Z",
        });
        serde_json::from_value(account).unwrap()
    }

    fn owners_left<const N: usize>(spellings: [Vec<Account>; N]) -> Vec<String> {
        let mut candidates = Candidates::default();
        for accounts in spellings {
            candidates.add(accounts, false);
        }
        candidates.accounts.into_iter().map(|it| it.owner).collect()
    }

    #[test]
    fn the_account_of_one_spelling_never_gives_way_to_that_of_another() {
        for exact in [
            account("a", CUSTOMER, "active"),
            account("a", STAFF, "closed"),
        ] {
            let tidy = account("b", STAFF, "active");
            assert_eq!(owners_left([vec![exact], vec![tidy]]), ["a", "b"]);
        }
    }

    #[test]
    fn a_closed_account_gives_way_only_to_an_open_one_that_is_trusted() {
        for (closed_by, owner, open_by, left) in [
            (UNKNOWN, "mallory", CUSTOMER, &["usr_17", "mallory"][..]),
            (CUSTOMER, "mallory", CUSTOMER, &["usr_17", "mallory"]),
            (UNKNOWN, "mallory", UNKNOWN, &["usr_17", "mallory"]),
            (STAFF, "mallory", UNKNOWN, &["usr_17", "mallory"]),
            (UNKNOWN, "usr_18", STAFF, &["usr_18"]),
            (STAFF, "usr_18", STAFF, &["usr_18"]),
            (UNKNOWN, "c20", UNKNOWN, &["c20"]),
        ] {
            let closed = account("usr_17", closed_by, "closed");
            let open = account(owner, open_by, "active");
            assert_eq!(owners_left([vec![closed, open]]), left);
        }
    }

    #[test]
    fn a_customers_account_gives_way_only_to_a_name_that_is_trusted() {
        for (owner, created_by, left) in [
            ("c21", STAFF, &["c21"][..]),
            ("c20", UNKNOWN, &["c20"]),
            ("c21", UNKNOWN, &["c21", "c22"]),
        ] {
            let rival = account(owner, created_by, "active");
            let customers = account("c22", CUSTOMER, "active");
            assert_eq!(owners_left([vec![rival, customers]]), left);
        }
    }
}
