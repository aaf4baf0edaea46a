//! Seals postings that are final: each hour, whenever a seal is full, and on request.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use remit_api::Seal;
use remit_books::{PublicKey, SealKey, exact_time};
use remit_contracts::{Timestamp, inspection::SealMark};
use remit_runtime::{
    Process,
    metrics::{Gauge, age, on_scrape},
    settings::{self, SettingError},
};
use sqlx::PgPool;

use crate::{
    App,
    domain::closing::{GRACE, Unsealed, start_of_hour},
    store::{self, journal},
};

/// Keeps making or checking one seal under a second.
const POSTINGS_PER_SEAL: i64 = 100_000;
const LOOK_EVERY: Duration = Duration::from_secs(5);

pub const CHAIN_IS_CUT: &str =
    "a seal that this process has seen is gone, so it seals nothing more until it is restarted";

static SEAL_AGE: Gauge<0> = Gauge::new(
    "remit_newest_seal_age_seconds",
    "Time since the end of the newest seal, or 0 if seals are off.",
    [],
);

pub struct Sealer {
    /// `None` if seals are off.
    pub key: Option<SealKey>,
    /// The current key and the retired ones.
    pub trusted: Vec<PublicKey>,
    /// If the database loses this seal, sealing stops. It would otherwise sign whatever had been
    /// changed under the seals that were removed.
    newest_seen: Mutex<Option<SealMark>>,
}

impl Sealer {
    pub fn from_settings() -> Result<Self, SettingError> {
        const RETIRED: &str = "REMIT_SEAL_RETIRED_PUBLIC_KEYS";
        let key: Option<SealKey> = settings::optional("REMIT_SEAL_KEY")?;
        let mut trusted = Vec::from_iter(key.as_ref().map(SealKey::public));
        for key in settings::or(RETIRED, String::new())?.split_terminator(',') {
            let key = key.trim().parse();
            trusted
                .push(key.map_err(|rule| SettingError::invalid(RETIRED, format!("each {rule}")))?);
        }
        Ok(Self {
            key,
            trusted,
            newest_seen: Mutex::default(),
        })
    }

    /// The seal that this process has seen, if the database no longer has it.
    pub async fn lost_seal(&self, pool: &PgPool) -> sqlx::Result<Option<SealMark>> {
        let seen = self.newest_seen.lock().clone();
        store::seals::missing(pool, seen).await
    }

    fn note(&self, seal: &Seal) {
        let mut seen = self.newest_seen.lock();
        if seen.as_ref().is_none_or(|seen| seen.until < seal.until) {
            *seen = Some(store::seals::mark_of(seal));
        }
    }
}

pub fn start(process: &Process, app: &App) {
    let (pool, sealer) = (app.database.reads.clone(), app.sealer.clone());
    on_scrape("seals", move || measure(pool.clone(), sealer.key.is_some()));
    let Some(key) = &app.sealer.key else {
        return tracing::info!("seals are off, since REMIT_SEAL_KEY is not set");
    };
    tracing::info!(public_key = %key.public(), "seals are on");
    let each_round = app.clone();
    (app.database).repeat(process, "seals", LOOK_EVERY, move || {
        keep_up(each_round.clone())
    });
}

async fn measure(pool: PgPool, is_on: bool) -> sqlx::Result<()> {
    let newest = store::seals::newest(&pool, None).await?;
    SEAL_AGE.set([], age(newest.filter(|_| is_on).map(|seal| seal.until)));
    Ok(())
}

/// Returns how long to pause. While it catches up on history, it leaves half of its time to other work.
async fn keep_up(app: App) -> sqlx::Result<Duration> {
    let began = Instant::now();
    let before = store::closing::read(&app.database.reads)
        .await?
        .final_before;
    let is_ready = app.database.is_indexed() && before > Timestamp::UNIX_EPOCH;
    match app.sealer.key.as_ref().filter(|_| is_ready) {
        Some(key)
            if seal_next(&app, key, start_of_hour(before), before)
                .await?
                .is_some() =>
        {
            Ok(began.elapsed())
        }
        _ => Ok(LOOK_EVERY),
    }
}

pub enum Sealed {
    Made(Seal),
    /// This seal reached that time before the request did.
    Already(Seal),
    ChainIsCut,
    /// Time has run out, and the work so far is kept.
    NotYet,
}

pub async fn seal_until(
    app: &App,
    key: &SealKey,
    until: Timestamp,
    patience: Duration,
) -> sqlx::Result<Sealed> {
    let (began, pool) = (Instant::now(), &app.database.reads);
    if app.sealer.lost_seal(pool).await?.is_some() {
        return Ok(Sealed::ChainIsCut);
    }
    if !store::closing::is_final(pool, until).await? {
        // Closing sooner would have the database refuse batches that are under way.
        let early_by = (until + GRACE - remit_runtime::now()).to_std();
        tokio::time::sleep(early_by.unwrap_or_default()).await;
        if !app.closing.close(until).await? {
            return Ok(Sealed::NotYet);
        }
    }
    loop {
        if let Some(seal) = store::seals::reaching(pool, until).await? {
            return Ok(Sealed::Already(seal));
        }
        if began.elapsed() > patience {
            return Ok(Sealed::NotYet);
        }
        if let Some(seal) = seal_next(app, key, until, until)
            .await?
            .filter(|it| it.until == until)
        {
            return Ok(Sealed::Made(seal));
        }
    }
}

/// Adds one seal to the chain, if one is due. All time before `before` must be final.
async fn seal_next(
    app: &App,
    key: &SealKey,
    goal: Timestamp,
    before: Timestamp,
) -> sqlx::Result<Option<Seal>> {
    let pool = &app.database.reads;
    let previous = store::seals::newest(pool, None).await?;
    if app.sealer.lost_seal(pool).await?.is_some() {
        tracing::error!("{CHAIN_IS_CUT}");
        return Ok(None);
    }
    previous
        .iter()
        .for_each(|previous| app.sealer.note(previous));
    let from = previous.as_ref().map(|previous| previous.until);
    let unsealed = Unsealed {
        from,
        before,
        first_posting: journal::time_of(pool, 1, from, before).await?,
        full_at: journal::cut_after(pool, POSTINGS_PER_SEAL, from, before).await?,
    };
    let Some(until) = unsealed.next_until(goal) else {
        return Ok(None);
    };
    let previous_hash = previous.as_ref().map(|previous| previous.hash.as_str());
    let hasher = journal::hash(pool, previous_hash, from, until).await?;
    let made = (remit_contracts::new_id(), remit_runtime::now());
    let seal = key.seal(previous.as_ref(), until, hasher, made);
    if !store::seals::insert(&app.database.writes, &seal).await? {
        return Ok(None);
    }
    app.sealer.note(&seal);
    // The log is a copy of the chain that the database's superuser can't reach.
    tracing::info!(
        until = exact_time(until),
        postings = seal.postings,
        hash = seal.hash,
        "sealed"
    );
    Ok(Some(seal))
}
