//! Why a database that answers takes no writes, and the latest such error that real work has met.

use std::fmt;

use parking_lot::Mutex;
use strum::{EnumDiscriminants, IntoStaticStr, VariantArray};

/// A global is enough, since a process has only one database.
static LATEST: Mutex<Option<WriteFault>> = Mutex::new(None);

#[derive(Clone, Debug, PartialEq, Eq, EnumDiscriminants)]
#[strum_discriminants(name(Cause), derive(IntoStaticStr, VariantArray))]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum WriteFault {
    Standby,
    ReadOnly,
    DiskFull,
    Stalled,
    /// Holds Postgres's error message.
    Refused(String),
}

impl WriteFault {
    /// `None` for an error that is about one statement, or about the connection.
    pub fn of(error: &sqlx::Error) -> Option<Self> {
        let error = error.as_database_error()?;
        match &*error.code()? {
            "25006" => Some(Self::ReadOnly),
            "53100" => Some(Self::DiskFull),
            // A missing grant, and errors of the server's file system.
            "42501" | "58000" | "58030" | "58P01" => Some(Self::Refused(error.message().into())),
            _ => None,
        }
    }

    /// Whether a new connection could help, by leading to the server that has taken over.
    pub fn is_wrong_server(&self) -> bool {
        matches!(self, Self::Standby | Self::ReadOnly)
    }

    pub fn note(self) {
        *LATEST.lock() = Some(self);
    }

    pub fn take_latest() -> Option<Self> {
        LATEST.lock().take()
    }
}

impl fmt::Display for WriteFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the database takes no writes, because ")?;
        match self {
            Self::Standby => f.write_str("it is a standby"),
            Self::ReadOnly => f.write_str("it is set to read-only"),
            Self::DiskFull => f.write_str("its disk is full"),
            Self::Stalled => f.write_str("its commits hang"),
            Self::Refused(message) => write!(f, "of the error \"{message}\""),
        }
    }
}

/// Lets an error that real work has met count against the service's health. The probe's own small
/// write can succeed where others fail.
pub fn note_database_error(error: &sqlx::Error) {
    if let Some(fault) = WriteFault::of(error) {
        fault.note();
    }
}
