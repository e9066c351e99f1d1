"""Loads the user's game generator, sends it to workers, and traces its errors to a line.

This is the one place where a file that a user names is run as code. Only a study reaches it.
A `Field` is a value from the study file, and `field.error` makes an error that names its place.
"""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import attrs
import cloudpickle

from coopgames._support.digest import digest_of
from coopgames._support.errors import describe_error
from coopgames._support.places import faulty_line, is_users_file
from coopgames._support.text import did_you_mean, quoted
from coopgames.settings._fields import Field
from coopgames.studies._versions import installed_plugin_paths

WhereCalled = Literal["here", "processes", "cluster"]
"""Where the function will be called: in this process, in local ones, or on a Dask cluster."""

_imported_by_scripts: set[str] = set()
"""The names of the user's modules that the last script imported."""


@attrs.frozen
class _Script:
    """A Python file as one run of a study read it."""

    path: Path
    text: bytes
    run_id: bytes = attrs.Factory(lambda: os.urandom(8))
    """Makes a worker that outlives a run start afresh in the next."""


@attrs.frozen(eq=False)
class UserFunction:
    """A user's generator, in a form that can be sent to workers.

    A worker does not get `_function`. It gets `_pickled`, which was made before the first call,
    or `_script`, the text of the file that defines the function, or both.
    """

    name: str
    files: tuple[Path, ...]
    """Its own file, and the user's modules beside it."""
    _function: Callable[..., Any] | None
    _script: _Script | None
    _pickled: bytes | None

    def __reduce__(self) -> tuple[Any, ...]:
        return UserFunction, (self.name, self.files, None, self._script, self._pickled)

    def load(self) -> Callable[..., Any]:
        """The function itself. A worker unpickles it, and failing that runs its file."""
        if self._function is not None:
            return self._function
        if self._script is None:
            return cloudpickle.loads(self._pickled)
        if self._pickled is not None:
            _put_first_on_sys_path(self._script.path.parent)
            # A function under functools.cache is pickled as a reference to its module, which the
            # worker may be unable to import.
            with suppress(ImportError):
                return cloudpickle.loads(self._pickled)
        module = _run_once(self._script)
        return getattr(module, self.name)

    def describe_error(self, error: BaseException) -> str:
        """Describe an error, with the innermost line of the user's code that led to it."""
        return _describe_with_line(error, self.files)


def read_function(field: Field, where_called: WhereCalled) -> UserFunction:
    """The function that a field holds, or names as "file.py:function".

    A named file is run. `where_called` is "here", in local "processes", or on a "cluster".
    """
    if callable(field.value):
        return _wrap_callable(field, where_called)
    file, name = _file_and_function_name(field)
    script = _read_script(field, field.folder / file)
    module = _run_or_refuse(field, script, file)
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise field.error(f"{file} has no function {quoted(name)}. {did_you_mean(name, known)}")
    file_by_module = _user_modules_beside(script.path)
    # Local workers run the script again. A cluster's workers cannot import the modules beside it,
    # so they also get the function pickled with those.
    pickled = None
    if where_called == "cluster":
        pickled = _pickled_with_modules(function, module_names=file_by_module.keys())
    files = (script.path, *file_by_module.values())
    return UserFunction(name, files, function, script, pickled)


def _file_and_function_name(field: Field) -> tuple[str, str]:
    """Split a value such as "depots.py:random_game" at its colon, and refuse any other form."""
    file, _, name = str(field.value).rpartition(":")
    is_well_formed = isinstance(field.value, str) and file.endswith(".py") and name.isidentifier()
    if not is_well_formed:
        raise field.error(
            f"expected a file and a function, as in 'depots.py:random_game', not "
            f"{quoted(field.value)}."
        )
    return file, name


def _run_or_refuse(field: Field, script: _Script, file: str) -> ModuleType:
    """Run the script as a module. If it fails or exits, raise an error at `field` with the line.

    `file` is the script's path as the user wrote it.
    """
    try:
        return _run_once(script)
    except (Exception, SystemExit) as error:
        cure = "Correct that line."
        if isinstance(error, SystemExit):
            cure = "Put what only the script should do under `if __name__ == '__main__':`."
        problem = _describe_with_line(error, [script.path])
        raise field.error(f"{file} failed to load: {problem}. {cure}") from error


def _read_script(field: Field, path: Path) -> _Script:
    """Read the file at `path`. If that fails, the error names `field` as the place to correct."""
    try:
        return _Script(path.absolute(), path.read_bytes())
    except OSError as error:
        raise field.error(
            f"cannot read {path} ({error.strerror}). Paths start at the study file."
        ) from None


