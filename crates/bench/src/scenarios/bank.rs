//! The bank rail at size: withdrawals that wait, their payment file, and large statements.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::{Days, Utc};
use futures_util::{StreamExt, TryStreamExt, future::try_join_all};
use hyper::Request;
use remit_bank::{
    Balance, Balances, Booking, Statement, Syntax, payment_file::PaymentFile, sandbox,
};
use remit_client::api::{self, Amount, BankAccount, BankAccountId, BankReconciliation};
use remit_contracts::PaymentReference;
use serde_json::json;

use super::Bench;
use crate::load::Arrivals;
use crate::record::Pairs;
use crate::remit::{OVERDRAFT_LIMIT, Remit};
use crate::results::Row;
use crate::subject::Subject;

const SENDERS: u64 = 256;
const AMOUNT: i64 = 100;
/// In times the warm-up.
const REST: u32 = 20;
const POLL_EVERY: Duration = Duration::from_millis(250);

impl Bench<'_, Remit> {
    /// It has accounts of its own, and leaves nothing in transit.
    pub(super) async fn bank(&self) -> Result<Vec<Row>> {
        let (client, count) = (&self.subject.operator, self.options.transfers);
        let number = rand::random::<u64>().to_string();
        let bank = json!({"name": "Bench", "currency": "EUR", "number": number});
        let bank: BankAccount = client.post_as(&["bank-accounts"], &bank).await?;
        let account =
            json!({"owner": number, "currency": "EUR", "overdraft_limit": OVERDRAFT_LIMIT});
        let open = |_| {
            client
                .post_as::<api::Account>(&["accounts"], &account)
                .into_future()
        };
        let accounts = futures_util::stream::iter(0..count.min(1000))
            .map(open)
            .buffered(SENDERS as usize);
        let accounts: Vec<_> = accounts.map_ok(|it| it.id).try_collect().await?;

        let mut rows = self.at_rest("none waiting").await?;
        self.withdraw(&accounts, bank.id, count).await?;
        rows.extend(self.at_rest(&format!("{count} waiting")).await?);

        let (mut paid, today) = (Vec::new(), Utc::now().date_naive());
        while (paid.len() as u64) < count {
            self.rest().await;
            let made = client.make_payment_file(&api::NewPaymentFile {
                bank_account_id: bank.id,
                format: None,
                execution_date: None,
            });
            let (made, usage) = self.subject.processes()?.watch(made.into_future()).await;
            let made = made?;
            let row =
                Row::new("bank, making a payment file").with("payments", made.payments as f64);
            rows.push(usage.add_to(row.with("seconds", usage.elapsed.as_secs_f64()), 0));
            let pieces: Vec<_> = client
                .payment_file_content(made.id)
                .await?
                .try_collect()
                .await?;
            let file = PaymentFile::read(&pieces.concat())?;
            paid.extend(sandbox::bookings(&file, today, false));
        }
        let (amount, tomorrow) = (Amount::new(AMOUNT)?, today + Days::new(1));
        let incoming = (accounts.iter().cycle().zip(0..count)).map(|(account, line)| {
            sandbox::incoming(
                amount,
                &PaymentReference::of(*account).to_string(),
                tomorrow,
                &format!("IN{line}"),
            )
        });
        let debits = statement(&number, 0, paid)?;
        let credits = statement(&number, debits.net_amount(), incoming.collect())?;
        rows.push(self.upload("debits", &debits, bank.id, [count, 0]).await?);
        rows.push(
            self.upload("credits", &credits, bank.id, [count, 0])
                .await?,
        );
        let mt940 = Statement {
            syntax: Syntax::Mt940,
            ..credits
        };
        rows.push(
            self.upload("the same credits as MT940", &mt940, bank.id, [0, count])
                .await?,
        );
        Ok(rows)
    }

    /// Lets the services give back the memory of earlier work, so that a peak is the file's own.
    async fn rest(&self) {
        tokio::time::sleep(self.options.warm_up() * REST).await;
    }

    async fn at_rest(&self, name: &str) -> Result<Vec<Row>> {
        let mut rows = self.idle().await?;
        rows[0].name = format!("bank, idle, {name}");
        let (one_client, load) = (
            format!("bank, one client, {name}"),
            self.load(Pairs::Random, Arrivals::Closed),
        );
        rows.extend(self.apply(&one_client, load, 1).await?);
        rows.push(self.capacity(&format!("bank, random, {name}")).await?);
        Ok(rows)
    }

    /// Returns once they all wait for the bank.
    async fn withdraw(
        &self,
        accounts: &[api::AccountId],
        bank: BankAccountId,
        count: u64,
    ) -> Result<()> {
        let to = json!({"type": "bank_account", "iban": "FR1420041010050500013M02606", "name": "Ada Lovelace", "bank_account_id": bank});
        let send_share = async |first| {
            let mut connection = self.subject.gateway.connect().await?;
            for number in (first..count).step_by(SENDERS as usize) {
                let account = accounts[number as usize % accounts.len()];
                let body = json!({"account_id": account, "amount": AMOUNT, "currency": "EUR", "destination": to});
                let request = Request::post("/api/v1/withdrawals")
                    .header("idempotency-key", format!("{bank}-{number}"));
                connection
                    .send(request.header("prefer", "wait=30"), body.to_string())
                    .await?
                    .successful()?;
            }
            anyhow::Ok(())
        };
        try_join_all((0..SENDERS.min(count)).map(send_share)).await?;
        let waiting = self
            .subject
            .operator
            .bank_account(bank)
            .await?
            .waiting
            .count;
        ensure!(
            waiting as u64 == count,
            "{waiting} of {count} withdrawals wait for the bank"
        );
        Ok(())
    }

    /// Timed until the book equals the statement. `expected` counts the matched and the known.
    async fn upload(
        &self,
        name: &str,
        statement: &Statement,
        bank: BankAccountId,
        expected: [u64; 2],
    ) -> Result<Row> {
        let (client, file) = (&self.subject.operator, sandbox::write_statement(statement));
        let megabytes = file.len() as f64 / 1e6;
        self.rest().await;
        let work = async {
            let began = Instant::now();
            let answer = client.upload_bank_file(file, &<_>::default()).await?;
            let (answered_in, counts) = (began.elapsed(), [answer.matched, answer.already_known]);
            ensure!(counts.map(i64::unsigned_abs) == expected, "{answer:?}");
            // The reconciliation adds up what is not booked yet, which would slow the booking down.
            let newest = api::BankEntryFilter {
                status: None,
                bank_account_id: Some(bank),
            };
            while client
                .bank_entries(&newest)
                .limit(1)
                .page()
                .await?
                .data
                .iter()
                .any(|it| it.is_booking)
            {
                tokio::time::sleep(POLL_EVERY).await;
            }
            loop {
                let found: BankReconciliation = client.bank_reconciliation(bank).await?;
                if !found.is_booking {
                    ensure!(found.difference == 0, "{found:?}");
                    return Ok(answered_in);
                }
                tokio::time::sleep(POLL_EVERY).await;
            }
        };
        let (answered_in, usage) = self.subject.processes()?.watch(work).await;
        let row = Row::new(format!("bank, a statement of {name}"))
            .with("file_megabytes", megabytes)
            .with("seconds_to_answer", answered_in?.as_secs_f64())
            .with("seconds", usage.elapsed.as_secs_f64());
        Ok(usage.add_to(row, statement.bookings.len() as u64))
    }
}

fn statement(account: &str, opening: i64, bookings: Vec<Booking>) -> Result<Statement> {
    let balance = |amount| Balance {
        amount,
        date: bookings[0].date,
    };
    let closing = balance(opening + bookings.iter().map(|it| it.amount).sum::<i64>());
    Ok(Statement {
        syntax: Syntax::Camt,
        account: account.to_owned(),
        currency: "EUR".parse()?,
        id: closing.date.to_string(),
        sequence_number: None,
        balances: Some(Balances {
            opening: balance(opening),
            closing,
        }),
        bookings,
    })
}
