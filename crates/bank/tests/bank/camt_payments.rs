//! How a camt entry is split into payments.

use remit_bank::Payment;

use crate::fixture::*;

fn detail(id: &str, rest: &str) -> String {
    tag("TxDtls", &(tag("Refs/EndToEndId", id) + rest))
}

fn with_details(figure: &str, details: &[String]) -> String {
    camt054(&entry(figure, &tag("NtryDtls", &details.concat())))
}

fn batch(count: usize) -> String {
    tag(
        "Btch",
        &(tag("PmtInfId", BATCH_ID) + &tag("NbOfTxs", &count.to_string())),
    )
}

fn total(amount: i64) -> Payment {
    Payment {
        amount,
        batch_id: Some(BATCH_ID.into()),
        ..Payment::default()
    }
}

fn charge(figure: &str, is_included: bool) -> String {
    tag(
        "Chrgs/Rcrd",
        &(euros(figure) + &tag("ChrgInclInd", &is_included.to_string())),
    )
}

fn party(role: &str, name: &str, iban: &str) -> String {
    tag(&format!("{role}/Pty/Nm"), name) + &tag(&format!("{role}Acct/Id/IBAN"), iban)
}

#[test]
fn a_batch_with_details_is_its_payments_and_not_its_total() {
    let older = tag("AmtDtls/TxAmt", &euros("2.50"));
    let read = payments(with_details(
        "-6",
        &[batch(2), detail("a", &euros("3.5")), detail("b", &older)],
    ));
    let expected = [("a", -350), ("b", -250)].map(|(id, amount)| Payment {
        end_to_end_id: Some(id.into()),
        ..total(amount)
    });
    assert_eq!(read, expected);
}

#[test]
fn a_batch_without_details_is_one_payment_with_its_id() {
    assert_eq!(payment(with_details("-6", &[batch(2)])), total(-600));
}

#[test]
fn details_that_do_not_add_up_leave_a_total_that_names_no_payment() {
    let (first, second) = (detail("a", &euros("1")), detail("b", &euros("2")));
    assert_eq!(
        payment(with_details("-6", &[batch(2), first.clone(), second])),
        total(-600)
    );
    assert_eq!(payment(with_details("-6", &[batch(2), first])), total(-600));
}

#[test]
fn the_message_id_stands_in_for_a_missing_batch_id() {
    let file = with_details("-1", &[tag("TxDtls/Refs/MsgId", BATCH_ID)]);
    assert_eq!(payment(file), total(-100));
}

#[test]
fn details_can_have_both_signs() {
    let details = [
        detail("a", &signed("-5")),
        detail("b", &signed("2")),
        detail("c", &signed("0")),
    ];
    assert_eq!(amounts(with_details("-3", &details)), [-500, 200]);
}

#[test]
fn a_detail_in_another_currency_counts_with_what_was_booked() {
    let dollars = euros("11").replace("EUR", "USD");
    let converted = dollars.clone() + &tag("AmtDtls/CntrValAmt", &euros("10"));
    assert_eq!(
        amounts(with_details("10", &[detail("a", &dollars)])),
        [1000]
    );
    let details = [detail("a", &converted), detail("b", &euros("1"))];
    assert_eq!(amounts(with_details("11", &details)), [1000, 100]);
    let details = [detail("a", &dollars), detail("b", &euros("1"))];
    assert_eq!(amounts(with_details("12", &details)), [1200]);
}

#[test]
fn a_placeholder_is_no_id_and_a_repeated_id_is_kept() {
    let details = ["NOTPROVIDED", "", "a", "a"].map(|id| detail(id, &euros("1")));
    let read = payments(with_details("4", &details));
    let ids = Vec::from_iter(read.iter().map(|it| it.end_to_end_id.as_deref()));
    assert_eq!(ids, [None, None, Some("a"), Some("a")]);
}

#[test]
fn a_charge_inside_a_debit_is_a_payment_of_its_own() {
    let read = payments(with_details(
        "-10.70",
        &[detail("a", &charge("0.70", true))],
    ));
    assert_eq!(
        (read[0].amount, read[0].end_to_end_id.as_deref()),
        (-1000, Some("a"))
    );
    assert_eq!(
        (read[1].amount, read[1].end_to_end_id.as_deref()),
        (-70, None)
    );

    let on_entry = charge("0.70", true) + &tag("NtryDtls", &batch(2));
    assert_eq!(amounts(camt054(&entry("-10.70", &on_entry))), [-1000, -70]);
}

#[test]
fn the_charges_inside_a_batch_are_one_payment() {
    for figure in ["5", "5.10"] {
        let each = detail("a", &(euros(figure) + &charge("0.10", true)));
        assert_eq!(
            amounts(with_details("-10.20", &[each.clone(), each])),
            [-500, -500, -20]
        );
    }
}

#[test]
fn a_batch_of_credits_keeps_its_payments_when_a_charge_is_taken_off() {
    let details = detail("a", &euros("100")) + &detail("b", &euros("50"));
    let net = entry("148", &(charge("2", true) + &tag("NtryDtls", &details)));
    assert_eq!(amounts(camt054(&net)), [10_000, 5000, -200]);
}

