"""Decorators that compile with numba. Its cache only saves time, so no fault in it may stop a run.

Importing this module loads numba, so only the kernels' own files do.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, which lets them vectorise. Wrappers would only slow the compiling.
_HELPER_OPTIONS = {
    "fastmath": {"reassoc", "nsz"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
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


def compiled_inline(function: _Function) -> _Function:
    """Compile a helper of a kernel, so that it is inlined wherever it is called.

    Keep it in the kernel's file, which is all that numba's cache watches.
    """
    return cast(_Function, numba.njit(inline="always")(function))


def compiled_helper(function: _Function) -> _Function:
    """Compile a helper of a kernel as a function of its own, which only compiled code can call.

    It suits a helper that is too large to gain from being inlined. Its sums may be reordered. Keep
    it in the kernel's file, which is all that numba's cache watches.
    """
    return cast(_Function, numba.njit(**_HELPER_OPTIONS)(function))


def compiled_kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, with numba's disk cache for as long as that works.

    If a call fails in a way that a damaged cache could cause, the cache is emptied and the call is
    tried again. After a second failure, this and all later calls use a version without the cache.
    """
    uncached = numba.njit(nogil=True)(function)
    cached: Any = None
    with suppress(RuntimeError):  # no folder can hold the cache
        cached = numba.njit(nogil=True, cache=True)(function)

    def run(*arguments: Any) -> Any:
        nonlocal cached
        compiled = cached  # read once, since another thread may give the cache up
        if compiled is not None:
            for _attempt in range(2):
                try:
                    return compiled(*arguments)
                except _CACHE_FAULTS:
                    _empty_damaged_cache(compiled)
            cached = None
        return uncached(*arguments)

    return cast(_Function, run)


def _empty_damaged_cache(compiled: Any) -> None:
    """Empty the function's disk cache if no compiled version could be loaded from it.

    numba has no public call for that, but `recompile` begins by doing it.
    """
    with suppress(*_CACHE_FAULTS):
        if not compiled.signatures:
            compiled.recompile()
