//! How each row ended, and the result file that says so.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use remit_client::SagaId;
use remit_contracts::spreadsheet_text;

use super::Row;

/// What a result file adds to a row.
pub const OUTCOME_COLUMNS: [&str; 4] = ["line", "status", "transaction_id", "detail"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Paid,
    /// Paid by another run of the batch.
    AlreadyPaid,
    /// No money moved.
    Failed,
    InProgress,
    /// Sent, and not answered.
    Unknown,
    NotSent,
}

impl State {
    pub const ALL: [Self; 6] = [
        Self::Paid,
        Self::AlreadyPaid,
        Self::Failed,
        Self::InProgress,
        Self::Unknown,
        Self::NotSent,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Paid => "paid",
            Self::AlreadyPaid => "already_paid",
            Self::Failed => "failed",
            Self::InProgress => "in_progress",
            Self::Unknown => "unknown",
            Self::NotSent => "not_sent",
        }
    }
}

#[derive(Clone)]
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

pub fn write_result(path: &Path, rows: &[Row], outcomes: &[Outcome]) -> Result<()> {
    let write = || -> Result<()> {
        let mut file = File::create(path)?;
        // Without the byte-order mark, Excel doesn't read it as UTF-8.
        file.write_all("\u{feff}".as_bytes())?;
        let mut csv = csv::Writer::from_writer(file);
        let columns = "line,from,to,amount,currency,description,status,transaction_id,detail";
        csv.write_record(columns.split(','))?;
        for (row, outcome) in rows.iter().zip(outcomes) {
            csv.write_record([
                row.line.to_string(),
                spreadsheet_text(row.from.written()),
                spreadsheet_text(row.to.written()),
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
