//! Each role against each route, and what keeps one customer from another's things.

use std::collections::BTreeSet;

use remit_e2e::{
    Caller, Remit, Service, VISA, assert_has, from_account, from_card, id_of, payment, transfer,
    unique,
};
use serde_json::json;
use sqlx::Row;
use uuid::Uuid;

/// Each may do all that those before it may.
const ROLES: [&str; 3] = ["customer", "service", "operator"];

/// The routes by the least role that they need, in the order of [`ROLES`].
const ROUTES: [&[&str]; 3] = [
    &[
        "POST /accounts",
        "GET /accounts",
        "GET /accounts/{id}",
        "PATCH /accounts/{id}",
        "GET /accounts/{id}/activity",
        "GET /accounts/{id}/balance",
        "GET /accounts/{id}/entries",
        "GET /accounts/{id}/history",
        "GET /accounts/{id}/holds",
        "POST /transfers",
        "POST /transfers/bulk",
        "POST /payments",
        "GET /transactions",
        "GET /transactions/{id}",
        "GET /sagas",
        "GET /sagas/{id}",
    ],
    &[
        "GET /events",
        "GET /account-events",
        "POST /topups",
        "POST /withdrawals",
        "POST /withdrawals/{id}/cancel",
        "GET /bank-payouts",
        "GET /bank-payouts/{id}",
        "POST /refunds",
        "POST /reversals",
        "POST /exchanges",
        "GET /transactions/{id}/reversal-preview",
        "POST /payments/{id}/capture",
        "POST /payments/{id}/cancel",
        "GET /payments/{id}/capture-preview",
        "GET /transactions/{id}/refund-preview",
        "GET /sagas/{id}/discrepancies",
    ],
    &[
        "POST /accounts/{id}/freeze",
        "POST /accounts/{id}/unfreeze",
        "POST /accounts/{id}/close",
        "GET /ledger/trial-balance",
        "GET /ledger/balances",
        "GET /ledger/journal",
        "GET /ledger/status",
        "POST /ledger/seals",
        "GET /ledger/seals",
        "GET /ledger/seals/{id}",
        "POST /bank-accounts",
        "GET /bank-accounts",
        "GET /bank-accounts/{id}",
        "GET /bank-accounts/{id}/reconciliation",
        "POST /payment-files",
        "GET /payment-files",
        "GET /payment-files/{id}",
        "GET /payment-files/{id}/content",
        "POST /payment-files/{id}/void",
        "POST /bank-files",
        "GET /bank-files",
        "GET /bank-entries",
        "GET /bank-entries/{id}",
        "POST /bank-entries/{id}/assign",
        "POST /sagas/{id}/retry",
        "POST /sagas/{id}/resolve",
        "GET /status",
        "GET /status/activity",
        "GET /dead-letters",
        "GET /dead-letters/{id}",
        "POST /dead-letters/{id}/replay",
        "POST /dead-letters/{id}/discard",
        "POST /reconciliations",
        "GET /reconciliations",
        "GET /reconciliations/{id}",
        "GET /reconciliations/{id}/discrepancies",
        "POST /reconciliations/{id}/acknowledge",
        "POST /webhook-endpoints",
        "GET /webhook-endpoints",
        "GET /webhook-endpoints/{id}",
        "DELETE /webhook-endpoints/{id}",
        "GET /webhook-deliveries",
        "GET /webhook-deliveries/{id}",
        "POST /webhook-deliveries/{id}/resend",
        "POST /webhook-deliveries/resend",
    ],
];

