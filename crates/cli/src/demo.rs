//! What `remit up --demo` shows: two transfers and two payments, one of each failing cleanly, and a
//! withdrawal whose money has to be put back.
//!
//! Every request has a fixed idempotency key, so a demo that was interrupted carries on without
//! doing anything twice.

use std::time::Duration;

use anyhow::{Result, ensure};
use remit_client::{
    Account, Amount, Client, Destination, NewAccount, NewPayment, NewTopup, NewTransfer,
    NewWithdrawal, PaymentSource, Period, Post, Status, Step, Transaction, TransactionFilter,
};

use crate::amounts::money;
use crate::output::say;

const PATIENCE: Duration = Duration::from_secs(60);
const LAST_SCENE: &str = "declined-payment";
const UNKNOWN_AT_THE_PROVIDER: &str = "acct_missing";

/// Runs the demo unless it has already run on this stack. Returns a transfer for the user to try.
pub async fn run(client: &Client) -> Result<NewTransfer> {
    let demo = Demo { client };
    let alice = demo.open("alice", "alice", "Alice", "EUR").await?;
    let bob = demo.open("bob", "bob", "Bob", "EUR").await?;
    if !demo.has_played().await? {
        demo.transfers(&alice, &bob).await?;
        demo.withdrawal(&bob).await?;
        demo.payments().await?;
    }
    transfer(&alice, &bob, 250)
}

struct Demo<'a> {
    client: &'a Client,
}

