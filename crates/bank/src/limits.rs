//! How much a file may hold. Its size is limited by `remit_api::MAX_BANK_FILE_BYTES`.

use crate::ReadError;

/// Of XML elements. ISO 20022 needs about 15, and an envelope a few more.
pub const MAX_DEPTH: usize = 64;
/// In one file. An entry without details counts as one. More could take over 200 MB to read.
pub const MAX_PAYMENTS: usize = 200_000;
/// In one file.
pub const MAX_STATEMENTS: usize = 10_000;
/// Of one element's text, or of an entry's fields in MT940. The formats allow a few hundred.
pub const MAX_FIELD_BYTES: usize = 1 << 20;

/// A longer text, name or reference is shortened, not refused.
pub const MAX_TEXT_CHARS: usize = 500;
pub const MAX_NAME_CHARS: usize = 140;
pub const MAX_REFERENCE_CHARS: usize = 140;

/// Reading a field copies it several times, so a huge one would take more memory than the file.
pub(crate) fn check_field(bytes: usize) -> Result<(), ReadError> {
    if bytes > MAX_FIELD_BYTES {
        let problem = format!("a field is longer than the limit of {MAX_FIELD_BYTES} bytes");
        return Err(ReadError::invalid(problem));
    }
    Ok(())
}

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
