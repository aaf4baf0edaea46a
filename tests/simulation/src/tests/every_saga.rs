//! The tests that every saga gets. None knows a saga's steps: it runs the saga to record its ledger
//! commands and provider calls (its "questions"), and then reruns it for each one.

use remit_contracts::{FailureCode, Status};
use remit_orchestrator::domain::LedgerSteps::{OneByOne, Runs};
use strum::VariantArray;

use super::saga_run::{Case, Example, SagaRun};

fn each_case() -> impl Iterator<Item = Case> {
    (Example::VARIANTS.iter()).flat_map(|&example| [(example, OneByOne), (example, Runs)])
}

/// Calls `test` for each question that can be refused, with a function that replays the saga to
/// just after that refusal.
fn each_refusal(mut test: impl FnMut(Case, usize, &dyn Fn() -> SagaRun)) {
    for example in each_case() {
        let refused = |step| SagaRun::of(example).until_asked(step).refuse(step);
        let steps = 0..SagaRun::of(example).finish().1.questions_asked();
        let refusable: Vec<_> = steps.filter(|step| refused(*step).is_some()).collect();
        let fewest = if example.1 == Runs { 1 } else { 2 };
        assert!(refusable.len() >= fewest, "{example:?}: {refusable:?}");
        for step in refusable {
            test(example, step, &|| refused(step).unwrap());
        }
    }
}

/// Repeats each question, at each later point up to and after the saga's end.
/// Returns how many questions that was.
fn assert_repeats_change_nothing(case: &str, start: &dyn Fn() -> SagaRun) -> usize {
    let (expected, undisturbed) = start().finish();
    let count = undisturbed.questions_asked();
    for repeated in 0..count {
        for moment in repeated..=count {
            let (ending, _) = start().until_asked(moment).repeat(repeated).finish();
            assert_eq!(ending, expected, "{case}: {repeated} again at {moment}");
        }
    }
    count
}

#[test]
fn repeating_any_step_at_any_later_time_changes_nothing() {
    for example in each_case() {
        let start = || SagaRun::of(example);
        let (ending, _) = start().finish();
        assert_eq!(ending.status, Status::Completed, "{example:?}");
        assert_ne!(ending.books, start().books(), "{example:?}");
        let fewest = if example.1 == Runs { 1 } else { 3 };
        assert!(assert_repeats_change_nothing(&format!("{example:?}"), &start) >= fewest);
    }
}

#[test]
fn failing_any_step_puts_everything_back_unless_a_destination_is_already_paid() {
    each_refusal(|example, step, refused| {
        let (ending, run) = refused().finish();
        let case = format!("{example:?} refused at {step}");
        if run.is_for_a_later_destination(step) {
            assert!(run.was_parked, "{case}");
            assert_eq!(ending, SagaRun::of(example).finish().0, "{case}");
        } else {
            let causes = [FailureCode::AccountFrozen, FailureCode::ProviderDeclined];
            assert!(causes.map(Some).contains(&ending.failure), "{case}");
            assert_eq!(ending.books, SagaRun::of(example).books(), "{case}");
            assert!(!run.was_parked, "{case}");
        }
    });
}

#[test]
fn repeating_any_undo_or_what_it_undid_changes_nothing() {
    let mut undos = 0;
    each_refusal(|example, step, refused| {
        let case = format!("{example:?} refused at {step}");
        undos += assert_repeats_change_nothing(&case, refused) - (step + 1);
    });
    assert!(undos > 50, "only {undos} undos were repeated");
}

#[test]
fn failing_any_undo_parks_the_saga_until_it_can_put_everything_back() {
    let mut refused_undos = 0;
    each_refusal(|example, step, refused| {
        let (expected, undone) = refused().finish();
        if expected.status != Status::Failed {
            return;
        }
        // Questions that went out together with the refused one are not undos.
        let first_undo = SagaRun::of(example).until_asked(step).questions_asked();
        for undo in first_undo..undone.questions_asked() {
            if let Some(refused_again) = refused().until_asked(undo).refuse(undo) {
                let (ending, run) = refused_again.finish();
                let case = format!("{example:?} refused at {step} and {undo}");
                assert!(run.was_parked, "{case}");
                assert_eq!(ending, expected, "{case}");
                refused_undos += 1;
            }
        }
    });
    assert!(
        refused_undos >= 15,
        "only {refused_undos} undos were refused"
    );
}

#[test]
fn a_withdrawal_that_the_bank_rejects_is_refunded_once_despite_repeats_and_a_refused_refund() {
    for steps in [OneByOne, Runs] {
        let start = || SagaRun::of((Example::WithdrawalToBank, steps)).at_a_bank_that_rejects();
        let (expected, _) = start().finish();
        assert_eq!(expected.failure, Some(FailureCode::BankRejected));
        assert_eq!(expected.books, start().books());

        let refund = assert_repeats_change_nothing(&format!("{steps:?}"), &start) - 1;
        let (ending, run) = start().until_asked(refund).refuse(refund).unwrap().finish();
        assert!(run.was_parked, "{steps:?}");
        assert_eq!(ending, expected, "{steps:?}");
    }
}
