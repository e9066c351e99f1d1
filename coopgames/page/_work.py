"""What a worker does for the page: the library's functions, with every error made a `Problem`.

A request has an action, the uploaded files, and the entries (the texts in the form's boxes). The
outcome is what the page then shows. A draft is the game file that the upload amounts to. A panel is
a table of amounts by product, player and period, and side tables are others, such as a price list.
Paperwork is orders and invoices. A bundle is what a saved group's zip archive is written from.
`status` tells the waiting user of each stage, and notes the part of the page that an error is for.
"""

import importlib
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.errors import InputError
from coopgames._support.records import notes_in, recording_events
from coopgames._support.text import printable
from coopgames.api._results import Comparison, Result
from coopgames.catalog._loading import load, settings_of
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.hookspecs import GameType
from coopgames.invoices._periods import has_paperwork
from coopgames.page._bundle import Bundle, normalised_name
from coopgames.page._computing import Computed, Status, compute
from coopgames.page._draft import Draft, plain_values
from coopgames.page._form import side_settings
from coopgames.page._messages import problem_of, without_folder
from coopgames.page._outcome import PAPERWORK_ACTIONS, SPLIT, Outcome, Problem, Report, Request
from coopgames.page._paperwork import STAGES, Paperwork
from coopgames.page._side_tables import settings_inferred_from_table_titles, side_view
from coopgames.page._views import MainTable, Source, read_meters, read_panels
from coopgames.reports import _html
from coopgames.rules._lift import version_for_game
from coopgames.rules._rule import is_general
from coopgames.settings._fields import Field
from coopgames.settings._issuer import ISSUER, read_issuer
from coopgames.settings._settings import READING_SETTINGS, table_options
from coopgames.tables._panel import Panel
from coopgames.tables.formats._bytes import reading_only
from coopgames.tables.formats._grid import TableOptions


@attrs.define
class _LastResult:
    """The last result, for the downloads and the paperwork."""

    result: Result | Comparison
    bundle: Bundle
    paperwork: Paperwork | None = None


@attrs.frozen
class _LastTable:
    """The main table that was read last, so that it need not be read again."""

    inputs: str
    """The files and settings that it was read with, as one text."""
    table: MainTable


