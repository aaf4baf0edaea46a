//! What one file says about one payment or one total, and whether two files mean the same one.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    ops::Range,
};

use chrono::NaiveDate;
use remit_bank::{Payment, Syntax};
use remit_contracts::PaymentReference;

use super::overlap::Relation;

/// How many days a notification's date may be off its statement's.
pub(super) const DATE_SLACK: i64 = 5;

pub(super) struct Sighting<'a> {
    pub amount: i64,
    pub date: NaiveDate,
    pub syntax: Syntax,
    pub booking_reference: Option<&'a str>,
    /// `None` for a total of several payments.
    pub payment: Option<&'a Payment>,
    pub quoted: Option<PaymentReference>,
    /// Whether it names one of our withdrawals.
    pub is_payout: bool,
    pub is_notified: bool,
    /// The places of the payments that it stands for, among all on its side.
    pub payments: Range<usize>,
}

/// What two sightings have in common beside their amount, from the strongest down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::VariantArray)]
pub(super) enum Clue {
    /// The bank's reference and the end-to-end id. The parts of a total can share the first.
    BothIds,
    BankReference,
    EndToEndId,
    PaymentReference,
    Text,
    OnlyTheDate,
    PayoutOnAnotherDay,
    BankReferenceOnAnotherDay,
    /// The end-to-end id, or the payment reference or else the text.
    PayersWordsOnAnotherDay,
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Same,
    Unsure,
}

impl Sighting<'_> {
    /// Two sightings share a clue if they share one of its keys. `by_payer`, they must also have
    /// the same IBAN.
    pub fn keys(&self, clue: Clue, by_payer: bool) -> impl Iterator<Item = u64> {
        let payer = self.counterparty().filter(|_| by_payer);
        let key = |date: Option<NaiveDate>, first: &str, second: &str| {
            let texts = [first, second, payer.unwrap_or_default()].map(str::to_ascii_uppercase);
            BuildHasherDefault::<DefaultHasher>::default().hash_one((self.amount, date, texts))
        };
        let (day, id) = (Some(self.date), self.end_to_end_id());
        let one = |date, text: Option<&str>| [text.map(|it| key(date, it, "")), None];
        let keys = match clue {
            _ if by_payer && payer.is_none() => [None; 2],
            Clue::BothIds => self.references().map(|it| Some(key(day, it?, id?))),
            Clue::BankReference => self.references().map(|it| Some(key(day, it?, ""))),
            Clue::EndToEndId => one(day, id),
            Clue::PaymentReference => one(day, self.quoted.map(|it| it.to_string()).as_deref()),
            Clue::Text => one(day, self.text()),
            Clue::OnlyTheDate => one(day, Some("")),
            Clue::PayoutOnAnotherDay => one(None, id.filter(|_| self.is_payout)),
            Clue::BankReferenceOnAnotherDay => self.references().map(|it| Some(key(None, it?, ""))),
            Clue::PayersWordsOnAnotherDay => {
                let quoted = self.quoted.map(|it| it.to_string());
                [id, quoted.as_deref().or(self.text())].map(|it| Some(key(None, it?, "")))
            }
            Clue::Nothing => one(None, Some("")),
        };
        keys.into_iter().flatten()
    }

    /// For a known sighting that shares `clue` with a new one. `None` if they are two payments.
    pub fn compare(&self, new: &Self, clue: Clue, relation: &Relation) -> Option<Verdict> {
        use {Clue::*, Verdict::*};
        if self.contradicts(new) {
            return None;
        }
        let is_same_day = self.date == new.date;
        let is_near = (self.date - new.date).num_days().abs() <= DATE_SLACK;
        let references_differ = self.references_differ(new);
        let texts_differ = self.syntax == new.syntax && differ(self.text(), new.text());
        match (relation, clue) {
            (Relation::Disjoint, _) => None,
            (Relation::Overlaps(overlap), _) if !is_same_day && !overlap.is_exact => None,
            (Relation::Overlaps(overlap), _) if references_differ && !overlap.is_reissue => {
                Some(Unsure)
            }
            (Relation::Overlaps(_), _) => Some(Same),
            (Relation::MayOverlap, _) => is_same_day.then_some(Unsure),

            (_, BankReference | BothIds) => Some(Same),
            // A withdrawal is paid once. If the bank has paid it twice, its statements will tell.
            (Relation::Announces, EndToEndId | PayoutOnAnotherDay) if self.is_payout => Some(Same),
            (Relation::Announces, BankReferenceOnAnotherDay) => is_near.then_some(Unsure),
            // A notification that comes after the entry's statement has no later date than that.
            (Relation::Announces, PayersWordsOnAnotherDay) => {
                let may_be_one = !new.is_notified || (!self.is_notified && new.date < self.date);
                (is_near && may_be_one && !references_differ).then_some(Unsure)
            }
            (
                _,
                PayoutOnAnotherDay | BankReferenceOnAnotherDay | PayersWordsOnAnotherDay | Nothing,
            ) => None,

            // Some banks number their notifications apart from their statements.
            (Relation::Announces, _) if references_differ => {
                let are_both_notified = self.is_notified && new.is_notified;
                (!are_both_notified && !texts_differ).then_some(Unsure)
            }
            (Relation::Announces, EndToEndId | PaymentReference | Text) => Some(Same),
            (Relation::Announces, OnlyTheDate) => Some(Unsure),

            // An entry that was notified may have kept its notification's number.
            (Relation::Unknown, _) if references_differ && self.is_notified == new.is_notified => {
                None
            }
            (Relation::Unknown, EndToEndId) if self.is_payout => Some(Same),
            (Relation::Unknown, _) => (!texts_differ).then_some(Unsure),
        }
    }

    /// What the payer sets is the same in every format.
    fn contradicts(&self, other: &Self) -> bool {
        differ(self.end_to_end_id(), other.end_to_end_id())
            || differ(self.counterparty(), other.counterparty())
            || self
                .quoted
                .zip(other.quoted)
                .is_some_and(|(one, other)| one != other)
    }

    fn references_differ(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|it| it.references().into_iter().flatten());
        let have_some = ours.clone().next().and(theirs.clone().next()).is_some();
        self.syntax == other.syntax
            && have_some
            && !ours
                .into_iter()
                .any(|one| theirs.clone().any(|it| it == one))
    }

    fn references(&self) -> [Option<&str>; 2] {
        let own = self.payment.and_then(|it| it.bank_reference.as_deref());
        [own, self.booking_reference]
    }

    fn end_to_end_id(&self) -> Option<&str> {
        self.payment?.end_to_end_id.as_deref()
    }

    fn counterparty(&self) -> Option<&str> {
        self.payment?.counterparty_iban.as_deref()
    }

    fn text(&self) -> Option<&str> {
        self.payment?.text.as_deref()
    }
}

fn differ(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other)
        .is_some_and(|(one, other)| !one.eq_ignore_ascii_case(other))
}
