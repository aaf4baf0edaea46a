//! "Details": what a saga's request said, and who sent it.

use maud::{Markup, html};
use remit_api::{Open, ReversalReason, SagaType, Status, Transaction};

use super::reasons;
use crate::console::view::{
    facts,
    format::{copyable, duration, forced, label, money, quoted, saga_link, time},
};

pub fn draw(transaction: &Transaction) -> Markup {
    let sum = |amount: Option<i64>| {
        Some(money(
            amount.filter(|amount| *amount > 0)?,
            transaction.currency,
        ))
    };
    let took =
        |end| html! { (time(end)) " " small { "after " (duration(end - transaction.created_at)) } };
    let expiry = transaction
        .expires_at
        .filter(|_| transaction.status == Status::InProgress);
    let explained = |reason: &Open<ReversalReason>| {
        html! { (label(reason)) @if let Some(known) = reason.known() { ": " (reasons::meaning(known)) } }
    };
    let gives_back = match transaction.kind == SagaType::Reversal {
        true => "Reversal of",
        false => "Refund of",
    };
    let known = [
        ("Reference", transaction.reference.as_ref().map(copyable)),
        (
            "Description",
            transaction.description.as_deref().map(quoted),
        ),
        (
            "Idempotency key",
            Some(copyable(&transaction.idempotency_key)),
        ),
        ("Started by", transaction.created_by.as_deref().map(quoted)),
        (
            gives_back,
            transaction.original_transaction_id.map(saga_link),
        ),
        ("Reason", transaction.reason.as_ref().map(explained)),
        forced(transaction.force),
        ("Captured", sum(transaction.captured_amount)),
        ("Refunded since", sum(transaction.refunded_amount)),
        ("Reversed since", sum(transaction.reversed_amount)),
        ("Created", Some(time(transaction.created_at))),
        ("Hold expires", expiry.map(time)),
        ("Finished", transaction.finished_at.map(took)),
    ];
    let metadata =
        (transaction.metadata.iter()).map(|(name, value)| (name.as_str(), Some(quoted(value))));
    facts(known.into_iter().chain(metadata))
}
