"""Checks that the generator of `remit_client` had to make up no name."""

import pkgutil
import re

from remit_client import api, models

# What it calls an unnamed variant, list item, body or answer, such as `TopupSourceType0`.
MADE_UP_MODEL = re.compile(r"Type\d|Item$|Body$|Response\d|AdditionalProperty")
# An operation without an id is named after its route.
MADE_UP_OPERATION = re.compile(r"api_v\d")

modules = pkgutil.walk_packages(api.__path__, f"{api.__name__}.")
operations = [module.name for module in modules if not module.ispkg]
assert operations and models.__all__

made_up = [name for name in models.__all__ if MADE_UP_MODEL.search(name)]
made_up += [name for name in operations if MADE_UP_OPERATION.search(name)]
assert not made_up, (
    f"give these a schema of their own, or a `title` if they are variants: {made_up}"
)
