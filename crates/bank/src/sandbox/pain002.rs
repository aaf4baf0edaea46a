//! Writes a status report.

use remit_contracts::Timestamp;

use super::reference;
use crate::{PaymentStatus, ReportedPayment, StatusReport, xml::XmlWriter};

/// A pain.002.001.10. The payments stand in the first batch.
pub fn write_status_report(report: &StatusReport, created_at: Timestamp) -> Vec<u8> {
    XmlWriter::document("pain.002.001.10", "CstmrPmtStsRpt", |xml| {
        xml.within("GrpHdr", |xml| {
            xml.value(
                "MsgId",
                &reference(&[&report.message_id, &created_at.to_rfc3339()]),
            );
            xml.time("CreDtTm", created_at);
        });
        xml.within("OrgnlGrpInfAndSts", |xml| {
            xml.required("OrgnlMsgId", &report.message_id, 35);
            xml.value("OrgnlMsgNmId", "pain.001");
            write_status(xml, "GrpSts", report.others.as_ref());
        });
        let mut batch_ids = report.batch_ids.iter().map(String::as_str);
        if !(report.batch_ids.is_empty() && report.payments.is_empty()) {
            write_batch(
                xml,
                report,
                batch_ids.next().unwrap_or_default(),
                &report.payments,
            );
        }
        batch_ids.for_each(|id| write_batch(xml, report, id, &[]));
    })
}

fn write_batch(xml: &mut XmlWriter, report: &StatusReport, id: &str, payments: &[ReportedPayment]) {
    xml.within("OrgnlPmtInfAndSts", |xml| {
        xml.required("OrgnlPmtInfId", id, 35);
        write_status(xml, "PmtInfSts", report.others.as_ref());
        for payment in payments {
            xml.within("TxInfAndSts", |xml| {
                xml.optional("OrgnlEndToEndId", Some(&payment.end_to_end_id), 35);
                write_status(xml, "TxSts", Some(&payment.status));
            });
        }
    });
}

fn write_status(xml: &mut XmlWriter, name: &str, status: Option<&PaymentStatus>) {
    let code = match status {
        None => "PART",
        Some(PaymentStatus::Pending) => "PDNG",
        Some(PaymentStatus::Accepted) => "ACCP",
        Some(PaymentStatus::Rejected(_)) => "RJCT",
    };
    xml.value(name, code);
    if let Some(PaymentStatus::Rejected(rejection)) = status {
        xml.within("StsRsnInf", |xml| {
            xml.reason(rejection.code.as_deref());
            xml.lines(
                "AddtlInf",
                rejection.text.as_deref().unwrap_or_default(),
                105,
            );
        });
    }
}
