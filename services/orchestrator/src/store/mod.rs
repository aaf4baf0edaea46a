//! The sagas' SQL, checked at compile time.

pub mod contradictions;
pub mod provider_calls;
pub mod sagas;
