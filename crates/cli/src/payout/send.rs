//! Sends a plan's transfers. Each row's outcome is kept current, since the user may interrupt the
//! run at any moment.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use remit_api::NewWithdrawal;
use remit_client::{
    BulkTransfer, Client, ErrorCode, MAX_BULK_TRANSFERS, NewTransfer, Notes, Problem, SagaId,
    Status, Transaction, TransactionFilter,
};

use super::accounts::CONCURRENT_READS;
use super::bank::{self, PayingAccounts};
use super::history::PastTransfer;
use super::plan::{Action, Plan, is_unchanged};
use super::report::{Outcome, State};
use super::{Payout, Row};
use crate::exit::Exit;
use crate::options::Server;
use crate::output::{progress, time};

/// Keeps the server busy without queueing a whole file ahead of its other callers.
const CONCURRENT_CHUNKS: usize = 3;
/// For each chunk. Withdrawals have no bulk route, so each is a request.
const CONCURRENT_WITHDRAWALS: usize = 8;
/// Rows per chunk for a customer, so that the concurrent chunks stay within its limit on unfinished
/// transactions.
const CUSTOMERS_CHUNK: usize = 300;
/// Just under the server's limit of 1 MiB.
const LARGEST_BODY: usize = 1_000_000;
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

pub struct Run<'a> {
    client: &'a Client,
    caller_is_customer: bool,
    rows: &'a [Row],
    payouts: &'a [Payout],
    paying: &'a PayingAccounts,
    plan: &'a Plan<'a>,
    /// How long a chunk may go without any of its rows ending.
    patience: Duration,
    outcomes: RefCell<Vec<Outcome>>,
}

/// A row that has not ended.
enum Open {
    /// This run's transfer. It is polled by resending, since a repeat returns the current state.
    Own(usize, BulkTransfer),
    /// A withdrawal that is yet to be sent, and its key.
    Withdrawal(usize, String, Box<NewWithdrawal>),
    /// Another run's transfer, or any withdrawal that was sent. It is only read.
    Adopted(usize, SagaId),
}

/// What the server's answer makes of a row that this run has sent.
enum Progress {
    Over,
    Open,
    /// Another run has sent it first, as this transaction.
    Taken(SagaId),
}

impl<'a> Run<'a> {
    pub fn new(
        server: &'a Server,
        rows: &'a [Row],
        payouts: &'a [Payout],
        paying: &'a PayingAccounts,
        plan: &'a Plan<'a>,
        patience: Duration,
    ) -> Self {
        let before = |(row, action): (&Payout, &Action)| match action {
            Action::Send { .. } => Outcome::of(State::NotSent),
            Action::Keep(PastTransfer {
                at_bank: Some(outcome),
                ..
            }) => outcome.clone(),
            Action::Keep(earlier) => Outcome {
                state: match earlier.status {
                    Status::Completed => State::AlreadyPaid,
                    _ => State::InProgress,
                },
                transaction: Some(earlier.id),
                detail: format!(
                    "sent at {}{}{}",
                    time(earlier.at),
                    if is_unchanged(row, &earlier.payout) {
                        ""
                    } else {
                        " with another payer or description"
                    },
                    if earlier.is_refunded {
                        ", and refunded since"
                    } else {
                        ""
                    },
                ),
            },
        };
        Self {
            outcomes: RefCell::new(payouts.iter().zip(&plan.actions).map(before).collect()),
            client: &server.client,
            caller_is_customer: server.caller_is_customer(),
            rows,
            payouts,
            paying,
            plan,
            patience,
        }
    }

    pub fn outcomes(&self) -> Vec<Outcome> {
        self.outcomes.borrow().clone()
    }

    pub async fn pay(&self) -> Result<()> {
        let chunks = self.chunks()?;
        let bar = progress("Paying", chunks.iter().map(Vec::len).sum());
        let chunks = stream::iter(chunks).map(|chunk| self.settle(chunk, &bar));
        chunks
            .buffer_unordered(CONCURRENT_CHUNKS)
            .try_collect()
            .await
    }

