//! Files of failed rows, and rows that were paid outside their batch.

use super::*;

/// `row` as the result file has it.
fn from_result(ledger: &Ledger, index: usize) -> Payout {
    let PastTransfer { id, payout, .. } = ledger.0[index].clone();
    Payout {
        transaction: Some(id),
        ..payout
    }
}

fn with_fates(rows: &[Payout], fates: &[Status]) -> Ledger {
    let mut ledger = Ledger::default();
    for (transfer, status) in ledger
        .plan("may.csv", Some("may"), rows)
        .unwrap()
        .into_iter()
        .zip(fates)
    {
        ledger.accept(transfer, *status);
    }
    ledger
}

#[test]
fn a_file_of_failed_rows_continues_their_batch() {
    for batch in [None, Some("may")] {
        for is_linked in [true, false] {
            let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
            let retry = [if is_linked {
                from_result(&ledger, 1)
            } else {
                rows[1].clone()
            }];
            assert_eq!(ledger.run("retry.csv", batch, &retry), Ok(vec![20]));
            assert_eq!(ledger.run("retry.csv", batch, &retry), Ok(vec![]));
            assert_eq!(ledger.run("may.csv", batch, &rows), Ok(vec![30]));
        }
    }
}

#[test]
fn a_failed_row_is_paid_although_its_payee_got_the_same_amount_in_another_row() {
    let fates = [Status::Completed, Status::Failed];
    let invoices = [row(ANN, 10, "invoice 1"), row(ANN, 10, "invoice 2")];
    let mut ledger = with_fates(&invoices, &fates);
    assert_eq!(ledger.run("retry.csv", None, &invoices[1..]), Ok(vec![10]));
    assert_eq!(ledger.run("may.csv", None, &invoices), Ok(vec![]));

    let twins = [row(ANN, 10, ""), row(ANN, 10, "")];
    let mut ledger = with_fates(&twins, &fates);
    let retry = [from_result(&ledger, 1)];
    assert_eq!(ledger.run("retry.csv", None, &retry), Ok(vec![10]));
    assert_eq!(ledger.run("retry.csv", None, &retry), Ok(vec![]));
    assert_eq!(ledger.run("may.csv", None, &twins), Ok(vec![]));
}

#[test]
fn a_failed_row_that_another_batch_paid_with_a_corrected_amount_is_not_paid_again() {
    let rows = [row(ANN, 10, ""), row(BOB, 100, "")];
    let mut ledger = with_fates(&rows, &[Status::Completed, Status::Failed]);
    let corrected = [row(BOB, 90, "")];
    assert_eq!(ledger.run("retry.csv", None, &corrected), Ok(vec![90]));
    for batch in [None, Some("may")] {
        let rerun = ledger.run("may.csv", batch, &rows);
        assert_eq!(rerun, Err("paid in another batch"));
    }
}

#[test]
fn a_failed_row_that_was_corrected_and_paid_is_not_paid_in_its_old_form() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    let corrected = Payout {
        to: Payee::Account(AccountId::generate()),
        ..from_result(&ledger, 1)
    };
    assert_eq!(ledger.run("retry.csv", None, &[corrected]), Ok(vec![20]));
    for old in [&rows[..], &rows[..2], &rows[1..2]] {
        assert_eq!(
            ledger.run("may.csv", Some("may"), old),
            Err("paid rows missing")
        );
    }
}

#[test]
fn rows_of_a_result_file_are_not_paid_under_another_batch_id() {
    let (mut ledger, _) = Ledger::partly_paid(Some("may"));
    let retry = [from_result(&ledger, 1)];
    assert_eq!(
        ledger.run("retry.csv", Some("retry"), &retry),
        Err("from another result")
    );
}

#[test]
fn a_row_that_a_copy_paid_as_another_batch_is_not_paid_again_in_either() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    assert_eq!(
        ledger.run("retry.csv", Some("retry"), &rows[1..2]),
        Ok(vec![20])
    );
    for batch in [None, Some("may"), Some("retry")] {
        assert_eq!(
            ledger.run("may.csv", batch, &rows),
            Err("paid in another batch")
        );
    }
    let [ann, _, eve] = rows;
    assert_eq!(
        ledger.run("may.csv", Some("may"), &[ann, eve]),
        Ok(vec![30])
    );
}

#[test]
fn a_failed_row_is_still_paid_after_the_next_month_has_been() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    assert_eq!(
        ledger.run("june.csv", Some("june"), &rows),
        Ok(vec![10, 20, 30])
    );
    assert_eq!(ledger.run("may.csv", Some("may"), &rows), Ok(vec![20, 30]));
}

