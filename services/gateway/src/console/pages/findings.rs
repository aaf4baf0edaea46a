//! Discrepancies, shown with amounts in their currency and accounts by name.

use std::collections::{BTreeSet, HashMap};

use maud::{Markup, html};
use remit_api::{AccountId, Discrepancy, DiscrepancyKind, SagaId, SignOff};
use remit_web::Role;
use uuid::Uuid;

use super::summary::Summary;
use crate::console::{
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    form_key::KEY,
    major_units::{in_major_units, split_punctuation},
    view::{
        Column, Directory, Tone, badge, facts,
        format::{label, money, quoted, saga_link, sentence},
        table,
    },
};

pub fn is_failed_card_refund(found: &Discrepancy) -> bool {
    found.kind == DiscrepancyKind::CardRefundFailed
}

/// The leg and the amount of a failed card refund. They are parsed from `detail`, since
/// the API has no fields for them.
fn failed_refund(found: &Discrepancy) -> Option<(usize, i64)> {
    let leg = word_after(found, " of leg ").filter(|_| is_failed_card_refund(found))?;
    Some((leg.parse().ok()?, word_after(found, ": ")?.parse().ok()?))
}

fn word_after<'a>(found: &'a Discrepancy, words: &str) -> Option<&'a str> {
    let word = found.detail.split_once(words)?.1.split(' ').next()?;
    Some(split_punctuation(word).0)
}

/// In plain words, for the kinds that are about money which the provider has moved by itself.
pub fn meaning(found: &Discrepancy) -> Option<&'static str> {
    let meanings = [
        (
            DiscrepancyKind::DisputeNotBooked,
            "A card's holder has disputed this, and the provider has taken the money back. The ledger still has it with the payees.",
        ),
        (
            DiscrepancyKind::ProviderRefundNotBooked,
            "Someone has refunded the card in the provider's dashboard. The ledger still has the money with the payees.",
        ),
        (
            DiscrepancyKind::ReinstatementNotBooked,
            "A dispute was won or a dashboard refund failed, so the money is back. The payees have not had it back in the ledger.",
        ),
    ];
    (meanings.into_iter()).find_map(|(kind, meaning)| (found.kind == kind).then_some(meaning))
}

/// A booking has nothing to fill in, so its link goes straight to the review.
fn booking_review(run: Uuid, found: &Discrepancy) -> String {
    let id = found.id.to_string();
    let query = [("discrepancy_id", &*id), (KEY, &id), ("step", "review")];
    with_query(&format!("/reconciliations/{run}/book"), &query)
}

fn accounts(found: &Discrepancy) -> impl Iterator<Item = AccountId> {
    let words: Vec<_> = found.detail.split(' ').collect();
    let named: Vec<_> = (words.windows(2).filter(|pair| pair[0] == "account"))
        .filter_map(|pair| split_punctuation(pair[1]).0.parse().ok())
        .collect();
    named.into_iter().chain(found.account_id)
}

/// Discrepancies, with the sagas and accounts that they are about.
pub struct Findings {
    pub all: Vec<Discrepancy>,
    sagas: HashMap<SagaId, Summary>,
    directory: Directory,
    may_act: bool,
}

impl Findings {
    pub async fn of(api: &Api, all: Vec<Discrepancy>) -> Self {
        let ids: BTreeSet<_> = all.iter().filter_map(|it| it.transaction_id).collect();
        let paths = ids.iter().map(|id| format!("/sagas/{id}")).collect();
        let sagas = Vec::from_iter(api.get_each(paths).await.into_iter().map(Summary::Saga));
        let accounts = (all.iter().flat_map(accounts))
            .chain(sagas.iter().flat_map(Summary::accounts))
            .collect();
        Self {
            directory: Directory::of(api, accounts).await,
            sagas: sagas.into_iter().map(|saga| (saga.id(), saga)).collect(),
            may_act: api.may_act_as(Role::Operator),
            all,
        }
    }

    /// One discrepancy of a run.
    pub async fn one(api: &Api, run: Uuid, id: &str) -> ApiResult<(Discrepancy, Self)> {
        let path = format!("/reconciliations/{run}/discrepancies");
        let listed: Vec<Discrepancy> = api.list(&path, &[("discrepancy_id", id)]).await?.data;
        let missing = || ApiError::not_found("this run's list has no such discrepancy");
        let found = listed.first().cloned().ok_or_else(missing)?;
        Ok((found, Self::of(api, listed).await))
    }

