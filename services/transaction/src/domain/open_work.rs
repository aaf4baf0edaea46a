//! How many transactions are in flight, in all and for each customer, and who may add to them.

use std::collections::HashMap;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub backlog: i64,
    pub per_customer: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoRoom {
    #[error("the backlog is at its limit")]
    BacklogFull,
    #[error("this customer has used its share of the backlog (at most {0} open transactions)")]
    ShareUsed(i64),
    #[error("the backlog is nearly full, and has no room for more of this customer's transactions")]
    ShareReduced,
}

/// Counts, or changes to counts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpenWork {
    total: i64,
    by_customer: HashMap<String, i64>,
}

impl OpenWork {
    /// `customer` is `None` for staff. A negative `count` takes away.
    pub fn add(&mut self, customer: Option<&str>, count: i64) {
        self.total += count;
        if let Some(customer) = customer {
            match self.by_customer.get_mut(customer) {
                Some(open) => *open += count,
                None => drop(self.by_customer.insert(customer.to_owned(), count)),
            }
        }
    }

    pub fn total(&self) -> i64 {
        self.total
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }

    pub fn apply(&mut self, changes: &Self) {
        self.total += changes.total;
        for (customer, change) in &changes.by_customer {
            *self.by_customer.entry(customer.clone()).or_default() += change;
        }
    }

    /// Like [`apply`](Self::apply), but never goes below zero. A replica can record the end of a
    /// transaction that it has not counted yet, and that must not make room.
    pub fn update(&mut self, changes: &Self) {
        self.total = (self.total + changes.total).max(0);
        for (customer, change) in &changes.by_customer {
            let open = self.by_customer.entry(customer.clone()).or_default();
            *open = (*open + change).max(0);
        }
    }

    /// Whether one more fits, beside those that the same commit has `admitted` so far.
    ///
    /// A customer also never has more open than the backlog has room left. So shares shrink when
    /// many customers use theirs, and room remains for staff and for customers with little open.
    pub fn check(
        &self,
        limits: Limits,
        admitted: &Self,
        customer: Option<&str>,
    ) -> Result<(), NoRoom> {
        if self.total >= limits.backlog {
            return Err(NoRoom::BacklogFull);
        }
        let Some(customer) = customer else {
            return Ok(());
        };
        let left = limits.backlog - self.total - admitted.total;
        let open = self.of(customer) + admitted.of(customer);
        if open >= limits.per_customer {
            return Err(NoRoom::ShareUsed(limits.per_customer));
        }
        if open >= left {
            return Err(NoRoom::ShareReduced);
        }
        Ok(())
    }

    fn of(&self, customer: &str) -> i64 {
        self.by_customer.get(customer).copied().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits {
        backlog: 5000,
        per_customer: 2000,
    };

    /// Admits all that it can in one commit, and says how many that was.
    fn flood(open: &mut OpenWork, customer: &str) -> i64 {
        let mut admitted = OpenWork::default();
        while open.check(LIMITS, &admitted, Some(customer)).is_ok() {
            admitted.add(Some(customer), 1);
        }
        open.update(&admitted);
        admitted.total
    }

    fn check(open: &OpenWork, customer: Option<&str>) -> Result<(), NoRoom> {
        open.check(LIMITS, &OpenWork::default(), customer)
    }

    #[test]
    fn a_customer_gets_its_share_and_more_as_its_transactions_end() {
        let mut open = OpenWork::default();
        assert_eq!(flood(&mut open, "ada"), 2000);
        assert_eq!(check(&open, Some("ada")), Err(NoRoom::ShareUsed(2000)));

        open.add(Some("ada"), -300);
        assert_eq!(flood(&mut open, "ada"), 300);
    }

    #[test]
    fn many_customers_that_flood_at_once_leave_room_for_everybody_else() {
        let mut open = OpenWork::default();
        let customers = Vec::from_iter((0..200).map(|number| format!("c{number}")));
        for customer in customers.iter().cycle().take(200 * 100) {
            if check(&open, Some(customer)).is_ok() {
                open.add(Some(customer), 1);
            }
        }

        assert_eq!(check(&open, Some("c0")), Err(NoRoom::ShareReduced));
        assert_eq!(check(&open, Some("ada")), Ok(()));
        assert_eq!(check(&open, None), Ok(()));
    }

    #[test]
    fn staff_have_no_share_and_a_full_backlog_refuses_everybody() {
        let mut open = OpenWork::default();
        open.add(None, 4999);
        assert_eq!(check(&open, None), Ok(()));

        open.add(None, 1);
        assert_eq!(check(&open, None), Err(NoRoom::BacklogFull));
        assert_eq!(check(&open, Some("ada")), Err(NoRoom::BacklogFull));
    }

    #[test]
    fn ends_that_another_replica_admitted_give_no_extra_room() {
        let (mut open, mut ends) = (OpenWork::default(), OpenWork::default());
        ends.add(Some("ada"), -500);
        open.update(&ends);
        assert_eq!(flood(&mut open, "ada"), 2000);
        assert_eq!(flood(&mut open, "ada"), 0);
    }
}
