"""Compiling with numba. Its cache only saves time, so no fault in it may stop a run."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, which lets them vectorise. Wrappers would only slow the compiling.
_PART = {"fastmath": {"reassoc", "nsz"}, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_CACHE_FAULTS = (
    OSError,
    EOFError,
    pickle.PickleError,
    ValueError,
    LookupError,
    AttributeError,
    ImportError,
    TypeError,
    RuntimeError,
)


def step(function: _Function) -> _Function:
    """A part of a kernel. Keep it in the kernel's file, which is all that the cache watches."""
    return cast(_Function, numba.njit(inline="always")(function))


def part(function: _Function) -> _Function:
    """As `step`, for a part that is too large to gain from being inlined."""
    return cast(_Function, numba.njit(**_PART)(function))


def kernel(function: _Function) -> _Function:
    plain, cached = numba.njit(nogil=True)(function), list[Any]()
    with suppress(RuntimeError):  # no folder can hold the cache
        cached.append(numba.njit(nogil=True, cache=True)(function))

    def run(*arguments: Any) -> Any:
        for compiled in cached[:]:
            for _ in range(2):
                with suppress(*_CACHE_FAULTS):
                    return compiled(*arguments)
                with suppress(*_CACHE_FAULTS):
                    if not compiled.signatures:
                        compiled.recompile()  # which empties a damaged cache
            cached.clear()
        return plain(*arguments)

    return cast(_Function, run)
