//! The bank's part of the load: clients who withdraw to IBANs, and an operator who carries files
//! between Remit and the sandbox bank.

mod customer;
mod operator;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures_util::future::join_all;
use rand::{SeedableRng, rngs::StdRng};
use remit_e2e::{id_of, unique};
use serde_json::{Value, json};
use strum::VariantArray;

use self::{
    customer::{Customer, Fate},
    operator::Operator,
};
use crate::{Client, load::Shared, order::CURRENCY};

/// Runs until the load finishes, and then checks the bank account's book against its statements.
pub(crate) async fn run(shared: Arc<Shared>, client: Client, seed: u64) {
    let number = String::from_iter(unique("bank").chars().filter(char::is_ascii_alphanumeric));
    let number = &number[number.len().saturating_sub(20)..];
    let terms = json!({"name": "Chaos", "currency": CURRENCY, "number": number});
    let account = client.post("/bank-accounts", &terms).await;
    let (mut seeds, have_left) = (StdRng::seed_from_u64(seed), AtomicBool::new(false));

    let mut operator = Operator::new(&shared, &client, &account, StdRng::from_rng(&mut seeds));
    let customers = (0..Fate::VARIANTS.len()).map(|first| {
        let customer = Customer {
            shared: &shared,
            bank_account_id: id_of(&account),
            dice: StdRng::from_rng(&mut seeds),
        };
        customer.run(first)
    });
    let customers = join_all(Vec::from_iter(customers));
    let withdraw = async {
        customers.await;
        have_left.store(true, Relaxed);
    };
    tokio::join!(withdraw, operator.run(&have_left));

    let path = format!("/bank-accounts/{}/reconciliation", id_of(&account));
    let is_booked = |found: &Value| found["is_booking"] == false;
    let found = client.get_until(&path, is_booked).await;
    let is_exact = found["book_balance"] == operator.balance()
        && found["difference"] == 0
        && found["explanations"] == json!([]);
    assert!(is_exact, "the bank has {}: {found}", operator.balance());
}
