//! A sandbox process of a test's own, and one saga leg to drive through the adapter.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::PathBuf,
    process::{Child, Command},
    time::{Duration, Instant},
};

use chrono::Utc;
use remit_contracts::{Amount, ProviderTerms, SagaId};
use remit_provider::{Call, Operation, Outcome, Stripe, Tries, Unsettled};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const KEY: &str = "sk_test_sandbox";
pub const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);

/// A child that gets SIGKILL when dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Sandbox {
    pub url: String,
    client: reqwest::Client,
    process: Running,
    directory: TempDir,
}

impl Sandbox {
    pub fn start() -> Self {
        Self::start_in(TempDir::new().unwrap())
    }

    pub fn start_in(directory: TempDir) -> Self {
        let (process, url) = launch(&directory).unwrap();
        let client = reqwest::Client::builder().no_proxy().timeout(PATIENCE);
        Self {
            url,
            client: client.build().unwrap(),
            process,
            directory,
        }
    }

    pub fn kill(self) -> TempDir {
        drop(self.process);
        self.directory
    }

    pub fn directory(&self) -> &TempDir {
        &self.directory
    }

    pub fn stripe(&self) -> Stripe {
        Stripe::new(&self.url, KEY, PATIENCE).unwrap()
    }

    pub fn leg(&self) -> Leg {
        Leg::new(self.stripe())
    }

    pub fn without_key(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.without_key(method, path).bearer_auth(KEY)
    }

