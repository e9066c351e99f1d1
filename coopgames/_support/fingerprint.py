"""Digests of code and of the data that it refers to, which stay the same from run to run."""

import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

CODE = "its code"
_PURE = {"builtins", "functools", "itertools", "math", "numpy", "operator", "statistics", "time"}
_READS_OUTSIDE = {"open", "input", "eval", "load", "loadtxt", "genfromtxt", "fromfile"}
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_LIBRARIES.append(Path(__file__).parents[1])
_DEEPEST = 40


def digest_of(text: str | bytes) -> str:
    data = text if isinstance(text, bytes) else text.encode(errors="backslashreplace")
    return hashlib.sha256(data).hexdigest()[:24]


def source_digest(home: Path) -> str:
    """Of a file, or of all the Python files in a package."""
    files = sorted(home.rglob("*.py")) if home.is_dir() else [home] * home.is_file()
    return digest_of(b"".join(file.read_bytes() for file in files))


class Fingerprint:
    """It follows references, except into installed libraries, which count by name.

    `is_complete` turns false once something is met that could depend on more than its digest.
    """

    def __init__(self, homes: Iterable[Path] = ()) -> None:
        """Code in `homes` is followed even if it is installed."""
        self.is_complete, self._homes = True, list(homes)
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, value: Any) -> str:
        self._seen = {}
        return self._digest(value, 0)

    def by_part(self, code: Any) -> dict[str, str]:
        """A digest for a function's code and each of its variables, and likewise its helpers'."""
        digests, waiting, met = {}, [("", code)], {id(code): code}
        for path, value in waiting:
            for name, part in self._named_parts(value).items():
                is_code = isinstance(part, FunctionType | MethodType | type)
                if not is_code or self._is_library(part):
                    digests[f"{path}{name}"] = self.of(part)
                elif id(part) not in met:
                    met[id(part)] = part
                    waiting.append((f"{path}{name}: ", part))
        return digests

    def _digest(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            return digest_of(repr(value))
        if id(value) in self._seen:
            return f"seen {self._seen[id(value)][0]}"
        if depth > _DEEPEST:
            self.is_complete = False
            return "deep"
        if isinstance(value, set | frozenset):
            return digest_of(str(sorted(self._digest(part, depth + 1) for part in value)))
        if not isinstance(value, tuple | CodeType):  # equal constants may or may not be one object
            self._seen[id(value)] = len(self._seen), value
        return digest_of(" ".join(self._digest(part, depth + 1) for part in self._parts(value)))

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray | np.generic):
            return [
                value.shape,
                value.tolist() if value.dtype == object else digest_of(value.tobytes()),
            ]
        if isinstance(value, Mapping):
            return ["mapping", *(part for item in value.items() for part in item)]
        if isinstance(value, list | tuple):
            return ["list", *value]
        if isinstance(value, CodeType):
            self.is_complete &= _READS_OUTSIDE.isdisjoint(value.co_names)
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, PurePath):
            self.is_complete = False
            return [str(value)]
        if isinstance(value, ModuleType):
            self.is_complete &= value.__name__.partition(".")[0] in _PURE
            own = not self._is_library(value)
            return [value.__name__, source_digest(Path(str(value.__file__))) if own else ""]
        if self._is_library(value):
            module = str(getattr(value, "__module__", ""))
            self.is_complete &= module.partition(".")[0] in _PURE
            return [module, value.__name__]
        return [self._named_parts(value)]

    def _is_library(self, value: Any) -> bool:
        if isinstance(value, FunctionType):
            file: str | None = value.__code__.co_filename
        elif isinstance(value, ModuleType):
            file = getattr(value, "__file__", None)
        elif isinstance(value, type) and value.__module__ != "__main__":
            file = getattr(sys.modules.get(value.__module__), "__file__", None)
        else:
            return isinstance(value, np.ufunc) or (
                inspect.isbuiltin(value) and isinstance(value.__self__, ModuleType)
            )
        if file is None or file.startswith(("<frozen", "<attrs")):
            return True
        inside = Path(file).is_relative_to
        return any(map(inside, _LIBRARIES)) and not any(map(inside, self._homes))

    def _named_parts(self, value: Any) -> dict[str, Any]:
        """A function's code and each variable that it refers to; or an object's class and state."""
        if self._is_library(value):
            return {CODE: value}
        if isinstance(value, FunctionType):
            return _parts_of_function(value)
        if isinstance(value, type):
            own = {
                k: v
                for k, v in vars(value).items()
                if callable(v) or not k.startswith(("__", "_abc"))
            }
            return {f"base {k}": base for k, base in enumerate(value.__bases__)} | own
        if isinstance(value, MethodType):
            return self._named_parts(value.__self__) | {"its method": value.__func__}
        if isinstance(value, functools.partial):
            return {"its function": value.func, "its arguments": (value.args, value.keywords)}
        if isinstance(value, functools.cached_property | property):
            return {"its function": value.fget if isinstance(value, property) else value.func}
        if callable(value) and hasattr(value, "__wrapped__"):
            return {"its function": value.__wrapped__}
        return _parts_of_object(value)


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def _parts_of_function(function: FunctionType) -> dict[str, Any]:
    code = function.__code__
    parts = {CODE: code, "its defaults": (function.__defaults__, function.__kwdefaults__)}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            parts[name] = cell.cell_contents
    for name in sorted(_names_in(code)):
        sibling = Path(code.co_filename).with_name(name.rpartition(".")[2] + ".py")
        if name in function.__globals__:
            parts[name] = function.__globals__[name]
        elif sibling.is_file():  # a module that the function imports only when it runs
            parts[name] = source_digest(sibling)
    return parts


def _parts_of_object(value: Any) -> dict[str, Any]:
    kind = type(value)
    try:
        _, *state = value.__reduce_ex__(2)[:5]
    except (TypeError, ValueError, AttributeError, pickle.PicklingError):  # such as a lock
        return {"its class": kind, "its state": PurePath()}
    state = [list(part) if isinstance(part, Iterator) else part for part in state]
    state[0] = [part for part in state[0] if part is not kind]
    attributes = state.pop(1) if len(state) > 1 and isinstance(state[1], dict) else {}
    derived = {
        k for k in attributes if isinstance(getattr(kind, str(k), None), functools.cached_property)
    }
    given = {key: part for key, part in attributes.items() if key not in derived}
    return {"its class": kind, "its state": state} | given
