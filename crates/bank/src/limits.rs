//! How much a file may hold. Its size is limited by `remit_api::MAX_BANK_FILE_BYTES`.

use crate::ReadError;

/// Of XML elements. ISO 20022 needs about 15, and an envelope a few more.
pub const MAX_DEPTH: usize = 64;
/// In one file. An entry without details counts as one.
pub const MAX_PAYMENTS: usize = 250_000;
/// In one file.
pub const MAX_STATEMENTS: usize = 10_000;

/// A longer text, name or reference is shortened, not refused.
pub const MAX_TEXT_CHARS: usize = 500;
pub const MAX_NAME_CHARS: usize = 140;
pub const MAX_REFERENCE_CHARS: usize = 140;

/// What has been read of a file so far.
#[derive(Default)]
pub(crate) struct Counts {
    payments: usize,
    statements: usize,
}

impl Counts {
    pub fn add_payments(&mut self, count: usize) -> Result<(), ReadError> {
        self.payments += count;
        if self.payments > MAX_PAYMENTS {
            return Err(ReadError::TooManyPayments);
        }
        Ok(())
    }

    pub fn add_statement(&mut self) -> Result<(), ReadError> {
        self.statements += 1;
        if self.statements > MAX_STATEMENTS {
            return Err(ReadError::TooManyStatements);
        }
        Ok(())
    }
}