#[test]
fn the_same_failed_row_in_two_months_needs_its_batch_id() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    assert_eq!(ledger.run("retry.csv", None, &rows[1..2]), Ok(vec![20]));
    let june = ledger.plan("june.csv", Some("june"), &rows).unwrap();
    for (transfer, status) in june.into_iter().zip([Status::Completed, Status::Failed]) {
        ledger.accept(transfer, status);
    }
    assert_eq!(
        ledger.run("retry.csv", None, &rows[1..2]),
        Err("fits several batches")
    );
    assert_eq!(
        ledger.run("retry.csv", Some("june"), &rows[1..2]),
        Ok(vec![20])
    );
}

#[test]
fn a_customer_can_neither_redirect_nor_block_a_batch_of_staff() {
    // The owner of every payer could have run the file, so staff must then name their batch.
    for (sender, batch) in [
        (Sender::OwnerOfAllPayers, Some("may")),
        (Sender::OwnerOfOnePayer, None),
        (Sender::Stranger, None),
    ] {
        let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
        let mut forged = ledger.plan("may.csv", Some("other"), &rows).unwrap();
        ledger.accept(
            PastTransfer {
                sender,
                ..forged.remove(0)
            },
            Status::Failed,
        );
        assert_eq!(
            ledger.run("may.csv", batch, &rows),
            Ok(vec![20, 30]),
            "{sender:?}"
        );
    }
    for sender in [Sender::OwnerOfOnePayer, Sender::Stranger] {
        let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
        let mut forged = ledger
            .plan("may.csv", Some("may"), &rows)
            .unwrap()
            .remove(0);
        (forged.sender, forged.payout.from) = (sender, AccountId::generate());
        ledger.accept(forged, Status::Completed);
        assert_eq!(
            ledger.run("may.csv", None, &rows),
            Ok(vec![20, 30]),
            "{sender:?}"
        );
    }
}

#[test]
fn a_changed_paid_row_is_refused_although_an_unsent_row_could_take_its_payment() {
    let rows = [row(ANN, 10, "invoice 1"), row(ANN, 10, "invoice 2")];
    let mut ledger = with_fates(&rows, &[Status::Completed]);
    let edited = [row(ANN, 11, "invoice 1"), rows[1].clone()];
    assert_eq!(
        ledger.run("may.csv", Some("may"), &edited),
        Err("paid rows missing")
    );
}

#[test]
fn a_row_that_failed_in_several_batches_needs_its_batch_id() {
    let mut ledger = Ledger::default();
    let rows = [row(ANN, 10, ""), row(BOB, 20, "")];
    for month in ["may", "june"] {
        let planned = ledger.plan("pay.csv", Some(month), &rows).unwrap();
        for (transfer, status) in planned.into_iter().zip([Status::Completed, Status::Failed]) {
            ledger.accept(transfer, status);
        }
    }
    assert_eq!(
        ledger.run("retry.csv", None, &rows[1..]),
        Err("fits several batches")
    );
    assert_eq!(
        ledger.run("retry.csv", Some("may"), &rows[1..]),
        Ok(vec![20])
    );
}

#[test]
fn a_file_that_its_payers_owner_has_run_since_as_another_batch_needs_its_batch_id() {
    let rows = [row(ANN, 10, ""), row(BOB, 20, "")];
    let mut ledger = with_fates(&rows, &[Status::Completed; 2]);
    let june = ledger.plan("pay.csv", Some("june"), &rows).unwrap();
    for (transfer, status) in june.into_iter().zip([Status::Completed, Status::Failed]) {
        let sender = Sender::OwnerOfAllPayers;
        ledger.accept(PastTransfer { sender, ..transfer }, status);
    }
    assert_eq!(
        ledger.run("pay.csv", None, &rows),
        Err("fits several batches")
    );
    assert_eq!(ledger.run("pay.csv", Some("june"), &rows), Ok(vec![20]));
    assert_eq!(ledger.run("pay.csv", None, &rows), Ok(vec![]));
}

#[test]
fn a_failed_row_that_is_corrected_to_match_a_paid_row_is_paid_once() {
    let rows = [row(ANN, 980, "March"), row(BOB, 980, "March")];
    for has_failed_again in [false, true] {
        let mut ledger = with_fates(&rows, &[Status::Completed, Status::Failed]);
        if has_failed_again {
            let mut retry = ledger
                .plan("retry.csv", None, &[from_result(&ledger, 1)])
                .unwrap();
            ledger.accept(retry.remove(0), Status::Failed);
        }
        let corrected = [Payout {
            to: rows[0].to,
            ..from_result(&ledger, ledger.0.len() - 1)
        }];
        assert_eq!(ledger.run("fix.csv", None, &corrected), Ok(vec![980]));
        assert_eq!(ledger.run("fix.csv", None, &corrected), Ok(vec![]));
        assert_eq!(
            ledger.run("may.csv", Some("may"), &rows),
            Err("paid rows missing")
        );
        let whole = [rows[0].clone(), rows[0].clone()];
        assert_eq!(ledger.run("may.csv", Some("may"), &whole), Ok(vec![]));
    }
}

