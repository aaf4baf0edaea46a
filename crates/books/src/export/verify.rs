//! Checks an export: the journal against the seals, and every other file against the journal.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    io::{self, BufReader, ErrorKind, Write},
};

use remit_api::{AccountBalance, Seal};
use remit_contracts::{AccountId, Currency, ledger::AccountKind};
use sha2::{Digest, Sha256};

use super::{
    BALANCES, ExportError, Folder, HLEDGER, JOURNAL, MARGINS, OPENING_BALANCES, Period, SEAL,
    SealedPeriod, TRIAL_BALANCE, rows, write_hledger,
};
use crate::{
    Book, Posting, PublicKey, SealFault, SealHasher, TRANSIT, balances::BookBalance, check_link,
    check_signature, group_of, journal::JournalRow,
};

#[derive(Debug)]
pub struct Verified {
    pub sealed: SealedPeriod,
    pub postings: u64,
    pub accounts: u64,
    /// Those of them with a balance but no posting in the period, so that no seal here vouches for it.
    pub dormant_accounts: u64,
}

/// By currency and book.
type Sums = BTreeMap<(Currency, String), i128>;

macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err(ExportError::Mismatch(format!($($message)+)));
        }
    };
}

/// With no `trusted` key, this shows only that the folder agrees with the keys that it names itself.
pub fn verify(folder: Folder<'_>, trusted: &[PublicKey]) -> Result<Verified, ExportError> {
    let unreadable = |cause| ExportError::Unreadable { file: SEAL, cause };
    let file = BufReader::new(folder(SEAL).map_err(unreadable)?);
    let sealed: SealedPeriod = serde_json::from_reader(file).map_err(|it| unreadable(it.into()))?;
    check_chain(&sealed, trusted)?;
    check_postings(folder, &sealed)?;

    let mut replay = Replay::default();
    replay.open(folder)?;
    let postings = replay.post(folder)?;
    let dormant = replay
        .accounts
        .iter()
        .filter(|(id, it)| it.balance != 0 && !replay.posted_to.contains(id));
    let dormant_accounts = dormant.count() as u64;
    let accounts = replay.check_closing_balances(folder)?;
    replay.check_trial_balance(folder)?;
    check_hledger(folder, sealed.period)?;
    Ok(Verified {
        sealed,
        postings,
        accounts,
        dormant_accounts,
    })
}

