//! The transaction service, around `remit_transaction::domain`.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
};

use remit_api::{Portion, ReversalReason, Transaction};
use remit_contracts::{
    BankOutcome, Message, Movement, Phase, SagaId, SagaSnapshot, Service, Status, Timestamp,
};
use remit_messaging::Allowance;
use remit_transaction::domain::{
    Answers, Question, Record, RefundDecision, RefundRefusal, RefundTerms, Request, answered_up_to,
    bank::Payout, decide_refund,
};

use super::bank_tables::BankTables;
use crate::{
    broker::{AnyMessage, origin},
    coverage::CoveragePoint::*,
    world::World,
};

const SERVICE: Service = Service::Transaction;

#[derive(Default)]
pub struct Transactions {
    records: Vec<Record>,
    pub bank: BankTables,
}

impl Transactions {
    pub fn all(&self) -> Vec<Transaction> {
        let is_done = |it: &&Record| {
            it.progress.status == Status::Completed && it.stands_among(&self.records)
        };
        let with_refunds = self.records.iter().map(|record| Record {
            given_back: (self.refunds_of(record.request.id).filter(is_done))
                .map(|it| (&it.request.movement).into())
                .collect(),
            ..record.clone()
        });
        with_refunds.map(Into::into).collect()
    }

    pub fn knows(&self, id: SagaId) -> bool {
        self.place_of(id).is_some()
    }

    pub fn find(&self, id: SagaId) -> Option<&Record> {
        self.place_of(id).map(|place| &self.records[place])
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        let records = self.records.iter();
        let announcements = records.filter_map(|it| it.progress.announce_at);
        announcements.chain(self.bank.next_due()).min()
    }

    fn place_of(&self, id: SagaId) -> Option<usize> {
        self.records.iter().position(|it| it.request.id == id)
    }

    pub(super) fn refunds_of(&self, id: SagaId) -> impl Iterator<Item = &Record> {
        let records = self.records.iter();
        records.filter(move |it| it.request.original_id == Some(id))
    }
}

impl World {
    pub fn accept(&mut self, request: Request) {
        self.store(Record::accepted(request));
    }

    pub(super) fn store(&mut self, record: Record) {
        self.auditor.note_order(&record.request);
        self.transactions.records.push(record);
        self.announce(self.transactions.records.len() - 1);
    }

    pub(super) fn announce_bank_outcome(&mut self, id: SagaId, outcome: BankOutcome) {
        let place = self.transactions.place_of(id).expect("it was accepted");
        let progress = &mut self.transactions.records[place].progress;
        progress.note_bank_outcome(outcome, self.events.clock(SERVICE));
        self.announce(place);
    }

    pub fn accept_refund(&mut self, id: SagaId, of: SagaId, terms: &RefundTerms) {
        let Some(original) = self.transactions.place_of(of) else {
            return;
        };
        let mut answers = Answers::default();
        let plan = loop {
            match self.decide_refund(original, terms, &answers) {
                RefundDecision::Final(plan) => break plan,
                RefundDecision::Ask(_) if self.is_down(Service::Orchestrator) => {
                    return self.log(|| "  503: the orchestrator can't be asked".to_owned());
                }
                RefundDecision::Ask(Question::PaymentId) => {
                    let saga = self.orchestrator.find(of).expect("it has completed");
                    answers.payment_id = Some(saga.decisions.payment_ids[&0].clone());
                    (self.coverage).add_if(terms.reversal.is_none(), CardTopupRefunded);
                }
                RefundDecision::Ask(Question::Outcomes(open)) => {
                    answers.is_caught_up = true;
                    let stale = self.decide_refund(original, terms, &answers);
                    for id in open {
                        if let Some(saga) = self.orchestrator.find(id) {
                            self.apply_snapshot(&saga.snapshot());
                        }
                    }
                    let is_freed = matches!(
                        (stale, self.decide_refund(original, terms, &answers)),
                        (RefundDecision::Final(Err(_)), RefundDecision::Final(Ok(_)))
                    );
                    self.coverage.add_if(is_freed, RefundAheadOfTheProjection);
                }
            }
        };

        self.auditor.check_refund(of, terms, plan.as_ref().ok());
        match plan {
            Ok(refund) => {
                let (reason, seen) = (terms.reversal.map(|it| it.reason), &mut self.coverage);
                seen.add_if(refund.destinations.len() > 1, RefundToSeveralSources);
                seen.add_if(refund.sources.len() > 1, RefundFromSeveralPayees);
                seen.add_if(self.auditor.refunds_of(of) > 0, SecondRefundAccepted);
                seen.add_if(matches!(terms.portion, Portion::ByLeg(_)), RefundByLeg);
                seen.add_if(reason == Some(ReversalReason::Chargeback), Chargeback);
                seen.add_if(reason == Some(ReversalReason::Reinstatement), Reinstatement);
                self.accept(Request {
                    original_id: Some(of),
                    reason,
                    ..request(id, refund)
                });
            }
            Err(refusal) => {
                let is_capped = matches!(refusal, RefundRefusal::Exceeds { .. });
                self.coverage.add_if(is_capped, RefundRefusedForTheCap);
                self.log(|| format!("  refused: {refusal}"));
            }
        }
    }