class Work:
    """Answers one upload's requests. It remembers its last table and its last result."""

    def __init__(self, report_stage: Callable[[str, Sequence[Sequence[str]]], None]) -> None:
        """`report_stage` is called with each new stage's name, and any totals to show meanwhile."""
        self._report_stage = report_stage
        self._outcome = Outcome()
        self._last_table: _LastTable | None = None
        self._last_result: _LastResult | None = None
        # A worker is started before it is needed, so slow imports here keep no user waiting.
        registry()  # the first call loads the plugins
        importlib.import_module("coopgames.reports._charts")

    def run(self, request: Request) -> Outcome:
        """Do what the request asks, using only its files. An error becomes a `Problem`."""
        status = Status(self._report_stage)
        with reading_only(request.files):
            try:
                if request.action in PAPERWORK_ACTIONS:
                    self._do_paperwork(request, status)
                else:
                    self._forget_result()
                    self._read_and_compute(request, status)
            except Exception as error:
                self._update_outcome(problem=_as_problem(error, request, status))
        return self._outcome

    def write(self, path: Path, group: str = "") -> Problem | None:
        """Write the last result in the format that the path ends in; return any problem.

        A .zip is the whole saved group, under the name `group`.
        """
        assert self._last_result
        try:
            if path.suffix == ".zip":
                self._last_result.bundle.write(path, self._last_result.result, group)
            else:
                self._last_result.result.write(path)
        except Exception as error:
            return without_folder(problem_of(error, part="game"), path.parent)
        return None

    def _update_outcome(self, **parts: Any) -> None:
        """Set these fields of the outcome, so that they are shown even if a later step fails."""
        self._outcome = attrs.evolve(self._outcome, **parts)

    def _do_paperwork(self, request: Request, status: Status) -> None:
        """Write the order or the invoices for the last result, and add them to its report."""
        report = self._outcome.report
        last_result = self._last_result
        if report is None or last_result is None or last_result.paperwork is None:
            status.part_for_errors = "game"
            raise InputError("There are no bills to invoice. Show the bills first.")
        status.part_for_errors = "orders" if request.action == "order" else "invoices"
        status.begin(STAGES[request.action])
        # The previous papers must not be shown if this request fails.
        self._update_outcome(problem=None, report=attrs.evolve(report, papers=None))
        _copy_issuer_into_result(last_result, request)
        with recording_events() as events:
            papers = last_result.paperwork.write_papers(request)
        papers = attrs.evolve(papers, remarks=_note_texts(events))
        self._update_outcome(report=attrs.evolve(report, papers=papers))

    def _forget_result(self) -> None:
        """Drop the last result, and all of the outcome but its list of rules."""
        self._last_result = None
        self._outcome = Outcome(rules=self._outcome.rules)

    def _read_and_compute(self, request: Request, status: Status) -> None:
        """Read the game file and its tables. Unless the action is "read", compute a result too."""
        status.begin("Reading the table")
        draft = Draft.of(request)
        self._show_game_file(draft)
        panels = self._read_and_show_main_table(draft, request, status)
        if request.action != "read":
            status.part_for_errors = "game"
            self._compute_and_report(draft, panels, request, status)
        elif _names_a_side_table(draft, request):
            status.part_for_errors = "side"
            self._load_game(draft, request, status)  # only to show how the side tables are read

    def _show_game_file(self, draft: Draft) -> None:
        """Put the draft's game type and settings into the outcome, with some rules to choose.

        The settings come as the texts for the form's boxes (`file_entries`), and as the names of
        those that no box can show (`settings_that_fit_no_box`).
        """
        rules = self._outcome.rules
        if not rules:
            rules = _general_rules()
        self._update_outcome(
            game=draft.game_type.name,
            file_entries=draft.file_entries,
            settings_that_fit_no_box=draft.settings_that_fit_no_box,
            rules=rules,
        )

    def _compute_and_report(
        self, draft: Draft, panels: Mapping[str, Panel] | None, request: Request, status: Status
    ) -> None:
        """Load the game, compute what the request asks for, keep the result and show its report."""
        game, game_file_keys = self._load_game(draft, request, status)
        with recording_events() as events:
            computed = compute(game, request, status)
            result = computed.result
            self._update_outcome(rules=_rules_for(result.game))
            status.begin("Drawing the report")
            html = _report_html(result)
        bundle = _bundle(draft, game_file_keys, panels, request, computed)
        self._last_result = _LastResult(result, bundle)

        first_period = game.periods[0] if len(game.periods) > 1 else ""  # for the downloads' names
        report = Report(
            html=html,
            notes=_notes_not_in_report(events, result),
            command=printable(bundle.command),
            audit=computed.audit,
            first_period=first_period,
        )
        if isinstance(result, Result) and has_paperwork(game):
            paperwork = Paperwork(result)
            self._last_result.paperwork = paperwork
            report = attrs.evolve(
                report, months=paperwork.months(), deliveries=paperwork.deliveries()
            )
        self._update_outcome(report=report)

    def _load_game(
        self, draft: Draft, request: Request, status: Status
    ) -> tuple[Game, dict[str, Any]]:
        """Load the game, and return it with the keys of a game file that states it.

        How its side tables were read goes into the outcome, even if loading fails.
        """
        status.begin("Reading the costs")
        game_file = draft.filled(request)
        with recording_events() as events:
            try:
                game = load(game_file)
            finally:
                # The main table's notes are shown with that table, and so not with the side tables.
                main_table_notes = self._last_table.table.notes if self._last_table else ()
                self._update_outcome(side=side_view(events, draft.game_type, main_table_notes))
        game_file_keys = plain_values(game_file) | settings_inferred_from_table_titles(events)
        return game, game_file_keys

    def _read_and_show_main_table(
        self, draft: Draft, request: Request, status: Status
    ) -> Mapping[str, Panel] | None:
        """Read the main table, unless it is the last one read, and put its view into the outcome.

        It returns the panels by scenario, or None for meters and for a game without such a table.
        """
        game_type = draft.game_type
        reading_keys = _keys_that_affect_reading(game_type)
        game_file = draft.filled(request, only=reading_keys)
        table_key = _key_of_main_table(game_file, game_type)
        if table_key is None:
            return None

        reading_values = [game_file[key].value for key in reading_keys]
        inputs = repr([table_key, request.files, reading_values])
        if self._last_table is None or self._last_table.inputs != inputs:
            table = _read_table_afresh(game_file, game_type, table_key, status)
            self._last_table = _LastTable(inputs, table)
        self._update_outcome(table=self._last_table.table.view)
        return self._last_table.table.panels


def _keys_that_affect_reading(game_type: GameType) -> list[str]:
    """The keys of a game file that say which table is the main one, and how to read it."""
    keys = ["periods", "tree", *(setting.name for setting in READING_SETTINGS)]
    if game_type.table_key:
        keys.append(game_type.table_key)
    return keys


def _key_of_main_table(game_file: Field, game_type: GameType) -> str | None:
    """The key under which the game file names its main table, or None if it names none.

    A game file may list the amounts itself under that key. That is no table to read.
    """
    table_key = game_type.table_key
    takes_a_table = game_type.reads_panel or game_type.reads_meters
    if takes_a_table and table_key and game_file[table_key].is_table:
        return table_key
    return None


def _read_table_afresh(
    game_file: Field, game_type: GameType, table_key: str, status: Status
) -> MainTable:
    """Read the table that the game file names under `table_key`.

    If reading fails, `status` still has the table, so that the error is shown with its cells.
    """
    # The game type's own settings are about the game, even if a table option has the same name.
    game_setting_names = [setting.name for setting in game_type.settings]
    options = table_options(game_file, own=game_setting_names)
    source = Source(game_file[table_key].value, options, preferred_sheet=table_key)
    status.table_being_read = source
    if game_type.reads_meters:
        table = read_meters(game_file, source)
    else:
        table = read_panels(game_file, source)
    status.table_being_read = None
    return table


