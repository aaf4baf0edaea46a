//! The structs, enums and calls that were released with format 1. They are frozen: programs build
//! these structs and match these enums in full, so a new field or variant would break them.
//!
//! Whatever is newer belongs in `remit-api`. `tests/client/format_1.rs` checks these types against it.

mod accounts;
mod movements;
mod open_enum;
mod operations;
mod problem;
mod sagas;
mod transactions;

pub use accounts::{
    Account, AccountFilter, AccountStatus, Balance, Entry, EntryKind, HistoryEntry, NewAccount,
    Period, StatusChange,
};
pub use movements::{
    BulkOutcome, BulkTransfer, Destination, MAX_BULK_TRANSFERS, NewPayment, NewRefund, NewTopup,
    NewTransfer, NewWithdrawal, Notes, PaymentSource, TopupSource,
};
pub use operations::{
    CurrencyTotals, DeadLetter, Discrepancy, NewWebhookEndpoint, Reconciliation, WebhookEndpoint,
};
pub use problem::{ErrorCode, FieldError, Problem};
pub use sagas::{
    CompensationStatus, NewResolution, Phase, Resolution, Saga, SagaFilter, Step, StepName,
    StepStatus,
};
pub use transactions::{
    CaptureMode, Failure, FailureCode, Leg, PartyType, SagaType, Transaction, TransactionFilter,
};
