//! The refunds and reversals of a transaction.

use maud::{Markup, html};
use remit_api::{Currency, Leg, Party, SagaId, SagaType, Status};

use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
    pages::{findings::Findings, listing::ROWS_PER_PAGE, summary::Summary, transactions::Rows},
    view::{Tone, card, format::money, notice},
};

pub struct Refunds {
    original: SagaId,
    newest: Rows,
    older: Vec<Summary>,
}

impl Refunds {
    pub const TITLE: &str = "Refunds and reversals";

    pub fn can_exist(original: &Summary) -> bool {
        original.status() == Status::Completed && *original.kind() != SagaType::Refund
    }

    pub async fn fetch(api: &Api, original: SagaId) -> ApiResult<Self> {
        let id = original.to_string();
        let filter = ("original_transaction_id", id.as_str());
        let newest = Rows::transactions(api, &[filter, ("limit", ROWS_PER_PAGE)]).await?;
        let mut older = Vec::new();
        if let Some(cursor) = &newest.page.next_cursor {
            // No transaction has more refunds than one page of this size.
            let rest = [filter, ("cursor", cursor), ("limit", "1000")];
            let page = api.list("/transactions", &rest).await?;
            older.extend(page.data.into_iter().map(Summary::Transaction));
        }
        Ok(Self {
            original,
            newest,
            older,
        })
    }

    fn all(&self) -> impl Iterator<Item = &Summary> {
        self.newest.page.data.iter().chain(&self.older)
    }

    fn without_reversals(&self) -> impl Iterator<Item = &Summary> {
        self.all().filter(|it| *it.kind() == SagaType::Refund)
    }

    /// The refunds to cards, which the provider can fail after they have completed.
    pub fn to_cards(&self) -> impl Iterator<Item = SagaId> {
        let is_to_a_card = |refund: &&Summary| {
            refund
                .legs()
                .any(|leg| matches!(leg.party.as_known(), Some(Party::Card { .. })))
        };
        self.without_reversals()
            .filter(is_to_a_card)
            .map(|refund| refund.id())
    }

    /// How much of the refunds never reached `source`, because it was redirected or its card refused.
    pub fn missed_by(&self, source: &Leg, findings: &Findings) -> i64 {
        let is_to_source = |leg: &Leg| match source.account_id() {
            Some(account) => leg.account_id() == Some(account),
            None => payment_id(leg) == source.provider_id.as_deref() && leg.account_id().is_none(),
        };
        let mut missed = 0;
        for refund in self
            .without_reversals()
            .filter(|it| it.status() == Status::Completed)
        {
            for (number, leg) in (refund.sources().len()..).zip(refund.destinations()) {
                let has_failed = findings.failed_refund_amount(refund.id(), number).is_some();
                if is_to_source(leg) && (has_failed || leg.redirected_to.is_some()) {
                    missed += leg.amount.minor_units();
                }
            }
        }
        missed
    }

    pub fn open_notice(&self, currency: Currency) -> Option<Markup> {
        let open = Vec::from_iter(self.all().filter(|it| it.status() == Status::InProgress));
        let sum: i64 = open.iter().map(|it| it.amount().minor_units()).sum();
        let done = match open.iter().all(|it| *it.kind() == SagaType::Refund) {
            true => "refunded",
            false => "given back",
        };
        let title = html! { (money(sum, currency)) " is being " (done) " already" };
        let text = html! { "That has not ended yet. It counts against what is left to refund or reverse." };
        (sum > 0).then(|| notice(Tone::Warning, title, text))
    }

    /// Nothing if there are none.
    pub fn card(&self) -> Markup {
        let original = self.original.to_string();
        let all = with_query("/transactions", &[("original_transaction_id", &original)]);
        let all =
            html! { @if self.newest.page.next_cursor.is_some() { a href=(all) { "Show all" } } };
        html! { @if !self.newest.page.data.is_empty() { (card(Self::TITLE, all, self.newest.table_or(html! {}))) } }
    }
}

/// The provider's id of the payment that a refund to a card gives back.
fn payment_id(leg: &Leg) -> Option<&str> {
    match leg.party.as_known()? {
        Party::Card { payment_id, .. } => payment_id.as_deref(),
        Party::Account { .. }
        | Party::External
        | Party::ConnectedAccount { .. }
        | Party::BankAccount { .. } => None,
    }
}
