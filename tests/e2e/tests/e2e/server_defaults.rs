//! The server is the user's, and its defaults may have been chosen for something other than money.

use remit_e2e::{Options, Remit, Service, transfer};

const SETTINGS: &str = "
    SELECT current_setting('transaction_isolation') AS isolation,
           current_setting('synchronous_commit') AS durability";

/// Every step writes to the outbox, so a trigger there sees the settings that money moves under.
fn record_settings_of_writes() -> String {
    format!(
        "CREATE TABLE settings_seen (isolation text, durability text);
         CREATE FUNCTION record_settings() RETURNS trigger LANGUAGE plpgsql
             AS $$ BEGIN INSERT INTO settings_seen {SETTINGS}; RETURN NULL; END $$;
         CREATE TRIGGER record_settings AFTER INSERT ON outbox_events
             EXECUTE FUNCTION record_settings();"
    )
}

async fn settings(remit: &Remit, service: Service, query: &'static str) -> Vec<(String, String)> {
    let mut connection = remit.database(service).await;
    let rows = sqlx::query_as(query).fetch_all(&mut connection).await;
    rows.unwrap()
}

#[tokio::test]
async fn money_moves_durably_and_on_fresh_reads_whatever_the_server_defaults_to() {
    let options = Options::temporary()
        .without_provider()
        .postgres_setting("default_transaction_isolation", "serializable")
        .postgres_setting("synchronous_commit", "off");
    let remit = Remit::private(options).await;
    for service in Service::WITH_SCHEMA {
        let defaults = settings(&remit, service, SETTINGS).await;
        assert_eq!(defaults, [("serializable".into(), "off".into())]);
        let mut connection = remit.database(service).await;
        let record = sqlx::raw_sql(sqlx::AssertSqlSafe(record_settings_of_writes()));
        record.execute(&mut connection).await.unwrap();
    }

    let (payer, payee) = remit.pair(1000).await;
    let request = transfer(&payer, &payee, 300);
    remit.complete("/transfers", &request).await;

    for service in Service::WITH_SCHEMA {
        let seen = settings(&remit, service, "SELECT DISTINCT * FROM settings_seen").await;
        let safe = ("read committed".into(), "on".into());
        assert_eq!(seen, [safe], "{service:?}");
    }
}
