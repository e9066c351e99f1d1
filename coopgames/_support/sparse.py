"""scipy.sparse, loaded on first use so that small commands start sooner."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Look the name up in scipy.sparse. Tools that probe for `__names__` do not make it load."""
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module("scipy.sparse"), name)
