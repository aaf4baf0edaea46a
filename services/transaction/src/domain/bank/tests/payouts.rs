//! What reports, statements and operators do to the withdrawals in a payment file.

use remit_api::BankPayoutStatus::{self, *};
use remit_bank::{PaymentStatus, Rejection, ReportedPayment, StatusReport};
use remit_contracts::{Amount, SagaId};

use super::*;

const FILE: Uuid = Uuid::from_u128(0xf11e);

/// A withdrawal's id is its amount.
fn id(amount: i64) -> SagaId {
    SagaId(Uuid::from_u128(amount.unsigned_abs().into()))
}

fn filed() -> Bank {
    let mut bank = Bank::new();
    bank.state.files.insert(batch_id_of(FILE), FILE);
    for amount in [100, 200, 400] {
        let waiting = Payout::waiting(id(amount), Amount::new(amount).unwrap());
        bank.state.payouts.insert(
            id(amount),
            Payout {
                file_id: Some(FILE),
                status: Filed,
                ..waiting
            },
        );
    }
    bank
}

/// The debit of that withdrawal, or if positive its return.
fn line(on: u32, amount: i64) -> Booking {
    booking(
        on,
        &[Payment {
            end_to_end_id: Some(end_to_end_id_of(id(amount).0)),
            ..bare(amount)
        }],
    )
}

fn total(amount: i64) -> Booking {
    booking(
        1,
        &[Payment {
            batch_id: Some(batch_id_of(FILE).to_lowercase()),
            ..bare(amount)
        }],
    )
}

fn rejected(code: &str) -> PaymentStatus {
    PaymentStatus::Rejected(Rejection {
        code: Some(code.into()),
        text: None,
    })
}

fn report(others: Option<PaymentStatus>, listed: &[(i64, PaymentStatus)]) -> StatusReport {
    let payments = listed.iter().map(|(amount, status)| ReportedPayment {
        end_to_end_id: end_to_end_id_of(id(*amount).0),
        status: status.clone(),
    });
    StatusReport {
        message_id: end_to_end_id_of(FILE),
        batch_ids: Vec::new(),
        others,
        may_reject_others: false,
        payments: payments.collect(),
    }
}

impl Bank {
    fn report(&mut self, others: Option<PaymentStatus>, listed: &[(i64, PaymentStatus)]) -> Tally {
        self.apply(report(others, listed))
    }

    fn apply(&mut self, report: StatusReport) -> Tally {
        let mut tally = Tally::default();
        self.act(|state, context| state.apply_report(FILE, &report, context, &mut tally));
        tally
    }

    fn statuses(&self) -> Vec<BankPayoutStatus> {
        self.state.payouts.values().map(|it| it.status).collect()
    }

    fn void(&mut self, only: Option<i64>) -> Result<(), VoidRefusal> {
        self.act(|state, context| state.void(FILE, only.map(id), "never sent", context))
    }
}

#[test]
fn a_payments_own_status_beats_its_groups_and_one_that_is_left_out_waits() {
    let mut bank = filed();
    bank.report(None, &[(100, rejected("AC01"))]);
    assert_eq!(bank.statuses(), [Rejected, Filed, Filed]);
    bank.report(Some(PaymentStatus::Accepted), &[(200, rejected("AC01"))]);
    assert_eq!(bank.statuses(), [Rejected, Rejected, Accepted]);
}

#[test]
fn payments_that_a_rejected_batch_leaves_out_wait_for_a_person() {
    let mut bank = filed();
    bank.report(Some(PaymentStatus::Accepted), &[]);
    let tally = bank.apply(StatusReport {
        may_reject_others: true,
        ..report(None, &[(100, rejected("AC01"))])
    });
    assert_eq!(bank.statuses(), [Rejected, Filed, Filed]);
    assert!(tally.warnings[0].contains("leaves out 2 of its payments"));
    assert_eq!(bank.void(None), Ok(()));
    assert_eq!(bank.statuses(), [Rejected, Canceled, Canceled]);
}

#[test]
fn a_file_that_is_rejected_as_a_duplicate_refunds_nothing() {
    let mut bank = filed();
    let tally = bank.report(Some(rejected("DU01")), &[]);
    assert_eq!((bank.statuses(), tally.warnings.len()), (vec![Filed; 3], 3));
}

#[test]
fn a_bounce_in_a_report_and_a_statement_pays_the_account_back_once_in_either_order() {
    let bounce = statement("1", 0, &[line(1, -100), line(1, 100)]);
    let is_reversal = |target| matches!(target, Target::Reversal(_));

    let mut bank = filed();
    bank.report(None, &[(100, rejected("AC04"))]);
    assert_eq!(bank.upload(&bounce), [2, 0, 0]);
    assert_eq!((bank.statuses()[0], bank.sum(is_reversal)), (Rejected, 0));

    let mut bank = filed();
    assert_eq!(bank.upload(&bounce), [2, 0, 0]);
    bank.report(None, &[(100, rejected("AC04"))]);
    assert_eq!((bank.statuses()[0], bank.sum(is_reversal)), (Returned, 100));
}

