//! A statement or a notification, in whichever format it came. Amounts are in minor units, and
//! negative for money that leaves the account.

use chrono::NaiveDate;
use remit_contracts::Currency;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Statement {
    pub syntax: Syntax,
    /// The IBAN or the number, as the file has it.
    pub account: String,
    pub currency: Currency,
    /// The bank's name for this statement. Some banks give every one the same.
    pub id: String,
    pub sequence_number: Option<i64>,
    /// `None` in a notification. Otherwise the bookings lead from one to the other.
    pub balances: Option<Balances>,
    /// Only what is booked, in the file's order. Their sum, and each running balance, is within
    /// `MAX_MINOR_UNITS`.
    pub bookings: Vec<Booking>,
}

/// A bank's references for one payment can differ between these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Syntax {
    Camt,
    Mt940,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Balances {
    pub opening: Balance,
    pub closing: Balance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Balance {
    pub amount: i64,
    pub date: NaiveDate,
}

/// One line of a statement: an `Ntry`, or a `:61:`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Booking {
    pub amount: i64,
    pub date: NaiveDate,
    pub bank_reference: Option<String>,
    /// They add up to `amount`, and none is zero. A total that comes without its details, or whose
    /// details don't add up, is one payment. A charge that a debit or a total includes is one of its own.
    pub payments: Vec<Payment>,
}

/// No text is empty, has a control character, or is a placeholder such as `NOTPROVIDED`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Payment {
    pub amount: i64,
    /// The bank's reference for this payment, where it has one beside its booking's.
    pub bank_reference: Option<String>,
    pub end_to_end_id: Option<String>,
    /// The `PmtInfId`, or else the `MsgId`, of the payment file that it came from.
    pub batch_id: Option<String>,
    /// Whether the bank marks it as undoing an earlier payment.
    pub is_return: bool,
    /// Such as `AC04`.
    pub return_reason: Option<String>,
    pub counterparty_name: Option<String>,
    pub counterparty_iban: Option<String>,
    /// The structured reference and the remittance text, or else the bank's own words.
    pub text: Option<String>,
}

impl Statement {
    pub fn net_amount(&self) -> i64 {
        self.bookings.iter().map(|booking| booking.amount).sum()
    }
}
