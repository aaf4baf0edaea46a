//! A crowd of clients, each of which sees one movement to its end and then begins the next.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures_util::future::join_all;
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use remit_e2e::{DECLINED_CARD, VISA, eventually, id_of, unique};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::{
    Client, Record, Rig,
    order::{CURRENCY, Order, Party, UNKNOWN_CONNECTED_ACCOUNT},
};

const AMPLE_BALANCE: i64 = 1_000_000_000_000;
const TIGHT_BALANCE: i64 = 1000;
const LARGEST_AMOUNT: i64 = 900;

/// There are two kinds of client, so that a slow provider does not hold up all transfers.
#[derive(Clone, Copy, Debug)]
pub struct ClientCounts {
    pub transferring: usize,
    /// These make topups, withdrawals, payments and refunds.
    pub others: usize,
}

/// The running clients. Dropping it aborts them.
pub struct Load {
    shared: Arc<Shared>,
    clients: JoinSet<()>,
}

struct Shared {
    client: Client,
    accounts: Vec<Party>,
    record: Mutex<Record>,
    is_finishing: AtomicBool,
}

impl Load {
    /// Opens accounts of its own. The seed fixes what each client asks for, and not when.
    pub async fn start(rig: &Rig, crowd: ClientCounts, seed: u64) -> Self {
        let client = Client::new(rig);
        // Few enough that clients contend for them. One in four runs out of money now and then.
        let count = 8.max(crowd.transferring / 4);
        let accounts = (0..count).map(|index| open_account(&client, index % 4 != 0));
        let shared = Arc::new(Shared {
            accounts: join_all(accounts).await,
            client,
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

async fn open_account(client: &Client, is_ample: bool) -> Party {
    let body = json!({"owner": unique("owner"), "currency": CURRENCY});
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
    async fn place(&self, order: &Order) -> Option<String> {
        let path = format!("/{}", order.kind);
        let answer = self.client.post_to_its_end(&path, &order.body).await;
        self.note(order, &answer)
    }

    fn note(&self, order: &Order, answer: &Value) -> Option<String> {
        self.record
            .lock()
            .note(order, answer)
            .then(|| id_of(answer))
    }
}

struct User {
    shared: Arc<Shared>,
    dice: StdRng,
}

impl User {
    async fn run(mut self, only_transfers: bool) {
        while !self.shared.is_finishing.load(Relaxed) {
            let ([first, second, third], amount) = (self.accounts(), self.amount());
            let order = match self.dice.random_range(0..10) {
                _ if only_transfers => Order::transfer(first, second, amount),
                0 => Order::topup(Party::Outside, first, amount),
                1 => Order::topup(self.card(), first, amount),
                2 => Order::withdrawal(first, Party::Outside, amount),
                3 => Order::withdrawal(first, self.connected_account(), amount),
                4 => Order::transfer(first, second, amount),
                5..8 => self.payment([first, second], third, "automatic"),
                _ => self.payment([first, second], third, "manual"),
            };
            let refunded_part = self.dice.random_range(1..=100);
            let (order, completed) = match order.body["capture"] == "manual" {
                true => self.authorize_and_decide(order).await,
                false => (order.clone(), self.shared.place(&order).await),
            };
            let can_be_refunded = !only_transfers && matches!(order.kind, "transfers" | "payments");
            if let Some(id) = completed.filter(|_| can_be_refunded) {
                let amount = (order.amount() * refunded_part / 100).max(1);
                self.shared.place(&order.refund(&id, amount)).await;
            }
        }
    }

    /// Captures part of the payment, or cancels it. Returns the order as it was carried out.
    async fn authorize_and_decide(&mut self, mut order: Order) -> (Order, Option<String>) {
        let amount = self.dice.random_range(1..=order.amount());
        let wants_it = self.dice.random_bool(0.7);
        let client = &self.shared.client;
        let id = id_of(&client.post("/payments", &order.body).await);
        let is_at_rest =
            |saga: &Value| saga["phase"] == "awaiting_capture" || saga["phase"] == "done";
        let mut answer = client.get_until(&format!("/sagas/{id}"), is_at_rest).await;
        if answer["phase"] != "done" {
            let (action, body) = match wants_it {
                true => ("capture", json!({"amount": amount})),
                false => ("cancel", json!({})),
            };
            let path = format!("/payments/{id}/{action}");
            answer = client.post_to_its_end(&path, &body).await;
            let was_canceled = answer["failure"]["code"] == "CANCELED";
            assert_eq!(was_canceled, !wants_it, "{action}: {answer}");
            order = order.captured(amount);
        }
        let completed = self.shared.note(&order, &answer);
        (order, completed)
    }

    /// From one to three of two accounts and two cards, in any order.
    fn payment(&mut self, [first, second]: [Party; 2], to: Party, capture: &str) -> Order {
        let all = [first, second, self.card(), Party::Card("pm_card_amex")];
        let count = self.dice.random_range(1..=3);
        let chosen: Vec<_> = all.sample(&mut self.dice, count).cloned().collect();
        let sources = chosen.into_iter().map(|party| (party, self.amount()));
        Order::payment(sources.collect(), to, capture)
    }

    fn accounts(&mut self) -> [Party; 3] {
        let different = self.shared.accounts.sample_array(&mut self.dice);
        different.expect("at least three accounts")
    }

    fn amount(&mut self) -> i64 {
        self.dice.random_range(1..=LARGEST_AMOUNT)
    }

    fn card(&mut self) -> Party {
        let is_good = self.dice.random_bool(0.85);
        Party::Card(if is_good { VISA } else { DECLINED_CARD })
    }

    /// The provider refuses the unknown one after the debit, which must then be put back.
    fn connected_account(&mut self) -> Party {
        Party::ConnectedAccount(match self.dice.random_bool(0.7) {
            true => "acct_chaos",
            false => UNKNOWN_CONNECTED_ACCOUNT,
        })
    }
}
