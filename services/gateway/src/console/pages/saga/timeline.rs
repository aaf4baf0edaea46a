//! A saga's steps and people's interventions, in the order in which they began.

use maud::{Markup, html};
use remit_api::{
    Intervention, InterventionKind, Phase, Status, Step, StepName, StepStatus, Timestamp,
};

use super::{SagaDetail, explanation::explain_step};
use crate::console::view::{
    Icon, Tone, badge,
    format::{count, duration, label, quoted, stamped},
};

/// More steps in a row than this, if they went alike, are shown as one.
const MOST_ALIKE_STEPS: usize = 6;

pub fn draw(detail: &SagaDetail) -> Markup {
    let saga = &detail.saga;
    let end = match saga.status {
        Status::InProgress => remit_runtime::now(),
        _ => saga.updated_at,
    };
    // An intervention comes before the step that it starts in the same instant.
    let interventions =
        (saga.history.iter()).map(|event| (event.created_at, intervention(detail, event)));
    let is_plain = |step: &Step| {
        let has_released = step.name == StepName::Debit && detail.released_by(step) > 0;
        step.status == StepStatus::Completed && step.resolution.is_none() && !has_released
    };
    let steps = (saga.steps)
        .chunk_by(|one, next| one.name == next.name && is_plain(one) && is_plain(next))
        .flat_map(|alike| match alike.len() > MOST_ALIKE_STEPS {
            true => alike.chunks(alike.len()),
            false => alike.chunks(1),
        })
        .filter_map(<[Step]>::split_first)
        .map(|(step, alike)| (step.started_at, step_event(detail, step, alike, end)));
    let mut events: Vec<_> = interventions.chain(steps).collect();
    events.sort_by_key(|(at, _)| *at);
    let ending = |tone, icon, word: &str| {
        let took = html! { (duration(end - saga.created_at)) " in all" };
        event(tone, icon, end, html! { strong { (word) } }, took)
    };
    html! {
        ol.timeline {
            (event(Tone::Plain, Icon::Arrow, saga.created_at, html! { strong { "Accepted" } }, html! {}))
            @for (_, event) in events { (event) }
            @match saga.status {
                Status::Completed => (ending(Tone::Good, Icon::Check, "Completed")),
                Status::Failed => (ending(Tone::Plain, Icon::Cross, "Failed")),
                Status::InProgress if saga.phase == Phase::AwaitingBank => (event(
                    Tone::Info, Icon::Clock, saga.updated_at,
                    html! { strong { "Waiting for the bank" } }, html! { (duration(end - saga.updated_at)) " so far" },
                )),
                Status::InProgress => {},
            }
        }
        @if detail.is_pruned() { p.remark { "The steps are no longer kept. The accounts' statements are." } }
    }
}

/// `alike` are the steps after `step` that share its line.
fn step_event(detail: &SagaDetail, step: &Step, alike: &[Step], end: Timestamp) -> Markup {
    let saga = &detail.saga;
    let all = || alike.iter().chain([step]);
    let amount = all().map(|step| step.amount.minor_units()).sum();
    let is_undo = matches!(
        step.name.known(),
        Some(StepName::Release | StepName::Refund)
    ) && saga.failure.is_some();
    let (tone, icon) = match step.status.known() {
        Some(StepStatus::Completed) if is_undo => (Tone::Info, Icon::Undo),
        Some(StepStatus::Completed) => (Tone::Good, Icon::Check),
        Some(StepStatus::Failed) => (Tone::Bad, Icon::Cross),
        Some(StepStatus::Blocked) => (Tone::Warning, Icon::Alert),
        Some(StepStatus::Canceled) => (Tone::Plain, Icon::Cross),
        Some(StepStatus::Pending) | None => (Tone::Info, Icon::Clock),
    };
    let preposition = match step.name.known() {
        Some(StepName::Debit) => " from ",
        Some(StepName::Credit | StepName::Refund) => " to ",
        Some(StepName::Reserve | StepName::Release) | None => " on ",
    };
    let what = html! {
        strong { (label(&step.name)) } " " (detail.money_of(step, amount)) (preposition)
        @match &step.resolution {
            Some(resolution) => { (detail.directory.account(resolution.account_id)) " in place of " (detail.party(step.leg)) },
            None if alike.is_empty() => (detail.party(step.leg)),
            None => { (all().count()) @if detail.is_source(step.leg) { " sources" } @else { " payees" } },
        }
        @if step.name == StepName::Debit && detail.released_by(step) > 0 {
            p { "The other " (detail.money_of(step, detail.released_by(step))) " of its hold was released." }
        }
        @if is_undo { " " (badge(Tone::Plain, "Compensation")) }
        @if step.status != StepStatus::Completed {
            p {
                (badge(tone, label(&step.status)))
                @if let Some(error) = &step.error { " " (explain_step(detail, step, error)) " " code { (error.code) } }
            }
        }
    };
    let finished_at = all()
        .filter_map(|step| step.finished_at)
        .max()
        .unwrap_or(end);
    let attempts = all().map(|step| step.attempts).fold(0, u32::max);
    let whole = (end - saga.created_at).as_seconds_f64().max(f64::EPSILON);
    let percent =
        |at: Timestamp| ((at - saga.created_at).as_seconds_f64() / whole * 100.0).clamp(0.0, 100.0);
    let left = percent(step.started_at).min(98.0);
    let width = (percent(finished_at) - left).max(2.0);
    let measure = html! {
        svg.bar viewBox="0 0 100 1" preserveAspectRatio="none" aria-hidden="true" {
            rect x=(format!("{left:.1}")) width=(format!("{width:.1}")) height="1" {}
        }
        (duration(finished_at - step.started_at)) " · " (count(attempts, "attempt", "attempts"))
    };
    event(tone, icon, step.started_at, what, measure)
}

fn intervention(detail: &SagaDetail, done: &Intervention) -> Markup {
    let what = html! {
        strong {
            @match done.action.known() {
                Some(InterventionKind::Capture) => "Captured",
                Some(InterventionKind::Cancel) => "Canceled",
                Some(InterventionKind::Retry) => "Retried",
                Some(InterventionKind::Resolve) => "Resolved",
                Some(InterventionKind::Resume) => "Resumed after an unfreeze",
                None => (label(&done.action)),
            }
        }
        " by " (quoted(&done.note.by))
        @if let Some(id) = done.account_id { ": " (detail.directory.account(id)) }
        @if let Some(reason) = &done.note.reason { p { q { (quoted(reason)) } } }
    };
    event(Tone::Plain, Icon::Person, done.created_at, what, html! {})
}

fn event(tone: Tone, icon: Icon, at: Timestamp, what: Markup, measure: Markup) -> Markup {
    html! {
        li.(tone.class()) {
            .mark { (icon) }
            .what { (what) }
            .measure { (measure) }
            (stamped(at, at.format("%H:%M:%S%.3f")))
        }
    }
}
