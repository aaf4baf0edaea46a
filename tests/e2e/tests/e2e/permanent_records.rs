//! The database refuses to rewrite what was asked and what was done, even for a service's own role.

use remit_e2e::{
    Remit,
    Service::{self, Account, Orchestrator, Transaction},
    VISA, from_account, from_card, payment,
};
use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// Each table, with the only columns that may change.
#[rustfmt::skip]
const CHANGING_COLUMNS: &[(Service, &str, &[&str])] = &[
    (Transaction, "transactions",
        &["saga_version", "status", "phase", "captured", "departures", "failure", "finished_at",
        "announce_at", "has_authorized_event", "bank_outcome"]),
    (Transaction, "payment_files", &["voided"]),
    (Transaction, "payment_file_pieces", &[]),
    (Transaction, "bank_files", &[]),
    (Transaction, "bank_statements", &[]),
    (Transaction, "transaction_accounts", &[]),
    (Transaction, "idempotency_keys", &[]),
    (Account, "accounts", &["balance", "reserved", "overdraft_limit", "version", "revision",
        "last_posted_at", "status", "name", "external_id", "metadata", "debt", "display_name"]),
    (Account, "idempotency_keys", &[]),
    (Account, "postings", &[]),
    (Account, "seals", &[]),
    (Account, "status_changes", &[]),
    (Account, "legs", &["amount", "attempt", "account_id", "redirected_to", "state", "refusal"]),
    (Orchestrator, "idempotency_keys", &[]),
    (Orchestrator, "saga_states", &["updated_at", "resend_at", "deadline_at", "version", "status",
        "phase", "waiting_for", "decisions", "steps", "format"]),
    (Orchestrator, "provider_calls", &["tries", "next_try_at", "outcome", "listed_in"]),
    (Orchestrator, "contradictions", &[]),
    (Orchestrator, "acknowledgements", &[]),
    (Orchestrator, "past_acknowledgements", &[]),
    (Orchestrator, "discrepancies", &["needs_a_person"]),
];

#[rustfmt::skip]
const REWRITES: &[(Service, &str)] = &[
    (Transaction, "UPDATE transactions SET actor = 'operator:nobody' WHERE id = $saga"),
    (Transaction, "DELETE FROM transactions WHERE id = $saga"),
    (Transaction, "DELETE FROM idempotency_keys WHERE false"),
    (Transaction, "DELETE FROM bank_payouts WHERE false"),
    (Transaction, "DELETE FROM bank_entries WHERE false"),
    (Account, "DELETE FROM accounts WHERE false"),
    (Account, "UPDATE legs SET amount = amount - 1 WHERE saga_id = $saga AND leg = 0"),
    (Account, "UPDATE legs SET account_id = gen_random_uuid() WHERE saga_id = $saga AND leg = 0"),
    (Account, "UPDATE legs SET state = 'held' WHERE saga_id = $saga AND leg = 0"),
    (Account, "UPDATE legs SET state = 'unpaid' WHERE saga_id = $saga AND leg = 2"),
    (Account, "UPDATE legs SET redirected_to = gen_random_uuid() WHERE saga_id = $saga AND leg = 0"),
    (Orchestrator, "DELETE FROM saga_states WHERE id = $saga"),
    (Orchestrator, "UPDATE saga_states SET decisions = decisions::jsonb - 'interventions' WHERE id = $saga"),
    (Orchestrator, "UPDATE saga_states SET decisions = replace(decisions::text, 'backend', 'nobody')::json
                    WHERE id = $saga"),
    (Orchestrator, "UPDATE provider_calls SET outcome = '{}' WHERE saga_id = $saga"),
    (Orchestrator, "DELETE FROM provider_calls WHERE saga_id = $saga"),
    (Orchestrator, "DELETE FROM dead_letters WHERE false"),
    (Orchestrator, "UPDATE dead_letters SET payload = NULL WHERE false"),
    (Orchestrator, "UPDATE dead_letters SET is_verified = true WHERE false"),
    (Orchestrator, "UPDATE reconciliations SET requested_by = NULL WHERE false"),
];

/// Changes nothing either way.
async fn is_refused(database: &mut PgConnection, statement: String) -> bool {
    let mut undone = database.begin().await.unwrap();
    let done = sqlx::raw_sql(AssertSqlSafe(statement))
        .execute(&mut *undone)
        .await;
    undone.rollback().await.unwrap();
    done.is_err_and(|error| error.to_string().contains("the record is permanent"))
}

#[tokio::test]
async fn only_the_columns_that_follow_progress_can_be_set() {
    let remit = Remit::shared().await;
    for (service, table, changing) in CHANGING_COLUMNS {
        let mut database = remit.database(*service).await;
        let columns = sqlx::query_scalar(
            "SELECT attname::text FROM pg_attribute
             WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped",
        );
        let columns: Vec<String> = columns.bind(table).fetch_all(&mut database).await.unwrap();
        for column in columns {
            let update = format!("UPDATE {table} SET {column} = {column} WHERE false");
            let is_permanent = !changing.contains(&column.as_str());
            let was_refused = is_refused(&mut database, update).await;
            assert_eq!(was_refused, is_permanent, "{table}.{column}");
        }
    }
}

#[tokio::test]
async fn a_captured_payments_request_legs_calls_and_history_cannot_be_rewritten() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let sources = [from_account(&payer, 600), from_card(VISA, 400)];
    let id = remit.authorize(&payment(&payee, &sources)).await;
    let (path, part) = (format!("/payments/{id}/capture"), json!({"amount": 700}));
    remit.service().post(path, &part).await.expect(202);
    assert_eq!(remit.outcome(&id).await["captured_amount"], 700);

    for (service, statement) in REWRITES {
        let rewrite = statement.replace("$saga", &format!("'{id}'"));
        let mut database = remit.database(*service).await;
        assert!(is_refused(&mut database, rewrite).await, "{statement}");
    }
    remit.audit().await;
}
