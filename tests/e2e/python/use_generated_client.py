"""Moves money with nothing but a generated client, `remit_client`. Arguments: URL, token."""

import sys
from uuid import uuid4

from remit_client import AuthenticatedClient, models
from remit_client.api.accounts import get_account, list_entries, open_account
from remit_client.api.moving_money import start_topup, start_transfer
from remit_client.api.sagas import get_saga

URL, TOKEN = sys.argv[1:]
client = AuthenticatedClient(URL, TOKEN, raise_on_unexpected_status=True)


def new_account() -> models.Account:
    body = models.OpenAccount(owner=str(uuid4()), currency="EUR")
    return open_account.sync(client=client, body=body)


def ended(transaction: models.Transaction) -> models.Saga:
    for _ in range(4):
        saga = get_saga.sync(transaction.id, client=client, prefer="wait=30")
        if saga.status != models.Status.IN_PROGRESS:
            return saga
    raise TimeoutError(saga)


def transfer(amount: int) -> models.Transaction | models.Problem:
    body = models.NewTransfer(
        from_account_id=payer.id, to_account_id=payee.id, amount=amount, currency="EUR"
    )
    return start_transfer.sync(client=client, body=body, idempotency_key=str(uuid4()))


payer, payee = new_account(), new_account()
topup = models.NewTopup(account_id=payer.id, amount=1000, currency="EUR")
ended(start_topup.sync(client=client, body=topup, idempotency_key=str(uuid4())))

sent = transfer(300)
assert sent.destinations[0].account_id == payee.id, sent
assert ended(sent).status == models.Status.COMPLETED
assert get_account.sync(payee.id, client=client).balance == 300
entries = list_entries.sync(payer.id, client=client).data
assert isinstance(entries[0], models.Entry), entries
assert [entry.amount for entry in entries] == [-300, 1000], entries

assert ended(transfer(5000)).failure.code == models.FailureCode.INSUFFICIENT_FUNDS
assert transfer(0).code == models.ErrorCode.VALIDATION_FAILED