#[test]
fn a_return_before_its_debit_ends_as_one_after_it() {
    let mut bank = filed();
    assert_eq!(
        bank.upload(&statement("2", -100, &[line(2, 100)])),
        [1, 0, 0]
    );
    assert_eq!(bank.upload(&statement("1", 0, &[line(1, -100)])), [1, 0, 0]);
    assert_eq!((bank.statuses()[0], bank.book()), (Returned, 0));
}

#[test]
fn an_amount_alone_matches_nothing_and_a_name_with_another_amount_neither() {
    let mut bank = filed();
    let mut more = line(1, -200);
    (more.amount, more.payments[0].amount) = (-205, -205);
    let lines = [booking(1, &[bare(-100)]), booking(1, &[bare(-700)]), more];
    assert_eq!(bank.upload(&statement("1", 0, &lines)), [0, 3, 0]);
    assert_eq!(bank.statuses(), [Filed; 3]);
}

#[test]
fn a_withdrawal_that_the_bank_pays_twice_completes_once_and_the_rest_goes_to_suspense() {
    let mut bank = filed();
    bank.upload(&statement("1", 0, &[line(1, -100)]));
    assert_eq!(
        bank.upload(&statement("2", -100, &[line(2, -100)])),
        [0, 1, 0]
    );
    assert_eq!(bank.sum(|it| it == Target::Suspense), -100);
}

#[test]
fn a_total_that_names_its_file_books_every_payment_and_its_details_add_nothing() {
    let mut bank = filed();
    assert_eq!(bank.upload(&statement("1", 0, &[total(-700)])), [3, 0, 0]);
    assert_eq!(
        bank.upload(&notification("n", &[line(1, -100), line(1, -400)])),
        [0, 0, 2]
    );
    assert_eq!((bank.statuses(), bank.book()), (vec![Booked; 3], -700));
}

#[test]
fn a_total_without_the_rejected_payments_fits_once_the_report_has_come() {
    let mut bank = filed();
    assert_eq!(bank.upload(&statement("1", 0, &[total(-500)])), [0, 1, 0]);
    assert!(matches!(bank.void(None), Err(VoidRefusal::OnStatement(_))));
    bank.report(None, &[(200, rejected("AC01"))]);
    assert_eq!(
        (bank.statuses(), bank.book()),
        (vec![Booked, Rejected, Booked], -500)
    );
}

#[test]
fn a_person_can_name_the_file_of_a_total_if_it_adds_up() {
    let mut bank = filed();
    bank.upload(&statement("1", 0, &[booking(1, &[bare(-700)])]));
    assert_eq!(
        bank.assign(Assignment::PaymentFile(Uuid::nil())),
        Err(AssignRefusal::NotTheTotal)
    );
    bank.assign(Assignment::PaymentFile(FILE)).unwrap();
    assert_eq!((bank.statuses(), bank.book()), (vec![Booked; 3], -700));
}

#[test]
fn a_file_that_the_bank_has_accepted_is_voided_only_payment_by_payment() {
    let mut bank = filed();
    bank.report(Some(PaymentStatus::Accepted), &[]);
    assert_eq!(
        bank.void(None),
        Err(VoidRefusal::BankHasIt(id(100), Accepted))
    );
    bank.void(Some(200)).unwrap();
    assert_eq!(bank.statuses(), [Accepted, Canceled, Accepted]);
}

#[test]
fn a_voided_file_that_the_bank_pays_after_all_goes_to_suspense() {
    let mut bank = filed();
    bank.void(None).unwrap();
    assert_eq!(bank.upload(&statement("1", 0, &[total(-700)])), [0, 3, 0]);
    assert_eq!(
        (bank.statuses(), bank.sum(|it| it == Target::Suspense)),
        (vec![Canceled; 3], -700)
    );
}

#[test]
fn a_total_may_have_the_rejected_payment_that_comes_back_and_lack_the_one_that_does_not() {
    let mut bank = filed();
    bank.report(None, &[(100, rejected("AC04")), (200, rejected("AC01"))]);
    assert_eq!(
        bank.upload(&statement("1", 0, &[total(-500), line(1, 100)])),
        [3, 0, 0]
    );
    assert_eq!(
        (bank.statuses(), bank.book()),
        (vec![Rejected, Rejected, Booked], -400)
    );
}