#[test]
fn a_credit_less_its_charge_is_the_same_alone_and_in_a_batch() {
    for figure in ["99", "100"] {
        let instructed = tag("AmtDtls/InstdAmt", &euros("100"));
        let each = [detail(
            "a",
            &(euros(figure) + &instructed + &charge("1", true)),
        )];
        assert_eq!(amounts(with_details("99", &each)), [9900]);
        assert_eq!(
            amounts(with_details("198", &[each.concat().repeat(2)])),
            [9900, 9900]
        );
    }
}

#[test]
fn one_payers_reference_does_not_claim_a_total() {
    let quoted = reference(1).to_string();
    let part = detail("a", &(euros("50") + &tag("RmtInf/Ustrd", &quoted)));
    for details in [part.clone(), part.repeat(2), batch(2) + &part, batch(2)] {
        let rest = tag("NtryDtls", &details) + &tag("AddtlNtryInf", &quoted);
        let read = payment(camt054(&entry("5000", &rest)));
        assert_eq!((read.amount, read.text), (500_000, None), "{details}");
    }
    let alone = payment(camt054(&entry("5000", &tag("AddtlNtryInf", &quoted))));
    assert_eq!(alone.text, Some(quoted));
}

#[test]
fn a_charge_of_version_02_is_inside_the_debit_if_that_explains_it() {
    let rest = tag("AmtDtls/TxAmt", &euros("10")) + &tag("Chrgs", &euros("0.70"));
    assert_eq!(
        amounts(with_details("-10.70", &[detail("a", &rest)])),
        [-1000, -70]
    );
    assert_eq!(amounts(with_details("-10", &[detail("a", &rest)])), [-1000]);
}

#[test]
fn a_charge_that_is_billed_apart_or_borne_by_the_payee_changes_nothing() {
    let instructed = tag("AmtDtls/InstdAmt", &euros("10")) + &charge("0.70", true);
    assert_eq!(
        amounts(with_details("-10", &[detail("a", &charge("0.70", false))])),
        [-1000]
    );
    assert_eq!(
        amounts(with_details("-10", &[detail("a", &instructed)])),
        [-1000]
    );
    assert_eq!(
        amounts(with_details("9.30", &[detail("a", &instructed)])),
        [930]
    );
}

#[test]
fn a_reversal_has_the_sign_of_its_indicator() {
    for (figure, amount) in [("1", 100), ("-1", -100)] {
        let read = payment(camt054(&entry(figure, "<RvslInd>true</RvslInd>")));
        assert_eq!((read.amount, read.is_return), (amount, true));
    }
    assert!(!payment(camt054(&entry("1", "<RvslInd>false</RvslInd>"))).is_return);
}

#[test]
fn a_return_is_told_by_its_reason_or_its_code_alone() {
    let read = payment(with_details(
        "1",
        &[detail("a", &tag("RtrInf/Rsn/Cd", "AC04"))],
    ));
    assert_eq!(
        (read.is_return, read.return_reason.as_deref()),
        (true, Some("AC04"))
    );
    for code in [
        tag("Domn/Fmly/SubFmlyCd", "RRTN"),
        tag("Prtry/Cd", "NTRF+159+9310"),
    ] {
        assert!(payment(camt054(&entry("1", &tag("BkTxCd", &code)))).is_return);
    }
}

#[test]
fn the_counterparty_is_the_payer_of_a_credit_and_the_payee_of_a_debit() {
    let parties = tag(
        "RltdPties",
        &(party("Dbtr", "Payer", THEIRS) + "<Cdtr><Nm>Payee</Nm></Cdtr>"),
    );
    for (figure, name) in [("1", "Payer"), ("-1", "Payee")] {
        let read = payment(with_details(figure, &[detail("a", &parties)]));
        assert_eq!(read.counterparty_name.unwrap(), name);
    }
}

#[test]
fn a_return_names_the_original_payee_whichever_role_the_bank_gives_them() {
    for parties in [
        party("Dbtr", "Us", OURS) + &party("Cdtr", "Seller", THEIRS),
        party("Dbtr", "Seller", THEIRS) + &party("Cdtr", "Us", OURS),
        party("Dbtr", "Seller", THEIRS),
    ] {
        let rest = tag("RltdPties", &parties) + &tag("RtrInf/Rsn/Cd", "AC04");
        let read = payment(with_details("1", &[detail(PAYMENT_ID, &rest)]));
        assert_eq!(read.counterparty_name.unwrap(), "Seller");
        assert_eq!(read.counterparty_iban.unwrap(), THEIRS);
        assert_eq!(read.end_to_end_id.unwrap(), PAYMENT_ID);
    }
}

#[test]
fn a_payment_has_a_bank_reference_only_beside_its_entrys() {
    let details =
        ["B1", "B2"].map(|it| tag("TxDtls", &(tag("Refs/AcctSvcrRef", it) + &euros("1"))));
    let rest = tag("AcctSvcrRef", "B1") + &tag("NtryDtls", &details.concat());
    let read = payments(camt054(&entry("2", &rest)));
    assert_eq!(
        [&read[0].bank_reference, &read[1].bank_reference],
        [&None, &Some("B2".into())]
    );
}
