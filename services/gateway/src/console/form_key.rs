//! The idempotency key that a form carries, so that sending it twice takes effect once.

use uuid::Uuid;

/// The name of the form's hidden field.
pub const KEY: &str = "key";

pub fn new_key() -> String {
    format!("console-{}", Uuid::new_v4())
}
