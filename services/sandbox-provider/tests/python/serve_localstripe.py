"""Serves localstripe on a free loopback port, and prints its URL.

Its own command listens on every interface and shares one file under /tmp between runs.
"""

import socket

from aiohttp import web
from localstripe.resources import Store
from localstripe.server import app


def keep_in_memory(_store: Store) -> None:
    pass


Store.dump_to_disk = keep_in_memory
listener = socket.create_server(("127.0.0.1", 0))
print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
web.run_app(app, sock=listener, print=None)