def _names_a_side_table(draft: Draft, request: Request) -> bool:
    """Whether the game file or the form gives a table beside the main one, such as prices."""
    entries = {**draft.file_entries, **request.entries}
    return any(entries.get(setting.name) for setting in side_settings(draft.game_type))


def _copy_issuer_into_result(last_result: _LastResult, request: Request) -> None:
    """Copy the issuer (the invoices' sender) from the form into the last result and its bundle.

    No bill changes. Nothing is done if the game type has its own setting of that name.
    """
    draft = Draft.of(request)
    # `settings_of` includes the common setting `ISSUER`, unless the game type has replaced it.
    has_own_setting_of_that_name = settings_of(draft.game_type)[ISSUER.name] is not ISSUER
    if has_own_setting_of_that_name:
        return
    game_file = draft.filled(request, only=[ISSUER.name])
    issuer_field = game_file[ISSUER.name]
    game = last_result.result.game
    game.provenance = attrs.evolve(game.provenance, issuer=read_issuer(issuer_field))
    keys = dict(last_result.bundle.game_file_keys)
    keys.pop(ISSUER.name, None)
    if issuer_field.given:
        keys[ISSUER.name] = issuer_field.value
    last_result.bundle = attrs.evolve(last_result.bundle, game_file_keys=keys)


def _bundle(
    draft: Draft,
    game_file_values: Mapping[str, Any],
    panels: Mapping[str, Panel] | None,
    request: Request,
    computed: Computed,
) -> Bundle:
    """What a saved group needs to give this result again: its keys, files and command."""
    files_read = computed.result.game.provenance.files
    side_file_names = [normalised_name(path.as_posix()) for path in files_read]
    table_key = draft.game_type.table_key
    if panels and table_key:
        # The main table is saved from the panels. Its file is still needed if another key names
        # it too, as when one workbook also holds the prices.
        main_table = game_file_values[table_key]
        times_named = list(game_file_values.values()).count(main_table)
        if times_named == 1:
            side_file_names.remove(normalised_name(Path(main_table).as_posix()))
    if computed.checks_uploaded_split:
        side_file_names.append(request.entries[SPLIT])
    return Bundle(
        game_type=draft.game_type,
        game_file_keys=game_file_values,
        panels=panels,
        uploads=request.files,
        side_file_names=side_file_names,
        command=shlex.join(["coopgames", *computed.command_arguments]),
        invoice_folder=request.invoice_folder,
    )


def _as_problem(error: Exception, request: Request, status: Status) -> Problem:
    """The error as a problem. If it arose in a table, that is attached with the cell marked."""
    upload_folder = request.invoice_folder.parent
    problem = problem_of(error, part=status.part_for_errors, main_file=request.main)
    problem = without_folder(problem, upload_folder)  # the user is not shown the server's paths
    place = problem.place
    source = status.table_being_read
    if source is None and place.cell and place.file in request.files:
        source = Source(place.file, TableOptions(sheet=place.sheet))
    if source is None:
        return problem
    return attrs.evolve(problem, sheet=source.marked_sheet(fault=place.cell))


def _note_texts(events: list[object]) -> list[str]:
    return [printable(note) for note in notes_in(events)]


def _notes_not_in_report(events: list[object], result: Result | Comparison) -> list[str]:
    """The notes among the recorded events, except those that the result's own report shows."""
    notes = _note_texts(events)
    if not isinstance(result, Result):
        return notes
    in_report = {printable(note) for note in result.notes}
    return [note for note in notes if note not in in_report]


def _general_rules() -> list[tuple[str, str]]:
    """The name and the summary of each rule that is not tied to one game type.

    Where several rules share a name, only the first is considered.
    """
    rules = []
    for name in registry().rule_names():
        rules_of_this_name = registry().versions_or_refuse(name)
        rules.append(rules_of_this_name[0])
    return [(rule.name, rule.summary) for rule in rules if is_general(rule)]


def _rules_for(game: Game) -> list[tuple[str, str]]:
    """The name and the summary of each rule that fits the game, with the general rules last."""
    rules = []
    for name in registry().rule_names():
        rule = version_for_game(registry().versions_or_refuse(name), game)
        if rule:
            rules.append(rule)
    rules.sort(key=is_general)
    return [(rule.name, rule.summary) for rule in rules]


def _report_html(result: Result | Comparison) -> str:
    """The content of the stand-alone report's <main>, adapted to stand inside the page.

    Its headings go two levels down, and it names the form's box in place of the flag --time-limit.
    """
    if isinstance(result, Comparison):
        page = _html.comparison_page(result.game, result.trials)
    else:
        page = _html.allocation_page(result)
    _, _, after_opening_tag = page.partition("<main>")
    content, _, _ = after_opening_tag.rpartition("</main>")
    content = content.replace(" --time-limit", " the time limit (under “More ways to split”)")
    return re.sub(r"<(/?)h([1-4])>", _heading_two_levels_down, content)


def _heading_two_levels_down(tag: re.Match[str]) -> str:
    slash, level = tag.groups()
    return f"<{slash}h{int(level) + 2}>"
