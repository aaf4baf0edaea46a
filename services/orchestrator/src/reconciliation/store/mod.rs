//! Reconciliation's SQL, checked at compile time.

pub mod acknowledgements;
pub mod discrepancies;
pub mod rechecks;
pub mod records;
pub mod runs;