/// The routes that a service says it has, in the form of [`ROUTES`].
async fn routes_of(remit: &Remit, service: Service) -> Vec<String> {
    let caller = remit.anonymous().at(remit.stack().service(service).url());
    let document = caller.outside_api().get("/openapi.json").await.expect(200);
    let mut routes = Vec::new();
    for (path, operations) in document["paths"].as_object().unwrap() {
        let path = path.strip_prefix("/api/v1").unwrap();
        let methods = operations.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    routes
}

#[tokio::test]
async fn each_route_admits_the_roles_that_it_should_with_or_without_the_gateway() {
    let remit = Remit::shared().await;
    let mut untried: BTreeSet<_> = ROUTES.concat().into_iter().collect();

    for service in Service::WITH_SCHEMA {
        for route in routes_of(&remit, service).await {
            let least = ROUTES.iter().position(|routes| routes.contains(&&*route));
            let least = least.unwrap_or_else(|| panic!("add `{route}` to ROUTES"));
            untried.remove(&*route);
            for origin in [remit.stack().url(), remit.stack().service(service).url()] {
                assert_admits_from(&remit, &origin, &route, least).await;
            }
        }
    }
    assert!(untried.is_empty(), "no service has {untried:?}");
}

/// The id names nothing and the body is invalid, so a caller who is admitted changes nothing.
async fn assert_admits_from(remit: &Remit, origin: &str, route: &str, least: usize) {
    let (method, path) = route.split_once(' ').unwrap();
    let path = path.replace("{id}", &Uuid::new_v4().to_string());
    // Other tests' postings would only make this slow.
    let path = path.replace("/journal", "/journal?to=2000-01-01");
    let send = |caller: Caller| match method {
        "POST" | "PATCH" => (caller.at(origin))
            .send(method, &path, &json!({"no_such_field": 1}))
            .fresh_key(),
        _ => caller.at(origin).request(method, &path),
    };

    send(remit.anonymous())
        .await
        .problem(401, "UNAUTHENTICATED");
    let ranked = ROLES
        .into_iter()
        .zip(0..)
        .map(|(role, rank)| (role, rank >= least));
    for (role, is_admitted) in ranked.chain([("viewer", method == "GET")]) {
        let reply = send(remit.caller(role, "somebody")).await;
        if !is_admitted {
            reply.problem(403, "FORBIDDEN");
        } else {
            let is_routed = !reply.text.contains("no route");
            assert!(
                [200, 404, 422].contains(&reply.status) && is_routed,
                "{role}: {reply:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_customer_opens_accounts_only_for_itself_and_without_an_overdraft() {
    let remit = Remit::shared().await;
    let (ada, bob) = (unique("ada"), unique("bob"));
    let open = |body| remit.customer(&ada).post("/accounts", &body);

    open(json!({"owner": bob, "currency": "EUR"}))
        .await
        .problem(403, "FORBIDDEN");
    let overdrawn = json!({"owner": ada, "currency": "EUR", "overdraft_limit": 1});
    open(overdrawn).await.problem(403, "FORBIDDEN");
    let own = open(json!({"owner": ada, "currency": "EUR"}))
        .await
        .expect(201);

    assert_eq!(remit.customer(&ada).list("/accounts").await, [own]);
    assert!(remit.customer(&bob).list("/accounts").await.is_empty());
}

#[tokio::test]
async fn to_a_customer_anothers_things_do_not_exist() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (owner, other) = (remit.customer(&payer.owner), remit.customer(&payee.owner));
    let key = unique("key");
    let sent = owner
        .post("/transfers", &transfer(&payer, &payee, 300))
        .key(&key)
        .await;
    let id = id_of(&sent.expect(202));
    remit.outcome(&id).await;

    let of_account = [
        "",
        "/activity",
        "/balance",
        "/entries",
        "/history",
        "/holds",
    ];
    let of_account = of_account.map(|part| format!("/accounts/{}{part}", payer.id));
    let of_transfer = [format!("/transactions/{id}"), format!("/sagas/{id}")];
    for path in of_account.iter().chain(&of_transfer) {
        owner.get(path).await.expect(200);
        other.get(path).await.problem(404, "NOT_FOUND");
    }

    for list in [
        format!("/accounts?owner={}", payer.owner),
        format!("/transactions?account_id={}", payer.id),
        format!("/transactions?idempotency_key={key}"),
        "/transactions".to_owned(),
        "/sagas".to_owned(),
    ] {
        assert_eq!(owner.list(&list).await.len(), 1, "{list}");
        assert!(other.list(&list).await.is_empty(), "{list}");
    }
}

#[tokio::test]
async fn a_customer_cannot_spend_anothers_money_or_learn_how_much_there_is() {
    let remit = Remit::shared().await;
    let (theirs, own) = remit.pair(987_654).await;
    let (frozen, shop) = remit.pair(0).await;
    remit.freeze(&frozen).await;
    let customer = remit.customer(&own.owner);

    for (path, body) in [
        ("/transfers", transfer(&theirs, &own, 1)),
        ("/transfers", transfer(&theirs, &own, 1_000_000)),
        ("/transfers", transfer(&frozen, &own, 1)),
        ("/payments", payment(&shop, &[from_account(&theirs, 1)])),
    ] {
        let id = id_of(&customer.post(path, &body).fresh_key().await.expect(202));
        let failure = json!({"code": "ACCOUNT_NOT_FOUND", "message": "the account does not exist"});
        assert_has(&remit.outcome(&id).await, json!({"failure": failure}));
    }
    let mut in_bulk = transfer(&theirs, &own, 1);
    in_bulk["idempotency_key"] = unique("key").into();
    let sent = customer
        .post("/transfers/bulk", &json!({"transfers": [in_bulk]}))
        .await;
    let ended = remit
        .outcome(&id_of(&sent.expect(202)["data"][0]["transaction"]))
        .await;
    assert_eq!(ended["failure"]["code"], "ACCOUNT_NOT_FOUND");

    assert_eq!(remit.funds(&theirs).await, (987_654, 0));
    remit.audit().await;
}

#[tokio::test]
async fn a_customer_pays_from_its_accounts_but_not_by_card() {
    let remit = Remit::shared().await;
    let (wallet, shop) = remit.pair(1000).await;
    let pay = |sources: &[_]| {
        let customer = remit.customer(&wallet.owner);
        customer
            .post("/payments", &payment(&shop, sources))
            .fresh_key()
    };

    let by_card = pay(&[from_account(&wallet, 600), from_card(VISA, 400)]).await;
    by_card.problem(403, "FORBIDDEN");
    let id = id_of(&pay(&[from_account(&wallet, 600)]).await.expect(202));

    assert_eq!(remit.outcome(&id).await["status"], "completed");
    assert_eq!(remit.balance(&shop).await, 600);
    // The refund takes from the shop, which the customer does not own.
    remit
        .complete("/refunds", &json!({"transaction_id": id}))
        .await;
    remit.audit().await;
}

#[tokio::test]
async fn internal_routes_take_only_the_services_secret_and_are_not_behind_the_gateway() {
    let remit = Remit::shared().await;
    let peer = remit
        .anonymous()
        .with_token(remit.stack().internal_secret());

    for (service, path, question) in [
        (
            Service::Account,
            "/internal/account",
            json!(Uuid::new_v4().to_string()),
        ),
        (
            Service::Transaction,
            "/internal/transactions",
            json!({"ids": []}),
        ),
        (
            Service::Orchestrator,
            "/internal/standings",
            json!({"ids": []}),
        ),
    ] {
        let url = remit.stack().service(service).url();
        peer.clone()
            .at(&url)
            .outside_api()
            .post(path, &question)
            .await
            .expect(200);
        let operator = remit.operator().at(&url).outside_api();
        operator
            .post(path, &question)
            .await
            .problem(401, "UNAUTHENTICATED");
        peer.clone()
            .outside_api()
            .post(path, &question)
            .await
            .problem(404, "NOT_FOUND");
    }
}

#[tokio::test]
async fn no_service_may_read_the_tables_of_another() {
    let remit = Remit::shared().await;
    for service in Service::WITH_SCHEMA {
        let mut connection = remit.database(service).await;
        for owner in Service::WITH_SCHEMA {
            let allowed =
                sqlx::query("SELECT has_schema_privilege($1, 'USAGE')").bind(owner.name());
            let allowed: bool = allowed.fetch_one(&mut connection).await.unwrap().get(0);
            assert_eq!(allowed, owner == service, "{service:?} in {owner:?}");
        }
    }
}
