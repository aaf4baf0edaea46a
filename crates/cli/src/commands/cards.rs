//! The options of a command that charges a card.

use remit_api::{Amount, Name, PaymentSource, TopupSource};

use crate::exit::Exit;

#[derive(clap::Args)]
pub struct CardOptions {
    /// For a saved card: the provider's id of its customer
    #[arg(long, value_name = "ID")]
    customer: Option<String>,

    /// Charge a saved card while its holder is away
    #[arg(long, requires = "customer")]
    off_session: bool,

    /// Wait for the card's holder if the card asks for 3-D Secure
    #[arg(long, conflicts_with = "off_session")]
    authenticate: bool,
}

impl CardOptions {
    pub fn check_needed(&self, has_card: bool) -> anyhow::Result<()> {
        match !has_card && (self.customer.is_some() || self.authenticate) {
            true => {
                Err(Exit::BadInput.because("--customer and --authenticate are only for a card"))
            }
            false => Ok(()),
        }
    }

    pub fn topup_source(&self, card: &str) -> TopupSource {
        TopupSource::Card {
            payment_method: Name::unchecked(card),
            customer: self.customer.as_ref().map(Name::unchecked),
            off_session: self.off_session.then_some(true),
            authenticate: self.authenticate.then_some(true),
        }
    }

    pub fn payment_source(&self, card: &str, amount: Amount) -> PaymentSource {
        PaymentSource {
            customer: self.customer.as_ref().map(Name::unchecked),
            off_session: self.off_session.then_some(true),
            authenticate: self.authenticate.then_some(true),
            ..PaymentSource::card(Name::unchecked(card), amount)
        }
    }
}
