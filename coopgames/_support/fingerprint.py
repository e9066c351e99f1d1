"""Digests of code and of the data that it refers to, which stay the same from run to run."""

import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PURE = {"builtins", "functools", "itertools", "math", "numpy", "operator", "statistics", "time"}
_READS_OUTSIDE = {"open", "input", "eval", "load", "loadtxt", "genfromtxt", "fromfile"}
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_DEEPEST = 40


class Fingerprint:
    """`is_complete` turns false once something is met that could depend on more than its digest."""

    def __init__(self) -> None:
        self.is_complete = True

    def of(self, value: Any) -> str:
        self._seen: dict[int, tuple[int, Any]] = {}
        return self._digest(value, 0)

    def _digest(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            text = repr(value)
        elif id(value) in self._seen:
            text = f"seen {self._seen[id(value)][0]}"
        elif isinstance(value, set | frozenset):
            text = str(sorted(self._digest(part, depth + 1) for part in value))
        elif depth > _DEEPEST:
            self.is_complete, text = False, "deep"
        else:
            if not isinstance(value, tuple):  # equal tuples may or may not be one object
                self._seen[id(value)] = len(self._seen), value
            text = " ".join(self._digest(part, depth + 1) for part in self._parts(value))
        return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray | np.generic):
            plain = value.dtype.kind != "O"
            return [
                value.shape,
                hashlib.sha256(value.tobytes()).hexdigest() if plain else value.tolist(),
            ]
        if isinstance(value, Mapping):
            return ["mapping", *(part for item in value.items() for part in item)]
        if isinstance(value, list | tuple):
            return ["list", *value]
        if isinstance(value, CodeType):
            self.is_complete &= _READS_OUTSIDE.isdisjoint(value.co_names)
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, ModuleType):
            self.is_complete &= value.__name__.partition(".")[0] in _PURE
            return [value.__name__]
        if isinstance(value, PurePath):
            self.is_complete = False
            return [str(value)]
        if (inspect.isclass(value) or inspect.isroutine(value)) and _is_from_a_library(value):
            self.is_complete &= str(value.__module__).partition(".")[0] in _PURE
            return [value.__module__, value.__name__]
        if inspect.isclass(value):
            own = {k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc"))}
            return [value.__bases__, own, vars(value).get("__call__"), vars(value).get("__init__")]
        return [named_parts(value)]


def _is_from_a_library(code: Any) -> bool:
    module = sys.modules.get(getattr(code, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    if isinstance(code, MethodType) or not hasattr(code, "__module__"):
        return False
    if str(code.__module__).partition(".")[0] == "coopgames":
        return True
    if file is None:
        return inspect.isbuiltin(code) or code.__module__ in sys.builtin_module_names
    return any(map(Path(file).is_relative_to, _LIBRARIES))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def named_parts(value: Any) -> dict[str, Any]:
    """A function's code and each variable that it refers to; or an object's class and state."""
    if isinstance(value, FunctionType):
        code, used = value.__code__, sorted(_names_in(value.__code__))
        parts = {"its code": (code, value.__defaults__, value.__kwdefaults__)}
        for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                parts[name] = cell.cell_contents
        return parts | {name: value.__globals__[name] for name in used if name in value.__globals__}
    if inspect.isbuiltin(value) and isinstance(value.__self__, ModuleType):
        return {"its code": value}
    if isinstance(value, MethodType):
        return named_parts(value.__self__) | {"its method": value.__func__}
    if isinstance(value, functools.partial):
        return named_parts(value.func) | {"its arguments": (value.args, value.keywords)}
    for wrapped in (
        "__wrapped__",
        "fget",
        "func" if isinstance(value, functools.cached_property) else "",
    ):
        if inner := inspect.getattr_static(value, wrapped, None) and getattr(value, wrapped):
            return named_parts(inner)
    try:
        _, *state = value.__reduce_ex__(2)[:5]
    except (TypeError, ValueError, AttributeError, pickle.PicklingError):  # such as a lock
        return {"its class": type(value), "its state": PurePath()}
    state = [list(part) if isinstance(part, Iterator) else part for part in state]
    attributes = state.pop(1) if len(state) > 1 and isinstance(state[1], dict) else {}
    return {"its class": type(value), "its state": state} | attributes
