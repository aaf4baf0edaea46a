//! Which payments are SEPA credit transfers.

use remit_contracts::Currency;

use super::{CreditTransfer, Debtor, PaymentFile};

/// What the IBANs of the SEPA area start with. Its territories use those of FI, FR and GB.
const COUNTRIES: [&str; 42] = [
    "AD", "AL", "AT", "BE", "BG", "CH", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GB", "GI",
    "GR", "HR", "HU", "IE", "IS", "IT", "LI", "LT", "LU", "LV", "MC", "MD", "ME", "MK", "MT", "NL",
    "NO", "PL", "PT", "RO", "RS", "SE", "SI", "SK", "SM", "VA",
];

impl Debtor {
    pub fn pays_by_sepa(&self, payment: &CreditTransfer, currency: Currency) -> bool {
        let is_in_area = |iban: &str| iban.get(..2).is_some_and(|it| COUNTRIES.contains(&it));
        currency.code() == "EUR"
            && self.iban.as_deref().is_some_and(is_in_area)
            && is_in_area(&payment.iban)
    }
}

impl PaymentFile {
    pub(super) fn is_sepa(&self, payment: &CreditTransfer) -> bool {
        self.debtor.pays_by_sepa(payment, self.currency)
    }
}
