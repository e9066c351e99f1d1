"""scipy.sparse, loaded on first use so that small commands start sooner."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module("scipy.sparse"), name)
