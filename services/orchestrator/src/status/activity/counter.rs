//! Counts the sagas that end, for the charts, so that drawing one never reads the sagas.
//!
//! Counts gather in memory and are stored once a second, off the money path. A replica that stops,
//! or can't reach Postgres, loses those that it has not stored.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use remit_runtime::{Process, settings::SettingError};
use sqlx::PgPool;

use super::{
    endings::Ending,
    store::{self, Counts},
};
use crate::{App, domain::Saga};

const STORE_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct Activity(Arc<Mutex<Counts>>);

impl Activity {
    /// Takes sagas that have just changed. One that has ended never changes again, so each is
    /// counted once.
    pub fn count<'a>(&self, changed: impl Iterator<Item = &'a Saga>) {
        let mut counts = self.0.lock();
        for saga in changed {
            if let Some(ending) = Ending::of(saga) {
                *counts
                    .entry((saga.updated_at.timestamp(), ending))
                    .or_default() += 1;
            }
        }
    }

    async fn store(self, pool: PgPool) -> sqlx::Result<()> {
        let counts = std::mem::take(&mut *self.0.lock());
        if counts.is_empty() {
            return Ok(());
        }
        store::add(&pool, &counts).await
    }
}

pub fn start(process: &Process, app: &App) -> Result<(), SettingError> {
    let (activity, pool) = (app.activity.clone(), app.database.writes.clone());
    (app.database).every(process, "saga activity", STORE_EVERY, {
        let pool = pool.clone();
        move || activity.clone().store(pool.clone())
    });
    (app.database).prune_in_steps(process, "old saga activity", move |limit| {
        store::prune(pool.clone(), limit)
    })
}
