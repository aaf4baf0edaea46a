//! Asks before something that can't be undone.

use std::io::{self, Write};

use anyhow::Result;

use super::note;
use crate::exit::Exit;

/// `otherwise` says what holds without a yes, such as "nothing was paid".
pub fn confirm(question: &str, otherwise: &str) -> Result<()> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        note("");
        return Err(Exit::BadInput.because(format_args!(
            "there was no answer, so {otherwise}; --yes skips the question"
        )));
    }
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Exit::Interrupted.because(otherwise)),
    }
}
