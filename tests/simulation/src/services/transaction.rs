//! The transaction service, around `remit_transaction::domain`.

use std::collections::BTreeMap;

use remit_api::Transaction;
use remit_contracts::{Amount, Message, Movement, SagaId, SagaSnapshot, Service, Timestamp};
use remit_messaging::Allowance;
use remit_transaction::domain::{Record, RefundRefusal, Request, answered_up_to, plan_refund};

use crate::{
    broker::{Letter, origin},
    sightings::Sighting::*,
    world::World,
};

const SERVICE: Service = Service::Transaction;

#[derive(Default)]
pub struct Transactions {
    records: Vec<Record>,
}

impl Transactions {
    pub fn all(&self) -> Vec<Transaction> {
        self.records.iter().cloned().map(Into::into).collect()
    }

    pub fn knows(&self, id: SagaId) -> bool {
        self.place_of(id).is_some()
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        let records = self.records.iter();
        records.filter_map(|it| it.progress.announce_at).min()
    }

    fn place_of(&self, id: SagaId) -> Option<usize> {
        self.records.iter().position(|it| it.request.id == id)
    }

    fn refunds_of(&self, id: SagaId) -> impl Iterator<Item = &Record> {
        let records = self.records.iter();
        records.filter(move |it| it.request.original_id == Some(id))
    }
}

impl World {
    pub fn accept(&mut self, id: SagaId, movement: Movement, original_id: Option<SagaId>) {
        self.auditor.note_order(id, &movement, original_id);
        self.transactions.records.push(Record::accepted(Request {
            id,
            movement,
            metadata: BTreeMap::new(),
            idempotency_key: String::new(),
            origin: origin(),
            original_id,
        }));
        self.announce(self.transactions.records.len() - 1);
    }

    /// As in production, it asks the orchestrator first if news could change the answer.
    pub fn accept_refund(&mut self, id: SagaId, of: SagaId, amount: Option<Amount>) {
        let Some(original) = self.transactions.place_of(of) else {
            return;
        };
        let mut plan = self.plan_refund(original, amount);
        let family = self.transactions.refunds_of(of);
        let open = (family.chain([&self.transactions.records[original]]))
            .filter(|record| !record.progress.has_ended())
            .map(|record| record.request.id);
        let mut news: Vec<SagaSnapshot> = open
            .filter_map(|id| Some(self.orchestrator.find(id)?.snapshot()))
            .collect();
        if plan.is_err() || amount.is_none() {
            if self.is_down(Service::Orchestrator) {
                return self.log(|| "  503: the orchestrator can't be asked".to_owned());
            }
            let was_refused = plan.is_err();
            news.drain(..)
                .for_each(|snapshot| self.apply_snapshot(&snapshot));
            plan = self.plan_refund(original, amount);
            (self.sightings).add_if(was_refused && plan.is_ok(), RefundAheadOfTheProjection);
        }

        let missed_a_failure = news.iter().any(|snapshot| snapshot.failure.is_some());
        (self.auditor).check_refund(of, amount, plan.as_ref().ok(), missed_a_failure);
        match plan {
            Ok(refund) => {
                (self.sightings).add_if(refund.destinations.len() > 1, RefundToSeveralSources);
                (self.sightings).add_if(self.auditor.refunds_of(of) > 0, SecondRefundAccepted);
                self.accept(id, refund, Some(of));
            }
            Err(refusal) => {
                let is_capped = matches!(refusal, RefundRefusal::Exceeds { .. });
                self.sightings.add_if(is_capped, RefundRefusedForTheCap);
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
        let now = self.agenda.clock(SERVICE);
        let records = self.transactions.records.iter().enumerate();
        let mut due: Vec<_> = records
            .filter_map(|(place, Record { progress, .. })| {
                let at = progress.announce_at.filter(|at| *at <= allowance.due_by)?;
                Some((progress.phase.is_at_rest(), at, place))
            })
            .collect();
        due.sort_unstable();
        for (.., place) in due.into_iter().take(allowance.limit) {
            let progress = &mut self.transactions.records[place].progress;
            if progress.take_turn_to_announce(now) {
                self.sightings.add(RequestAnnouncedAgain);
                self.announce(place);
            }
        }
    }

    fn apply_snapshot(&mut self, snapshot: &SagaSnapshot) {
        let place = self.transactions.place_of(snapshot.saga_id);
        let progress = &mut self.transactions.records[place.expect("it was accepted")].progress;
        let version_before = progress.saga_version;
        progress.apply_snapshot(snapshot, self.agenda.clock(SERVICE));
        assert!(
            progress.saga_version == version_before.max(snapshot.version),
            "the projection, at version {version_before}, mistook {snapshot:?}"
        );
        (self.sightings).add_if(snapshot.version < version_before, StaleSnapshotIgnored);
    }

    fn announce(&mut self, place: usize) {
        let request = &self.transactions.records[place].request;
        let message = request.announcement(self.agenda.clock(SERVICE));
        let (id, sent) = (message.saga_id(), (message.time, message.asked_at));
        self.publish(Letter::Request, id, sent, message.data);
    }

    fn plan_refund(&self, place: usize, amount: Option<Amount>) -> Result<Movement, RefundRefusal> {
        let original = &self.transactions.records[place];
        let earlier = self.transactions.refunds_of(original.request.id);
        let earlier: Vec<_> = earlier.cloned().collect();
        plan_refund(original, &earlier, amount, self.agenda.clock(SERVICE))
    }
}