    fn chunks(&self) -> Result<Vec<Vec<Open>>> {
        let (mut chunks, mut chunk, mut bytes) = (Vec::new(), Vec::new(), 0);
        let most_rows = match self.caller_is_customer {
            true => CUSTOMERS_CHUNK,
            false => MAX_BULK_TRANSFERS,
        };
        for (index, (row, action)) in self.payouts.iter().zip(&self.plan.actions).enumerate() {
            let (open, size) = match action {
                Action::Keep(it) if it.status == Status::Completed || it.at_bank.is_some() => {
                    continue;
                }
                Action::Keep(earlier) => (Open::Adopted(index, earlier.id), 0),
                Action::Send { key, .. } => match self.rows[index].to.bank() {
                    Some(payee) => {
                        let withdrawal = self.paying.withdrawal(row, payee, &self.plan.origin);
                        (
                            Open::Withdrawal(index, key.clone(), Box::new(withdrawal)),
                            0,
                        )
                    }
                    None => {
                        let transfer = self.transfer(row, key)?;
                        let size = serde_json::to_vec(&transfer)?.len();
                        (Open::Own(index, transfer), size)
                    }
                },
            };
            if chunk.len() == most_rows || bytes + size > LARGEST_BODY {
                chunks.push(std::mem::take(&mut chunk));
                bytes = 0;
            }
            chunk.push(open);
            bytes += size;
        }
        chunks.push(chunk);
        Ok(chunks)
    }

    fn transfer(&self, row: &Payout, key: &str) -> Result<BulkTransfer> {
        let to = row
            .to
            .account_id()
            .context("a transfer needs an account to go to")?;
        Ok(BulkTransfer {
            idempotency_key: key.to_owned(),
            transfer: NewTransfer {
                notes: Notes {
                    description: row.description.clone(),
                    metadata: self.plan.origin.metadata(),
                },
                ..NewTransfer::new(row.from, to, row.amount, row.currency)
            },
        })
    }

