//! What the scenarios need of a system under test.

use std::sync::Arc;

use anyhow::Result;

use crate::load::Sender;
use crate::options::System;
use crate::record::Record;
use crate::usage::Processes;

pub trait Subject {
    fn system(&self) -> System;

    fn record(&self) -> Arc<Record>;

    fn processes(&self) -> Result<Processes>;

    /// A client that is answered once its transfer has completed.
    fn connect(&self) -> impl Future<Output = Result<impl Sender>>;

    /// Fails unless the system holds exactly what the [`Record`] says, with nothing under way.
    fn check_books(&self) -> impl Future<Output = Result<()>>;
}