#[test]
fn a_withdrawal_that_an_unmatched_debit_names_is_neither_voided_nor_refunded() {
    let mut bank = filed();
    let mut more = line(1, -200);
    (more.amount, more.payments[0].amount) = (-205, -205);
    bank.upload(&statement("1", 0, &[more]));
    for only in [None, Some(200)] {
        assert!(matches!(bank.void(only), Err(VoidRefusal::OnStatement(_))));
    }
    assert_eq!(
        bank.report(None, &[(200, rejected("AC01"))]).warnings.len(),
        1
    );
    assert_eq!(bank.statuses(), [Filed; 3]);
}

#[test]
fn of_an_unmatched_total_only_a_payment_that_it_can_lack_is_voided() {
    let mut bank = filed();
    bank.upload(&statement("1", 0, &[total(-500)]));
    assert!(matches!(
        bank.void(Some(400)),
        Err(VoidRefusal::OnStatement(_))
    ));
    bank.void(Some(200)).unwrap();
    assert_eq!(bank.statuses(), [Booked, Canceled, Booked]);
}

#[test]
fn a_total_with_charges_on_top_leaves_them_in_suspense_once_it_is_assigned() {
    let mut bank = filed();
    assert_eq!(bank.upload(&statement("1", 0, &[total(-703)])), [0, 1, 0]);
    bank.assign(Assignment::PaymentFile(FILE)).unwrap();
    assert_eq!(
        (bank.statuses(), bank.sum(|it| it == Target::Suspense)),
        (vec![Booked; 3], -3)
    );
}

#[test]
fn a_smaller_credit_is_a_return_only_if_the_bank_marks_it() {
    for (is_return, status) in [(false, Filed), (true, Returned)] {
        let mut bank = filed();
        let less = Payment {
            amount: 97,
            is_return,
            ..line(1, 100).payments.remove(0)
        };
        bank.upload(&statement("1", 0, &[booking(1, &[less])]));
        assert_eq!(bank.statuses()[0], status);
    }
}

#[test]
fn a_total_that_may_only_repeat_a_booked_payment_completes_no_other() {
    let mut bank = filed();
    bank.state.payouts.remove(&id(400));
    bank.state.payouts.get_mut(&id(200)).unwrap().amount = Amount::new(100).unwrap();
    bank.upload(&notification("n", &[line(1, -100)]));
    bank.upload(&statement("1", 0, &[total(-100)]));
    assert_eq!((bank.statuses(), bank.book()), (vec![Booked, Filed], -100));
}

#[test]
fn what_could_be_a_rejected_payment_is_not_taken_for_charges() {
    let mut bank = filed();
    bank.report(None, &[(100, rejected("AC04")), (200, rejected("AC01"))]);
    bank.upload(&statement("1", 0, &[total(-500)]));
    assert_eq!(
        bank.assign(Assignment::PaymentFile(FILE)),
        Err(AssignRefusal::NotTheTotal)
    );
}

#[test]
fn a_debit_that_names_nothing_holds_up_the_void_of_what_it_fits() {
    let mut bank = filed();
    bank.upload(&statement("1", 0, &[booking(1, &[bare(-700)])]));
    for only in [None, Some(200)] {
        assert!(matches!(bank.void(only), Err(VoidRefusal::OnStatement(_))));
    }

    let mut bank = filed();
    bank.upload(&statement(
        "1",
        0,
        &[-200, -3].map(|it| booking(1, &[bare(it)])),
    ));
    for only in [None, Some(200)] {
        assert!(matches!(bank.void(only), Err(VoidRefusal::OnStatement(_))));
    }
    assert_eq!(bank.void(Some(100)), Ok(()));
}

#[test]
fn a_total_that_only_its_second_format_names_holds_up_a_void() {
    let (mut bank, camt) = (filed(), statement("1", 0, &[total(-703)]));
    bank.upload(&as_mt940(&camt));
    bank.upload(&camt);
    assert!(matches!(bank.void(None), Err(VoidRefusal::OnStatement(_))));
    assert_eq!(bank.book(), -703);
}

#[test]
fn a_return_needs_its_whole_file_only_if_a_total_waits_for_it() {
    let mut back = line(2, 100);
    back.payments[0].batch_id = Some(batch_id_of(FILE));
    let files_wanted = |bank: &Bank| {
        let mut wanted = Wanted::statements(&[statement("2", 0, std::slice::from_ref(&back))]);
        wanted.widen(&bank.state);
        wanted.batch_ids.len()
    };
    let mut bank = filed();
    assert_eq!(files_wanted(&bank), 0);
    bank.upload(&statement("1", 0, &[total(-500)]));
    assert_eq!(files_wanted(&bank), 1);
}

#[test]
fn a_debit_that_names_only_its_file_learns_its_withdrawal() {
    let mut bank = filed();
    bank.upload(&statement("1", 0, &[with_reference("R", &total(-200))]));
    bank.upload(&notification("n", &[with_reference("R", &line(1, -200))]));
    assert_eq!(
        (bank.statuses(), bank.book()),
        (vec![Filed, Booked, Filed], -200)
    );
}
