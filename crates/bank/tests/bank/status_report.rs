//! Status reports, whose statuses stand on three levels.

use remit_bank::{
    Content,
    PaymentStatus::{self, Accepted, Pending, Rejected},
    Rejection, StatusReport, read,
};

use crate::fixture::*;

fn file(group: &str, batches: &[String]) -> String {
    let group = tag("OrgnlGrpInfAndSts", &(tag("OrgnlMsgId", "file-1") + group));
    document(
        "pain.002.001.03",
        &tag("CstmrPmtStsRpt", &(group + &batches.concat())),
    )
}

fn report(group: &str, batches: &[String]) -> StatusReport {
    match read(file(group, batches).as_bytes()).unwrap().content {
        Content::StatusReport(report) => report,
        Content::Statements(statements) => panic!("{statements:?}"),
    }
}

fn batch(status: &str, rest: &str) -> String {
    tag(
        "OrgnlPmtInfAndSts",
        &(tag("OrgnlPmtInfId", BATCH_ID) + &tag("PmtInfSts", status) + rest),
    )
}

fn listed(status: &str, rest: &str) -> String {
    tag(
        "TxInfAndSts",
        &(tag("OrgnlEndToEndId", PAYMENT_ID) + &tag("TxSts", status) + rest),
    )
}

fn group(status: &str) -> String {
    tag("GrpSts", status)
}

fn reason(code: &str) -> String {
    tag("StsRsnInf/Rsn/Cd", code)
}

fn rejected(code: &str) -> PaymentStatus {
    Rejected(Rejection {
        code: Some(code.into()),
        text: None,
    })
}

#[test]
fn a_payment_can_be_rejected_in_an_accepted_group() {
    let read = report(
        &group("ACCP"),
        &[batch("", &listed("RJCT", &reason("AC01")))],
    );
    assert_eq!(
        (&*read.message_id, &*read.batch_ids[0]),
        ("file-1", BATCH_ID)
    );
    assert_eq!(read.others, Some(Accepted));
    assert_eq!(read.payments[0].end_to_end_id, PAYMENT_ID);
    assert_eq!(read.payments[0].status, rejected("AC01"));
}

#[test]
fn payments_that_are_left_out_have_the_status_of_their_batch_or_group() {
    for (of_group, of_batch, expected) in [
        ("ACTC", "PDNG", Some(Pending)),
        ("ACSP", "", Some(Accepted)),
        ("WHAT", "", Some(Pending)),
        ("ACCP", "PART", None),
        ("PART", "", None),
        ("", "", None),
    ] {
        assert_eq!(
            report(&group(of_group), &[batch(of_batch, "")]).others,
            expected
        );
    }
    assert_eq!(
        report(&(group("RJCT") + &reason("FF01")), &[]).others,
        Some(rejected("FF01"))
    );
}

#[test]
fn a_payment_without_a_status_or_a_reason_has_that_of_its_batch_or_group() {
    let payments = listed("", "") + &listed("RJCT", "");
    let read = report(
        &(group("RJCT") + &reason("DU01")),
        &[batch("RJCT", &payments)],
    );
    assert!(read.payments.iter().all(|it| it.status == rejected("DU01")));
    assert_eq!(read.others, Some(rejected("DU01")));
    assert_eq!(
        report(&group("PART"), &[batch("", &listed("", ""))]).payments[0].status,
        Pending
    );
}

#[test]
fn a_rejected_batch_that_lists_payments_leaves_the_others_in_doubt() {
    for of_group in ["PART", "ACCP", ""] {
        let read = report(&group(of_group), &[batch("RJCT", &listed("RJCT", ""))]);
        assert_eq!((read.others, read.may_reject_others), (None, true));
    }
    let whole = report("", &[batch("RJCT", &reason("AM04"))]);
    assert_eq!(
        (whole.others, whole.may_reject_others),
        (Some(rejected("AM04")), false)
    );
    assert_eq!(
        report("", &[batch("RJCT", ""), batch("ACCP", "")]).others,
        None
    );
}

#[test]
fn a_duplicate_is_told_among_several_reasons() {
    let read = report(
        &(group("RJCT") + &reason("NARR") + &reason("AM05") + &reason("MS03")),
        &[],
    );
    assert_eq!(read.others, Some(rejected("AM05")));
}

#[test]
fn a_duplicate_file_is_told_although_its_payments_have_another_reason() {
    let payment = listed("RJCT", &reason("NARR"));
    let read = report(&(group("RJCT") + &reason("DU01")), &[batch("", &payment)]);
    assert_eq!(read.payments[0].status, rejected("DU01"));
}

#[test]
fn the_instruction_id_stands_in_for_a_missing_end_to_end_id() {
    let payment = listed("ACCP", &tag("OrgnlInstrId", "i-1")).replace(PAYMENT_ID, "NOTPROVIDED");
    assert_eq!(
        report("", &[batch("", &payment)]).payments[0].end_to_end_id,
        "i-1"
    );
}

#[test]
fn a_rejection_that_names_no_file_is_refused_with_the_banks_words() {
    let words = tag(
        "StsRsnInf",
        &(tag("AddtlInf", "Not") + &tag("AddtlInf", "XML")),
    );
    let unnamed = file(&(group("RJCT") + &words), &[]).replace("file-1", "");
    assert_refused(unnamed, "names no payment file, but rejects one (Not XML)");
}

#[test]
fn a_report_is_not_dropped_from_a_file_with_other_messages() {
    let (report, notification) = (file("", &[]), camt054(&entry("1", "")));
    assert_refused(report.clone() + &notification, "must be alone");
    assert_refused(notification + &report, "must be alone");
}
