//! An entry as the API shows it.

use remit_api::BankEntry;
use remit_contracts::time_of_id;

use super::{BankAccount, Entry, Target};

impl Entry {
    pub fn view(self, account: &BankAccount) -> BankEntry {
        let (mut account_id, mut duplicate_of) = (None, None);
        match self.target {
            Target::Account(id) => account_id = Some(id),
            Target::Undecided(like) | Target::Duplicate(like) => duplicate_of = like,
            Target::Suspense
            | Target::Payout(_)
            | Target::Reversal(_)
            | Target::Recorded(_)
            | Target::Bounce(_)
            | Target::Replaced => {}
        }
        BankEntry {
            id: self.id,
            bank_account_id: account.id,
            status: self.status().into(),
            amount: self.payment.amount,
            currency: account.currency,
            booking_date: self.date,
            counterparty_name: self.payment.counterparty_name,
            counterparty_iban: self.payment.counterparty_iban,
            text: self.payment.text,
            end_to_end_id: self.payment.end_to_end_id,
            bank_reference: self.payment.bank_reference.or(self.total.bank_reference),
            note: self.note,
            is_possible_duplicate: matches!(self.target, Target::Undecided(_)),
            duplicate_of,
            account_id,
            transaction_id: self.transaction_id,
            is_booking: self.due_at.is_some(),
            assignment: self.assignment.map(|note| *note),
            bank_file_id: self.file_id,
            created_at: time_of_id(self.id),
        }
    }
}