    /// The amount of this leg's card refund, if it failed after the provider had confirmed it.
    pub fn failed_refund_amount(&self, saga: SagaId, leg: usize) -> Option<i64> {
        let of_saga = self.all.iter().filter(|it| it.transaction_id == Some(saga));
        let mut failures = of_saga.filter_map(failed_refund);
        failures.find_map(|(number, amount)| (number == leg).then_some(amount))
    }

    pub fn table(&self) -> Markup {
        let columns = [
            Column::Lead("Kind"),
            Column::Text("About"),
            Column::Text("What was found"),
            Column::Text("State"),
            Column::Figure("Action"),
        ];
        let cells = |found: &Discrepancy| {
            let run = (found.reconciliation_id).filter(|_| self.may_act && found.needs_a_person());
            [
                html! { span.wrapped { (label(&found.kind)) } },
                self.subject(found),
                html! {
                    .prose {
                        @match meaning(found) {
                            Some(meaning) => { (meaning) p { small { (self.text(found)) } } },
                            None => (self.text(found)),
                        }
                        @if let Some(SignOff { by, reason: Some(reason), .. }) = &found.acknowledged {
                            p { small { (quoted(by)) ": " q { (quoted(reason)) } } }
                        }
                    }
                },
                match (found.repaired, &found.acknowledged) {
                    (true, _) => badge(Tone::Good, "Repaired"),
                    (false, Some(_)) => badge(Tone::Plain, "Acknowledged"),
                    (false, None) => badge(Tone::Bad, "Needs a person"),
                },
                html! {
                    @if let Some(run) = run {
                        .choices {
                            @if found.suggested_reversal.is_some() { a.button.primary href=(booking_review(run, found)) { "Book it" } }
                            a href={ "/reconciliations/" (run) "/acknowledge?discrepancy_id=" (found.id) } { "Acknowledge" }
                        }
                    }
                },
            ]
        };
        let is_bookable = |it: &Discrepancy| it.suggested_reversal.is_some() && it.needs_a_person();
        html! {
            (table(columns, self.all.iter().map(cells)))
            @if self.all.iter().any(is_bookable) {
                p.remark { "Booking changes nothing in this list, and takes effect once. The next reconciliation no longer finds what was booked." }
            }
        }
    }

    /// For a form about it.
    pub fn in_brief(&self, found: &Discrepancy) -> Markup {
        let rows = [
            ("Kind", Some(html! { (label(&found.kind)) })),
            ("About", Some(self.subject(found))),
            ("What was found", Some(self.text(found))),
        ];
        html! { .review { (facts(rows)) } }
    }

    pub fn subject(&self, found: &Discrepancy) -> Markup {
        html! {
            .about {
                @match (found.transaction_id, self.saga(found)) {
                    (_, Some(saga)) => div {
                        a href={ "/sagas/" (saga.id()) } { (label(saga.kind())) " of " (money(saga.shown_amount(), saga.currency())) }
                    },
                    (Some(id), None) => div { "Transaction " (saga_link(id)) },
                    (None, None) if found.account_id.is_none() => "The books",
                    (None, None) => {},
                }
                @if let Some(id) = found.account_id { div { (self.directory.account(id)) } }
            }
        }
    }

    /// The finding, with a name for each account and a party for each leg that it mentions.
    pub fn text(&self, found: &Discrepancy) -> Markup {
        let saga = self.saga(found);
        let account = found.account_id.and_then(|id| self.directory.get(id));
        let of_saga = |saga: &Summary| {
            let leg = word_after(found, "leg ").and_then(|it| saga.legs().nth(it.parse().ok()?));
            leg.map_or(saga.sole_currency(), |leg| Some(saga.currency_of(leg)))
        };
        let currency = (account.map(|it| it.currency)).or(saga.and_then(of_saga));
        let text = sentence(&in_major_units(&found.detail, currency));
        let words: Vec<_> = text.split(' ').collect();
        let name_at = |index: usize| {
            let (id, after) = split_punctuation(words[index]);
            let name = match words[index.checked_sub(1)?] {
                "account" => self.directory.account(id.parse().ok()?),
                "reversal" => saga_link(id.parse().ok()?),
                "leg" | "Leg" => {
                    let leg = saga?.legs().nth(id.parse().ok()?)?;
                    html! { (id) " (" (self.directory.party(leg)) ")" }
                }
                _ => return None,
            };
            Some(html! { (name) (after) })
        };
        html! {
            @for (index, word) in words.iter().enumerate() {
                @if index > 0 { " " }
                @match name_at(index) { Some(name) => (name), None => (word) }
            }
        }
    }

    fn saga(&self, found: &Discrepancy) -> Option<&Summary> {
        self.sagas.get(&found.transaction_id?)
    }
}
