//! What the browser's scenarios need and the API can't do: faults, and tokens.

use remit_e2e::{Gate, Remit, Service};
use serde_json::{Value, json};
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
};

/// Makes the ledger fail on a credit of 4242.
const POISON: &str =
    "ALTER TABLE legs ADD CONSTRAINT poison CHECK (amount <> 4242 OR state <> 'credited')";
const CURE: &str = "ALTER TABLE legs DROP CONSTRAINT poison";

pub struct Backstage<'a> {
    remit: &'a Remit,
    gate: Option<Gate>,
    /// Where the stack expects its identity provider, which Node starts later.
    issuer: Option<TcpListener>,
}

impl<'a> Backstage<'a> {
    pub fn new(remit: &'a Remit, issuer: TcpListener) -> Self {
        Self {
            remit,
            gate: None,
            issuer: Some(issuer),
        }
    }

    /// A request is a JSON array: a verb and its arguments.
    pub async fn serve(&mut self, request: &Value) -> Value {
        let (remit, stack) = (self.remit, self.remit.stack());
        let word = |index: usize| request[index].as_str().expect("a word");
        let child = || stack.service(service(word(1)));
        match word(0) {
            "url" => return json!(stack.url()),
            "token" => return json!(remit.caller(word(1), word(2)).token()),
            "serve_identity_provider" => {
                let issuer = self.issuer.take().expect("one provider");
                let address = issuer.local_addr().expect("an address");
                tokio::spawn(forward(issuer, format!("127.0.0.1:{}", request[1])));
                return json!(format!("http://{address}"));
            }
            "park" => return json!(self.park(word(1), &request[2], &request[3]).await),
            "switch" => drop(remit.provider().switch(request[1].clone()).await),
            "control" => {
                let path = format!("/sandbox/{}", word(1));
                return remit.provider().0.post(path, &request[2]).await.expect(200);
            }
            "dashboard_refund" => {
                let form = format!("payment_intent={}&amount={}", word(1), request[2]);
                return remit.provider().post_form("/v1/refunds", &form).await;
            }
            "refund_of" => return json!(remit.provider().wait_for_refund(word(1)).await),
            "end_refund" => remit.provider().end_refund(word(1), word(2)).await,
            "poison" => self.alter_ledger(POISON).await,
            "cure" => self.alter_ledger(CURE).await,
            "skew" => {
                self.skew(word(1), request[2].as_i64().expect("an amount"))
                    .await
            }
            "garble" => {
                let (kafka, text) = (remit.kafka(), word(1));
                kafka
                    .produce("account.commands", text, Some(text.as_bytes()))
                    .await;
            }
            "hold" => self.gate = Some(remit.hold_consumers(service(word(1))).await),
            "release" => self.gate = None,
            "kill" => child().crash().await,
            "start" => {
                child().start();
                child().wait_alive().await.expect("it starts");
            }
            _ => panic!("unknown request: {request}"),
        }
        Value::Null
    }

    /// A movement for which `accounts` are frozen once its money is in transit.
    async fn park(&self, path: &str, body: &Value, accounts: &Value) -> String {
        let remit = self.remit;
        let (id, gate) = remit.start_until_debited(path, body).await;
        for account in accounts.as_array().expect("a list") {
            let path = format!("/accounts/{}/freeze", account.as_str().expect("an id"));
            remit.operator().post(path, &json!({})).await.expect(200);
        }
        drop(gate);
        remit.saga_in(&id, "needs_attention").await;
        id
    }

    async fn alter_ledger(&self, sql: &'static str) {
        let mut ledger = self.remit.database(Service::Account).await;
        sqlx::raw_sql(sql).execute(&mut ledger).await.expect(sql);
    }

    /// Changes a balance behind the ledger's back.
    async fn skew(&self, account: &str, amount: i64) {
        let mut ledger = self.remit.database(Service::Account).await;
        let update = sqlx::query("UPDATE accounts SET balance = balance + $2 WHERE id = $1::uuid");
        update
            .bind(account)
            .bind(amount)
            .execute(&mut ledger)
            .await
            .expect("an update");
    }
}

async fn forward(listener: TcpListener, target: String) {
    while let Ok((mut client, _)) = listener.accept().await {
        if let Ok(mut server) = TcpStream::connect(&target).await {
            tokio::spawn(async move { copy_bidirectional(&mut client, &mut server).await });
        }
    }
}

fn service(name: &str) -> Service {
    let mut services = Service::ALL.into_iter();
    services
        .find(|service| service.name() == name)
        .expect("a service")
}
