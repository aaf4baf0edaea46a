//! The folder that `remit books close` writes for one period.

mod rows;
#[cfg(test)]
mod tests;
mod verify;

use std::io::{self, Read, Write};

use remit_api::{AccountBalance, Seal};
use remit_contracts::Timestamp;
use serde::{Deserialize, Serialize};

use self::rows::rows;
pub use self::verify::{Verified, verify, verify_follows};
use crate::{TimeZone, balances::BookBalance, hledger, journal::JournalRow};

pub const TRIAL_BALANCE: &str = "trial-balance.csv";
pub const OPENING_BALANCES: &str = "opening-balances.csv";
pub const BALANCES: &str = "balances.csv";
pub const JOURNAL: &str = "journal.csv";
pub const HLEDGER: &str = "journal.hledger";
pub const SEAL: &str = "seal.json";
/// The postings before and after the period that share a seal with it, if there are any.
pub const MARGINS: [&str; 2] = ["margin-before.csv", "margin-after.csv"];

/// Opens a file of the export by its name.
pub type Folder<'a> = &'a dyn Fn(&str) -> io::Result<Box<dyn Read>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    pub from: Timestamp,
    /// Exclusive.
    pub to: Timestamp,
    pub time_zone: TimeZone,
}

/// What [`SEAL`] holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SealedPeriod {
    #[serde(flatten)]
    pub period: Period,
    /// All that overlap the period, oldest first.
    pub seals: Vec<Seal>,
}

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error("can't read {file}: {cause}")]
    Unreadable {
        file: &'static str,
        cause: io::Error,
    },
    #[error("can't write {HLEDGER}: {0}")]
    Unwritable(io::Error),
    /// The files can be read, and are not what was sealed.
    #[error("{0}")]
    Mismatch(String),
}

/// Makes [`HLEDGER`] from the other files. It begins with the opening balances, so that hledger's
/// balances are those of the period's end.
pub fn write_hledger(
    folder: Folder<'_>,
    period: Period,
    to: &mut impl Write,
) -> Result<(), ExportError> {
    let mut write = |text: &str| {
        to.write_all(text.as_bytes())
            .map_err(ExportError::Unwritable)
    };
    let first_day = period.time_zone.day_of(period.from);
    write(hledger::HEADING)?;
    for row in rows(folder, TRIAL_BALANCE)? {
        let row: BookBalance = row?;
        if row.opening != 0 && !row.has_accounts() {
            write(&hledger::opening_entry(
                first_day,
                &row.book,
                row.opening,
                row.currency,
            ))?;
        }
    }
    for row in rows(folder, OPENING_BALANCES)? {
        let row: AccountBalance = row?;
        if row.balance != 0 {
            let kind = row.kind.known().unwrap_or_default();
            let book = hledger::account_name(kind, &row.owner, row.account_id);
            write(&hledger::opening_entry(
                first_day,
                &book,
                row.balance.into(),
                row.currency,
            ))?;
        }
    }
    for row in rows(folder, JOURNAL)? {
        let row: JournalRow = row?;
        write(&hledger::entry(&row, period.time_zone))?;
    }
    Ok(())
}
