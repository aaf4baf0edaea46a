//! A crowd of clients, each of which sees one movement to its end and then begins the next.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures_util::future::join_all;
use parking_lot::Mutex;
use rand::{SeedableRng, rngs::StdRng};
use remit_e2e::{Caller, eventually, id_of, unique, with};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::{
    Client, Record, Rig, bank,
    order::{CURRENCY, Order, Party},
    user::User,
};

const AMPLE_BALANCE: i64 = 1_000_000_000_000;
const TIGHT_BALANCE: i64 = 1000;

/// There are two kinds of client, so that a slow provider does not hold up all transfers.
#[derive(Clone, Copy, Debug)]
pub struct ClientCounts {
    pub transferring: usize,
    /// These make every other kind of movement.
    pub others: usize,
}

/// The running clients. Dropping it aborts them.
pub struct Load {
    shared: Arc<Shared>,
    clients: JoinSet<()>,
}

pub(crate) struct Shared {
    pub client: Client,
    pub provider: Caller,
    pub accounts: Vec<Party>,
    /// `None` if the clients keep to what format 1 has.
    pub house: Option<House>,
    record: Mutex<Record>,
    pub is_finishing: AtomicBool,
}

/// The accounts that splits and exchanges need.
#[derive(Clone)]
pub(crate) struct House {
    pub fees: Party,
    /// In euros, and in yen.
    pub pools: [Party; 2],
    pub yen_wallet: Party,
}

impl House {
    async fn open(client: &Client) -> Self {
        let open = |kind, currency| {
            let terms =
                json!({"kind": kind, "currency": currency, "overdraft_limit": AMPLE_BALANCE});
            open_account(client, true, terms)
        };
        Self {
            fees: open("internal", CURRENCY).await,
            pools: [
                open("internal", CURRENCY).await,
                open("internal", "JPY").await,
            ],
            yen_wallet: open("customer", "JPY").await,
        }
    }
}

impl Load {
    /// Opens accounts of its own. The seed fixes what each client asks for, and not when.
    pub async fn start(rig: &Rig, crowd: ClientCounts, seed: u64) -> Self {
        let house = match crowd.others {
            0 => None,
            _ => Some(House::open(&Client::new(rig)).await),
        };
        Self::start_with(rig, crowd, seed, house).await
    }

    /// With only the requests that the first release takes.
    pub async fn start_in_format_1(rig: &Rig, crowd: ClientCounts, seed: u64) -> Self {
        Self::start_with(rig, crowd, seed, None).await
    }

    async fn start_with(rig: &Rig, crowd: ClientCounts, seed: u64, house: Option<House>) -> Self {
        let client = Client::new(rig);
        // Few enough that clients contend for them. One in four runs out of money now and then.
        let count = 8.max(crowd.transferring / 4);
        let accounts = (0..count).map(|index| open_account(&client, index % 4 != 0, json!({})));
        let shared = Arc::new(Shared {
            accounts: join_all(accounts).await,
            client,
            provider: rig.provider().0,
            house,
            record: Mutex::default(),
            is_finishing: AtomicBool::new(false),
        });
        join_all(shared.accounts.iter().map(|account| shared.fund(account))).await;

        let mut seeds = StdRng::seed_from_u64(seed);
        let mut clients = JoinSet::new();
        for index in 0..crowd.transferring + crowd.others {
            let user = User {
                shared: Arc::clone(&shared),
                dice: StdRng::from_rng(&mut seeds),
            };
            clients.spawn(user.run(index < crowd.transferring));
        }
        Self { shared, clients }
    }

    /// Adds clients who withdraw to IBANs, and an operator who works with a new bank account.
    pub(crate) fn add_bank(&mut self, rig: &Rig, seed: u64) {
        let (shared, operator) = (Arc::clone(&self.shared), Client::for_operator(rig));
        self.clients.spawn(bank::run(shared, operator, seed));
    }

    /// Waits until `count` more transfers have ended.
    pub async fn progress(&mut self, count: u64) {
        let goal = self.transfers() + count;
        loop {
            let before = self.transfers();
            if before >= goal {
                return;
            }
            eventually("one more transfer to end", async || {
                if let Some(ended) = self.clients.try_join_next() {
                    ended.expect("a client was told something wrong");
                }
                (self.transfers() > before).then_some(()).ok_or(before)
            })
            .await;
        }
    }

    pub fn transfers(&self) -> u64 {
        self.shared.record.lock().ended("transfers")
    }

    pub fn client(&self) -> &Client {
        &self.shared.client
    }

    /// The clients send nothing, not even a retry, until the guard is dropped.
    pub async fn pause_requests(&self) -> impl Drop + use<> {
        self.shared.client.pause_requests().await
    }

    /// Lets each client see its movement to the end.
    pub async fn finish(self) -> Record {
        self.shared.is_finishing.store(true, Relaxed);
        self.clients.join_all().await;
        self.shared.record.lock().clone()
    }
}

async fn open_account(client: &Client, is_ample: bool, terms: Value) -> Party {
    let body = with(
        json!({"owner": unique("owner"), "currency": CURRENCY}),
        terms,
    );
    let id = id_of(&client.post("/accounts", &body).await);
    Party::Account { id, is_ample }
}

impl Shared {
    async fn fund(&self, account: &Party) {
        let balance = match account {
            Party::Account { is_ample: true, .. } => AMPLE_BALANCE,
            _ => TIGHT_BALANCE,
        };
        let topup = Order::topup(Party::Outside, account.clone(), balance);
        self.place(&topup).await;
    }

    /// Returns the movement's id if it completed.
    pub async fn place(&self, order: &Order) -> Option<String> {
        let path = format!("/{}", order.kind);
        let answer = self.client.post_to_its_end(&path, &order.body).await;
        self.note(order, &answer)
    }

    pub fn ample_accounts(&self) -> Vec<&str> {
        let ample =
            (self.accounts.iter()).filter(|it| matches!(it, Party::Account { is_ample: true, .. }));
        ample.filter_map(Party::account_id).collect()
    }

    pub fn note_at_bank(&self, what: (&'static str, &str), account_id: &str, gain: i64) {
        self.record.lock().note_at_bank(what, account_id, gain);
    }

    pub fn note(&self, order: &Order, answer: &Value) -> Option<String> {
        self.record
            .lock()
            .note(order, answer)
            .then(|| id_of(answer))
    }
}
