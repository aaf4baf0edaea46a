//! A card as a request names it, in a payment's source or a topup's.

use remit_api::Name;
use remit_contracts::{Amount, Leg, Party, ProviderTerms};
use remit_web::Problem;

use crate::domain::intake::check_card_terms;

pub struct Card {
    pub payment_method: Name,
    pub customer: Option<Name>,
    pub off_session: Option<bool>,
    pub authenticate: Option<bool>,
}

impl Card {
    /// `path` is where the request has it.
    pub fn leg(self, path: &str, amount: Amount) -> Result<Leg, Problem> {
        let provider = ProviderTerms {
            customer: self.customer.map(String::from),
            off_session: self.off_session == Some(true),
            authenticate: self.authenticate == Some(true),
            source_payment_id: None,
        };
        check_card_terms(&provider)
            .map_err(|refusal| Problem::invalid(format!("{path}.{}", refusal.field()), refusal))?;
        let party = Party::Card {
            payment_method: self.payment_method.into(),
            payment_id: None,
        };
        Ok(Leg {
            provider,
            ..Leg::new(party, amount)
        })
    }
}
