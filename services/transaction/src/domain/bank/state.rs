//! The part of one bank account's records that a file or a decision needs.

use std::collections::{BTreeMap, HashMap};

use remit_api::BankEntryStatus;
use remit_contracts::{PaymentReference, SagaId, Timestamp, inspection::ReferencedAccount};
use uuid::Uuid;

use super::{BankAccount, Entry, KnownStatement, Payout};

const MOST_WARNINGS: usize = 100;

/// What is changed in it is marked `is_unsaved`.
#[derive(Clone, Debug)]
pub struct BankState {
    pub account: BankAccount,
    pub statements: Vec<KnownStatement>,
    /// Boxed, since a tree's nodes are half empty when ids only rise.
    pub entries: BTreeMap<Uuid, Box<Entry>>,
    pub payouts: BTreeMap<SagaId, Payout>,
    /// Each payment file's id, by its batch id. All payouts of these files are in `payouts`.
    pub files: HashMap<String, Uuid>,
    /// `None` if two accounts share the reference.
    pub referenced: HashMap<PaymentReference, Option<ReferencedAccount>>,
}

/// Who acts, and when.
pub struct Context<'a> {
    pub actor: &'a str,
    /// The file that is being uploaded, if one is.
    pub file_id: Uuid,
    pub now: Timestamp,
    /// Its ids must rise.
    pub new_id: &'a mut dyn FnMut() -> Uuid,
}

/// What came of a file's payments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub matched: i64,
    pub unmatched: i64,
    pub already_known: i64,
    pub warnings: Vec<String>,
}

impl Tally {
    pub fn warn(&mut self, warning: impl FnOnce() -> String) {
        if self.warnings.len() < MOST_WARNINGS {
            self.warnings.push(warning());
        }
    }

    pub(super) fn count(&mut self, entry: &Entry) {
        match entry.status() {
            BankEntryStatus::Unmatched => self.unmatched += 1,
            BankEntryStatus::Matched | BankEntryStatus::Assigned => self.matched += 1,
        }
    }
}

impl BankState {
    pub fn new(account: BankAccount) -> Self {
        Self {
            account,
            statements: Vec::new(),
            entries: BTreeMap::new(),
            payouts: BTreeMap::new(),
            files: HashMap::new(),
            referenced: HashMap::new(),
        }
    }

    pub fn note_account(&mut self, account: ReferencedAccount) {
        let known = self
            .referenced
            .entry(account.reference())
            .or_insert(Some(account));
        *known = known.filter(|it| it.id == account.id).and(Some(account));
    }

    pub(super) fn payouts_in(&self, file_id: Uuid) -> impl Iterator<Item = &Payout> + Clone {
        (self.payouts.values()).filter(move |it| it.file_id == Some(file_id))
    }

    pub(super) fn money(&self, minor_units: i64) -> String {
        let currency = self.account.currency;
        format!("{} {currency}", currency.major_units(minor_units))
    }
}
