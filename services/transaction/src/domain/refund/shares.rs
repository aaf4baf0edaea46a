//! What each leg of a completed transaction moved, and how much of that has gone back.

use remit_contracts::{Amount, Captured, Leg, Party, SagaType, Share};

use crate::domain::Record;

#[derive(Clone, Debug)]
pub struct LegShare {
    pub number: u8,
    /// Who really paid or was paid. A card has the id of its payment, if that is known.
    pub party: Party,
    pub share: Share,
}

pub struct Shares {
    pub payers: Vec<LegShare>,
    pub payees: Vec<LegShare>,
}

impl Shares {
    /// `earlier` has the sources and the destinations of each refund or reversal, in any order.
    pub fn after<'a>(original: &Record, earlier: impl Iterator<Item = [&'a [Leg]; 2]>) -> Self {
        let mut shares = Self {
            payers: payers(original),
            payees: payees(original),
        };
        let mut repaid = Vec::new();
        for [sources, destinations] in earlier {
            sources.iter().for_each(|leg| shares.note_taken(leg));
            repaid.extend(destinations);
        }
        // Those that name a leg go first, since the others fit any leg of their party.
        repaid.sort_by_key(|leg| leg.original_leg.is_none());
        repaid.into_iter().for_each(|leg| shares.note_repaid(leg));
        shares
    }

    fn note_taken(&mut self, leg: &Leg) {
        let index = (leg.original_leg).map_or(0, |number| usize::from(number) - self.payers.len());
        self.payees[index].share.taken += leg.amount.minor_units();
    }

    fn note_repaid(&mut self, leg: &Leg) {
        // A topup's record lacks the id of its card payment, so its party never compares equal.
        let is_alone = self.payers.len() == 1;
        let is_repaid = |payer: &&mut LegShare| match leg.original_leg {
            Some(number) => number == payer.number,
            None => is_alone || payer.party == leg.party,
        };
        repay_last_first(self.payers.iter_mut().filter(is_repaid), leg.amount);
    }
}

/// Returns what each payer gets, in the order that they are paid.
pub fn repay_last_first<'a>(
    payers: impl DoubleEndedIterator<Item = &'a mut LegShare>,
    amount: Amount,
) -> Vec<(&'a LegShare, Amount)> {
    let mut wanted = amount.minor_units();
    (payers.rev())
        .filter_map(|payer| {
            let part = Amount::new(payer.share.left().min(wanted)).ok()?;
            payer.share.taken += part.minor_units();
            wanted -= part.minor_units();
            Some((&*payer, part))
        })
        .collect()
}

fn payers(original: &Record) -> Vec<LegShare> {
    let movement = &original.request.movement;
    let payer = |(number, leg): (u8, &Leg)| {
        let captured = (original.progress.captured.iter()).find(|it| it.leg == number);
        let mut party = leg.party.clone();
        if let (Party::Card { payment_id, .. }, Some(captured)) = (&mut party, captured) {
            payment_id.clone_from(&captured.payment_id);
        }
        let paid = match movement.kind {
            SagaType::Payment => captured.map_or(0, |it| it.amount.minor_units()),
            _ => leg.amount.minor_units(),
        };
        untouched(number, party, paid)
    };
    (0..).zip(&movement.sources).map(payer).collect()
}

fn payees(original: &Record) -> Vec<LegShare> {
    let (movement, progress) = (&original.request.movement, &original.progress);
    let gets_the_capture = movement.kind == SagaType::Payment && movement.destinations.len() == 1;
    let payee = |(number, leg): (u8, &Leg)| {
        let listed = &progress.departures.paid;
        let paid = listed.iter().find(|it| it.leg == number);
        let received = match paid {
            Some(paid) => paid.amount.minor_units(),
            None if !listed.is_empty() => 0,
            None if gets_the_capture => Captured::total(&progress.captured),
            None => leg.amount.minor_units(),
        };
        let redirected_to = paid.and_then(|paid| paid.redirected_to);
        let party = redirected_to.map_or_else(|| leg.party.clone(), Party::from);
        untouched(number, party, received)
    };
    let numbers = movement.sources.len() as u8..;
    numbers.zip(&movement.destinations).map(payee).collect()
}

fn untouched(number: u8, party: Party, whole: i64) -> LegShare {
    LegShare {
        number,
        party,
        share: Share { whole, taken: 0 },
    }
}
