//! Booking a completed transaction backwards.

use remit_api::{Currency, NewReversal, ReversalReason, SagaType, Transaction};
use remit_contracts::Force;
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    giving_back::{GivingBack, force_field, force_of_reversal, is_forced, left_after},
    notes::Notes,
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    pages::saga::{
        SagaDetail,
        previews::{Way, preview},
        reasons,
    },
    view::format::label,
};

pub struct Reverse {
    original: SagaDetail,
    reasons: Vec<ReversalReason>,
    force: Force,
}

impl Reverse {
    fn is_only_whole(&self) -> bool {
        let kind = &self.original.saga.kind;
        *kind == SagaType::Exchange || *kind == SagaType::Reversal
    }
}

impl Action for Reverse {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let path = format!("/transactions/{id}");
        let (original, transaction) = tokio::try_join!(
            SagaDetail::fetch(api, id.into()),
            api.get::<Transaction>(&path),
        )?;
        let reasons = reasons::possible_for(&transaction);
        if reasons.is_empty() {
            let detail = format!("this {} can't be reversed", transaction.kind);
            return Err(ApiError::malformed(detail));
        }
        Ok(Self {
            original,
            reasons,
            force: force_of_reversal(api),
        })
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.original.saga.currency)
    }

    fn dialog(&self) -> Dialog {
        let option = |reason: &ReversalReason| {
            let text = format!("{}: {}", label(reason), reasons::meaning(*reason));
            (reason.to_string(), text)
        };
        let reason = Field::choice(
            "reason",
            "Reason",
            self.reasons.iter().map(option).collect(),
        );
        let amount = Field::amount().optional().hint(format!(
            "In {}, from the payees pro rata. By default, all that is left for this reason.",
            self.original.saga.currency
        ));
        let fields = [
            Some(reason),
            (!self.is_only_whole()).then_some(amount),
            Some(force_field(self.force)),
        ];
        let effect = format!(
            "A reversal books {} backwards, in the ledger alone: the provider is not asked.",
            if self.is_only_whole() {
                "all of it"
            } else {
                "it"
            }
        );
        let fields = Notes::after(fields.into_iter().flatten());
        self.original.dialog("Reverse", &effect, fields, REVIEW)
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let SagaDetail {
            saga, directory, ..
        } = &self.original;
        let reason = values.parsed("reason", "must be one of those listed")?;
        let asked = (values.text("amount").map(|_| values.amount(saga.currency))).transpose()?;
        let notes = Notes::read(values)?;
        let way = Way::reversal(reason);
        let all = preview(api, saga.id, way, None).await?;
        let (amount, left) = (asked.unwrap_or(all.amount), all.amount.minor_units());
        let rest = left_after(amount, left, saga.currency)?;
        let force = is_forced(values);
        let reversal = GivingBack {
            preview: match amount == all.amount {
                true => all,
                false => preview(api, saga.id, way, Some(amount)).await?,
            },
            directory,
            reason: Some(reason),
            force: force.map(|_| self.force),
            left,
        };
        let rows = [("Left to reverse", (!self.is_only_whole()).then_some(rest))];
        let review = reversal.review(rows.into_iter().chain(notes.rows()));
        let request = NewReversal {
            amount: Some(amount),
            force,
            reference: notes.reference,
            description: notes.description,
            ..NewReversal::new(saga.id, reason)
        };
        ApiRequest::movement(&request, review)
    }
}