    pub fn record_snapshot(&mut self, event: &Message<SagaSnapshot>) {
        self.process(SERVICE)
            .resend_throttle
            .observe(answered_up_to(event));
        self.apply_snapshot(&event.data);
    }

    pub fn announce_again(&mut self, allowance: Allowance) {
        let (now, with_resting) = (self.events.clock(SERVICE), self.has_lost_snapshots());
        let records = self.transactions.records.iter().enumerate();
        let mut due: Vec<_> = records
            .filter_map(|(place, Record { progress, .. })| {
                let at = progress.announce_at.filter(|at| *at <= allowance.due_by)?;
                let is_at_rest = progress.phase.is_at_rest();
                (with_resting || !is_at_rest).then_some((is_at_rest, at, place))
            })
            .collect();
        due.sort_unstable();
        for (.., place) in due.into_iter().take(allowance.limit) {
            let progress = &mut self.transactions.records[place].progress;
            if progress.claim_announcement(now) {
                self.coverage.add(RequestAnnouncedAgain);
                self.announce(place);
            }
        }
    }

    /// Holds and parked sagas are announced again only while the two services' digests differ.
    fn has_lost_snapshots(&mut self) -> bool {
        if !self.is_down(Service::Orchestrator) {
            let records = self.transactions.records.iter();
            let ours = digest(records.map(|it| (it.request.id, it.progress.phase)));
            let theirs = digest(self.orchestrator.sagas().map(|it| (it.id, it.phase())));
            self.process(SERVICE).lost_snapshots.compare(ours, theirs);
        }
        self.process(SERVICE).lost_snapshots.is_likely()
    }

    fn apply_snapshot(&mut self, snapshot: &SagaSnapshot) {
        let place = self.transactions.place_of(snapshot.saga_id);
        let place = place.expect("it was accepted");
        let progress = &mut self.transactions.records[place].progress;
        let version_before = progress.saga_version;
        let is_applied = progress.apply_snapshot(snapshot, self.events.clock(SERVICE));
        assert!(
            progress.saga_version == version_before.max(snapshot.version),
            "the projection, at version {version_before}, mistook {snapshot:?}"
        );
        (self.coverage).add_if(snapshot.version < version_before, StaleSnapshotIgnored);
        if is_applied && progress.phase == Phase::AwaitingBank {
            let (id, payouts) = (snapshot.saga_id, &mut self.transactions.bank.payouts);
            (payouts.entry(id)).or_insert_with(|| Payout::waiting(id, snapshot.amount));
        }
        if progress.owes_bank_outcome(snapshot) {
            self.coverage.add(BankOutcomeSentAgain);
            self.announce(place);
        }
    }

    fn announce(&mut self, place: usize) {
        let record = &self.transactions.records[place];
        let message = record.announcement(self.events.clock(SERVICE));
        let (id, sent) = (message.saga_id(), (message.time, message.asked_at));
        self.publish(AnyMessage::Request, id, sent, message.data);
    }

    fn decide_refund(
        &self,
        place: usize,
        terms: &RefundTerms,
        answers: &Answers,
    ) -> RefundDecision {
        let (table, now) = (&self.transactions, self.events.clock(SERVICE));
        let original = &table.records[place];
        let refunds = table.refunds_of(original.request.id);
        let earlier = refunds.flat_map(|it| table.refunds_of(it.request.id).chain([it]));
        decide_refund(
            original,
            &Vec::from_iter(earlier.cloned()),
            terms,
            answers,
            now,
        )
    }
}

pub fn request(id: SagaId, movement: Movement) -> Request {
    Request {
        id,
        movement,
        reference: None,
        metadata: BTreeMap::new(),
        idempotency_key: String::new(),
        origin: origin(),
        original_id: None,
        reason: None,
    }
}

/// Stands in for the digest that a trigger keeps in each service's schema.
fn digest(sagas: impl Iterator<Item = (SagaId, Phase)>) -> i64 {
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    sagas
        .filter(|(_, phase)| phase.is_at_rest() && *phase != Phase::Done)
        .map(|(id, phase)| hasher.hash_one((id, phase.as_str())).cast_signed())
        .fold(0, |digest, hash| digest ^ hash)
}
