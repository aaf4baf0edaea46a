//! SQL names phases in so many words, because Postgres uses a partial index only for a query that
//! repeats its condition. This holds every such list against the enum, so that a new phase names
//! each query, index and trigger that must learn of it.

use std::collections::BTreeSet;

use regex::Regex;
use remit_contracts::Phase;
use remit_e2e::{Remit, Service};
use serde_json::Value;
use strum::VariantArray;

const DEFINITIONS: &str = "
    SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema
    UNION ALL
    SELECT pg_get_triggerdef(trigger.oid) FROM pg_trigger trigger
    JOIN pg_class ON pg_class.oid = tgrelid WHERE relnamespace = current_schema::regnamespace";

fn phases(test: impl Fn(Phase) -> bool) -> BTreeSet<&'static str> {
    let all = Phase::VARIANTS.iter().copied();
    all.filter(|phase| test(*phase))
        .map(Phase::as_str)
        .collect()
}

/// `make sqlx` keeps the text of every query there.
fn queries() -> Vec<String> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.sqlx")).unwrap();
    let files = folder.map(|file| std::fs::read(file.unwrap().path()).unwrap());
    let files = files.map(|bytes| serde_json::from_slice::<Value>(&bytes).unwrap());
    (files.map(|file| file["query"].as_str().unwrap().to_owned())).collect()
}

#[tokio::test]
async fn every_list_of_phases_in_sql_is_one_that_the_enum_defines() {
    let remit = Remit::shared().await;
    let replaced = "SELECT WHERE to_regclass('transactions_at_rest') IS NULL";
    remit.wait_for_rows(Service::Transaction, replaced).await;
    let mut statements = queries();
    for service in [Service::Transaction, Service::Orchestrator] {
        let mut connection = remit.database(service).await;
        let definitions = sqlx::query_scalar::<_, String>(DEFINITIONS).fetch_all(&mut connection);
        statements.extend(definitions.await.unwrap());
    }

    let meanings = [
        phases(Phase::is_at_rest),
        phases(|phase| phase.is_at_rest() && phase != Phase::Done),
        phases(|phase| !phase.is_at_rest()),
        phases(|phase| !phase.is_at_rest() || phase == Phase::Done),
        // The orchestrator stores no saga that is merely accepted.
        phases(|phase| !phase.is_at_rest() && phase != Phase::Accepted),
    ];
    let list = Regex::new(r"[(\[]('\w+'(::text)?(, )?){2,}[)\]]").unwrap();
    let (all, mut checked) = (phases(|_| true), 0);
    // That index leaves out the two commonest phases, so it takes in a new one by itself.
    for statement in statements
        .iter()
        .filter(|sql| !sql.contains("sagas_by_phase"))
    {
        for list in list
            .find_iter(statement)
            .filter(|_| statement.contains("phase"))
        {
            let named: BTreeSet<_> = list.as_str().split('\'').skip(1).step_by(2).collect();
            if !named.is_disjoint(&all) {
                assert!(meanings.contains(&named), "{named:?} in: {statement}");
                checked += 1;
            }
        }
    }
    assert!(checked > 10, "only {checked} lists were found");
}
