//! Whatever needs a person, worst first.

use chrono::TimeDelta;
use maud::{Markup, Render, html};
use remit_client::Page;
use serde::de::IgnoredAny;

use super::{books::Books, services::Status};
use crate::console::{
    api::{Answer, Api, Trouble},
    pages::transactions::Rows,
    view::{
        Tone, card,
        format::{ago, count, duration, label, money, sentence},
        link_button, notice,
        trouble::cause,
    },
};

/// Sagas take milliseconds. One that is still running after this long is waiting for something.
const LONG_OPEN: TimeDelta = TimeDelta::minutes(1);

struct Item {
    tone: Tone,
    row: Markup,
}

/// What `/status` only counts, or doesn't know of.
pub struct Queues {
    parked: Answer<Rows>,
    failed_webhooks: Answer<Page<IgnoredAny>>,
}

impl Queues {
    pub async fn fetch(api: &Api) -> Self {
        let (parked, failed_webhooks) = tokio::join!(
            Rows::fetch(
                api,
                "/sagas",
                &[("phase", "needs_attention"), ("limit", "5")]
            ),
            api.list(
                "/webhook-deliveries",
                &[("status", "failed"), ("limit", "1")]
            ),
        );
        Self {
            parked,
            failed_webhooks,
        }
    }
}

pub fn list(status: &Answer<Status>, books: &Books, queues: &Queues) -> Markup {
    let mut items = Vec::new();
    for (currency, sum) in books.imbalances() {
        let detail =
            html! { "They sum to " (money(sum, currency)) ". A reconciliation shows where." };
        let title = format!("The {currency} books don't balance");
        items.push(item(
            Tone::Bad,
            title,
            detail,
            Some(("Reconcile", "/reconciliations")),
        ));
    }
    match status {
        Ok(status) => items.extend(unwell_services(status)),
        Err(trouble) => items.push(unknown("The system's status is unknown", trouble)),
    }
    if let Ok(parked) = &queues.parked {
        items.extend(parked_sagas(parked, status.as_ref().ok()));
    }
    if let Ok(status) = status {
        items.extend(leftovers(status));
    }
    if (queues.failed_webhooks.iter()).any(|page| !page.data.is_empty()) {
        let (title, link) = (
            "Some webhooks never arrived",
            ("Review", "/webhooks?status=failed"),
        );
        items.push(item(
            Tone::Warning,
            title,
            "They were tried for three days.",
            Some(link),
        ));
    }

    // All is well only if everything could be looked at.
    let unread_books = match books {
        Books::Read(answer) => answer.as_ref().err(),
        Books::Kept => None,
    };
    let unread = (queues.parked.as_ref().err()).or(queues.failed_webhooks.as_ref().err());
    if let (true, Some(trouble)) = (items.is_empty(), unread.or(unread_books)) {
        items.push(unknown("Not everything could be checked", trouble));
    }
    if items.is_empty() {
        let text = html! { "The services are healthy, the books balance, and no saga or message is stuck." };
        return notice(Tone::Good, "Nothing needs attention", text);
    }
    items.sort_by_key(|item| item.tone != Tone::Bad);
    card(
        "Needs attention",
        "",
        html! { ul.attention { @for item in items { (item.row) } } },
    )
}

fn unwell_services(status: &Status) -> impl Iterator<Item = Item> {
    let unwell = status
        .services
        .iter()
        .filter(|service| service.tone() != Tone::Good);
    unwell.map(|service| {
        let title = format!("The {} service is {}", service.name, service.health);
        let problems = html! { @for problem in &service.problems { (sentence(problem)) " " } };
        item(service.tone(), title, problems, None)
    })
}

fn parked_sagas(parked: &Rows, status: Option<&Status>) -> Vec<Item> {
    let mut items = Vec::new();
    for saga in &parked.page.data {
        let amount = money(saga.amount.minor_units(), saga.currency);
        let title = html! { (label(&saga.kind)) " of " (amount) " is parked" };
        let detail = html! { "From " (parked.side(&saga.sources)) " to " (parked.side(&saga.destinations)) ", started " (ago(saga.created_at)) };
        let page = format!("/sagas/{}", saga.id);
        items.push(item(Tone::Warning, title, detail, Some(("Open", &page))));
    }
    if parked.page.next_cursor.is_some() {
        let title = match status.and_then(|status| status.sagas.as_ref()) {
            Some(sagas) => count(sagas.needs_attention, "saga is parked", "sagas are parked"),
            None => "More sagas are parked".to_owned(),
        };
        let link = ("Show all", "/transactions?state=needs_attention");
        items.push(item(
            Tone::Warning,
            title,
            "Those above are the newest.",
            Some(link),
        ));
    }
    items
}

fn leftovers(status: &Status) -> Vec<Item> {
    let mut items = Vec::new();
    if let Some(letters) = status
        .dead_letters
        .as_ref()
        .filter(|letters| letters.open > 0)
    {
        let title = count(letters.open, "dead letter is open", "dead letters are open");
        let detail = "A service could not handle a message, and set it aside.";
        items.push(item(
            Tone::Warning,
            title,
            detail,
            Some(("Review", "/dead-letters?status=open")),
        ));
    }
    if let Some(run) = &status.reconciliation {
        let page = format!("/reconciliations/{}", run.id);
        let link = Some(("Review", page.as_str()));
        if run.unrepaired > 0 {
            let title = count(
                run.unrepaired,
                "discrepancy needs a person",
                "discrepancies need a person",
            );
            items.push(item(
                Tone::Bad,
                title,
                "From the latest reconciliation.",
                link,
            ));
        } else if run.status == remit_client::Status::Failed {
            let title = "The latest reconciliation did not finish";
            items.push(item(
                Tone::Warning,
                title,
                "Not everything has been checked.",
                link,
            ));
        }
    }
    if let Some(saga) = status
        .sagas
        .as_ref()
        .and_then(|sagas| sagas.oldest_open.as_ref())
    {
        let age = remit_runtime::now() - saga.created_at;
        if age > LONG_OPEN {
            let (title, page) = (
                format!("A saga has been open for {}", duration(age)),
                format!("/sagas/{}", saga.id),
            );
            items.push(item(
                Tone::Warning,
                title,
                "Its timeline shows what it waits for.",
                Some(("Open", &page)),
            ));
        }
    }
    items
}

fn unknown(title: &str, trouble: &Trouble) -> Item {
    item(Tone::Bad, title, cause(trouble), None)
}

fn item(tone: Tone, title: impl Render, detail: impl Render, link: Option<(&str, &str)>) -> Item {
    let row = html! {
        li.(tone.class()) {
            .mark { (tone.icon()) }
            div { strong { (title) } p { (detail) } }
            @if let Some((label, address)) = link { (link_button(label, address)) }
        }
    };
    Item { tone, row }
}