    async fn settle(&self, mut open: Vec<Open>, bar: &ProgressBar) -> Result<()> {
        let (mut last_news, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            let before = open.len();
            open = self.advance(open).await?;
            if open.len() < before {
                bar.inc((before - open.len()) as u64);
                last_news = Instant::now();
            }
            if open.is_empty() {
                return Ok(());
            }
            if last_news.elapsed() > self.patience {
                let seconds = self.patience.as_secs();
                let stalled = format!("no transfer ended for {seconds} s; see `remit status`");
                return Err(Exit::Unfinished.because(stalled));
            }
            self.wait_for_last(&open).await;
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    /// Rows end roughly in order, and waiting for one costs the server far less than asking about
    /// all. This only slows the polling down, so its result is ignored.
    async fn wait_for_last(&self, open: &[Open]) {
        let Some(Open::Own(index, _) | Open::Withdrawal(index, ..) | Open::Adopted(index, _)) =
            open.last()
        else {
            return;
        };
        let Some(id) = self.outcomes.borrow()[*index].transaction else {
            return;
        };
        let patience = self.patience.min(LONGEST_WAIT);
        let _ = tokio::time::timeout(patience, self.client.wait_for_saga(id, patience)).await;
    }

    /// Asks about each row once, and returns those that are still open.
    async fn advance(&self, open: Vec<Open>) -> Result<Vec<Open>> {
        let (mut indexes, mut transfers, mut adopted) = (Vec::new(), Vec::new(), Vec::new());
        let mut withdrawals = Vec::new();
        for row in open {
            match row {
                Open::Withdrawal(index, key, withdrawal) => {
                    withdrawals.push((index, key, withdrawal))
                }
                Open::Adopted(index, id) => adopted.push((index, id)),
                Open::Own(index, transfer) => {
                    self.mark_as_sent(index);
                    indexes.push(index);
                    transfers.push(transfer);
                }
            }
        }

        let mut still_open = Vec::new();
        if !transfers.is_empty() {
            let answers = self.client.bulk_transfers(&transfers).await?;
            for ((index, transfer), answer) in indexes.into_iter().zip(transfers).zip(answers) {
                let key = &transfer.idempotency_key;
                match self
                    .take_answer(index, key, answer.transaction, answer.error)
                    .await?
                {
                    Progress::Over => {}
                    Progress::Open => still_open.push(Open::Own(index, transfer)),
                    Progress::Taken(id) => still_open.push(Open::Adopted(index, id)),
                }
            }
        }
        let mut sent = stream::iter(withdrawals)
            .map(|(index, key, withdrawal)| self.withdraw(index, key, withdrawal))
            .buffer_unordered(CONCURRENT_WITHDRAWALS);
        while let Some(open) = sent.try_next().await? {
            still_open.extend(open);
        }
        let mut read = stream::iter(adopted)
            .map(async |(index, id)| {
                Ok::<_, anyhow::Error>((index, self.client.transaction(id).await?))
            })
            .buffer_unordered(CONCURRENT_READS);
        while let Some((index, transaction)) = read.try_next().await? {
            if !self.record(index, &transaction, State::AlreadyPaid) {
                still_open.push(Open::Adopted(index, transaction.id));
            }
        }
        Ok(still_open)
    }

    fn mark_as_sent(&self, index: usize) {
        let outcome = &mut self.outcomes.borrow_mut()[index];
        if outcome.state == State::NotSent {
            *outcome = Outcome::of(State::Unknown);
        }
    }

    async fn withdraw(
        &self,
        index: usize,
        key: String,
        withdrawal: Box<NewWithdrawal>,
    ) -> Result<Option<Open>> {
        self.mark_as_sent(index);
        let request = self.client.post_as(&["withdrawals"], &withdrawal);
        let (transaction, problem) = match request.idempotency_key(&key).await {
            Ok(transaction) => (Some(transaction), None),
            // Any other refusal, such as of an expired token, says nothing about this row.
            Err(remit_client::Error::Refused(it)) if matches!(it.status, 404 | 409 | 422) => {
                (None, Some(*it))
            }
            Err(error) => return Err(error.into()),
        };
        let sent_as = transaction.as_ref().map(|it: &Transaction| it.id);
        Ok(
            match self.take_answer(index, &key, transaction, problem).await? {
                Progress::Over => None,
                Progress::Open => sent_as.map(|id| Open::Adopted(index, id)),
                Progress::Taken(id) => Some(Open::Adopted(index, id)),
            },
        )
    }

    async fn take_answer(
        &self,
        index: usize,
        key: &str,
        transaction: Option<Transaction>,
        problem: Option<Problem>,
    ) -> Result<Progress> {
        let is_over = match (transaction, problem) {
            (Some(transaction), _) => self.record(index, &transaction, State::Paid),
            // A run at the same moment sent this payment first, from a copy with another name.
            (_, Some(problem)) if problem.code == ErrorCode::IdempotencyKeyReused => {
                let list = self.client.transactions(&TransactionFilter {
                    idempotency_key: Some(key.to_owned()),
                    ..TransactionFilter::default()
                });
                // Keys are per caller, so staff may also find a customer's transfer with this key.
                let mut found = list.page().await?.data.into_iter();
                let theirs = found
                    .find(|it| it.customer.is_some() == self.caller_is_customer)
                    .context(problem)?;
                return Ok(Progress::Taken(theirs.id));
            }
            (_, Some(problem)) if problem.status < 500 => {
                self.outcomes.borrow_mut()[index] = Outcome {
                    detail: problem.to_string(),
                    ..Outcome::of(State::Failed)
                };
                true
            }
            _ => false,
        };
        Ok(if is_over {
            Progress::Over
        } else {
            Progress::Open
        })
    }

    /// Returns whether there is nothing more to wait for.
    fn record(&self, index: usize, transaction: &Transaction, if_completed: State) -> bool {
        let (state, detail) = match (transaction.status, &transaction.failure) {
            (Status::Completed, _) => (if_completed, String::new()),
            (Status::Failed, Some(why)) => {
                (State::Failed, format!("{}: {}", why.code, why.message))
            }
            (Status::Failed, None) => (State::Failed, String::new()),
            (Status::InProgress, _) => (State::InProgress, transaction.phase.to_string()),
        };
        self.outcomes.borrow_mut()[index] = bank::outcome_at_bank(transaction).unwrap_or(Outcome {
            state,
            transaction: Some(transaction.id),
            detail,
        });
        transaction.is_at_rest()
    }
}
