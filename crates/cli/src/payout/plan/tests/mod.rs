mod cuts;

use chrono::TimeDelta;
use proptest::prelude::*;
use remit_client::{AccountId, SagaId, Status, Timestamp};
use uuid::Uuid;

use super::*;

const ANN: u128 = 1;
const BOB: u128 = 2;
const EVE: u128 = 3;

pub fn row(to: u128, amount: i64, description: &str) -> Payout {
    Payout {
        line: 0,
        from: Uuid::from_u128(100).into(),
        to: Payee::Account(Uuid::from_u128(to).into()),
        amount: Amount::new(amount).unwrap(),
        currency: "EUR".parse().unwrap(),
        description: (!description.is_empty()).then(|| description.to_owned()),
        transaction: None,
    }
}

fn choices(batch: Option<&str>) -> BatchOptions {
    BatchOptions {
        batch_id: batch.map(str::to_owned),
        pay_lookalikes: false,
    }
}

/// Stands in for the server, which takes each key once.
#[derive(Clone, Default)]
struct Ledger(Vec<PastTransfer>);

impl Ledger {
    fn history(&self) -> History {
        History {
            transfers: self.0.clone(),
            pending: Vec::new(),
        }
    }

    /// The transfers that a run would send.
    fn plan(
        &self,
        name: &str,
        batch: Option<&str>,
        rows: &[Payout],
    ) -> Result<Vec<PastTransfer>, &'static str> {
        let file = File::new(rows, name.to_owned(), choices(batch));
        let history = self.history();
        let plan = file.plan(&history).map_err(|doubt| match doubt {
            DuplicateRisk::NewOrEdited(_) => "new or edited",
            DuplicateRisk::FitsSeveralBatches(_) => "fits several batches",
            DuplicateRisk::FromAnotherResult(_) => "from another result",
            DuplicateRisk::FromSeveralRuns => "from several runs",
            DuplicateRisk::PaidInAnotherBatch(_) => "paid in another batch",
            DuplicateRisk::PaidByACustomer(_) => "paid by a customer",
            DuplicateRisk::PaidByStaff(_) => "paid by staff",
            DuplicateRisk::BeingPaidByStaff(_) => "being paid by staff",
            DuplicateRisk::PaidRowsMissing(_) => "paid rows missing",
        })?;
        let now = Timestamp::UNIX_EPOCH + TimeDelta::seconds(self.0.len() as i64);
        let sent = rows
            .iter()
            .zip(&plan.actions)
            .filter_map(|(row, action)| match action {
                Action::Keep(_) => None,
                Action::Send { key, .. } => Some(PastTransfer {
                    id: SagaId(Uuid::nil()),
                    key: key.clone(),
                    origin: plan.origin.clone(),
                    payout: row.clone(),
                    status: Status::Completed,
                    is_refunded: false,
                    at_bank: None,
                    at: now,
                    finished_at: Some(now),
                    sender: Sender::Caller,
                }),
            });
        Ok(sent.collect())
    }

    fn accept(&mut self, transfer: PastTransfer, status: Status) {
        if !(self.0.iter()).any(|it| (it.sender, &it.key) == (transfer.sender, &transfer.key)) {
            let id = SagaId(Uuid::from_u128(self.0.len() as u128));
            self.0.push(PastTransfer {
                id,
                status,
                ..transfer
            });
        }
    }

    /// Pays all that is planned, and returns the amounts.
    fn run(
        &mut self,
        name: &str,
        batch: Option<&str>,
        rows: &[Payout],
    ) -> Result<Vec<i64>, &'static str> {
        let before = self.0.len();
        for transfer in self.plan(name, batch, rows)? {
            self.accept(transfer, Status::Completed);
        }
        Ok(self.0[before..]
            .iter()
            .map(|it| it.payout.amount.minor_units())
            .collect())
    }

    /// Ann has her 10, Bob's 20 failed, and Eve's 30 was never sent.
    fn partly_paid(batch: Option<&str>) -> (Self, [Payout; 3]) {
        let rows = [row(ANN, 10, "Café 1"), row(BOB, 20, "2"), row(EVE, 30, "3")];
        let mut ledger = Self::default();
        let planned = ledger.plan("may.csv", batch, &rows).unwrap();
        for (transfer, status) in planned.into_iter().zip([Status::Completed, Status::Failed]) {
            ledger.accept(transfer, status);
        }
        (ledger, rows)
    }
}

