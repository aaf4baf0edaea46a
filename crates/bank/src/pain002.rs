//! Reads a pain.002 status report, of any version.

use crate::{
    MAX_REFERENCE_CHARS, PaymentStatus, ReadError, Rejection, ReportedPayment, StatusReport,
    limits::Counts, text, xml::XmlReader,
};

/// What the schema allows one line of a reason. No more is copied to each payment of a batch.
const INHERITED_CHARS: usize = 105;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Code {
    Accepted,
    Partly,
    Pending,
    Rejected,
}

/// What the report says of the group, a batch or a payment.
#[derive(Default)]
struct Level {
    id: Option<String>,
    instruction_id: Option<String>,
    code: Option<Code>,
    reason: Rejection,
}

#[derive(Default)]
struct Draft {
    group: Level,
    batch: Level,
    payment: Level,
    batch_lists_payments: bool,
    batch_ids: Vec<String>,
    /// `Some` once a batch has ended.
    others: Option<Option<PaymentStatus>>,
    may_reject_others: bool,
    payments: Vec<ReportedPayment>,
}

/// Reads the message that `xml` has just entered.
pub fn read(xml: &mut XmlReader<'_>) -> Result<StatusReport, ReadError> {
    let mut draft = Draft::default();
    let (mut payments, mut batches) = (Counts::default(), Counts::default());
    xml.visit(|path, element| {
        match path {
            ["OrgnlGrpInfAndSts", rest @ ..] => draft.group.take(rest, element.text),
            ["OrgnlPmtInfAndSts"] => {
                batches.add_payments(1)?;
                draft.end_batch();
            }
            // Version .02 has no batches.
            ["OrgnlPmtInfAndSts", "TxInfAndSts"] | ["TxInfAndSts"] => {
                payments.add_payments(1)?;
                draft.end_payment();
            }
            ["TxInfAndSts", "OrgnlPmtInfId"] => {}
            ["OrgnlPmtInfAndSts", "TxInfAndSts", rest @ ..] | ["TxInfAndSts", rest @ ..] => {
                draft.payment.take(rest, element.text);
            }
            ["OrgnlPmtInfAndSts", rest @ ..] => draft.batch.take(rest, element.text),
            _ => {}
        }
        Ok(())
    })?;
    draft.finish().map_err(|it| it.on_line(xml.line()))
}

impl Level {
    fn take(&mut self, path: &[&str], value: &str) {
        match path {
            _ if value.is_empty() => {}
            ["OrgnlMsgId"] => self.id = Some(text::tidy(value, MAX_REFERENCE_CHARS)),
            ["OrgnlPmtInfId" | "OrgnlEndToEndId"] => self.id = text::reference(value),
            ["OrgnlInstrId"] => self.instruction_id = text::reference(value),
            ["GrpSts" | "PmtInfSts" | "TxSts"] => {
                self.code = Some(match value {
                    "ACCP" | "ACTC" | "ACSP" | "ACSC" | "ACCC" | "ACWC" | "ACFC" => Code::Accepted,
                    "PART" => Code::Partly,
                    "RJCT" => Code::Rejected,
                    _ => Code::Pending,
                });
            }
            ["StsRsnInf", "Rsn" | "StsRsn", "Cd" | "Prtry"] => {
                let code = text::reference(value);
                let another = Rejection { code, text: None };
                // Of several reasons, a duplicate matters most: the bank may still pay the first.
                if self.reason.code.is_none() || another.is_for_a_duplicate() {
                    self.reason.code = another.code;
                }
            }
            ["StsRsnInf", "AddtlInf" | "AddtlStsRsnInf"] => {
                let earlier = self.reason.text.take().unwrap_or_default();
                self.reason.text = text::words(&format!("{earlier} {value}"));
            }
            _ => {}
        }
    }
}

/// The status of the first level, which takes from those around it what it doesn't say itself.
fn status(levels: &[&Level]) -> Option<PaymentStatus> {
    match levels.iter().find_map(|level| level.code)? {
        Code::Accepted => Some(PaymentStatus::Accepted),
        Code::Partly => None,
        Code::Pending => Some(PaymentStatus::Pending),
        Code::Rejected => Some(PaymentStatus::Rejected(rejection(levels))),
    }
}

fn rejection(levels: &[&Level]) -> Rejection {
    let rejected = |level: &&&Level| level.code.is_none_or(|it| it == Code::Rejected);
    let reasons = || levels.iter().filter(rejected).map(|level| &level.reason);
    let inherited_text = || {
        let text = reasons().find_map(|reason| reason.text.as_deref())?;
        Some(text::tidy(text, INHERITED_CHARS))
    };
    // A file that is refused as a duplicate may give each of its payments a general reason.
    if let Some(duplicate) = reasons().find(|reason| reason.is_for_a_duplicate()) {
        return Rejection {
            code: duplicate.code.clone(),
            text: inherited_text(),
        };
    }
    match levels.first().map(|level| &level.reason) {
        Some(own) if own.code.is_some() => own.clone(),
        own => Rejection {
            code: reasons().find_map(|reason| reason.code.clone()),
            text: own.and_then(|it| it.text.clone()).or_else(inherited_text),
        },
    }
}

impl Draft {
    fn end_payment(&mut self) {
        let payment = std::mem::take(&mut self.payment);
        let status = status(&[&payment, &self.batch, &self.group]);
        self.batch_lists_payments = true;
        self.payments.push(ReportedPayment {
            end_to_end_id: payment.id.or(payment.instruction_id).unwrap_or_default(),
            status: status.unwrap_or(PaymentStatus::Pending),
        });
    }

    fn end_batch(&mut self) {
        let batch = std::mem::take(&mut self.batch);
        // Some banks mark a batch as rejected for the payments that it lists, and pay the others.
        // Refunding those would pay them twice.
        let is_unclear = std::mem::take(&mut self.batch_lists_payments)
            && batch.code == Some(Code::Rejected)
            && self.group.code != Some(Code::Rejected);
        self.may_reject_others |= is_unclear;
        let others = status(&[&batch, &self.group]).filter(|_| !is_unclear);
        // Where batches differ, nothing tells which of them an unlisted payment is in.
        self.others = Some(match self.others.take() {
            Some(earlier) if earlier != others => None,
            _ => others,
        });
        self.batch_ids.extend(batch.id);
    }

    fn finish(mut self) -> Result<StatusReport, ReadError> {
        let others = self.others.unwrap_or_else(|| status(&[&self.group]));
        let unnamed = || {
            // A bank that could not read the file has no id to quote, but says why.
            let verdict = match &others {
                Some(PaymentStatus::Rejected(why)) => format!(", but rejects one ({why})"),
                Some(PaymentStatus::Accepted | PaymentStatus::Pending) | None => String::new(),
            };
            ReadError::invalid(format!("the status report names no payment file{verdict}"))
        };
        let message_id = self.group.id.ok_or_else(unnamed)?;
        self.batch_ids.dedup();
        self.batch_ids.shrink_to_fit();
        self.payments.shrink_to_fit();
        Ok(StatusReport {
            message_id,
            batch_ids: self.batch_ids,
            others,
            may_reject_others: self.may_reject_others,
            payments: self.payments,
        })
    }
}
