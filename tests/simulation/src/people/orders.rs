//! The transfers, topups, withdrawals and payments that clients ask for. Most can work; some can't.

use remit_contracts::{AccountId, Amount, Leg, Movement, Party, SagaType, Timestamp};

use crate::{
    dice::Dice,
    event_queue::{Millis, SECOND},
    services::{ADA, BOB, CAROL, EMPTY, FULL, IN_YEN, NOBODY, SHOP, euro},
};

#[derive(Clone, Debug)]
pub struct Order {
    /// Its times are filled in when it is accepted.
    pub movement: Movement,
    /// For manual capture: how long until the hold expires.
    pub hold: Option<Millis>,
}

impl Order {
    pub fn new(kind: SagaType, sources: Vec<Leg>, destination: impl Into<Party>) -> Self {
        let amount = Amount::sum(sources.iter().map(|leg| leg.amount)).expect("a small sum");
        let movement = Movement {
            kind,
            amount,
            currency: euro(),
            sources,
            destinations: vec![Leg::new(destination, amount)],
            expires_at: None,
            description: None,
            customer: None,
            created_at: Timestamp::UNIX_EPOCH,
        };
        Self {
            movement,
            hold: None,
        }
    }

    pub fn roll(dice: &mut Dice) -> Self {
        let payee = match dice.chance(75) {
            true => dice.pick(&[SHOP, SHOP, SHOP, ADA, BOB]),
            false => dice.pick(&[EMPTY, EMPTY, EMPTY, FULL, FULL, FULL, IN_YEN, NOBODY]),
        };
        match dice.below(8) {
            0 | 1 => {
                let mut transfer = Self::new(SagaType::Transfer, vec![payer(dice, payee)], payee);
                transfer.movement.customer = dice.chance(20).then(|| "ada".to_owned());
                transfer
            }
            2 => {
                let source = if dice.chance(60) {
                    card(0)
                } else {
                    Party::External
                };
                Self::new(SagaType::Topup, vec![leg(source, 200)], payee)
            }
            3 => {
                let to = if dice.chance(60) {
                    connected_account()
                } else {
                    Party::External
                };
                Self::new(SagaType::Withdrawal, vec![payer(dice, payee)], to)
            }
            _ => {
                let count = match dice.chance(3) {
                    true => Movement::MAX_LEGS,
                    false => dice.pick(&[1, 2, 3, 3, 4, 4]),
                };
                let sources = (0..count).map(|number| match dice.chance(35) {
                    true => leg(card(number), dice.within(1..=200)),
                    false => payer(dice, payee),
                });
                let payment = Self::new(SagaType::Payment, sources.collect(), payee);
                let hold = dice.pick(&[None, None, None, Some(3 * SECOND), Some(25 * SECOND)]);
                Self { hold, ..payment }
            }
        }
    }
}

pub fn leg(party: impl Into<Party>, minor_units: i64) -> Leg {
    Leg::new(party, Amount::new(minor_units).expect("a positive amount"))
}

pub fn card(number: usize) -> Party {
    Party::Card {
        payment_method: format!("pm_{number}"),
        payment_id: None,
    }
}

pub fn connected_account() -> Party {
    Party::ConnectedAccount {
        connected_account: "acct_1".to_owned(),
    }
}

fn payer(dice: &mut Dice, payee: AccountId) -> Leg {
    let account = match dice.pick(&[ADA, ADA, BOB, CAROL]) {
        _ if dice.chance(1) => dice.pick(&[IN_YEN, EMPTY, NOBODY]),
        account => account,
    };
    // All that Bob has, so that his account can be closed; or all that Carol may overdraw to.
    let amount = if dice.chance(10) {
        600
    } else {
        dice.within(1..=120)
    };
    leg(if account == payee { CAROL } else { account }, amount)
}
