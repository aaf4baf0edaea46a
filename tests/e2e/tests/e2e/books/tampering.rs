//! A superuser changes January's postings, and patches every balance to match.

use std::path::Path;

use remit_e2e::{Remit, Service};
use serde_json::json;

use super::{assert_says, books, history::SAVER, seal_now};
use crate::operations::{reconcile, tamper};

/// Each, with what is said of its seal. Both postings of a topup are changed alike, so that the books
/// still balance.
const FRAUDS: [(&str, &str); 3] = [
    (
        "UPDATE postings SET amount = amount * 1000 WHERE created_at = '2020-01-31T21:00:00Z'",
        "until 2020-01-31T22:00:00.000000Z is broken: its hash is not that of the postings",
    ),
    (
        "DELETE FROM postings WHERE created_at = '2020-01-31T20:00:00Z'",
        "until 2020-01-31T21:00:00.000000Z is broken: it covers 12 postings, but 10 are there",
    ),
    (
        "INSERT INTO postings (id, saga_id, leg, account_id, kind, amount, currency, balance_after, created_at)
         SELECT gen_random_uuid(), saga_id, leg, account_id, kind, amount, currency, balance_after,
                created_at + interval '1 s'
         FROM postings WHERE created_at = '2020-01-31T19:00:00Z'",
        "until 2020-01-31T20:00:00.000000Z is broken: it covers 12 postings, but 14 are there",
    ),
];

const COVER_UP: &str = "
    UPDATE postings SET balance_after = running
    FROM (SELECT id, sum(amount) OVER (ORDER BY created_at) AS running FROM postings WHERE account_id = $saver) sums
    WHERE postings.id = sums.id AND balance_after <> running;
    UPDATE accounts SET balance = (SELECT sum(amount) FROM postings WHERE account_id = $saver) WHERE id = $saver;
    DELETE FROM book_totals WHERE currency = 'JPY';
    INSERT INTO book_totals SELECT 'JPY', 0, 0, -sum(balance) FROM accounts WHERE currency = 'JPY'";

/// Each kind and detail that a full run reports of the ledger as a whole.
async fn findings(remit: &Remit) -> Vec<String> {
    let run = reconcile(remit, "full").await;
    let path = format!(
        "/reconciliations/{}/discrepancies?limit=1000",
        run["id"].as_str().unwrap()
    );
    let mut found = remit.operator().list(path).await;
    found.retain(|it| it.get("transaction_id").is_none());
    found
        .iter()
        .map(|it| format!("{} {}", it["kind"], it["detail"]))
        .collect()
}

pub async fn is_caught_by_verify_and_by_reconciliation(remit: &Remit, folder: &Path) {
    let status = remit.operator().get("/ledger/status").await.expect(200);
    let key = status["public_key"].as_str().unwrap();
    let verify = async |out: &str, key: &str| {
        books(remit, folder, &format!("verify {out} --public-key {key}")).await
    };
    assert_says(&verify("berlin", key).await, 0, "agrees with its seals");
    // The public key of RFC 8032's first test vector.
    let another = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
    assert_says(&verify("berlin", another).await, 1, "which is not trusted");
    assert_eq!(findings(remit).await, [""; 0]);

    // Each is earlier than the last, and so is the first that `verify` meets.
    for (number, (fraud, complaint)) in FRAUDS.into_iter().enumerate() {
        let cover_up = COVER_UP.replace("$saver", &format!("'{SAVER}'"));
        tamper(remit, Service::Account, &format!("{fraud}; {cover_up}")).await;
        let closed = books(remit, folder, &format!("close 2020-01 --out {number}")).await;
        assert_says(&closed, 1, "does not verify");
        assert_says(&verify(&number.to_string(), key).await, 1, complaint);
    }
    let found = findings(remit).await;
    for (_, complaint) in FRAUDS {
        assert!(
            found
                .iter()
                .any(|it| it.contains("seal_broken") && it.contains(complaint)),
            "{complaint}"
        );
    }
    let others = Vec::from_iter(found.iter().filter(|it| !it.contains("seal_broken")));
    assert!(
        matches!(others[..], [only] if only.contains("checkpoint_mismatch")),
        "{others:?}"
    );

    // Without the old seals, the service would sign what it finds. It refuses while it remembers
    // them, and reconciliation remembers for longer.
    let remove = "DELETE FROM checkpoints; DELETE FROM seals WHERE until > '2020-01-04Z'";
    tamper(remit, Service::Account, remove).await;
    let refusal = remit.operator().post("/ledger/seals", &json!({})).await;
    refusal.problem(409, "INVALID_STATE");
    for replica in remit.stack().replicas(Service::Account) {
        replica.stop().await;
        replica.start();
    }
    remit.stack().wait_ready().await.unwrap();
    seal_now(remit).await;
    assert_says(
        &books(remit, folder, "close 2020-01 --out resealed").await,
        0,
        "agrees",
    );

    // Nor does a date that no seal has reached yet hide a posting.
    let ahead = "INSERT INTO postings (id, saga_id, leg, kind, amount, currency, created_at)
                 VALUES (gen_random_uuid(), gen_random_uuid(), 0, 'debit', -1, 'JPY', '2999-01-01Z')";
    tamper(remit, Service::Account, ahead).await;
    for _ in 0..2 {
        let mut found = findings(remit).await;
        found.sort();
        let is_both = matches!(&found[..], [ahead, seal]
            if ahead.contains("in the future, on 2999-01-01") && seal.contains("is gone, or was made again"));
        assert!(is_both, "{found:?}");
    }

    let own_key = format!("UPDATE seals SET public_key = '{another}' WHERE until < '2020-02-01Z'");
    tamper(remit, Service::Account, &own_key).await;
    let closed = books(remit, folder, "close 2020-01 --out forged").await;
    assert_says(&closed, 1, "which is not trusted");
}
