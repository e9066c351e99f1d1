"""The result that each of the page's buttons asks for, computed in the worker.

`entries` has the text in each box of the form. A split is a table of bills, and a repair is the
nearest stable split. `seconds` is the time limit, or None for the default. Each result comes with
the command-line arguments that give the same one. `status.begin` tells the user of each stage.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.setting import flag
from coopgames._support.text import format_money, printable
from coopgames.api._agreed import AgreedSplit, split_with_plan
from coopgames.api._functions import allocate, as_result, check, compare, repair, saved_result
from coopgames.api._results import Comparison, Result
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.page._bundle import GAME_FILE
from coopgames.page._entries import value_in_box, values_of
from coopgames.page._outcome import (
    OPTION_PREFIX,
    RULE_BUTTON,
    RULE_LIST,
    SAVED_RESULT,
    SPLIT,
    SPLIT_PREFIX,
    TIME_LIMIT,
    Audit,
    Request,
)
from coopgames.page._views import MOST_ROWS, Source
from coopgames.reports import _tables
from coopgames.rules._rule import takes_option
from coopgames.settings._fields import Field
from coopgames.settings._settings import SPLIT_SETTINGS, table_options
from coopgames.settings._splits import read_split

_REPEATED_FLAGS = ("split_where", "split_accept")


@attrs.define
class Status:
    """Where the work is: for the user who waits, and to place an error."""

    report_stage: Callable[[str, Sequence[Sequence[str]]], None]
    part_for_errors: str = "table"
    """The part of the page in which an error is to be shown."""
    table_being_read: Source | None = None
    """If an error arises, the page shows an excerpt of this table with the faulty cell marked."""
    totals: Sequence[Sequence[str]] = ()
    """The totals to show while the proof is under way."""

    def begin(self, stage: str) -> None:
        """Tell the user that this stage of the work has begun."""
        self.report_stage(stage, self.totals)


@attrs.frozen
class Computed:
    result: Result | Comparison
    command_arguments: list[str]
    """They give the same result on the command line."""
    audit: Audit | None = None

    @property
    def checks_uploaded_split(self) -> bool:
        """Whether the result comes from checking a split that the user uploaded."""
        return self.audit is not None


def compute(game: Game, request: Request, status: Status) -> Computed:
    """The result of the request's action: check a split, reopen, compare the rules or allocate."""
    entries = request.entries
    seconds, time_limit_flags = _time_limit(entries)
    options = values_of(registry().rule_options().values(), entries, OPTION_PREFIX)

    if request.action == "check":
        computed = _check_and_repair(game, entries, seconds, status)
    elif request.action == "reopen" and SAVED_RESULT in request.files:
        status.begin("Checking the saved bills again")
        result = saved_result(game, SAVED_RESULT, seconds)
        computed = Computed(result, command_arguments=["check", GAME_FILE, SAVED_RESULT])
    elif request.action == "compare":
        status.begin("Running and checking each rule")
        comparison = compare(game, time_limit=seconds, **options)
        computed = Computed(comparison, command_arguments=["compare", GAME_FILE, *_flags(options)])
    else:
        computed = _allocate_and_check(game, _chosen_rule(entries), options, seconds, status)
    _compute_values_alone(computed.result, status)  # any that are known already are kept
    command_arguments = [*computed.command_arguments, *time_limit_flags]
    return attrs.evolve(computed, command_arguments=command_arguments)


def _time_limit(entries: Mapping[str, str]) -> tuple[float | None, list[str]]:
    """The seconds in the box `time-limit` and the flag that says the same; (None, []) if blank."""
    typed_limit = value_in_box(TIME_LIMIT, entries)
    if typed_limit is None:
        return None, []
    seconds = Field(typed_limit, key=TIME_LIMIT).number()
    return seconds, _flags({"time_limit": typed_limit})


def _chosen_rule(entries: Mapping[str, str]) -> str | None:
    """The rule whose button was pressed, else the one chosen from the list, else None."""
    for entry in (RULE_BUTTON, RULE_LIST):
        if entries.get(entry):
            return entries[entry]
    return None


def _allocate_and_check(
    game: Game, rule: str | None, options: Mapping[str, Any], seconds: float | None, status: Status
) -> Computed:
    """The bills by this rule, or by the default rule if it is None, with their verdict computed.

    The members' totals are shown to the user while the slower steps run.
    """
    rule_options = _options_taken_by(rule, options)
    status.begin("Finding the plan and the bills")
    result = allocate(game, rule, time_limit=seconds, **rule_options)
    status.totals = _totals_of_first_members(game, result)  # they are sent with each later stage
    # The values alone come before the check, as on the command line. The order matters, since the
    # last digits of a solver's answer depend on what it solved before.
    _compute_values_alone(result, status)
    status.begin("Checking that no group gains by leaving")
    _compute_now(result.stability)  # a lazy property, so reading it runs the check
    command_arguments = ["allocate", GAME_FILE, "--rule", result.rule, *_flags(rule_options)]
    return Computed(result, command_arguments)