    pub async fn get(&self, path: &str) -> Value {
        succeed(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Value {
        succeed(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn forget_keys(&self) {
        succeed(self.request(Method::DELETE, "/sandbox/idempotency_keys")).await;
    }

    /// Sets a switch for one saga, by default to fire once. Returns its path.
    pub async fn switch(&self, leg: &Leg, mut rule: Value) -> String {
        rule["saga_id"] = json!(leg.saga_id);
        rule.as_object_mut()
            .unwrap()
            .entry("times")
            .or_insert(json!(1));
        let switch = self.post("/sandbox/switches", rule).await;
        format!("/sandbox/switches/{}", switch["id"])
    }

    pub async fn until_fired(&self, switch: &str) {
        let began = Instant::now();
        while self.get(switch).await["fired"] == 0 {
            assert!(began.elapsed() < PATIENCE, "{switch} never fired");
            tokio::time::sleep(POLL).await;
        }
    }

    pub async fn objects(&self, leg: &Leg) -> Vec<Value> {
        let saga = self.get(&format!("/sandbox/sagas/{}", leg.saga_id)).await;
        saga["objects"].as_array().unwrap().clone()
    }

    /// A saga's sums that are not zero.
    pub async fn sums(&self, leg: &Leg) -> Value {
        let saga = self.get(&format!("/sandbox/sagas/{}", leg.saga_id)).await;
        let sums = saga["books"][leg.currency].as_object().cloned();
        let sums = sums.into_iter().flatten().filter(|(_, sum)| sum != 0);
        Value::Object(sums.collect())
    }
}

pub fn journal(directory: &TempDir) -> PathBuf {
    directory.path().join("journal.jsonl")
}

/// Fails with what the sandbox printed.
pub fn launch(directory: &TempDir) -> Result<(Running, String), String> {
    let began = Instant::now();
    loop {
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let log_path = directory.path().join(format!("{}.log", SagaId::generate()));
        let log = File::create(&log_path).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_remit-sandbox-provider"));
        command
            .env_clear()
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        command.env("REMIT_LISTEN", address.to_string());
        command.env("REMIT_PROVIDER_KEY", KEY);
        command.env("REMIT_SANDBOX_DATA_DIR", directory.path());
        let mut process = Running(command.spawn().unwrap());
        loop {
            let exited = process.0.try_wait().unwrap().is_some();
            let log = fs::read_to_string(&log_path).unwrap();
            assert!(
                began.elapsed() < PATIENCE,
                "the sandbox did not start: {log}"
            );
            match exited {
                false if log.contains("listening") => {
                    return Ok((process, format!("http://{address}")));
                }
                false => std::thread::sleep(POLL),
                // Someone else took the port first.
                true if log.contains("can't listen") => break,
                true => return Err(log),
            }
        }
    }
}

pub async fn answer(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    let status = response.status().as_u16();
    (status, response.json().await.unwrap_or_default())
}

pub async fn succeed(request: RequestBuilder) -> Value {
    let (status, body) = answer(request).await;
    assert!(status < 300, "{status} {body}");
    body
}

/// Makes calls for a payment of 1000, as the orchestrator would.
#[derive(Clone)]
pub struct Leg {
    pub stripe: Stripe,
    pub saga_id: SagaId,
    pub currency: &'static str,
    pub terms: ProviderTerms,
}

impl Leg {
    pub fn new(stripe: Stripe) -> Self {
        Self {
            stripe,
            saga_id: SagaId::generate(),
            currency: "EUR",
            terms: ProviderTerms::default(),
        }
    }

    fn call(&self, amount: i64, operation: Operation) -> Call {
        Call {
            saga_id: self.saga_id,
            leg: 1,
            attempt: 0,
            amount: Amount::new(amount).unwrap(),
            currency: self.currency.parse().unwrap(),
            operation,
            terms: self.terms.clone(),
        }
    }

    pub fn prepare(&self, payment_method: &str) -> Call {
        let payment_method = payment_method.to_owned();
        self.call(1000, Operation::Prepare { payment_method })
    }

    pub fn authorize(&self, id: &str) -> Call {
        self.call(
            1000,
            Operation::Authorize {
                payment_id: id.into(),
            },
        )
    }

    pub fn capture(&self, id: &str, amount: i64) -> Call {
        self.call(
            amount,
            Operation::Capture {
                payment_id: id.into(),
            },
        )
    }

    pub fn cancel(&self, id: &str) -> Call {
        self.call(
            1000,
            Operation::Cancel {
                payment_id: id.into(),
            },
        )
    }

    pub fn refund(&self, id: &str, amount: i64) -> Call {
        self.call(
            amount,
            Operation::Refund {
                payment_id: id.into(),
            },
        )
    }

    pub fn transfer(&self, connected_account: &str, amount: i64) -> Call {
        let connected_account = connected_account.to_owned();
        self.call(amount, Operation::Transfer { connected_account })
    }

    pub async fn try_once(&self, call: &Call, earlier: u32) -> Result<Outcome, Unsettled> {
        let first_at = Utc::now();
        self.stripe.perform(call, Tries { earlier, first_at }).await
    }

    pub async fn settle(&self, call: &Call, mut earlier: u32) -> Outcome {
        let began = Instant::now();
        loop {
            match self.try_once(call, earlier).await {
                Ok(outcome) => return outcome,
                Err(why) => assert!(began.elapsed() < PATIENCE, "{call:?}: {why}"),
            }
            earlier += 1;
            tokio::time::sleep(POLL).await;
        }
    }

    /// The id from a call that succeeds at its first try.
    pub async fn done(&self, call: Call) -> String {
        id_of(self.try_once(&call, 0).await.unwrap())
    }

    /// The reason for a refusal that comes at the first try, and again at the second.
    pub async fn refused(&self, call: Call) -> String {
        let outcomes = [self.try_once(&call, 0).await, self.try_once(&call, 1).await];
        match outcomes {
            [Ok(Outcome::Refused { reason }), Ok(Outcome::Refused { .. })] => reason,
            other => panic!("{call:?}: {other:?}"),
        }
    }

    pub async fn prepared(&self) -> String {
        self.done(self.prepare("pm_card_visa")).await
    }

    pub async fn authorized(&self) -> String {
        self.done(self.authorize(&self.prepared().await)).await
    }

    pub async fn captured(&self) -> String {
        self.done(self.capture(&self.authorized().await, 1000))
            .await
    }
}

pub fn id_of(outcome: Outcome) -> String {
    match outcome {
        Outcome::Done { provider_id, .. } => provider_id,
        Outcome::Refused { reason } => panic!("refused: {reason}"),
    }
}
