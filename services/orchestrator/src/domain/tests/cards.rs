//! Cards that ask for their holder, and authorizations that lapse early.

use chrono::TimeDelta;
use remit_contracts::{ClientSecret, Movement, Phase, SagaType};
use remit_provider::Outcome;

use super::conversation::*;
use crate::domain::{
    Input,
    Instruction::{Cancel, Retry},
};

fn paid_by_card(kind: SagaType) -> Movement {
    let mut source = leg(card(None), 400);
    source.provider.authenticate = true;
    movement(kind, &[source], &[leg(PAYEE, 400)])
}

fn asks_its_holder(conversation: Conversation) -> Conversation {
    let (call, client_secret) = (
        conversation.call(),
        ClientSecret("pi_1_secret_2".to_owned()),
    );
    conversation.hears(Input::CustomerAsked {
        call,
        client_secret,
    })
}

fn waiting(kind: SagaType) -> Conversation {
    let authorizing = Conversation::about(paid_by_card(kind)).skip_to("provider authorize 400");
    asks_its_holder(authorizing).says("awaiting_customer")
}

#[test]
fn a_saga_rests_unchanged_until_the_holder_has_answered() {
    let asked = waiting(SagaType::Payment);
    let before = asked.saga.clone();
    assert!(!format!("{before:?}").contains("secret_2"));

    let polled = asks_its_holder(asked.after(RESERVE_TIMEOUT).unsettled(true)).says_nothing();
    assert_eq!(polled.saga, before);

    let retried = polled.told(Retry).says("provider authorize 400");
    assert_eq!(retried.saga.phase(), Phase::AwaitingCustomer);
    let answered = retried.done().says("provider capture 400; running");
    assert_eq!(answered.saga.next_action(), None);
}

#[test]
fn a_holder_who_never_answers_or_a_cancel_releases_everything() {
    for kind in [SagaType::Payment, SagaType::Topup] {
        let given_up = [
            (waiting(kind).after(CUSTOMER_TIMEOUT), "failed TIMED_OUT"),
            (waiting(kind).told(Cancel), "failed CANCELED"),
        ];
        for (conversation, ending) in given_up {
            assert_eq!(conversation.saga.next_action(), None);
            conversation
                .says("release 400 settlement; compensating")
                .done()
                .says("provider cancel 400")
                .done()
                .says(ending);
        }
    }
}

#[test]
fn a_hold_ends_an_hour_before_its_card_says_that_the_authorization_lapses() {
    let held_until = |hours| {
        Conversation::about(with_manual_capture(paid_by_card(SagaType::Payment)))
            .skip_to("provider authorize 400")
            .provider_says(Outcome::Done {
                provider_id: "pi_1".to_owned(),
                capture_before: Some(START + TimeDelta::hours(hours)),
            })
            .says("awaiting_capture")
    };
    assert_eq!(
        held_until(7 * 24).saga.snapshot().departures.expires_at,
        None
    );

    let (short, lasts) = (held_until(114), TimeDelta::hours(113));
    assert_eq!(
        short.saga.snapshot().departures.expires_at,
        Some(START + lasts)
    );
    short.after(lasts).skip_to("failed HOLD_EXPIRED");
}
