//! What an MT940 entry says of its payment.

use remit_bank::Payment;

use crate::fixture::*;

fn credit(customer_reference: &str, information: &str) -> Payment {
    payment(mt940(
        &format!(":61:260302C1,NTRF{customer_reference}\n:86:{information}"),
        "C101,",
    ))
}

fn returned() -> Payment {
    Payment {
        amount: 100,
        bank_reference: None,
        end_to_end_id: Some(PAYMENT_ID.into()),
        batch_id: Some(BATCH_ID.into()),
        is_return: true,
        return_reason: Some("AC04".into()),
        counterparty_name: Some("Jane Seller".into()),
        counterparty_iban: Some(THEIRS.into()),
        text: Some("Payout 3/2026".into()),
    }
}

#[test]
fn the_german_form_is_read_across_subfields_and_lines() {
    let (start, end) = PAYMENT_ID.split_at(22);
    let information = format!(
        "159?00RETOURE?20EREF+{start}?2\n1{end}?22KREF+{BATCH_ID}?23SVWZ+Payout 3/\n2026\
         ?30ABNANL2A?31{THEIRS}?32Jane?33Seller?34902"
    );
    assert_eq!(credit("KREF+", &information), returned());
}

#[test]
fn the_dutch_forms_are_read_across_lines() {
    let (start, end) = PAYMENT_ID.split_at(9);
    let ids = format!("/RTRN/AC04//EREF/{start}\n{end}//PR\nEF/{BATCH_ID}");
    for rest in [
        format!("//CNTP/{THEIRS}/ABNANL2A/Jane Seller/Delft//REMI/USTD//Payout 3/2026/"),
        format!("/IBAN/{THEIRS}/BIC/ABNANL2A/NAME/Jane Seller/REMI/Payout 3/2026"),
        format!("/ULTC//NAME/Other/BENM//NAME/Jane Seller/ACCW/{THEIRS}/REMI/Payout 3/2026"),
    ] {
        assert_eq!(credit("EREF", &format!("{ids}{rest}")), returned());
    }
}

#[test]
fn our_id_is_found_when_the_bank_pads_it_or_goes_on_after_it() {
    let (start, end) = PAYMENT_ID.split_at(20);
    for information in [
        format!("166?20EREF+{start}?21{end}?22MTLG:Konto erloschen"),
        format!("166?20EREF+{PAYMENT_ID} Retoure"),
        format!("166?20Payout EREF: {start}?21{end} BIC: ABNANL2A"),
        format!("/EREF/{start}   \n{end}/"),
        format!("Transfer EREF+{PAYMENT_ID}"),
    ] {
        assert_eq!(
            credit("NONREF", &information).end_to_end_id.unwrap(),
            PAYMENT_ID
        );
    }
}

#[test]
fn a_customer_reference_of_16_characters_is_a_batch_id_and_never_a_payments() {
    let read = credit(BATCH_ID, "Batch");
    assert_eq!(
        (read.batch_id.as_deref(), read.end_to_end_id),
        (Some(BATCH_ID), None)
    );
    assert_eq!(credit(&PAYMENT_ID[..16], "Payout").end_to_end_id, None);
    assert_eq!(
        credit("other", &format!("/PREF/{BATCH_ID}/"))
            .batch_id
            .unwrap(),
        BATCH_ID
    );
}

#[test]
fn a_payer_cannot_replace_the_id_that_the_bank_gave() {
    let read = credit("NONREF", "166?20EREF+first?21SVWZ+Rent EREF+second");
    assert_eq!(
        (read.end_to_end_id.as_deref(), read.is_return),
        (Some("first"), false)
    );
}

#[test]
fn a_reference_is_found_across_subfields_and_lines() {
    let printed = reference(0xABC).to_string();
    let (start, end) = printed.split_at(7);
    for information in [
        format!("166?20SVWZ+Order {start}?21{end}"),
        format!("166?20SVWZ+Order?29{start}?32Jane?60{end}"),
        format!("/REMI/STRD/ISO/{start}\n{end}/"),
        format!("/REMI/USTD//My /NAME/ is {start}\n{end}/"),
        format!("Order {start}\n{end}"),
        format!("{}{start}\n{end}", "A long text\n".repeat(60)),
    ] {
        assert_eq!(
            references_in(&credit("NONREF", &information)),
            [reference(0xABC)]
        );
    }
}

#[test]
fn the_second_line_of_an_entry_can_hold_the_iban_or_the_reference() {
    assert_eq!(
        credit(&format!("x\n{THEIRS}"), "Rent")
            .counterparty_iban
            .unwrap(),
        THEIRS
    );
    assert_eq!(
        references_in(&credit(&format!("x\n{}", reference(1)), "Rent")),
        [reference(1)]
    );
}

#[test]
fn padding_does_not_split_a_wrapped_keyword_and_one_space_parts_words() {
    let read = credit("NONREF", "/EREF/e-1//RE   \nMI/USTD//Rent \nMarch/");
    assert_eq!(read.end_to_end_id.unwrap(), "e-1");
    assert_eq!(read.text.unwrap(), "Rent March");
}
