"""Moves money with nothing but a generated client, `remit_client`. Arguments: URL, token.

The client is older than the server: see `older_document` in clients.rs.
"""

import sys
from types import ModuleType
from typing import Any
from uuid import uuid4

from remit_client import AuthenticatedClient, models
from remit_client.api.accounts import get_account, list_entries, open_account
from remit_client.api.moving_money import (
    cancel_payment,
    start_payment,
    start_topup,
    start_transfer,
    start_transfers,
    start_withdrawal,
)
from remit_client.api.sagas import get_saga

URL, TOKEN = sys.argv[1:]
client = AuthenticatedClient(URL, TOKEN, raise_on_unexpected_status=True)


def new_account() -> models.Account:
    body = models.OpenAccount(owner=str(uuid4()), currency="EUR")
    return open_account.sync(client=client, body=body)


def start(operation: ModuleType, body: Any) -> models.Transaction | models.Problem:
    return operation.sync(client=client, body=body, idempotency_key=str(uuid4()))


def settled(transaction: models.Transaction) -> models.Saga:
    for _ in range(4):
        saga = get_saga.sync(transaction.id, client=client, prefer="wait=30")
        if saga.phase in (models.Phase.DONE, models.Phase.AWAITING_CAPTURE):
            return saga
    raise TimeoutError(saga)


def transfer(amount: int) -> dict[str, Any]:
    ids = {"from_account_id": payer.id, "to_account_id": payee.id}
    return {**ids, "amount": amount, "currency": "EUR"}


def tops_up_from_a_card() -> None:
    card = models.TopupSourceCard(
        type_=models.TopupSourceCardType.CARD, payment_method="pm_card_visa"
    )
    body = models.NewTopup(account_id=payer.id, amount=1000, currency="EUR", source=card)
    saga = settled(start(start_topup, body))
    assert saga.status is models.Status.COMPLETED, saga
    assert isinstance(saga.sources[0], models.LegCard), saga
    assert saga.sources[0].payment_method == "pm_card_visa", saga


def transfers() -> None:
    sent = start(start_transfer, models.NewTransfer(**transfer(300)))
    assert sent.type_ is models.SagaType.TRANSFER, sent
    assert isinstance(sent.destinations[0], models.LegAccount), sent
    assert settled(sent).status is models.Status.COMPLETED
    assert get_account.sync(payee.id, client=client).balance == 300
    entries = list_entries.sync(payer.id, client=client).data
    assert isinstance(entries[0], models.Entry), entries
    assert [entry.amount for entry in entries] == [-300, 1000], entries


def reads_refusals() -> None:
    refused = start(start_transfer, models.NewTransfer(**transfer(0)))
    assert refused.code is models.ErrorCode.VALIDATION_FAILED, refused

    items = [models.BulkTransfer(idempotency_key=str(uuid4()), **transfer(n)) for n in (1, 0)]
    good, bad = start_transfers.sync(client=client, body=models.BulkTransfers(items)).data
    assert isinstance(good, models.BulkOutcomeAccepted), good
    assert isinstance(bad, models.BulkOutcomeRefused), bad
    settled(good.transaction)


def reads_a_newer_type_variant_and_field() -> None:
    body = models.NewWithdrawal(account_id=payee.id, amount=100, currency="EUR", reference="w-1")
    sent = start(start_withdrawal, body)
    assert is_newer(sent.type_, "withdrawal"), sent
    assert sent["reference"] == "w-1", sent
    leg = settled(sent).destinations[0]
    assert isinstance(leg, models.LegUnknown), leg
    assert (leg.type_, leg.captured_amount) == ("external", 100), leg


def reads_newer_codes() -> None:
    failure = settled(start(start_transfer, models.NewTransfer(**transfer(5000)))).failure
    assert is_newer(failure.code, "INSUFFICIENT_FUNDS"), failure
    problem = get_account.sync(uuid4(), client=client)
    assert is_newer(problem.code, "NOT_FOUND"), problem


def reads_a_newer_value_in_a_list() -> None:
    source = models.PaymentSource(type_=models.SourceType.ACCOUNT, account_id=payer.id, amount=50)
    body = models.NewPayment(
        currency="EUR", sources=[source], to_account_id=payee.id, capture=models.CaptureMode.MANUAL
    )
    held = start(start_payment, body)
    capture, cancel = settled(held).allowed_actions
    assert capture is models.SagaAction.CAPTURE and is_newer(cancel, "cancel"), (capture, cancel)
    canceled = cancel_payment.sync(held.id, client=client, prefer="wait=30")
    assert isinstance(canceled, models.Transaction), canceled


def is_newer(value: str, text: str) -> bool:
    """A known value would be a member of an enum, which is a subclass of `str`."""
    return type(value) is str and value == text


payer, payee = new_account(), new_account()
tops_up_from_a_card()
transfers()
reads_refusals()
reads_a_newer_type_variant_and_field()
reads_newer_codes()
reads_a_newer_value_in_a_list()
