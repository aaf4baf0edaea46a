//! Booking the reversal that a discrepancy suggests, once, whoever asks and from however old a page.

use maud::html;
use remit_api::{Currency, Discrepancy, NewReversal, SagaId, Status, Transaction};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    giving_back::{GivingBack, force_of_reversal},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    pages::{
        findings::Findings,
        saga::{
            SagaDetail,
            previews::{Way, preview},
        },
    },
    view::{
        Section, Tone,
        format::{quoted, saga_link},
        notice,
    },
};

pub struct Book {
    run: Uuid,
    found: Discrepancy,
    findings: Findings,
    suggested: NewReversal,
    original: SagaDetail,
    /// The original's reversals that have not failed.
    reversals: Vec<Transaction>,
    key: String,
}

impl Book {
    /// Ids sort by time.
    fn is_newer_than_run(&self, reversal: &Transaction) -> bool {
        reversal.id.0 > self.run
    }

    /// Made by hand, or from another run's finding about the same dispute or refund.
    fn named_since(&self) -> impl Iterator<Item = &Transaction> {
        let reference = self.suggested.reference.as_deref();
        (self.reversals.iter()).filter(move |it| {
            reference.is_some()
                && it.reference.as_deref() == reference
                && self.is_newer_than_run(it)
        })
    }

    /// One that has been reinstated counts too, unless this run has found the discrepancy anew.
    fn booking(&self) -> Option<&Transaction> {
        let mut own = (self.reversals.iter()).filter(|it| self.found.is_booked_by(it));
        let is_whole = |it: &&Transaction| self.suggested.amount.is_none_or(|all| it.amount >= all);
        own.find(|it| it.stands() || self.is_newer_than_run(it))
            .or_else(|| self.named_since().find(is_whole))
    }

    async fn check_still_open(&self, api: &Api) -> ApiResult<()> {
        let saga = (self.found.transaction_id).unwrap_or(self.suggested.transaction_id);
        let path = format!("/sagas/{saga}/discrepancies");
        let current: Vec<Discrepancy> = api.list_all(&path, &[]).await?;
        let problem = match current.iter().find(|it| it.id == self.found.id) {
            _ if self.booking().is_some() => "this has been booked already",
            _ if self.named_since().next().is_some() => {
                "a part has been booked since; reconcile again"
            }
            None => "the latest reconciliation no longer finds this",
            Some(found) if !found.needs_a_person() => "this has been acknowledged as dealt with",
            Some(_) => return Ok(()),
        };
        Err(ApiError::malformed(problem))
    }
}

impl Action for Book {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, run: Uuid, values: &FormValues) -> ApiResult<Self> {
        let (found, findings) = Findings::one(api, run, values.required("discrepancy_id")?).await?;
        let nothing_to_book = || ApiError::malformed("this discrepancy suggests no reversal");
        let suggested = (found.suggested_reversal.clone()).ok_or_else(nothing_to_book)?;
        let id = suggested.transaction_id.to_string();
        let filter = [("original_transaction_id", &*id), ("type", "reversal")];
        let (original, mut reversals) = tokio::try_join!(
            SagaDetail::fetch(api, suggested.transaction_id),
            api.list_all::<Transaction>("/transactions", &filter),
        )?;
        let key = found.booking_key(&reversals);
        reversals.retain(|it| it.status != Status::Failed);
        Ok(Self {
            run,
            found,
            findings,
            suggested,
            original,
            reversals,
            key,
        })
    }

    fn key(&self) -> Option<&str> {
        Some(&self.key)
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.original.saga.currency)
    }

    fn done_on(&self, _: &FormValues) -> Option<SagaId> {
        self.booking().map(|reversal| reversal.id)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Reconciliation,
            title: "Book what the provider has done",
            intro: html! { "A reversal brings the ledger into line with the provider's records." },
            context: Some(self.findings.in_brief(&self.found)),
            fields: vec![Field::hidden("discrepancy_id")],
            button: REVIEW,
            back: format!("/reconciliations/{}", self.run),
        }
    }

    async fn request(&self, api: &Api, _: &FormValues) -> ApiResult<ApiRequest> {
        self.check_still_open(api).await?;
        let suggested = &self.suggested;
        let way = Way::Reversal {
            reason: suggested.reason,
            to_leg: suggested.to_leg,
        };
        let reversal = GivingBack {
            preview: preview(api, suggested.transaction_id, way, suggested.amount).await?,
            directory: &self.original.directory,
            reason: Some(suggested.reason),
            force: (suggested.force == Some(true)).then(|| force_of_reversal(api)),
            left: (self.original.summary).left_to_give_back(),
        };
        let afterwards = html! { "This run goes on listing it. The next one no longer finds it." };
        let mut review = reversal.review([
            ("Reference", suggested.reference.as_deref().map(quoted)),
            ("About", Some(self.findings.subject(&self.found))),
            ("What was found", Some(self.findings.text(&self.found))),
            ("Afterwards", Some(afterwards)),
        ]);
        if let Some(newer) = self.reversals.iter().find(|it| self.is_newer_than_run(it)) {
            let text = html! { "If reversal " (saga_link(newer.id)) " may be about the same money, reconcile again first." };
            let warning = notice(
                Tone::Warning,
                "A reversal was made since this was found",
                text,
            );
            review.warnings.insert(0, warning);
        }
        ApiRequest::movement(suggested, review)
    }
}
