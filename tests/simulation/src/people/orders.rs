//! The transfers, topups, withdrawals, payments and exchanges that clients ask for. Most can work; some can't.

use remit_contracts::{AccountId, Amount, Leg, Money, Movement, Party, SagaType, Timestamp};

use crate::{
    dice::Dice,
    event_queue::{Millis, SECOND},
    services::{
        ADA, BOB, CAROL, EMPTY, EURO_POOL, FEES, FULL, IN_YEN, NOBODY, SHOP, YEN_POOL, euro, yen,
    },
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
        let (currency, legs) = (euro(), [sources, vec![Leg::new(destination, amount)]]);
        Self {
            movement: Movement::new(
                kind,
                Money { amount, currency },
                legs,
                Timestamp::UNIX_EPOCH,
            ),
            hold: None,
        }
    }

    /// The payee gets what the `others` leave. Those that would leave it nothing are dropped.
    pub fn split(mut self, others: impl IntoIterator<Item = Leg>) -> Self {
        let payees = &mut self.movement.destinations;
        for other in others {
            if let Ok(rest) =
                Amount::new(payees[0].amount.minor_units() - other.amount.minor_units())
            {
                payees[0].amount = rest;
                payees.push(other);
            }
        }
        self
    }

    /// Ada buys yen.
    pub fn exchange(euros: i64, yens: i64) -> Self {
        let mut order = Self::new(SagaType::Exchange, vec![leg(ADA, euros)], EURO_POOL);
        let [paid, received] = [YEN_POOL, IN_YEN].map(|account| Leg {
            currency: Some(yen()),
            ..leg(account, yens)
        });
        order.movement.sources.push(paid);
        order.movement.destinations.push(received);
        order
    }

    pub fn roll(dice: &mut Dice) -> Self {
        let payee = match dice.chance(75) {
            true => dice.pick(&[SHOP, SHOP, SHOP, ADA, BOB]),
            false => dice.pick(&[EMPTY, EMPTY, EMPTY, FULL, FULL, FULL, FEES, IN_YEN, NOBODY]),
        };
        match dice.below(10) {
            0 | 1 => {
                let mut transfer = Self::new(SagaType::Transfer, vec![payer(dice, payee)], payee);
                transfer.movement.customer = dice.chance(20).then(|| "ada".to_owned());
                transfer
            }
            2 => {
                let source = match dice.chance(60) {
                    true => card_leg(dice, 0),
                    false => leg(Party::External, 200),
                };
                Self::new(SagaType::Topup, vec![source], payee)
            }
            3 => {
                let to = if dice.chance(60) {
                    connected_account()
                } else {
                    Party::External
                };
                Self::new(SagaType::Withdrawal, vec![payer(dice, payee)], to)
            }
            4 => Self::exchange(dice.within(1..=400), dice.pick(&[150, 150, 150, 9000])),
            _ => {
                let count = match dice.chance(3) {
                    true => Movement::MAX_LEGS,
                    false => dice.pick(&[1, 2, 3, 3, 4, 4]),
                };
                let sources = (0..count).map(|number| match dice.chance(35) {
                    true => card_leg(dice, number),
                    false => payer(dice, payee),
                });
                let payment = Self::new(SagaType::Payment, sources.collect(), payee);
                let others = match dice.chance(1) {
                    true => Movement::MAX_PAYEES - 1,
                    false => dice.pick(&[0, 0, 0, 1, 2, 3]),
                };
                let payment = payment.split((0..others).map(|_| {
                    let account = dice.pick(&[FEES, FEES, FEES, SHOP, EMPTY, FULL]);
                    leg(account, dice.within(1..=120 / others as i64))
                }));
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

pub fn asking_for_its_holder(mut card: Leg) -> Leg {
    card.provider.authenticate = true;
    card
}

fn card_leg(dice: &mut Dice, number: usize) -> Leg {
    let card = leg(card(number), dice.within(1..=200));
    match dice.chance(15) {
        true => asking_for_its_holder(card),
        false => card,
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