def _options_taken_by(rule_name: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that some rule of this name takes. With no name there are none."""
    if not rule_name:
        return {}
    rules = registry().versions_or_refuse(rule_name)
    taken = {}
    for name, value in options.items():
        if any(takes_option(rule, name) for rule in rules):
            taken[name] = value
    return taken


def _totals_of_first_members(game: Game, result: Result) -> list[tuple[str, str]]:
    """The name and the total bill of each of the first `MOST_ROWS` members."""
    scale = _tables.scale_of(game)
    totals = zip(game.players[:MOST_ROWS], result.totals.tolist(), strict=False)
    return [(printable(name), format_money(total, scale)) for name, total in totals]


def _compute_values_alone(result: Result | Comparison, status: Status) -> None:
    """Work out now how each member would do alone, for the result or each compared result."""
    status.begin("Working out how each member would do alone")
    if isinstance(result, Result):
        _compute_now(result.alone_bounds)
        return
    for trial in result.trials:
        if trial.result:
            _compute_now(trial.result.alone_bounds)


def _compute_now(lazy_property: object) -> None:
    """Do nothing. Passing a result's lazy property to this is what makes the result compute it.

    So the wait falls under the stage that the user has just been told of.
    """


def _check_and_repair(
    game: Game, entries: Mapping[str, str], seconds: float | None, status: Status
) -> Computed:
    """Check the split that the group uploaded, and unless it is stable, look for a repair.

    The result is that repair if one is found, and otherwise the split itself. The audit that comes
    with it has the verdict on the uploaded split, and what the repair changes.
    """
    split, command_arguments = _read_uploaded_split(game, entries, seconds, status)

    status.begin("Checking the split")
    stability = check(game, split, time_limit=seconds)
    audit = Audit(stability.verdict, findings=str(stability).splitlines())
    if stability.verdict == "stable":
        return Computed(as_result(split, stability, seconds), command_arguments, audit)

    status.begin("Looking for the nearest stable split")
    repaired = repair(game, split, time_limit=seconds)
    if repaired.result is None or repaired.changes is None:
        why_no_repair = str(repaired).splitlines()[:1]  # its first line gives the reason
        audit = attrs.evolve(audit, repair_lines=why_no_repair)
        return Computed(as_result(split, stability, seconds), command_arguments, audit)
    summary, table = _tables.describe_repair(
        split.game, repaired.changes, most_rows=MOST_ROWS, is_proved_nearest=repaired.nearest
    )
    audit = attrs.evolve(audit, repair_lines=[summary], changes=table)
    return Computed(repaired.result, [*command_arguments, "--repair", "repaired.xlsx"], audit)


def _read_uploaded_split(
    game: Game, entries: Mapping[str, str], seconds: float | None, status: Status
) -> tuple[AgreedSplit, list[str]]:
    """Read the group's own table of bills. Return it with the arguments of `coopgames check`.

    From here on, `status` has errors shown beside that table.
    """
    status.part_for_errors = "split"
    file_name = entries.get(SPLIT)
    if not file_name:
        raise InputError("There is no split to check. Choose the file with the group's bills.")
    status.begin("Reading the split, and finding the plan that it pays for")
    reading_settings = values_of(SPLIT_SETTINGS, entries, SPLIT_PREFIX)
    options = table_options(Field(reading_settings))
    status.table_being_read = Source(file_name, options, preferred_sheet="bills")
    bills = read_split(game, file_name, options)
    split = split_with_plan(game, bills, time_limit=seconds)
    flags = _flags({f"split_{name}": value for name, value in reading_settings.items()})
    return split, ["check", GAME_FILE, f"./{file_name}", *flags]


def _flags(values: Mapping[str, Any]) -> list[str]:
    """These settings as command-line flags: {"time_limit": 5} gives ["--time-limit=5"]."""
    flags = []
    for name, value in values.items():
        if name in _REPEATED_FLAGS:  # the flag is given once for each item of the list
            flags += [_flag_with_value(name, item) for item in value]
        else:
            flags.append(_flag_with_value(name, value))
    return flags


def _flag_with_value(name: str, value: Any) -> str:
    """`--name=value`, with the value in JSON unless it is a text."""
    if isinstance(value, str):
        return f"{flag(name)}={value}"
    return f"{flag(name)}={json.dumps(value, default=str)}"
