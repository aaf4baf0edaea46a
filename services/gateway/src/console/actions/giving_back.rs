//! What the forms of refunds and reversals share: the choice to force, and the review.

use maud::{Markup, html};
use remit_api::{Amount, Currency, Preview, ReversalReason};
use remit_contracts::Force;
use remit_web::Role;

use super::{
    field::Field,
    form_values::FormValues,
    review::{Review, previewed, shares},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    money::figure,
    view::{
        Directory, Tone,
        format::{forced, label},
        notice,
    },
};

const FORCE: &str = "force";

pub fn force_field(force: Force) -> Field {
    let frozen = match force {
        Force::EvenIfShort => "",
        Force::EvenIfShortOrFrozen => " Frozen accounts take part too.",
    };
    Field::checkbox(FORCE, "Force it").hint(format!(
        "Takes the money even from an account that is short. That account is then in debt: \
         nothing new can leave it until later credits have repaid the debt.{frozen}"
    ))
}

/// The request's `force`.
pub fn is_forced(values: &FormValues) -> Option<bool> {
    values.is_checked(FORCE).then_some(true)
}

/// What `force` overrides in a reversal by this person.
pub fn force_of_reversal(api: &Api) -> Force {
    match api.may_act_as(Role::Operator) {
        true => Force::EvenIfShortOrFrozen,
        false => Force::EvenIfShort,
    }
}

/// What is left once `amount` has gone back.
pub fn left_after(amount: Amount, left: i64, currency: Currency) -> ApiResult<Markup> {
    match left - amount.minor_units() {
        rest @ 0.. => Ok(html! { (figure(rest, currency)) " " (currency) " afterwards" }),
        _ => {
            let left = figure(left, currency);
            let rule = format!("must be at most the {left} {currency} that is left");
            Err(ApiError::invalid("amount", rule))
        }
    }
}

/// A refund or a reversal, as it would be if it were sent now.
pub struct GivingBack<'a> {
    pub preview: Preview,
    pub directory: &'a Directory,
    /// `None` for a refund.
    pub reason: Option<ReversalReason>,
    pub force: Option<Force>,
    /// What could be given back before this.
    pub left: i64,
}

impl GivingBack<'_> {
    pub fn review<'a>(&self, more: impl IntoIterator<Item = (&'a str, Option<Markup>)>) -> Review {
        let (preview, directory) = (&self.preview, self.directory);
        let side = |legs| shares(directory, legs, preview.currency, previewed);
        let rows = [
            ("From", side(&preview.sources)),
            ("Back to", side(&preview.destinations)),
            ("Reason", self.reason.map(|it| html! { (label(it)) })),
            forced(self.force.is_some()),
        ];
        let rows = rows.into_iter().chain(more);
        let mut review = Review::new(preview.amount, preview.currency, rows);
        // Another refund or reversal changes what is left, and may change who gives and who gets.
        let legs = || preview.sources.iter().chain(&preview.destinations);
        let parts = Vec::from_iter(legs().map(|leg| previewed(leg).to_string()));
        review.terms = Some(format!("{} of {}", parts.join(" "), self.left));
        if legs().any(|leg| leg.account_id().is_none()) {
            review.warnings.extend(self.reason.map(ledger_only));
        }
        let (payers, payees) = (&preview.sources, &preview.destinations);
        review.check_legs(directory, payers, payees, self.force);
        review
    }
}

/// For a reversal with a party outside the ledger, whose money it doesn't move.
fn ledger_only(reason: ReversalReason) -> Markup {
    let (tone, text) = match reason {
        ReversalReason::Mistake => (
            Tone::Warning,
            "No money reaches or leaves a card or a bank account. To pay a card back, use Refund.",
        ),
        ReversalReason::Chargeback
        | ReversalReason::BankReturn
        | ReversalReason::ProviderRefund
        | ReversalReason::Reinstatement => (
            Tone::Info,
            "This only books money that has moved outside Remit already.",
        ),
    };
    notice(tone, "The provider is not asked", html! { (text) })
}
