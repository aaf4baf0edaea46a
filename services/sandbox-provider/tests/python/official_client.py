"""Drives the sandbox with Stripe's own client. Arguments: URL, key, the adapter's API version."""

import json
import sys
import unittest
import urllib.request
from typing import Any

import stripe

URL, KEY, API_VERSION = sys.argv[1:]
stripe.enable_telemetry = False


def connect(key: str = KEY, retries: int = 0) -> stripe.StripeClient:
    everywhere: Any = dict.fromkeys(["api", "connect", "files", "meter_events"], URL)
    return stripe.StripeClient(key, base_addresses=everywhere, max_network_retries=retries)


api = connect().v1


def control(path: str, **body: object) -> None:
    request = urllib.request.Request(
        f"{URL}/sandbox/{path}", json.dumps(body).encode(), {"Authorization": f"Bearer {KEY}"}
    )
    urllib.request.urlopen(request).close()


def prepare(payment_method: str = "pm_card_visa") -> stripe.PaymentIntent:
    return api.payment_intents.create(
        {
            "amount": 1000,
            "currency": "eur",
            "payment_method": payment_method,
            "allowed_payment_method_types": ["card"],
            "capture_method": "manual",
            "metadata": {"note": "a & b = ü"},
        }
    )


def transfer(amount: int, group: str) -> Any:
    return {"amount": amount, "currency": "jpy", "destination": "acct_1", "transfer_group": group}