#[test]
fn a_failed_row_that_is_corrected_to_match_another_failed_row_is_paid_once() {
    let rows = [row(ANN, 980, "March"), row(BOB, 980, "March")];
    let mut ledger = with_fates(&rows, &[Status::Failed; 2]);
    let corrected = [Payout {
        to: rows[0].to,
        ..from_result(&ledger, 1)
    }];
    assert_eq!(ledger.run("fix.csv", None, &corrected), Ok(vec![980]));
    assert_eq!(ledger.run("fix.csv", None, &corrected), Ok(vec![]));
}

#[test]
fn a_failed_row_is_paid_although_its_file_has_only_some_of_its_paid_twins() {
    let triplets = [(); 3].map(|()| row(ANN, 10, ""));
    let mut ledger = with_fates(
        &triplets,
        &[Status::Completed, Status::Completed, Status::Failed],
    );
    let cut = [from_result(&ledger, 1), from_result(&ledger, 2)];
    assert_eq!(ledger.run("retry.csv", None, &cut), Ok(vec![10]));
    assert_eq!(ledger.run("retry.csv", None, &cut), Ok(vec![]));
}

#[test]
fn a_row_that_is_gathered_from_two_results_is_refused() {
    let rows = [row(ANN, 10, ""), row(BOB, 20, "")];
    let corrected = row(EVE, 21, "corrected");
    for retried in [&rows[..], &rows[1..], &[rows[0].clone(), corrected]] {
        for fate in [Status::Failed, Status::Completed] {
            let mut ledger = with_fates(&rows, &[Status::Completed, Status::Failed]);
            let mut retry = ledger.plan("retry.csv", Some("may"), retried).unwrap();
            ledger.accept(retry.remove(0), fate);

            let gathered = [0, 1, 2].map(|index| from_result(&ledger, index));
            for file in [&gathered[..], &gathered[1..]] {
                assert_eq!(ledger.run("all.csv", None, file), Err("from several runs"));
            }
        }
    }
}

#[test]
fn a_failed_row_that_is_pasted_twice_is_refused() {
    let mut ledger = with_fates(&[row(ANN, 10, "")], &[Status::Failed]);
    let pasted = [0, 0].map(|index| from_result(&ledger, index));
    assert_eq!(
        ledger.run("retry.csv", None, &pasted),
        Err("from several runs")
    );
}

#[test]
fn a_row_and_its_correction_are_refused_without_their_transaction_ids_too() {
    let rows = [row(ANN, 10, ""), row(BOB, 20, "")];
    let mut ledger = with_fates(&rows, &[Status::Completed, Status::Failed]);
    let edited = [rows[0].clone(), row(BOB, 21, "")];
    let mut retry = ledger.plan("may.csv", Some("may"), &edited).unwrap();
    ledger.accept(retry.remove(0), Status::Failed);

    let gathered = [rows[1].clone(), edited[1].clone()];
    assert_eq!(
        ledger.run("all.csv", None, &gathered),
        Err("paid rows missing")
    );
}

#[test]
fn identical_rows_that_failed_in_one_run_are_both_paid_from_its_result() {
    let twins = [row(ANN, 10, ""), row(ANN, 10, "")];
    let mut ledger = with_fates(&twins, &[Status::Failed; 2]);
    let cut = [0, 1].map(|index| from_result(&ledger, index));
    assert_eq!(ledger.run("retry.csv", None, &cut), Ok(vec![10, 10]));
}

#[test]
fn a_failed_twin_that_was_added_to_a_paid_file_is_paid_from_the_result() {
    let twins = [row(ANN, 10, ""), row(ANN, 10, "")];
    let mut ledger = with_fates(&twins[..1], &[Status::Completed]);
    let mut added = ledger.plan("may.csv", Some("may"), &twins).unwrap();
    ledger.accept(added.remove(0), Status::Failed);
    let cut = [from_result(&ledger, 1)];
    assert_eq!(ledger.run("retry.csv", None, &cut), Ok(vec![10]));
    assert_eq!(ledger.run("retry.csv", None, &cut), Ok(vec![]));
}

#[test]
fn a_row_that_one_result_has_as_not_sent_and_another_as_failed_is_not_paid_twice() {
    let rows = [row(BOB, 20, "May")];
    let mut ledger = with_fates(&rows, &[Status::Failed]);
    let gathered = [rows[0].clone(), from_result(&ledger, 0)];
    assert_eq!(
        ledger.run("unpaid.csv", None, &gathered),
        Err("from several runs")
    );
    assert_eq!(ledger.run("may.csv", None, &rows), Ok(vec![20]));
}
