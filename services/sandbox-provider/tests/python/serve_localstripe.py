"""Serves localstripe on a free loopback port, and prints its URL.

Its own command listens on every interface and shares one file under /tmp between runs.
"""

import socket
from typing import Any

from aiohttp import web
from localstripe.resources import PaymentIntent, Store
from localstripe.server import app


def keep_in_memory(_store: Store) -> None:
    pass


def with_todays_names(self: PaymentIntent, **fields: Any) -> None:
    """localstripe knows only the older name of this parameter."""
    create_intent(self, payment_method_types=fields.pop("allowed_payment_method_types"), **fields)


Store.dump_to_disk = keep_in_memory
create_intent = PaymentIntent.__init__
PaymentIntent.__init__ = with_todays_names
listener = socket.create_server(("127.0.0.1", 0))
print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
web.run_app(app, sock=listener, print=None)
