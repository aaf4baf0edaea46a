//! How much of a hold a capture takes, and which payee gets what.

use remit_api::{Portion, by_payee};
use remit_contracts::{Amount, Rail, Share, Timestamp, allocate};

use super::{Rejection, Saga, WaitsFor};

pub(super) struct Capture {
    pub amount: Amount,
    /// Empty unless a split is captured in part.
    pub by_payee: Vec<i64>,
}

impl Saga {
    pub(super) fn check_capture(
        &self,
        portion: &Portion,
        now: Timestamp,
    ) -> Result<Capture, Rejection> {
        self.check_undecided_payment()?;
        match self.expires_at() {
            None => Err(Rejection::AlreadyCaptured),
            Some(expiry) if expiry <= now => Err(Rejection::Expired),
            Some(_) if self.waits_for() != Some(WaitsFor::Capture) => Err(Rejection::NotAuthorized),
            Some(_) => self.capture_of(portion),
        }
    }

    pub(super) fn capture_of(&self, portion: &Portion) -> Result<Capture, Rejection> {
        let movement = self.movement();
        let held = movement.amount;
        let asked = (movement.destinations.iter()).map(|leg| leg.amount.minor_units());
        let (amount, mut parts) = match portion {
            Portion::All => (held, Vec::new()),
            Portion::ProRata(amount) if *amount > held => {
                return Err(Rejection::MoreThanHeld(held));
            }
            Portion::ProRata(amount) => {
                let shares = Vec::from_iter(asked.map(|whole| Share { whole, taken: 0 }));
                (*amount, allocate(amount.minor_units(), &shares))
            }
            Portion::ByLeg(legs) => {
                let parts = by_payee(legs, self.destinations().start, &Vec::from_iter(asked))?;
                let amount = Amount::sum(legs.iter().map(|leg| leg.amount));
                (amount.map_err(|_| Rejection::MoreThanHeld(held))?, parts)
            }
        };
        if amount == held || parts.len() == 1 {
            parts.clear();
        }

        let cards = self.sources().filter(|leg| self.rail(*leg) == Rail::Card);
        for share in cards.filter_map(|leg| self.share_of(amount, &parts, leg)) {
            remit_provider::check_amount(share, movement.currency)
                .map_err(Rejection::UnpayableShare)?;
        }
        Ok(Capture {
            amount,
            by_payee: parts,
        })
    }
}