impl Demo<'_> {
    async fn transfers(&self, alice: &Account, bob: &Account) -> Result<()> {
        let both = [alice, bob];
        say("\nAlice and Bob each open an account, and Alice pays in 100.00 EUR.");
        self.fund(alice, 10_000).await?;
        self.show_balances(&both).await?;

        say("\n1. Alice sends Bob 25.00 EUR.");
        let request = self.client.transfer(&transfer(alice, bob, 2500)?);
        self.play("transfer", request, Status::Completed, &both)
            .await?;

        say("\n2. Alice tries to send Bob 500.00 EUR, which she doesn't have.");
        let request = self.client.transfer(&transfer(alice, bob, 50_000)?);
        self.play("overspend", request, Status::Failed, &both).await
    }

    async fn withdrawal(&self, bob: &Account) -> Result<()> {
        say(
            "\n3. Bob withdraws 10.00 EUR. The provider refuses once his account has been debited.",
        );
        let withdrawal = NewWithdrawal {
            destination: Some(Destination::ConnectedAccount {
                connected_account: UNKNOWN_AT_THE_PROVIDER.to_owned(),
            }),
            ..NewWithdrawal::new(bob.id, Amount::new(1000)?, bob.currency)
        };
        let request = self.client.withdraw(&withdrawal);
        self.play("refused-withdrawal", request, Status::Failed, &[bob])
            .await?;

        say(
            "\n   The saga compensated with RefundRequested, and his statement shows the money coming back:",
        );
        self.show_statement(bob).await
    }

    async fn payments(&self) -> Result<()> {
        let points = self
            .open("points", "alice", "Alice's points", "JPY")
            .await?;
        let shop = self.open("shop", "shop", "Shop", "JPY").await?;
        self.fund(&points, 1200).await?;
        let both = [&points, &shop];
        let pay_with = |card: &str| -> Result<_> {
            let sources = vec![
                PaymentSource::Account {
                    account_id: points.id,
                    amount: Amount::new(600)?,
                },
                PaymentSource::Card {
                    payment_method: card.to_owned(),
                    amount: Amount::new(400)?,
                },
            ];
            let payment = NewPayment::new(shop.id, shop.currency, sources);
            Ok(self.client.pay(&payment))
        };

        say(
            "\n4. Alice has 1,200 JPY in points. She pays a shop 1,000 JPY: 600 in points, 400 by card.",
        );
        let request = pay_with("pm_card_visa")?;
        self.play("payment", request, Status::Completed, &both)
            .await?;

        say("\n5. She pays the same again, but this card is declined.");
        let request = pay_with("pm_card_visa_chargeDeclined")?;
        self.play(LAST_SCENE, request, Status::Failed, &both)
            .await?;

        say("\n   The statement of her points has no trace of the declined payment:");
        self.show_statement(&points).await
    }

    async fn show_statement(&self, account: &Account) -> Result<()> {
        let statement = self.client.entries(account.id, Period::default());
        for entry in statement.all().await?.iter().rev() {
            let amount = money(entry.amount, account.currency);
            let balance = money(entry.balance_after, account.currency);
            say(format_args!(
                "   {:<8} {amount:>10}   leaves {balance}",
                entry.kind
            ));
        }
        Ok(())
    }

    /// Sends `request`, and tells how its saga went and what the accounts hold afterwards.
    async fn play(
        &self,
        scene: &str,
        request: Post<Transaction>,
        expected: Status,
        accounts: &[&Account],
    ) -> Result<()> {
        let transaction = request.idempotency_key(key(scene)).wait(PATIENCE).await?;
        let saga = self.client.saga(transaction.id).await?;
        for step in &saga.steps {
            say(describe(step, &transaction, accounts));
        }
        let outcome = saga.status;
        ensure!(saga.status == expected, "saga {} is {outcome}", saga.id);
        say(format_args!("   => {outcome} (saga {})", saga.id));
        self.show_balances(accounts).await
    }

    async fn open(&self, id: &str, owner: &str, name: &str, currency: &str) -> Result<Account> {
        let account = NewAccount {
            name: Some(name.to_owned()),
            external_id: Some(id.to_owned()),
            ..NewAccount::new(owner, currency.parse()?)
        };
        let request = self.client.open_account(&account);
        Ok(request.idempotency_key(key(id)).await?)
    }

    async fn fund(&self, account: &Account, minor_units: i64) -> Result<()> {
        let topup = NewTopup::new(account.id, Amount::new(minor_units)?, account.currency);
        let key = key(&format!("topup-{}", account.currency));
        let request = self.client.topup(&topup).idempotency_key(key);
        let topup = request.wait(PATIENCE).await?;
        let id = topup.id;
        ensure!(
            topup.status == Status::Completed,
            "topup {id} didn't complete"
        );
        Ok(())
    }

    async fn show_balances(&self, accounts: &[&Account]) -> Result<()> {
        let mut balances = Vec::new();
        for account in accounts {
            let available = self.client.account(account.id).await?.available;
            let available = money(available, account.currency);
            balances.push(format!("{}: {available}", name_of(account)));
        }
        say(format_args!("   {}", balances.join("   ")));
        Ok(())
    }

    async fn has_played(&self) -> Result<bool> {
        let last = TransactionFilter {
            idempotency_key: Some(key(LAST_SCENE)),
            ..TransactionFilter::default()
        };
        let found = self.client.transactions(&last).page().await?;
        Ok(found.data.iter().any(|it| it.customer.is_none()))
    }
}

fn key(name: &str) -> String {
    format!("remit-demo-{name}")
}

fn transfer(from: &Account, to: &Account, minor_units: i64) -> Result<NewTransfer> {
    let amount = Amount::new(minor_units)?;
    Ok(NewTransfer::new(from.id, to.id, amount, from.currency))
}

fn name_of(account: &Account) -> &str {
    account.name.as_deref().unwrap_or(&account.owner)
}

fn describe(step: &Step, transaction: &Transaction, accounts: &[&Account]) -> String {
    let mut legs = transaction.sources.iter().chain(&transaction.destinations);
    let (amount, party) = legs
        .nth(step.leg.into())
        .map_or_else(Default::default, |leg| {
            let account = accounts.iter().find(|a| Some(a.id) == leg.account_id);
            (
                money(leg.amount.minor_units(), transaction.currency),
                account.map_or(leg.kind.as_str(), |account| name_of(account)),
            )
        });
    let outcome = match &step.error {
        Some(error) => format!("{}: {}", error.code, error.message),
        None => step.status.to_string(),
    };
    format!("   {:<8} {amount:>10}   {party:<17} {outcome}", step.name)
}
