//! Uploading a file from the bank. The gateway keeps nothing, so the browser sends the file twice:
//! for the preview, and to book it. The form stays on screen in between, with the file still chosen.

use axum::{
    extract::{Query, Request},
    response::{IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use remit_api::{BankFile, ErrorCode, MAX_BANK_FILE_BYTES};
use remit_web::Role;

use super::{UPLOAD_PATH, file_part::only_file};
use crate::console::{
    actions::{
        flow::check_role,
        form_values::{FormValues, PERSON},
    },
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    form_key::{KEY, new_key},
    pages::bank::uploads::{is_for_known_accounts, preview},
    view::{Screen, Section, Tone, errors::cause, format::quoted, link_button, notice},
};

const TITLE: &str = "Upload a bank file";
const DRY_RUN: &str = "dry_run";

pub async fn show(api: Api) -> ApiResult<Screen> {
    check_role(&api, Role::Operator)?;
    Ok(form(&api, html! {}))
}

/// The form's other values are in its address, so that its body holds only the file.
pub async fn submit(
    api: Api,
    Query(values): Query<FormValues>,
    request: Request,
) -> ApiResult<Response> {
    check_role(&api, Role::Operator)?;
    values.check_is_by(&api)?;
    let (key, is_dry_run) = (values.key()?, values.is_checked(DRY_RUN));
    let path = with_query("/bank-files", &[(DRY_RUN, &is_dry_run.to_string())]);
    let answer = async {
        api.upload::<BankFile>(&path, key, only_file(request).await?)
            .await
    };
    let outcome = match answer.await {
        Ok(BankFile { id: Some(id), .. }) => {
            return Ok(Redirect::to(&format!("/bank?uploaded={id}")).into_response());
        }
        Ok(file) => {
            html! { .stack data-can-book[is_for_known_accounts(&file)] { (preview(&file)) } }
        }
        Err(error) if error.code == ErrorCode::Unauthenticated => return Err(error),
        Err(error) => refusal(&error, is_dry_run),
    };
    Ok(form(&api, outcome).into_response())
}

fn refusal(error: &ApiError, is_dry_run: bool) -> Markup {
    let cause = quoted(&cause(error));
    html! {
        @if error.is_outage() {
            div data-can-book[!is_dry_run] {
                (notice(Tone::Warning, "There was no clear answer", html! { (cause) " It is safe to send the file again: it is booked once at most." }))
            }
        } @else if error.code == ErrorCode::IdempotencyKeyReused {
            (notice(Tone::Warning, "This form has booked another file already", html! {
                "Nothing more was done. " a href=(UPLOAD_PATH) { "Start afresh" } " for this one."
            }))
        } @else {
            (notice(Tone::Bad, "This file can't be booked", html! { (cause) " Nothing was done." }))
        }
    }
}

fn form(api: &Api, outcome: Markup) -> Screen {
    let (key, person) = (new_key(), api.person.actor());
    let address = |dry_run| {
        with_query(
            UPLOAD_PATH,
            &[(KEY, &key), (PERSON, &person), (DRY_RUN, dry_run)],
        )
    };
    let most = MAX_BANK_FILE_BYTES >> 20;
    let content = html! {
        .card.dialog {
            h1 { (TITLE) }
            p { "A statement, a notification or a status report, just as the bank gave it. Whatever Remit knows already is not booked again." }
            form.fields #upload method="post" action=(address("true")) enctype="multipart/form-data" {
                .field {
                    label for="file" { "File" }
                    input #file type="file" name="file" required aria-describedby="file-hint" data-most-bytes=(MAX_BANK_FILE_BYTES);
                    p.hint #file-hint { "camt.053, camt.054, MT940 or pain.002, up to " (most) " MiB." }
                    noscript { p.hint { "The preview opens in a new tab. Come back to this one to book the file." } }
                }
                #outcome tabindex="-1" aria-live="polite" { (outcome) }
                .buttons {
                    button.button #preview formtarget="_blank" { "Preview" }
                    button.button.primary #book formaction=(address("")) { "Book it" }
                    (link_button("Back", "/bank"))
                }
            }
            template #sending { (notice(Tone::Info, "Sending the file", html! { "A large one can take a minute or two." })) }
            template #unanswered {
                (notice(Tone::Warning, "There was no clear answer", html! { "It is safe to send the file again. If it has changed since you chose it, choose it again." }))
            }
            template #too-large {
                (notice(Tone::Bad, "This file can't be booked", html! { "It is larger than " (most) " MiB. Ask the bank for fewer days at a time." }))
            }
        }
    };
    Screen::new(Section::Bank, TITLE, content)
}
