//! A client who withdraws to IBANs, and waits for the bank each time.

use std::sync::atomic::Ordering::Relaxed;

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use remit_bank::sandbox::{BOUNCED_IBAN, REJECTED_IBAN, RETURNED_IBAN};
use remit_e2e::id_of;
use serde_json::json;
use strum::VariantArray;

use crate::{load::Shared, order::CURRENCY};

const GOOD_IBAN: &str = "DE89370400440532013000";

#[derive(Clone, Copy, Debug, PartialEq, Eq, VariantArray, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Fate {
    Paid,
    Rejected,
    Returned,
    Bounced,
    Canceled,
}

pub struct Customer<'a> {
    pub shared: &'a Shared,
    pub bank_account_id: String,
    pub dice: StdRng,
}

impl Customer<'_> {
    /// Goes through the fates in turn, and tries each until it comes about.
    pub async fn run(mut self, mut turn: usize) {
        while !self.shared.is_finishing.load(Relaxed) {
            let wanted = Fate::VARIANTS[turn % Fate::VARIANTS.len()];
            turn += usize::from(self.withdraw(wanted).await == wanted);
        }
    }

    async fn withdraw(&mut self, mut fate: Fate) -> Fate {
        let (client, amount) = (&self.shared.client, self.dice.random_range(1..=900_i64));
        let account_id = self.shared.ample_accounts().choose(&mut self.dice).copied();
        let account_id = account_id.expect("an account with ample money");
        let iban = match fate {
            Fate::Paid | Fate::Canceled => GOOD_IBAN,
            Fate::Rejected => REJECTED_IBAN,
            Fate::Returned => RETURNED_IBAN,
            Fate::Bounced => BOUNCED_IBAN,
        };
        let body = json!({
            "account_id": account_id, "amount": amount, "currency": CURRENCY,
            "destination": {
                "type": "bank_account", "iban": iban, "name": "Ada",
                "bank_account_id": self.bank_account_id,
            },
        });
        let id = id_of(&client.start("/withdrawals", &body).await);
        let cancel = format!("/withdrawals/{id}/cancel");
        if fate == Fate::Canceled && !client.post_unless_too_late(&cancel, &json!({})).await {
            fate = Fate::Paid;
        }

        let path = format!("/sagas/{id}");
        let ended = client.get_until(&path, |it| it["phase"] == "done").await;
        let outcome = ended["failure"]["code"].as_str().unwrap_or("completed");
        let expected: &[&str] = match fate {
            Fate::Paid | Fate::Returned => &["completed"],
            Fate::Rejected => &["BANK_REJECTED"],
            // The report refunds it, or else the statement comes first and reverses it.
            Fate::Bounced => &["BANK_REJECTED", "completed"],
            Fate::Canceled => &["CANCELED"],
        };
        assert!(expected.contains(&outcome), "{fate:?} ended as {ended}");
        let gain = if fate == Fate::Paid { -amount } else { 0 };
        (self.shared).note_at_bank(("bank withdrawals", fate.into()), account_id, gain);
        fate
    }
}
