//! How each row ended, and the result file that says so.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use remit_client::SagaId;
use remit_contracts::spreadsheet_text;

use super::{NamedPayee, Row};

/// What a result file adds to a row.
pub const OUTCOME_COLUMNS: [&str; 4] = ["line", "status", "transaction_id", "detail"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Paid,
    /// Paid by another run of the batch.
    AlreadyPaid,
    /// Debited, and to be paid by the bank.
    AwaitingBank,
    /// No money moved.
    Failed,
    /// The bank refused it, and the payer has its money back.
    Rejected,
    /// Canceled, or voided in its payment file.
    Canceled,
    /// The bank paid it, and the money came back.
    Returned,
    InProgress,
    /// Sent, and not answered.
    Unknown,
    NotSent,
}

impl State {
    pub const ALL: [Self; 10] = [
        Self::Paid,
        Self::AlreadyPaid,
        Self::AwaitingBank,
        Self::Failed,
        Self::Rejected,
        Self::Canceled,
        Self::Returned,
        Self::InProgress,
        Self::Unknown,
        Self::NotSent,
    ];

    /// Whether the row was sent in good order, and has yet left its payee unpaid.
    pub fn is_unpaid_by_bank(self) -> bool {
        matches!(self, Self::Rejected | Self::Canceled | Self::Returned)
    }

    pub fn is_at_bank(self) -> bool {
        self == Self::AwaitingBank || self.is_unpaid_by_bank()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Paid => "paid",
            Self::AlreadyPaid => "already_paid",
            Self::AwaitingBank => "awaiting_bank",
            Self::Failed => "failed",
            Self::Rejected => "rejected",
            Self::Canceled => "canceled",
            Self::Returned => "returned",
            Self::InProgress => "in_progress",
            Self::Unknown => "unknown",
            Self::NotSent => "not_sent",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub state: State,
    pub transaction: Option<SagaId>,
    pub detail: String,
}

impl Outcome {
    pub fn of(state: State) -> Self {
        Self {
            state,
            transaction: None,
            detail: String::new(),
        }
    }
}

/// Takes out the apostrophes that [`spreadsheet_text`] puts in.
pub fn unescaped(text: &str) -> String {
    let parts = text.split_inclusive([';', '\t', '\r', '\n']).map(|part| {
        let rest = part.strip_prefix('\'');
        rest.filter(|rest| spreadsheet_text(rest) == part)
            .unwrap_or(part)
    });
    parts.collect()
}

/// `to`, `iban`, `name` and `bic`.
fn payee_cells(payee: &NamedPayee) -> [&str; 4] {
    match payee {
        NamedPayee::Account(name) => [name.written(), "", "", ""],
        NamedPayee::Bank(it) => [
            "",
            &it.iban,
            &it.name,
            it.bic.as_deref().unwrap_or_default(),
        ],
    }
}

pub fn write_result(path: &Path, rows: &[Row], outcomes: &[Outcome]) -> Result<()> {
    let write = || -> Result<()> {
        let mut file = File::create(path)?;
        // Without the byte-order mark, Excel doesn't read it as UTF-8.
        file.write_all("\u{feff}".as_bytes())?;
        let mut csv = csv::Writer::from_writer(file);
        let has_bank_rows = rows.iter().any(|row| row.to.bank().is_some());
        let payee = if has_bank_rows {
            "to,iban,name,bic"
        } else {
            "to"
        };
        let columns =
            format!("line,from,{payee},amount,currency,description,status,transaction_id,detail");
        csv.write_record(columns.split(','))?;
        for (row, outcome) in rows.iter().zip(outcomes) {
            csv.write_field(row.line.to_string())?;
            csv.write_field(spreadsheet_text(row.from.written()))?;
            for cell in &payee_cells(&row.to)[..payee.split(',').count()] {
                csv.write_field(spreadsheet_text(cell))?;
            }
            csv.write_record([
                row.currency.major_units(row.amount.minor_units()),
                row.currency.to_string(),
                spreadsheet_text(row.description.as_deref().unwrap_or_default()),
                outcome.state.name().to_owned(),
                outcome
                    .transaction
                    .map(|id| id.to_string())
                    .unwrap_or_default(),
                spreadsheet_text(&outcome.detail),
            ])?;
        }
        Ok(csv.flush()?)
    };
    write().with_context(|| {
        format!(
            "can't write {}; --result names another file",
            path.display()
        )
    })
}