#[test]
fn a_batch_that_a_customer_began_from_another_account_is_not_paid_again() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    (ledger.0.iter_mut()).for_each(|earlier| earlier.sender = Sender::Stranger);

    assert_eq!(
        ledger.run("may.csv", Some("may"), &rows),
        Err("paid by a customer")
    );
    assert_eq!(
        ledger.run("may.csv", Some("ours"), &rows),
        Ok(vec![10, 20, 30])
    );
}

#[test]
fn a_batch_that_a_customer_began_is_not_paid_again_once_staff_have_paid_a_row_of_it() {
    let (mut ledger, rows) = Ledger::partly_paid(Some("may"));
    let mut by_the_customer = ledger.plan("may.csv", Some("may"), &rows).unwrap();
    (ledger.0.iter_mut()).for_each(|earlier| earlier.sender = Sender::Stranger);
    let from = AccountId::generate();
    let [ann, bob, eve] = rows.map(|row| Payout { from, ..row });
    assert_eq!(
        ledger.run("bob.csv", Some("may"), std::slice::from_ref(&bob)),
        Ok(vec![20])
    );
    let to_eve = PastTransfer {
        sender: Sender::Stranger,
        ..by_the_customer.remove(1)
    };
    ledger.accept(to_eve, Status::Completed);

    let corrected = Payout {
        amount: eve.amount,
        ..ann.clone()
    };
    for paid in [ann, corrected, eve] {
        assert_eq!(
            ledger.run("may.csv", Some("may"), &[paid, bob.clone()]),
            Err("paid by a customer")
        );
    }
}

#[test]
fn a_row_added_to_a_batch_is_compared_with_all_earlier_payments() {
    let (mut ledger, rows) = (Ledger::default(), [row(ANN, 10, ""), row(BOB, 500, "")]);
    ledger.run("bonus.csv", None, &rows[1..]).unwrap();
    ledger.run("may.csv", Some("may"), &rows[..1]).unwrap();

    assert_eq!(
        ledger.run("may.csv", Some("may"), &rows),
        Err("paid in another batch")
    );
    let choices = BatchOptions {
        pay_lookalikes: true,
        ..choices(Some("may"))
    };
    let file = File::new(&rows, "may.csv".into(), choices);
    assert_eq!(file.plan(&ledger.history()).unwrap().lookalikes.len(), 1);
}

#[test]
fn a_row_added_beside_its_paid_twin_is_compared_with_earlier_payments_too() {
    let (mut ledger, twins) = (Ledger::default(), [row(ANN, 10, "a"), row(ANN, 10, "a")]);
    ledger
        .run("may.csv", Some("may"), &[row(ANN, 14, "a")])
        .unwrap();
    ledger.run("retry.csv", Some("retry"), &twins[..1]).unwrap();
    assert_eq!(
        ledger.run("old.csv", Some("retry"), &twins),
        Err("paid in another batch")
    );
}

#[test]
fn identical_rows_are_separate_payments_and_are_made_once() {
    let (mut ledger, rows) = (Ledger::default(), [row(ANN, 10, ""), row(ANN, 10, "")]);
    assert_eq!(ledger.run("a.csv", None, &rows), Ok(vec![10, 10]));
    assert_eq!(ledger.run("a.csv", None, &rows), Ok(vec![]));
    assert_eq!(ledger.run("a.csv", Some("june"), &rows), Ok(vec![10, 10]));
    assert_eq!(ledger.run("a.csv", Some("june"), &rows), Ok(vec![]));
}

#[test]
fn a_renamed_sorted_and_badly_reencoded_copy_pays_the_rest_even_if_the_batch_id_is_forgotten() {
    for batch in [None, Some("may")] {
        let (mut ledger, [_, bob, eve]) = Ledger::partly_paid(batch);
        let copy = [eve, row(ANN, 10, "Caf? 1"), bob];
        assert_eq!(ledger.run("copy.csv", None, &copy), Ok(vec![30, 20]));
    }
}

#[test]
fn an_edited_file_is_never_guessed_to_be_new() {
    let (mut ledger, [ann, bob, _]) = Ledger::partly_paid(None);
    let from_elsewhere = Payout {
        from: AccountId::generate(),
        ..ann.clone()
    };
    for (name, edited) in [
        ("other.csv", vec![ann, bob]),
        ("other.csv", vec![from_elsewhere]),
        ("other.csv", vec![row(ANN, 10, "reworded")]),
        ("other.csv", vec![row(ANN, 11, "Café 1")]),
        ("may.csv", vec![row(EVE, 11, "all changed")]),
    ] {
        assert_eq!(
            ledger.run(name, None, &edited),
            Err("new or edited"),
            "{edited:?}"
        );
    }
    assert_eq!(
        ledger.run("june.csv", None, &[row(ANN, 11, "June")]),
        Ok(vec![11])
    );
}

