//! Opens two accounts, funds one, and pays an invoice from it. It needs `REMIT_URL` and a service's
//! `REMIT_TOKEN`.
//!
//! Each request has a key that names its purpose, so the program can be run again after a crash at
//! any point, and does nothing twice.

use std::env;
use std::error::Error;
use std::time::Duration;

use remit_client::{Amount, Client, NewAccount, NewTopup, NewTransfer, Status};

const PATIENCE: Duration = Duration::from_secs(30);

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let remit = Client::new(&env::var("REMIT_URL")?, &env::var("REMIT_TOKEN")?)?;
    let eur = "EUR".parse()?;

    let open = |owner| {
        let request = remit.open_account(&NewAccount::new(owner, eur));
        request.idempotency_key(format!("open-{owner}"))
    };
    let (bakery, mill) = (open("bakery").await?, open("mill").await?);

    // Amounts are in minor units: this is 100.00 EUR.
    let capital = remit.topup(&NewTopup::new(bakery.id, Amount::new(10_000)?, eur));
    capital.idempotency_key("capital").wait(PATIENCE).await?;

    let invoice = NewTransfer::new(bakery.id, mill.id, Amount::new(2500)?, eur);
    let request = remit.transfer(&invoice).idempotency_key("invoice-1042");
    let transfer = request.wait(PATIENCE).await?;

    // A saga that fails is an answer. An `Err` means a refusal, or no answer at all.
    match transfer.status {
        Status::Completed => println!(
            "Paid. The mill has {}.",
            remit.account(mill.id).await?.balance
        ),
        Status::Failed => println!("Not paid: {:?}", transfer.failure),
        Status::InProgress => println!("Still running: {}", transfer.status_url),
    }
    Ok(())
}