def _wrap_callable(field: Field, where_called: WhereCalled) -> UserFunction:
    """Wrap a function that was passed from Python. Pickle it too, if workers will call it."""
    function = field.value
    inner = _without_partials(function)
    name = str(getattr(inner, "__name__", type(inner).__name__))
    name = name.strip("<>")  # as in "<lambda>"
    file = getattr(inspect.getmodule(inner), "__file__", None)
    file_by_module = {}
    if file:
        file_by_module = _user_modules_beside(Path(file).absolute())
    pickled = _pickled_for_workers(
        field, name, module_names=file_by_module.keys(), where_called=where_called
    )
    files = tuple(file_by_module.values())
    return UserFunction(name, files, function, script=None, pickled=pickled)


def _pickled_for_workers(
    field: Field, name: str, module_names: Iterable[str], where_called: WhereCalled
) -> bytes | None:
    """The field's function, which is called `name`, pickled; None if no worker will call it.

    A cluster cannot import the user's modules, so their code is included if that is possible.
    Otherwise, and for local processes, the pickle only refers to them.
    """
    if where_called == "here":
        return None
    if where_called == "cluster":
        with_modules = _pickled_with_modules(field.value, module_names)
        if with_modules is not None:
            return with_modules
    return _pickled_or_refused(field, name)


def _without_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function under any layers of `functools.partial`."""
    while isinstance(function, functools.partial):
        function = function.func
    return function


def _pickled_or_refused(field: Field, name: str) -> bytes:
    """Pickle the field's function, which is called `name`, or say how else to pass it."""
    try:
        return bytes(cloudpickle.dumps(field.value))
    except Exception as error:
        raise field.error(
            f"{name} cannot be sent to workers ({describe_error(error)}). Put it in a file, and "
            f"name it as in 'mine.py:{name}'."
        ) from None


@functools.lru_cache(maxsize=16)
def _run_once(script: _Script) -> ModuleType:
    """Run the script as a module that can import the files beside it, and return that module.

    The user's modules that it imports are noted, so that the next script reads them afresh.
    """
    _unload_modules_of_earlier_scripts()
    _put_first_on_sys_path(script.path.parent)
    module = _register_empty_module(script.path)
    loaded_before = set(sys.modules)
    try:
        code = compile(script.text, script.path, "exec", dont_inherit=True)
        exec(code, vars(module))
    finally:
        newly_imported = _user_modules_beside(script.path).keys() - loaded_before
        _imported_by_scripts.update(newly_imported)
    return module


def _unload_modules_of_earlier_scripts() -> None:
    """Remove the user's modules that scripts imported from `sys.modules`, as they may be edited."""
    for name in _imported_by_scripts:
        sys.modules.pop(name, None)
    _imported_by_scripts.clear()


def _register_empty_module(path: Path) -> ModuleType:
    """Make an empty module for the script at `path`, and put it in `sys.modules`.

    Its name ends in a digest of the path, since the file's own name may be that of a library.
    No other process can import that name, so cloudpickle is told to send the code itself.
    """
    path_digest = digest_of(str(path))[:8]
    module = ModuleType(f"{path.stem}_{path_digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)
    return module


def _user_modules_beside(path: Path) -> dict[str, Path]:
    """The file of each imported module in or under the folder of `path`, by the module's name.

    Libraries and installed plugins are left out.
    """
    plugin_paths = installed_plugin_paths()
    folder_prefix = f"{path.parent}{os.sep}"
    file_by_module = {}
    for name, module in list(sys.modules.items()):
        if not isinstance(module, ModuleType):
            continue
        file_text = vars(module).get("__file__")
        is_in_folder = isinstance(file_text, str) and file_text.startswith(folder_prefix)
        if not is_in_folder:
            continue
        file = Path(str(file_text))
        is_plugin_file = any(file.is_relative_to(plugin_path) for plugin_path in plugin_paths)
        if is_users_file(file) and not is_plugin_file:
            file_by_module[name] = file
    return file_by_module


def _pickled_with_modules(
    function: Callable[..., Any], module_names: Iterable[str]
) -> bytes | None:
    """Pickle the function with the code and data that it uses from the named modules.

    Another machine cannot import those, so for this one call cloudpickle is told to pickle them
    by value. Returns None if something cannot be pickled, such as a running solver.
    """
    already_by_value = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in module_names]
    to_register = [module for module in modules if module.__name__ not in already_by_value]
    try:
        for module in to_register:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(function))
    except Exception:
        return None
    finally:
        for module in to_register:
            with suppress(ValueError):  # a module that has two names comes twice
                cloudpickle.unregister_pickle_by_value(module)


def _put_first_on_sys_path(folder: Path) -> None:
    other_entries = [entry for entry in sys.path if entry != str(folder)]
    sys.path[:] = [str(folder), *other_entries]


def _describe_with_line(error: BaseException, files: Iterable[Path]) -> str:
    """The error in words, with the line of these files that led to it, if there is one."""
    problem = describe_error(error).rstrip(".")
    found = faulty_line(error, list(files))
    if found is None:
        return problem
    file, line = found
    return f"{problem} (in {file.name}, line {line})"
