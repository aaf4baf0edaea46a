//! The arguments that name the bank account to which a withdrawal goes.

use anyhow::Result;
use remit_api::{Bic, Currency, Iban, Name, NewAddress, Text, WithdrawalDestination};
use remit_client::Client;

use crate::directory::bank_accounts::BankAccountChoice;
use crate::exit::Exit;
use crate::iban;

#[derive(clap::Args)]
#[command(next_help_heading = "To a bank account")]
pub struct BankPayee {
    /// Pay it to this IBAN, with the next payment file
    #[arg(long, value_parser = iban::typed, requires = "name")]
    #[arg(conflicts_with = "connected_account")]
    iban: Option<Iban>,

    /// The holder of that IBAN
    #[arg(long, requires = "iban")]
    name: Option<String>,

    /// The holder's bank
    #[arg(long, requires = "iban")]
    bic: Option<Bic>,

    /// The holder's street
    #[arg(long, requires = "town")]
    street: Option<String>,

    /// The number in that street
    #[arg(long, value_name = "NUMBER", requires = "town")]
    building_number: Option<String>,

    /// The holder's postal code
    #[arg(long, value_name = "CODE", requires = "town")]
    postal_code: Option<String>,

    /// The holder's town; an address needs it and the country
    #[arg(long, requires_all = ["iban", "country"])]
    town: Option<String>,

    /// Two letters, such as DE
    #[arg(long, requires = "town")]
    country: Option<String>,

    #[command(flatten)]
    paying: BankAccountChoice,
}

impl BankPayee {
    pub async fn destination(
        self,
        client: &Client,
        currency: Currency,
    ) -> Result<Option<WithdrawalDestination>> {
        let Some((iban, name)) = self.iban.zip(self.name) else {
            return match self.paying.is_given() {
                true => Err(Exit::BadInput.because("--bank-account needs --iban and --name")),
                false => Ok(None),
            };
        };
        let address = self
            .town
            .zip(self.country)
            .map(|(town, country)| NewAddress {
                street: self.street.map(Text::unchecked),
                building_number: self.building_number.map(Text::unchecked),
                postal_code: self.postal_code.map(Text::unchecked),
                town: Text::unchecked(town),
                country: Text::unchecked(country),
            });
        Ok(Some(WithdrawalDestination::BankAccount {
            iban,
            name: Name::unchecked(name),
            bic: self.bic,
            address: address.map(Box::new),
            bank_account_id: self.paying.id(client, Some(currency)).await?,
        }))
    }
}
