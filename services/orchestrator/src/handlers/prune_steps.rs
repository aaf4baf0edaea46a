//! Drops the step detail of sagas that ended long ago. Their outcome and history stay.

use remit_runtime::{
    Process,
    settings::{self, SettingError},
};

use crate::{App, store};

pub fn start(process: &Process, app: &App) -> Result<(), SettingError> {
    let keep = settings::seconds("REMIT_SAGA_STEPS_RETENTION_SECONDS", 30 * 86_400)?;
    let pool = app.database.writes.clone();
    app.database
        .prune_in_steps(process, "saga steps", move |limit| {
            store::sagas::prune_steps(pool.clone(), keep, limit)
        })
}
