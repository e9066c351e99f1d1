"""The `coopgames` command: its parser, and how errors become exit statuses.

Each subcommand is a module with `configure(parser)` and `run(options)`, whose docstring is its
help. A `Doubt` is an input error that offers answers, each of which is a list of flags.
"""

import argparse
import atexit
import gc
import io
import logging
import os
import shlex
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from coopgames._support.errors import Doubt, InputError
from coopgames._support.progress import LOGGER, showing_progress
from coopgames._support.text import nearest_spelling, printable
from coopgames.catalog._registry import registry
from coopgames.cli import (
    _allocate,
    _check,
    _compare,
    _hints,
    _inspect,
    _invoice,
    _order,
    _plugins,
    _questions,
    _read,
    _serve,
    _study,
)
from coopgames.reports._output import json_text

_COMMANDS = {
    "serve": _serve,
    "read": _read,
    "allocate": _allocate,
    "check": _check,
    "order": _order,
    "invoice": _invoice,
    "compare": _compare,
    "inspect": _inspect,
    "study": _study,
    "plugins": _plugins,
}
BAD_INPUT = 2
FAULT = 70
INTERRUPTED = 130
PIPE_CLOSED = 141
_NEW_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Parser(argparse.ArgumentParser):
    """A parser that raises `InputError` on bad arguments, where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _NotePrinter(logging.Handler):
    """Prints each note once, on standard error."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._printed:
            self._printed.add(message)
            print(f"Note: {printable(message)}", file=sys.stderr)


def _actions_of(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return parser._actions  # noqa: SLF001  argparse has no public way to list them


def _flags_of(parser: argparse.ArgumentParser) -> list[str]:
    """Every flag that the parser takes, such as `--out`."""
    flags: list[str] = []
    for action in _actions_of(parser):
        flags += action.option_strings
    return flags


def _short_usage(command: argparse.ArgumentParser) -> str:
    """The usage without the flags, of which the game types bring very many."""
    positionals = [
        str(action.metavar) for action in _actions_of(command) if not action.option_strings
    ]
    return " ".join(["%(prog)s", *positionals, "[options]"])


def _build_parser(chosen_command: str | None) -> argparse.ArgumentParser:
    """The parser for all the commands. Each puts its `run` and its own `parser` in the options.

    Only the chosen command gets its flags, since those need the plugins to be loaded.
    """
    parser = _Parser(
        prog="coopgames",
        description="Who pays what and when, with proof that the split holds.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=metadata.version("coopgames"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        command.add_argument("--json", action="store_true", help="print one JSON document")
        if name == chosen_command:
            module.configure(command)
            command.usage = _short_usage(command)
        command.set_defaults(run=module.run, parser=command)
    return parser


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The command line's options. An unknown argument is refused, with the nearest flag named."""
    chosen_command = arguments[0] if arguments else None
    options, unknown = _build_parser(chosen_command).parse_known_args(arguments)
    if unknown:
        problem = f"{unknown[0]} is not expected here"
        nearest_flag = nearest_spelling(unknown[0], _flags_of(options.parser))
        if nearest_flag:
            problem += f". Did you mean '{nearest_flag}'"
        options.parser.error(problem)
    return options


def _can_answer(doubt: Doubt, command: argparse.ArgumentParser) -> bool:
    """Whether the question has answers, and this command has the first flag of each."""
    if not doubt.answers:
        return False
    known_flags = _flags_of(command)
    for answer in doubt.answers:
        flag_name = answer.flags[0].split("=")[0]  # it may be written as --name=value
        if flag_name not in known_flags:
            return False
    return True


def _run_with_questions(arguments: list[str]) -> int:
    """Run the command, and run it again with more flags after each question that is answered."""
    answer_flags: list[str] = []
    while True:
        options = _parse([*arguments, *answer_flags])
        try:
            with _hints.recognising_price_list(options), showing_progress():
                status: int = options.run(options)  # the `run` of the chosen subcommand
        except Doubt as doubt:
            answer_flags += _ask_or_raise(doubt, options)
            continue
        if answer_flags:
            print(f"Next time, add: {printable(shlex.join(answer_flags))}", file=sys.stderr)
        return status


def _ask_or_raise(doubt: Doubt, options: argparse.Namespace) -> list[str]:
    """Put the question to the user at the terminal, and return the flags of the answer.

    If nobody can be asked, it is raised again; with `--json`, after it is printed for a script. If
    this command lacks the flags for its answers, it is raised as a plain error.
    """
    if not _can_answer(doubt, options.parser):
        raise InputError(str(doubt)) from None
    if options.json:
        print(json_text({"questions": doubt.questions}), end="")
        raise doubt
    if not _questions.can_ask():
        raise doubt
    return _questions.ask(doubt)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. By default it takes the process's arguments."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # escape what the terminal cannot show
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:
        _collect_garbage_rarely()
        arguments = sys.argv[1:]
    note_printer = _NotePrinter()
    LOGGER.addHandler(note_printer)
    try:
        return _run_reporting_errors(list(arguments))
    finally:
        LOGGER.removeHandler(note_printer)


def _collect_garbage_rarely() -> None:
    """Save the time of searching for garbage, in a process that runs only this command.

    Most of its objects belong to modules and never become garbage. Freezing them at exit spares
    the last search.
    """
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _run_reporting_errors(arguments: list[str]) -> int:
    """Run the command. Any error becomes a short message on standard error, and an exit status."""
    try:
        status = _run_with_questions(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        _print_input_error(error)
        return BAD_INPUT
    except TimeoutError:
        print("Error: time ran out on the game's values. Raise --time-limit.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes the output again at exit, which must not fail as well.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except Exception as error:
        if os.environ.get("COOPGAMES_TRACEBACK"):
            raise
        _print_fault(error)
        return FAULT  # not Python's usual 1, by which `check` means "unstable"


def _print_input_error(error: InputError) -> None:
    """Print the error on standard error. If it is a question, add the flags that answer it."""
    message = str(error)
    if isinstance(error, Doubt):
        message += _questions.further_choices(error)
    print(f"Error: {printable(message)}", file=sys.stderr)


def _print_fault(error: Exception) -> None:
    """Print an unexpected error on standard error, naming the plugin that raised it if one did."""
    print(
        f"Fault in coopgames or a plugin: {printable(registry().blame(error))}\n"
        "Set COOPGAMES_TRACEBACK=1 to see where.",
        file=sys.stderr,
    )