/// Checks that a period begins as the one before it ended. Both must have been verified.
pub fn verify_follows(
    (folder, sealed): (Folder<'_>, &SealedPeriod),
    (previous_folder, previous): (Folder<'_>, &SealedPeriod),
) -> Result<(), ExportError> {
    ensure!(
        previous.period.to == sealed.period.from,
        "it does not begin where the previous period ends"
    );
    let is_one_chain = (previous.seals.last().zip(sealed.seals.first()))
        .is_some_and(|(last, first)| last == first || check_link(Some(last), first).is_ok());
    ensure!(
        is_one_chain,
        "its seals do not follow the previous period's, so the past was sealed again"
    );

    let accounts = |folder, file| {
        let state = |row: AccountBalance| (row.account_id, AccountState::from(&row));
        Result::<HashMap<_, _>, _>::from_iter(rows(folder, file)?.map(|row| row.map(state)))
    };
    ensure!(
        accounts(folder, OPENING_BALANCES)? == accounts(previous_folder, BALANCES)?,
        "{OPENING_BALANCES} is not the previous period's {BALANCES}"
    );
    let books = |folder, end: fn(&BookBalance) -> i128| {
        let sum = |row: BookBalance| ((row.currency, row.book.clone()), end(&row));
        let sums =
            Result::<Sums, _>::from_iter(rows(folder, TRIAL_BALANCE)?.map(|row| row.map(sum)));
        sums.map(|sums| Sums::from_iter(sums.into_iter().filter(|(_, sum)| *sum != 0)))
    };
    ensure!(
        books(folder, |row| row.opening)? == books(previous_folder, |row| row.closing)?,
        "{TRIAL_BALANCE} does not open as the previous period's closed"
    );
    Ok(())
}

fn broken(seal: &Seal) -> impl Fn(SealFault) -> ExportError {
    |fault| ExportError::Mismatch(fault.describe(seal))
}

fn check_chain(sealed: &SealedPeriod, trusted: &[PublicKey]) -> Result<(), ExportError> {
    let SealedPeriod { period, seals } = sealed;
    for seal in seals {
        check_signature(seal, trusted).map_err(broken(seal))?;
    }
    for pair in seals.windows(2) {
        check_link(Some(&pair[0]), &pair[1]).map_err(broken(&pair[1]))?;
    }
    let covers_start = seals
        .first()
        .is_some_and(|first| first.from <= Some(period.from));
    let covers_end = seals.last().is_some_and(|last| last.until >= period.to);
    ensure!(
        covers_start && covers_end,
        "the seals in {SEAL} do not cover the whole period"
    );
    Ok(())
}

fn check_postings(folder: Folder<'_>, sealed: &SealedPeriod) -> Result<(), ExportError> {
    let Period { from, to, .. } = sealed.period;
    let hasher = |seal: &Seal| SealHasher::after(seal.previous_hash.as_deref());
    let mut open = sealed
        .seals
        .iter()
        .map(|seal| (seal, hasher(seal)))
        .peekable();
    for (part, file) in [MARGINS[0], JOURNAL, MARGINS[1]].into_iter().enumerate() {
        let rows = match rows(folder, file) {
            Err(ExportError::Unreadable { cause, .. })
                if cause.kind() == ErrorKind::NotFound && file != JOURNAL =>
            {
                continue;
            }
            rows => rows?,
        };
        for row in rows {
            let JournalRow { posting, .. } = row?;
            let Posting { id, created_at, .. } = posting;
            let its_part = usize::from(created_at >= from) + usize::from(created_at >= to);
            ensure!(
                its_part == part,
                "posting {id} does not belong in {file}, going by its time"
            );
            while let Some((seal, hasher)) = open.next_if(|(seal, _)| seal.until <= created_at) {
                hasher.check(seal).map_err(broken(seal))?;
            }
            let uncovered = || ExportError::Mismatch(format!("no seal covers posting {id}"));
            open.peek_mut().ok_or_else(uncovered)?.1.add(&posting);
        }
    }
    open.try_for_each(|(seal, hasher)| hasher.check(seal).map_err(broken(seal)))
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct AccountState {
    kind: AccountKind,
    currency: Currency,
    balance: i128,
}

impl From<&AccountBalance> for AccountState {
    fn from(row: &AccountBalance) -> Self {
        Self {
            kind: row.kind.known().unwrap_or_default(),
            currency: row.currency,
            balance: row.balance.into(),
        }
    }
}

/// The books, worked out again from the opening balances and the journal.
#[derive(Default)]
struct Replay {
    accounts: HashMap<AccountId, AccountState>,
    posted_to: HashSet<AccountId>,
    /// Only of the groups of accounts. The other books' opening balances are in no other file.
    opening: Sums,
    change: Sums,
}

impl Replay {
    fn open(&mut self, folder: Folder<'_>) -> Result<(), ExportError> {
        for row in rows(folder, OPENING_BALANCES)? {
            let row: AccountBalance = row?;
            let (id, account) = (row.account_id, AccountState::from(&row));
            let is_new = self.accounts.insert(id, account).is_none();
            ensure!(is_new, "{OPENING_BALANCES} has the account {id} twice");
            let book = (account.currency, group_of(account.kind).to_owned());
            *self.opening.entry(book).or_default() += account.balance;
        }
        Ok(())
    }

    fn post(&mut self, folder: Folder<'_>) -> Result<u64, ExportError> {
        let mut postings = 0;
        for row in rows(folder, JOURNAL)? {
            let JournalRow {
                posting,
                account_kind,
                ..
            } = row?;
            let (currency, amount) = (posting.currency, i128::from(posting.amount));
            let book = match posting.book {
                Book::Settlement(_) => posting.book.to_string(),
                Book::Account(id) => {
                    let kind = account_kind.unwrap_or_default();
                    let state = |balance| AccountState {
                        kind,
                        currency,
                        balance,
                    };
                    let account = self.accounts.entry(id).or_insert(state(0));
                    account.balance += amount;
                    self.posted_to.insert(id);
                    ensure!(
                        posting
                            .balance_after
                            .is_some_and(|after| *account == state(after.into())),
                        "posting {} does not follow from what {OPENING_BALANCES} and the earlier \
                         postings say of the account {id}",
                        posting.id
                    );
                    group_of(kind).to_owned()
                }
            };
            *self.change.entry((currency, book)).or_default() += amount;
            *self
                .change
                .entry((currency, TRANSIT.to_owned()))
                .or_default() -= amount;
            postings += 1;
        }
        Ok(postings)
    }

    fn check_closing_balances(&mut self, folder: Folder<'_>) -> Result<u64, ExportError> {
        let mut seen = HashSet::new();
        for row in rows(folder, BALANCES)? {
            let row: AccountBalance = row?;
            let (id, listed) = (row.account_id, AccountState::from(&row));
            ensure!(seen.insert(id), "{BALANCES} has the account {id} twice");
            let replayed = self.accounts.remove(&id);
            ensure!(
                replayed.map_or(listed.balance == 0, |replayed| replayed == listed),
                "in {BALANCES}, the account {id} does not follow from its opening balance and the journal"
            );
        }
        match self.accounts.keys().min() {
            Some(id) => Err(ExportError::Mismatch(format!(
                "{BALANCES} lacks the account {id}"
            ))),
            None => Ok(seen.len() as u64),
        }
    }

    fn check_trial_balance(mut self, folder: Folder<'_>) -> Result<(), ExportError> {
        let (mut sums, mut listed) = (BTreeMap::<Currency, i128>::new(), HashSet::new());
        for row in rows(folder, TRIAL_BALANCE)? {
            let row: BookBalance = row?;
            let has_accounts = row.has_accounts();
            let BookBalance {
                currency,
                book,
                opening,
                closing,
            } = row;
            let key = (currency, book.clone());
            ensure!(
                listed.insert(key.clone()),
                "{TRIAL_BALANCE} has {book} in {currency} twice"
            );
            let opens_right = !has_accounts || opening == self.opening.remove(&key).unwrap_or(0);
            ensure!(
                opens_right && closing - opening == self.change.remove(&key).unwrap_or(0),
                "in {TRIAL_BALANCE}, {book} in {currency} does not follow from the balances and the journal"
            );
            *sums.entry(currency).or_default() += closing;
        }
        for ((currency, book), sum) in self.opening.iter().chain(&self.change) {
            ensure!(*sum == 0, "{TRIAL_BALANCE} lacks {book} in {currency}");
        }
        for (currency, sum) in sums {
            ensure!(
                sum == 0,
                "in {TRIAL_BALANCE}, {currency} does not sum to zero"
            );
        }
        Ok(())
    }
}

fn check_hledger(folder: Folder<'_>, period: Period) -> Result<(), ExportError> {
    let (mut expected, mut found) = (TextDigest::default(), TextDigest::default());
    write_hledger(folder, period, &mut expected)?;
    (folder(HLEDGER).and_then(|mut file| io::copy(&mut file, &mut found))).map_err(|cause| {
        ExportError::Unreadable {
            file: HLEDGER,
            cause,
        }
    })?;
    ensure!(
        expected.0.finalize() == found.0.finalize(),
        "{HLEDGER} does not say the same as the CSV files"
    );
    Ok(())
}

/// The same for either kind of line ending, which copying a file can change.
#[derive(Default)]
struct TextDigest(Sha256);

impl Write for TextDigest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (bytes.split(|byte| *byte == b'\r')).for_each(|part| self.0.update(part));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