class OfficialClient(unittest.TestCase):
    def test_it_speaks_the_version_that_the_adapter_pins(self) -> None:
        self.assertEqual(stripe.api_version, API_VERSION)

    def test_hold_capture_and_refund(self) -> None:
        intent = prepare()
        self.assertIsInstance(intent, stripe.PaymentIntent)
        self.assertEqual(intent.status, "requires_confirmation")
        self.assertEqual(intent.metadata["note"], "a & b = ü")
        intent = api.payment_intents.confirm(intent.id)
        self.assertEqual((intent.status, intent.amount_capturable), ("requires_capture", 1000))
        intent = api.payment_intents.capture(intent.id, {"amount_to_capture": 700})
        self.assertEqual((intent.status, intent.amount_received), ("succeeded", 700))

        refund = api.refunds.create({"payment_intent": intent.id, "amount": 200})
        self.assertIsInstance(refund, stripe.Refund)
        self.assertEqual(api.refunds.retrieve(refund.id).status, "succeeded")
        with self.assertRaises(stripe.InvalidRequestError):
            api.refunds.create({"payment_intent": intent.id, "amount": 501})
        self.assertEqual(api.refunds.create({"payment_intent": intent.id}).amount, 500)
        with self.assertRaises(stripe.InvalidRequestError) as caught:
            api.refunds.create({"payment_intent": intent.id})
        self.assertEqual(caught.exception.code, "charge_already_refunded")

    def test_a_decline_is_a_card_error_and_another_card_can_follow(self) -> None:
        intent = prepare("pm_card_visa_chargeDeclinedInsufficientFunds")
        with self.assertRaises(stripe.CardError) as caught:
            api.payment_intents.confirm(intent.id)
        error = caught.exception.error
        self.assertEqual((error.code, error.decline_code), ("card_declined", "insufficient_funds"))
        self.assertEqual(error.payment_intent.status, "requires_payment_method")
        intent = api.payment_intents.confirm(intent.id, {"payment_method": "pm_card_mastercard"})
        self.assertEqual((intent.status, intent.last_payment_error), ("requires_capture", None))

    def test_a_saved_card_is_charged_off_session_and_then_disputed(self) -> None:
        customer = api.customers.create().id
        card: Any = {"type": "card", "card": {"token": "tok_visa"}}
        saved = api.payment_methods.create(card).id
        api.payment_methods.attach(saved, {"customer": customer})
        asked: Any = {"amount": 900, "currency": "eur", "payment_method": saved}
        with self.assertRaises(stripe.InvalidRequestError):
            api.payment_intents.create(asked)

        asked |= {"customer": customer, "capture_method": "manual"}
        intent = api.payment_intents.create(asked)
        intent = api.payment_intents.confirm(
            intent.id, {"off_session": True, "expand": ["latest_charge"]}
        )
        lasts = intent.latest_charge.payment_method_details.card.capture_before - intent.created
        self.assertEqual(round(lasts / 3600), 4 * 24 + 18)

        api.payment_intents.capture(intent.id)
        control("disputes", payment_intent=intent.id, amount=950)
        [dispute] = api.disputes.list(
            {"payment_intent": intent.id, "expand": ["data.payment_intent"]}
        )
        self.assertIsInstance(dispute, stripe.Dispute)
        self.assertEqual((dispute.amount, dispute.payment_intent.id), (950, intent.id))
        with self.assertRaises(stripe.InvalidRequestError) as caught:
            api.refunds.create({"payment_intent": intent.id})
        self.assertEqual(caught.exception.code, "charge_disputed")

    def test_the_next_version_refuses_payment_method_types(self) -> None:
        asked: Any = {"amount": 900, "currency": "eur", "payment_method_types": ["card"]}
        api.payment_intents.create(asked)
        with self.assertRaises(stripe.InvalidRequestError) as caught:
            api.payment_intents.create(asked, {"stripe_version": "2026-09-30.endive"})
        self.assertEqual(caught.exception.code, "payment_method_types_no_longer_supported")

    def test_canceling_twice_is_an_error(self) -> None:
        intent = api.payment_intents.cancel(prepare().id, {"cancellation_reason": "abandoned"})
        self.assertEqual((intent.status, intent.cancellation_reason), ("canceled", "abandoned"))
        with self.assertRaises(stripe.InvalidRequestError) as caught:
            api.payment_intents.cancel(intent.id)
        self.assertEqual(caught.exception.code, "payment_intent_unexpected_state")

    def test_errors_become_the_right_exceptions(self) -> None:
        with self.assertRaises(stripe.AuthenticationError):
            connect("sk_test_wrong").v1.transfers.list()
        with self.assertRaises(stripe.InvalidRequestError) as caught:
            api.transfers.retrieve("tr_none")
        self.assertEqual(
            (caught.exception.http_status, caught.exception.code), (404, "resource_missing")
        )
        control("switches", effect="rate_limit", times=1)
        with self.assertRaises(stripe.RateLimitError):
            api.transfers.list()

    def test_a_key_replays_its_first_answer_for_the_same_parameters_only(self) -> None:
        first = api.transfers.create(transfer(1, "replay"), {"idempotency_key": "once"})
        again = api.transfers.create(transfer(1, "replay"), {"idempotency_key": "once"})
        self.assertEqual(again.id, first.id)
        self.assertEqual(again.last_response.headers["Idempotent-Replayed"], "true")
        with self.assertRaises(stripe.IdempotencyError):
            api.transfers.create(transfer(2, "replay"), {"idempotency_key": "once"})

    def test_its_own_retry_of_a_lost_answer_pays_once(self) -> None:
        control("switches", effect="no_answer", times=1)
        made = connect(retries=1).v1.transfers.create(transfer(1, "lost"))
        self.assertEqual(made.last_response.headers["Idempotent-Replayed"], "true")
        self.assertEqual(
            [it.id for it in api.transfers.list({"transfer_group": "lost"})], [made.id]
        )

    def test_lists_page_in_both_directions(self) -> None:
        ids = [api.transfers.create(transfer(amount, "pages")).id for amount in range(1, 8)]
        pages: Any = {"transfer_group": "pages", "limit": 3}
        backwards = api.transfers.list(pages).auto_paging_iter()
        self.assertEqual([it.id for it in backwards], ids[::-1])
        forwards = api.transfers.list(pages | {"ending_before": ids[0]}).auto_paging_iter()
        self.assertEqual([it.id for it in forwards], ids[1:])


unittest.main(argv=sys.argv[:1])