#[test]
fn within_a_batch_unpaid_rows_may_change_and_paid_rows_may_not() {
    let (ledger, [ann, bob, _]) = Ledger::partly_paid(Some("may"));
    let from_elsewhere = |row: &Payout| Payout {
        from: AccountId::generate(),
        ..row.clone()
    };
    for (edited, expected) in [
        (
            vec![row(EVE, 5, ""), ann.clone(), row(BOB, 21, "")],
            Ok(vec![5, 21]),
        ),
        (
            vec![from_elsewhere(&ann), from_elsewhere(&bob)],
            Ok(vec![20]),
        ),
        (vec![row(ANN, 10, "new"), ann.clone()], Ok(vec![10])),
        (vec![row(ANN, 11, "Café 1")], Err("paid rows missing")),
        (vec![row(EVE, 10, "Café 1")], Err("paid rows missing")),
        (vec![bob, row(EVE, 30, "3")], Err("paid rows missing")),
    ] {
        assert_eq!(
            ledger.clone().run("may.csv", Some("may"), &edited),
            expected,
            "{edited:?}"
        );
    }
}

#[test]
fn a_refunded_row_is_not_paid_again_but_may_be_corrected() {
    let (mut ledger, [ann, ..]) = Ledger::partly_paid(Some("may"));
    ledger.0[0].is_refunded = true;
    assert_eq!(ledger.run("may.csv", Some("may"), &[ann]), Ok(vec![]));
    assert_eq!(
        ledger.run("may.csv", Some("may"), &[row(ANN, 9, "")]),
        Ok(vec![9])
    );
}

#[test]
fn an_old_version_does_not_retry_what_a_later_batch_has_paid() {
    let (mut ledger, rows) = Ledger::partly_paid(None);
    assert_eq!(ledger.run("rest.csv", None, &rows[1..]), Ok(vec![20, 30]));
    assert_eq!(
        ledger.run("may.csv", None, &rows),
        Err("paid in another batch")
    );
}

#[test]
fn keys_keep_their_form() {
    let planned = Ledger::default()
        .plan("a.csv", None, &[row(ANN, 10, "x")])
        .unwrap();
    let expected = "batch:file-e317ec4bd0e60e5d7ca6:00000000-0000-0000-0000-000000000001:10EUR:1";
    assert_eq!(planned[0].key, expected);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    /// Runs begin at any moment on a shuffled copy. Their transfers arrive in any order, or fail,
    /// or never arrive. One last run then leaves every row paid exactly once.
    #[test]
    fn overlapping_broken_runs_pay_each_row_once(
        kinds in prop::collection::vec((1..3u128, 1..3i64, "[ab]"), 1..7),
        events in prop::collection::vec((0..4u8, any::<prop::sample::Index>()), 0..40),
    ) {
        let mut rows: Vec<_> = kinds.iter().map(|(to, amount, text)| row(*to, *amount, text)).collect();
        let (mut ledger, mut in_flight) = (Ledger::default(), Vec::new());
        for (event, choice) in events {
            if event == 0 || in_flight.is_empty() {
                let other = choice.index(rows.len());
                rows.swap(0, other);
                in_flight.extend(ledger.plan("a.csv", None, &rows).unwrap());
            } else {
                let transfer = in_flight.swap_remove(choice.index(in_flight.len()));
                ledger.accept(transfer, if event == 1 { Status::Failed } else { Status::Completed });
            }
        }
        ledger.run("a.csv", None, &rows).unwrap();
        for late in in_flight {
            ledger.accept(late, Status::Completed);
        }

        let mut paid: Vec<_> = ledger.0.iter().filter(|it| it.counts()).map(|it| kind(&it.payout)).collect();
        let mut owed: Vec<_> = rows.iter().map(kind).collect();
        paid.sort();
        owed.sort();
        prop_assert_eq!(paid, owed);
    }
}

#[test]
fn the_stored_keys_name_the_account_or_the_iban() {
    let to = Payee::iban("NL91ABNA0417164300");
    let rows = [
        row(ANN, 10, ""),
        Payout {
            to,
            ..row(BOB, 20, "")
        },
    ];
    let sent = Ledger::default()
        .plan("may.csv", Some("may"), &rows)
        .unwrap();
    assert_eq!(
        Vec::from_iter(sent.iter().map(|it| &it.key)),
        [
            "batch:may:00000000-0000-0000-0000-000000000001:10EUR:1",
            "batch:may:NL91ABNA0417164300:20EUR:1"
        ]
    );
}
