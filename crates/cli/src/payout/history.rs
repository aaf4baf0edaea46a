//! The transfers that payout files have made, and the metadata that identifies them later.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::future::ready;

use chrono::{TimeDelta, Utc};
use futures_util::{StreamExt, TryStreamExt, stream};
use remit_api::Direction;
use remit_client::{
    AccountId, Amount, Client, Entry, EntryKind, ErrorCode, List, Metadata, Period, Result, SagaId,
    SagaType, Status, Timestamp, Transaction, TransactionFilter,
};

use super::accounts::{Accounts, CONCURRENT_READS};
use super::report::Outcome;
use super::{Payee, Payout, bank};
use crate::options::Server;
use crate::output::progress;

/// How far back a payer's transfers are read. A payer may have very many, and they are needed only
/// to find payments to payees that the file no longer names.
const PAYERS_RECENT_PAST: TimeDelta = TimeDelta::days(7);

/// Where a transfer came from, as its metadata says.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    pub batch: String,
    pub file_name: String,
    /// A hash of the file's rows, whatever their order.
    pub fingerprint: String,
}

impl Origin {
    pub fn metadata(&self) -> Metadata {
        Metadata::from([
            ("batch_id".to_owned(), self.batch.clone()),
            ("batch_file".to_owned(), self.file_name.clone()),
            ("batch_fingerprint".to_owned(), self.fingerprint.clone()),
        ])
    }

    fn of(mut metadata: Metadata) -> Option<Self> {
        Some(Self {
            batch: metadata.remove("batch_id")?,
            file_name: metadata.remove("batch_file")?,
            fingerprint: metadata.remove("batch_fingerprint")?,
        })
    }
}

/// Who made a transfer. Customers choose their own metadata, so a run by staff trusts it only for
/// rows that are paid from that customer's own accounts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    /// Staff if the caller is staff, and else the calling customer.
    Caller,
    /// A customer who owns every payer of the file, and so could have run it.
    OwnerOfAllPayers,
    /// A customer who owns this payer of the file, but not all.
    OwnerOfOnePayer,
    /// Any other customer.
    Stranger,
    /// Staff, when the caller is a customer. Only the payer's statement shows it, with no origin.
    Unseen,
}

#[derive(Clone, Debug)]
pub struct PastTransfer {
    pub id: SagaId,
    pub key: String,
    pub origin: Origin,
    pub payout: Payout,
    pub status: Status,
    /// Whether its payer has all of the money back, though the row was sent in good order.
    pub is_refunded: bool,
    /// Set for a withdrawal that waits for the bank, or that the bank has not paid for good.
    pub at_bank: Option<Outcome>,
    pub at: Timestamp,
    pub finished_at: Option<Timestamp>,
    pub sender: Sender,
}

impl PastTransfer {
    /// Whether it has paid, still may, or was refunded. Its row is then not sent again: a person
    /// may have canceled a withdrawal on purpose, and a bank would reject one again.
    pub fn counts(&self) -> bool {
        self.status != Status::Failed || self.is_refunded
    }
}

/// An unfinished transfer that staff made from a customer's account. It is not on the statement
/// yet, and the customer can't see its payee.
pub struct Pending {
    pub from: AccountId,
    pub amount: i64,
    pub description: Option<String>,
}

pub struct History {
    /// Oldest first.
    pub transfers: Vec<PastTransfer>,
    pub pending: Vec<Pending>,
}

pub struct Reader<'a> {
    pub server: &'a Server,
    pub accounts: &'a Accounts<'a>,
    pub payouts: &'a [Payout],
    /// Whether a refunded withdrawal is taken for a failed one, so that its row is sent again.
    pub resends: bool,
}

type ById = BTreeMap<SagaId, PastTransfer>;

