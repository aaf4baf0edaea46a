//! A bank account's book against its latest statement, and what explains the difference.

use maud::{Markup, html};
use remit_api::{BankDifference, BankDifferenceKind, BankReconciliation};

use crate::console::view::{
    Tone, badge,
    format::{label, money, saga_link, sentence, short_id},
    stat,
};

fn is_missing(explanation: &BankDifference) -> bool {
    explanation.kind == BankDifferenceKind::MissingStatement
}

pub fn verdict(compared: &BankReconciliation) -> Markup {
    let (tone, verdict) = if compared.is_booking {
        (Tone::Info, "Still booking")
    } else if compared.unexplained != 0 {
        (Tone::Bad, "Not explained")
    } else if compared.explanations.iter().any(is_missing) {
        (Tone::Warning, "A statement is missing")
    } else if compared.closing_date.is_none() {
        (Tone::Plain, "No statement yet")
    } else if compared.difference == 0 {
        (Tone::Good, "They agree")
    } else {
        (Tone::Good, "Explained")
    };
    badge(tone, verdict)
}

pub fn draw(compared: &BankReconciliation) -> Markup {
    let sum = |amount: i64| money(amount, compared.currency);
    let statement = match compared.closing_date {
        Some(date) => stat(
            "Latest statement",
            sum(compared.closing_balance),
            format!("Closed on {date}"),
        ),
        None => stat("Latest statement", "–", "None is uploaded yet"),
    };
    html! {
        .thirds.tallies {
            (statement)
            (stat("Book", sum(compared.book_balance), "By the ledger, now"))
            (stat("Difference", sum(compared.difference), "The statement less the book"))
        }
        ul.lines.ruled {
            @for it in &compared.explanations {
                li {
                    .between { (badge(if is_missing(it) { Tone::Warning } else { Tone::Plain }, label(&it.kind))) (sum(it.amount)) }
                    p {
                        (sentence(&it.detail))
                        @if is_missing(it) { " Upload it." }
                        @if let Some(id) = it.bank_entry_id { " Entry " a href={ "/bank/entries/" (id) } { (short_id(id)) } }
                        @if let Some(id) = it.transaction_id { " Transaction " (saga_link(id)) }
                    }
                }
            }
            @if compared.unexplained != 0 && !compared.is_booking {
                li {
                    .between { (badge(Tone::Bad, "Unexplained")) (sum(compared.unexplained)) }
                    p { "No entry or statement accounts for this. Compare the journal under " a href="/books" { "Books" } " with the bank's statements." }
                }
            }
        }
    }
}
