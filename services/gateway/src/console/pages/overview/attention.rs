//! Whatever needs a person, worst first.

use chrono::TimeDelta;
use maud::{Markup, html};
use remit_api::{Account, Page, Phase, Status, StepStatus, SystemStatus, WebhookDelivery};

use super::{
    bank::{self, BankWork},
    books::Books,
    debts,
    item::{Item, item},
    outages,
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    pages::{transactions::Rows, webhooks::last_answer},
    view::{
        Tone, card,
        errors::cause,
        format::{ago, count, duration, label, money, quoted, with_article},
        notice,
    },
};

const WEBHOOKS_COUNTED: &str = "50";
/// Sagas take milliseconds. One that is still running after this long is waiting for something.
const LONG_OPEN: TimeDelta = TimeDelta::minutes(1);

/// Parked sagas, which `/status` only counts, and the debts, webhooks and bank work that it omits.
pub struct Queues {
    parked: ApiResult<Rows>,
    in_debt: ApiResult<Page<Account>>,
    bank: ApiResult<Vec<BankWork>>,
    failed_webhooks: ApiResult<Page<WebhookDelivery>>,
    retried_webhooks: ApiResult<Page<WebhookDelivery>>,
}

impl Queues {
    pub async fn fetch(api: &Api) -> Self {
        let parked = [("phase", "needs_attention"), ("limit", "5")];
        let [failed, retried] = [("status", "failed"), ("retrying", "true")]
            .map(|filter| [filter, ("limit", WEBHOOKS_COUNTED)]);
        let (parked, in_debt, bank, failed_webhooks, retried_webhooks) = tokio::join!(
            Rows::sagas(api, &parked),
            debts::fetch(api),
            bank::fetch(api),
            api.list("/webhook-deliveries", &failed),
            api.list("/webhook-deliveries", &retried),
        );
        Self {
            parked,
            in_debt,
            bank,
            failed_webhooks,
            retried_webhooks,
        }
    }
}

pub fn list(status: &ApiResult<SystemStatus>, books: &Books, queues: &Queues) -> Markup {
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
        Ok(status) => items.extend(outages::items(status)),
        Err(error) => items.push(unknown("The system's status is unknown", error)),
    }
    if let Ok(parked) = &queues.parked {
        items.extend(parked_sagas(parked, status.as_ref().ok()));
    }
    if let Ok(status) = status {
        items.extend(open_work(status));
    }
    for (deliveries, state, tab) in [
        (
            &queues.retried_webhooks,
            [
                "is failing, and being retried",
                "are failing, and being retried",
            ],
            "retrying",
        ),
        (
            &queues.failed_webhooks,
            [
                "has failed, and is not retried",
                "have failed, and are not retried",
            ],
            "failed",
        ),
    ] {
        items.extend(
            deliveries
                .iter()
                .filter_map(|page| webhooks(page, state, tab)),
        );
    }
    items.extend(queues.bank.iter().flatten().flat_map(bank::items));
    items.extend(queues.in_debt.iter().filter_map(debts::item_for));

    // All is well only if everything could be looked at.
    let unread_books = match books {
        Books::Read(answer) => answer.as_ref().err(),
        Books::Kept => None,
    };
    let unread = (queues.parked.as_ref().err())
        .or(queues.bank.as_ref().err())
        .or(queues.in_debt.as_ref().err())
        .or(queues.failed_webhooks.as_ref().err())
        .or(queues.retried_webhooks.as_ref().err());
    if let (true, Some(error)) = (items.is_empty(), unread.or(unread_books)) {
        items.push(unknown("Not everything could be checked", error));
    }
    items.sort_by_key(|item| item.tone != Tone::Bad);
    let Some((worst, rest)) = items.split_first() else {
        let text = html! { "The services are healthy, the books balance, no account is in debt, and no saga, message or webhook is stuck." };
        return notice(Tone::Good, "Nothing needs attention", text);
    };
    html! {
        section.stack aria-label="Needs attention" {
            ul.attention.headline.(worst.tone.class()) { (worst.row()) }
            @if !rest.is_empty() {
                (card("Also needs attention", "", html! { ul.attention { @for item in rest { (item.row()) } } }))
            }
        }
    }
}

/// `one` and `many` describe the deliveries in the singular and the plural. `tab` lists them.
fn webhooks(page: &Page<WebhookDelivery>, [one, many]: [&str; 2], tab: &str) -> Option<Item> {
    let newest = page.data.first()?;
    let title = match (page.data.len(), &page.next_cursor) {
        (1, _) => format!("1 webhook {one}"),
        (counted, None) => format!("{counted} webhooks {many}"),
        (counted, Some(_)) => format!("More than {counted} webhooks {many}"),
    };
    let detail = html! {
        "The newest has had " (count(newest.attempts, "attempt", "attempts"))
        @if let Some(answer) = last_answer(newest) { ", and its last answer was: " (quoted(&answer)) } "."
    };
    let page = format!("/webhooks?status={tab}");
    Some(item(Tone::Warning, title, detail, Some(("Review", &page))))
}

fn parked_sagas(parked: &Rows, status: Option<&SystemStatus>) -> Vec<Item> {
    let mut items = Vec::new();
    for saga in &parked.page.data {
        let stuck_in = |currency| {
            let blocked = (saga.steps().iter()).filter(|step| {
                step.status == StepStatus::Blocked && saga.step_currency(step) == currency
            });
            let sum: i64 = blocked.map(|step| step.amount.minor_units()).sum();
            (sum > 0).then_some((sum, currency))
        };
        let stuck = Vec::from_iter(saga.currencies().filter_map(stuck_in));
        let (asked, currency) = (saga.amount().minor_units(), saga.currency());
        let title = html! {
            @if stuck.is_empty() || stuck == [(asked, currency)] { (label(saga.kind())) } @else {
                @for (index, (sum, currency)) in stuck.iter().enumerate() {
                    @if index > 0 { " and " } (money(*sum, *currency))
                }
                " of " (with_article(saga.kind()))
            }
            " of " (money(asked, currency)) " is parked"
        };
        let detail = html! { "From " (parked.directory.parties(&saga.payers())) " to " (parked.directory.parties(&saga.payees())) ", started " (ago(saga.created_at())) };
        let page = format!("/sagas/{}", saga.id());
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

fn open_work(status: &SystemStatus) -> Vec<Item> {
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
        } else if run.status == Status::Failed {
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
            let subject = label(with_article(&saga.kind));
            let (title, page) = (
                match saga.phase.known() {
                    Some(Phase::Accepted) => {
                        format!("{subject} has waited {} to start", duration(age))
                    }
                    _ => format!("{subject} has been in progress for {}", duration(age)),
                },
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

fn unknown(title: &str, error: &ApiError) -> Item {
    item(Tone::Bad, title, cause(error), None)
}