impl Reader<'_> {
    /// Reads every transfer that a payout file has sent to the payees, and the payers' recent ones.
    /// "Recent" counts back from the start of the batch that `batch_among` picks, or else from now.
    pub async fn read(
        &self,
        batch_among: impl FnOnce(&[PastTransfer]) -> Option<String>,
    ) -> Result<History> {
        let payers: BTreeSet<_> = self.payouts.iter().map(|payout| payout.from).collect();
        let mut payees: BTreeSet<_> = self
            .payouts
            .iter()
            .filter_map(|payout| payout.to.account_id())
            .collect();
        payees.extend(self.accounts.predecessors());

        let mut received = self.transfers_of(&payees, SagaType::Transfer, None).await?;
        received.extend(self.withdrawals_to_payees().await?);
        let named = self.payouts.iter().filter_map(|payout| payout.transaction);
        let named: Vec<_> = named.filter(|id| !received.contains_key(id)).collect();
        let named = self.readable(named).await?.into_iter();
        received.extend(named.filter_map(|it| Some((it.id, self.past_transfer(it)?))));

        let received: Vec<_> = received.into_values().collect();
        let batch = batch_among(&received);
        let first = (received.iter()).find(|it| Some(&it.origin.batch) == batch.as_ref());
        let since = first.map_or_else(Utc::now, |first| first.at) - PAYERS_RECENT_PAST;
        let mut all = self
            .transfers_of(&(&payers - &payees), SagaType::Transfer, Some(since))
            .await?;
        if !self.server.caller_is_customer() {
            // Also for a file without IBANs, since a paid row's IBAN may have become an account.
            all.extend(
                self.transfers_of(&payers, SagaType::Withdrawal, Some(since))
                    .await?,
            );
        }
        for earlier in received {
            all.entry(earlier.id).or_insert(earlier);
        }
        let mut pending = Vec::new();
        if self.server.caller_is_customer() {
            for payer in payers {
                // Read open transfers before the statement, so that one that ends in between isn't
                // missed.
                let mut open = open_transfers(&self.server.client, payer).await?;
                let unseen = self.debits_by_staff(payer, &payees, &all).await?;
                all.extend(unseen);
                open.retain(|id, _| !all.contains_key(id));
                for own in self.readable(open.keys().copied().collect()).await? {
                    open.remove(&own.id);
                }
                pending.extend(open.into_values());
            }
        }
        Ok(History {
            transfers: all.into_values().collect(),
            pending,
        })
    }

    async fn transfers_of(
        &self,
        accounts: &BTreeSet<AccountId>,
        kind: SagaType,
        from: Option<Timestamp>,
    ) -> Result<ById> {
        let lists = accounts.iter().map(|account| {
            self.server.client.transactions(&TransactionFilter {
                account_id: Some(*account),
                kind: Some(kind.clone()),
                from,
                ..TransactionFilter::default()
            })
        });
        self.payouts_in(lists).await
    }

    async fn withdrawals_to_payees(&self) -> Result<ById> {
        let payees = self.payouts.iter().map(|payout| payout.to);
        let ibans = BTreeSet::from_iter(payees.filter(|it| it.account_id().is_none()));
        let list = |iban| {
            self.server
                .client
                .list_as(&["transactions"], &bank::withdrawals_to(iban))
        };
        self.payouts_in(ibans.into_iter().map(list)).await
    }

    async fn payouts_in(
        &self,
        lists: impl ExactSizeIterator<Item = List<Transaction>>,
    ) -> Result<ById> {
        let bar = progress("Looking for earlier payments", lists.len());
        let transfers = stream::iter(lists).flat_map_unordered(CONCURRENT_READS, |list| {
            bar.inc(1);
            Box::pin(list.limit(1000).stream())
        });
        let payouts = transfers.try_filter_map(|transfer| ready(Ok(self.past_transfer(transfer))));
        payouts
            .map_ok(|earlier| (earlier.id, earlier))
            .try_collect()
            .await
    }

    /// Those of `ids` that the caller may read.
    async fn readable(&self, ids: Vec<SagaId>) -> Result<Vec<Transaction>> {
        let read = async |id| match self.server.client.transaction(id).await {
            Err(error) if error.code() == Some(&ErrorCode::NotFound) => Ok(None),
            other => other.map(Some),
        };
        let found = stream::iter(ids)
            .map(read)
            .buffer_unordered(CONCURRENT_READS);
        found.try_filter_map(|it| ready(Ok(it))).try_collect().await
    }

    /// What a customer's statement shows to have gone to `payees`, in transactions that the
    /// customer can't read.
    async fn debits_by_staff(
        &self,
        payer: AccountId,
        payees: &BTreeSet<AccountId>,
        known: &ById,
    ) -> Result<ById> {
        let Some(currency) = self.accounts.by_id(payer).map(|account| account.currency) else {
            return Ok(ById::new());
        };
        let is_of_interest = |entry: &Entry| {
            let is_to_a_payee =
                (entry.counterparty_account_id).is_some_and(|to| payees.contains(&to));
            (is_to_a_payee || entry.kind == EntryKind::Reversal)
                && !known.contains_key(&entry.transaction_id)
        };
        let statement = self.server.client.entries(payer, Period::default());
        let entries = statement
            .limit(1000)
            .stream()
            .try_filter(|entry| ready(is_of_interest(entry)));
        let (debits, others): (Vec<_>, Vec<_>) =
            (entries.try_collect::<Vec<_>>().await?.into_iter())
                .partition(|entry| entry.kind == EntryKind::Debit);
        let reversals = others.iter().filter(|it| it.kind == EntryKind::Reversal);
        let reversed: HashSet<_> = reversals.map(|it| it.transaction_id).collect();

        let unseen = |debit: Entry| {
            let earlier = PastTransfer {
                id: debit.transaction_id,
                key: String::new(),
                origin: Origin::default(),
                payout: Payout {
                    line: 0,
                    from: payer,
                    to: Payee::Account(self.accounts.successor_of(debit.counterparty_account_id?)),
                    amount: Amount::new(-debit.amount).ok()?,
                    currency,
                    description: debit.description,
                    transaction: None,
                },
                status: Status::Completed,
                is_refunded: false,
                at_bank: None,
                at: debit.created_at,
                finished_at: None,
                sender: Sender::Unseen,
            };
            (!reversed.contains(&earlier.id)).then_some((earlier.id, earlier))
        };
        let mut debits: ById = debits.into_iter().filter_map(unseen).collect();
        for own in self.readable(debits.keys().copied().collect()).await? {
            debits.remove(&own.id);
        }
        Ok(debits)
    }

    fn past_transfer(&self, transfer: Transaction) -> Option<PastTransfer> {
        let from = transfer.sources.first()?.account_id?;
        let to = match transfer.destinations.first()?.account_id {
            Some(id) => Payee::Account(self.accounts.successor_of(id)),
            None => bank::payee_of(&transfer)?,
        };
        let (status, is_refunded) = match bank::is_refunded(&transfer) {
            true if self.resends => (Status::Failed, false),
            true => (transfer.status, true),
            false => (
                transfer.status,
                transfer.refunded_amount == Some(transfer.amount.minor_units()),
            ),
        };
        Some(PastTransfer {
            id: transfer.id,
            at_bank: bank::outcome_at_bank(&transfer),
            key: transfer.idempotency_key,
            origin: Origin::of(transfer.metadata)?,
            payout: Payout {
                line: 0,
                from,
                to,
                amount: transfer.amount,
                currency: transfer.currency,
                description: transfer.description,
                transaction: None,
            },
            status,
            is_refunded,
            at: transfer.created_at,
            finished_at: transfer.finished_at,
            sender: self.sender(transfer.customer.as_deref(), from)?,
        })
    }

    /// `None` for a customer's attempt to pay from another's account, which can only fail.
    fn sender(&self, customer: Option<&str>, from: AccountId) -> Option<Sender> {
        let Some(customer) = customer.filter(|_| !self.server.caller_is_customer()) else {
            return Some(Sender::Caller);
        };
        match self.accounts.by_id(from) {
            Some(account) if account.owner != customer => None,
            _ if !self.accounts.is_payer(from) => Some(Sender::Stranger),
            _ if self.accounts.payers_have_one_owner() => Some(Sender::OwnerOfAllPayers),
            _ => Some(Sender::OwnerOfOnePayer),
        }
    }
}

