//! The orchestrator's SQL, checked at compile time.

pub mod acknowledgements;
pub mod activity;
pub mod contradictions;
pub mod dead_letters;
pub mod discrepancies;
pub mod inspection;
pub mod provider_calls;
pub mod rechecks;
pub mod reconciliations;
pub mod sagas;
