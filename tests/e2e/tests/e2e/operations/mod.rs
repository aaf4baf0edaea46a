//! What an operator works with: dead letters, the status, and reconciliation.

mod acknowledgements;
mod card_returns;
mod dead_letters;
mod discrepancies;
mod reconciling;
mod restores;
mod status;

use remit_e2e::{Remit, Service, eventually, id_of};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// Runs statements on a service's tables as the superuser, past the triggers that protect them.
pub async fn tamper(remit: &Remit, service: Service, statements: &str) {
    let connection = PgConnection::connect(&remit.stack().superuser_url(service)).await;
    let script = format!(
        "SET search_path = {}; SET session_replication_role = replica; {statements}",
        service.name()
    );
    execute(&mut connection.expect("a connection"), &script).await;
}

async fn execute(connection: &mut PgConnection, script: &str) {
    let done = sqlx::raw_sql(AssertSqlSafe(script.to_owned()));
    let done = done.execute(connection).await;
    done.unwrap_or_else(|error| panic!("{script}: {error}"));
}

/// Waits until `GET path` gives what `is_awaited`, and answers with that.
async fn read_until(remit: &Remit, path: &str, is_awaited: impl Fn(&Value) -> bool) -> Value {
    eventually(path, async || {
        let read = remit.operator().get(path).await;
        match read.status == 200 && is_awaited(&read.body) {
            true => Ok(read.body),
            false => Err(read),
        }
    })
    .await
}

async fn request_run(remit: &Remit, scope: &str) -> String {
    let body = json!({"scope": scope});
    let accepted = remit.operator().post("/reconciliations", &body).await;
    id_of(&accepted.expect(202))
}

async fn ended_run(remit: &Remit, id: &str) -> Value {
    let path = format!("/reconciliations/{id}");
    read_until(remit, &path, |run| run["status"] != "in_progress").await
}

/// Runs a reconciliation that must complete.
pub async fn reconcile(remit: &Remit, scope: &str) -> Value {
    let run = ended_run(remit, &request_run(remit, scope).await).await;
    assert_eq!(run["status"], "completed", "{run}");
    run
}

fn items(list: &Value) -> &[Value] {
    list.as_array().expect("a list")
}

/// The distinct kinds that a run reports about a transaction, or about an account alone, in order.
fn kinds_about<'a>(run: &'a Value, id: &str) -> Vec<&'a str> {
    let subject = |found: &'a Value| found.get("transaction_id").unwrap_or(&found["account_id"]);
    let mut kinds: Vec<_> = (items(&run["discrepancies"]).iter())
        .filter(|found| subject(found) == id)
        .filter_map(|found| found["kind"].as_str())
        .collect();
    kinds.sort_unstable();
    kinds.dedup();
    kinds
}