/// The transfers out of `payer` that are in progress, whoever started them.
async fn open_transfers(client: &Client, payer: AccountId) -> Result<BTreeMap<SagaId, Pending>> {
    let activity = client.activity(payer, Some(Status::InProgress));
    let activity = match activity.limit(1000).all().await {
        // The payer exists, so this is a server that lacks the route.
        Err(error) if error.code() == Some(&ErrorCode::NotFound) => Vec::new(),
        other => other?,
    };
    let transfers = (activity.into_iter())
        .filter(|it| it.kind == remit_api::SagaType::Transfer && it.direction == Direction::Out);
    let pending = transfers.map(|it| {
        let pending = Pending {
            from: payer,
            amount: it.amount,
            description: it.description,
        };
        (it.transaction_id, pending)
    });
    Ok(pending.collect())
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use serde_json::json;

    use super::*;

    /// A client of a server that refuses one request.
    fn refused_with(status: u16, code: &str) -> Client {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let body = json!({"type": "", "title": "", "detail": "", "status": status, "code": code});
        std::thread::spawn(move || {
            let (mut socket, _) = listener.accept().unwrap();
            BufReader::new(&socket)
                .lines()
                .find(|line| line.as_ref().unwrap().is_empty());
            let head = "Content-Type: application/problem+json\r\nConnection: close";
            write!(socket, "HTTP/1.1 {status} No\r\n{head}\r\n\r\n{body}").unwrap();
        });
        Client::new(&url, "token").unwrap()
    }

    #[tokio::test]
    async fn only_a_server_that_lacks_the_route_lets_a_run_go_on_without_the_activity() {
        let payer = AccountId::generate();
        let older = open_transfers(&refused_with(404, "NOT_FOUND"), payer).await;
        assert!(older.unwrap().is_empty());
        let broken = open_transfers(&refused_with(500, "INTERNAL"), payer).await;
        assert!(broken.is_err());
    }
}
