//! A status report: what the bank makes of a payment file, before it books anything.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatusReport {
    /// The `MsgId` of the payment file.
    pub message_id: String,
    /// The `PmtInfId` of each batch that the report names.
    pub batch_ids: Vec<String>,
    /// The status of the payments that are not listed: the batch's, or else the group's. `None` if
    /// it has neither, or is only partly accepted.
    pub others: Option<PaymentStatus>,
    /// A batch is rejected, but perhaps only for the payments that it lists. `others` is then `None`.
    pub may_reject_others: bool,
    /// One that has no status of its own has its batch's or its group's.
    pub payments: Vec<ReportedPayment>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReportedPayment {
    /// The `EndToEndId`, or else the `InstrId`. Empty if the report has neither.
    pub end_to_end_id: String,
    pub status: PaymentStatus,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PaymentStatus {
    /// Also any status that is not known here.
    Pending,
    Accepted,
    Rejected(Rejection),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rejection {
    /// Such as `AC01`.
    pub code: Option<String>,
    /// The bank's own words.
    pub text: Option<String>,
}

impl Rejection {
    /// Whether the bank says that it has this file or payment already. It may well pay the first.
    pub fn is_for_a_duplicate(&self) -> bool {
        const CODES: [&str; 7] = ["AM05", "DU01", "DU02", "DU03", "DU04", "DU05", "DUPL"];
        (self.code.as_deref()).is_some_and(|code| CODES.contains(&code))
    }
}

impl std::fmt::Display for Rejection {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.code, &self.text) {
            (Some(code), Some(text)) => write!(formatter, "{code}, {text}"),
            (Some(only), None) | (None, Some(only)) => formatter.write_str(only),
            (None, None) => formatter.write_str("no reason given"),
        }
    }
}
