//! The chaos run: faults under load, then calm, then the checks.

use std::{
    collections::BTreeMap,
    fmt,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use remit_e2e::Service;
use serde_json::json;

use crate::{
    Client, ClientCounts, LedgerSteps, Load, Record, Rig, faults, feed_reader::FeedReader,
};

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub seed: u64,
    pub faults: usize,
    /// The fewest transfers to finish, spread over the rounds of faults.
    pub transfers: u64,
    pub crowd: ClientCounts,
    /// With `None`, the setting changes under load before every third round.
    pub ledger_steps: Option<LedgerSteps>,
}

/// What a run that passed consisted of.
pub struct Figures {
    pub faults: BTreeMap<&'static str, usize>,
    pub provider_faults: usize,
    /// How many sagas sent runs, and how many went one by one.
    pub sagas_by_setting: (i64, i64),
    pub unanswered: u64,
    pub events: usize,
    pub postings_sealed: i64,
    pub record: Record,
    pub took: Duration,
}

/// Prints each round as it begins, and panics if a check fails.
pub async fn run(rig: &Rig, plan: Plan) -> Figures {
    rig.switch_ledger_steps(plan.ledger_steps).await;
    rig.scale_to(2).await;
    faults::make_provider_fail(rig, plan.seed).await;
    let (began, before) = (Instant::now(), sagas_by_setting(rig).await);
    let reader = FeedReader::start(rig).await;
    let mut load = Load::start(rig, plan.crowd, plan.seed).await;
    load.add_bank(rig, plan.seed);

    let rounds = faults::schedule(plan.faults, plan.seed);
    let between_rounds = plan.transfers.div_ceil(rounds.len() as u64 + 1);
    let mut faults = BTreeMap::new();
    load.progress(between_rounds).await;
    for (shares_due, round) in (2_u64..).zip(rounds) {
        if plan.ledger_steps.is_none() && shares_due % 3 == 0 {
            let setting = [LedgerSteps::Runs, LedgerSteps::OneByOne][shares_due as usize % 2];
            rig.switch_ledger_steps(Some(setting)).await;
        }
        let names: Vec<_> = round.iter().map(|blow| blow.fault.to_string()).collect();
        let (seconds, transfers) = (began.elapsed().as_secs(), load.transfers());
        eprintln!(
            "{seconds:4} s {transfers:7} transfers  {}",
            names.join(", ")
        );

        join_all(round.iter().map(|blow| blow.strike(rig))).await;
        for blow in round {
            *faults.entry(blow.fault.kind()).or_default() += 1;
        }
        rig.wait_ready().await;
        // However far ahead the clients are, work must flow again before the next round.
        let behind = (shares_due * between_rounds).saturating_sub(load.transfers());
        load.progress(behind.max(plan.crowd.transferring as u64))
            .await;
    }

    let calm = rig.provider().0.delete("/sandbox/switches");
    calm.await.expect(204);
    let client = load.client().clone();
    let record = load.finish().await;
    record.verify(rig).await;
    let events = reader.verify(rig).await;
    let postings_sealed = seal(rig).await;
    reconcile(rig).await;
    let after = sagas_by_setting(rig).await;
    Figures {
        faults,
        provider_faults: rig.log_lines(Service::Provider, "a switch fired").len(),
        sagas_by_setting: (after.0 - before.0, after.1 - before.1),
        unanswered: client.unanswered(),
        events,
        postings_sealed,
        record,
        took: began.elapsed(),
    }
}

async fn sagas_by_setting(rig: &Rig) -> (i64, i64) {
    let count = sqlx::query_as(
        "SELECT count(*) FILTER (WHERE request::text LIKE '%\"runs\"%'),
                count(*) FILTER (WHERE request::text LIKE '%\"one_by_one\"%')
         FROM saga_states",
    );
    let mut database = rig.database(Service::Orchestrator).await;
    count.fetch_one(&mut database).await.expect("two counts")
}

/// Seals what is left, so that the reconciliation checks every posting against a seal.
async fn seal(rig: &Rig) -> i64 {
    Client::for_operator(rig)
        .post("/ledger/seals", &json!({}))
        .await;
    let counts =
        sqlx::query_as("SELECT sum(postings)::bigint, (SELECT count(*) FROM postings) FROM seals");
    let mut database = rig.database(Service::Account).await;
    let (sealed, all): (i64, i64) = counts.fetch_one(&mut database).await.expect("two counts");
    assert_eq!(sealed, all, "the postings that seals cover");
    sealed
}

/// The clients have found nothing wrong, so Remit's own check must raise no alarm.
async fn reconcile(rig: &Rig) {
    let operator = Client::for_operator(rig);
    let (path, body) = ("/reconciliations", json!({"scope": "full"}));
    let run = operator.post_to_its_end(path, &body).await;
    let is_clean = run["status"] == "completed" && run["discrepancy_count"] == 0;
    assert!(is_clean, "the reconciliation: {run}");
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (faults, seconds) = (self.faults.values().sum::<usize>(), self.took.as_secs());
        let transfers = self.record.ended("transfers");
        writeln!(
            f,
            "{faults} faults over {transfers} transfers in {seconds} s"
        )?;
        let mut line = |count: &dyn fmt::Display, what: &str| writeln!(f, "{count:>9}  {what}");
        for (kind, count) in &self.faults {
            line(count, kind)?;
        }
        line(
            &self.provider_faults,
            "requests that the provider mistreated",
        )?;
        line(&self.sagas_by_setting.0, "sagas that sent runs")?;
        line(&self.sagas_by_setting.1, "sagas that went one by one")?;
        line(&self.unanswered, "requests that got a 503 or no answer")?;
        for ((kind, outcome), count) in &self.record.outcomes {
            line(count, &format!("{kind}: {outcome}"))?;
        }
        line(
            &self.events,
            "events from the feed, with no gap and no repeat",
        )?;
        line(&self.postings_sealed, "postings, all under seals")?;
        let (balances, sagas) = (self.record.balances.len(), self.record.sagas_at_provider());
        line(&balances, "balances, all as the clients predicted")?;
        line(&sagas, "sagas in the provider's books, all as predicted")?;
        writeln!(
            f,
            "No payment was in two files, and the bank account's book equals its last statement."
        )?;
        write!(
            f,
            "Every saga ended, nothing was dead-lettered, and a full reconciliation is clean."
        )
    }
}
