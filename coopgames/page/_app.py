"""The web page's routes. A change is a POST that starts work and redirects back to the upload.

An upload is one group's files, with the entries on its form: the text in each box, by the box's
name. An action is what a button asks for, such as "read" or "allocate". Its outcome is what the
worker found. Side tables are those beside the main one, such as a price list.
"""

from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import IO, Any

import attrs
import jinja2
from flask import Flask, abort, redirect, render_template, request, url_for
from werkzeug.exceptions import HTTPException

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import printable
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import registry
from coopgames.hookspecs import GameType
from coopgames.invoices._records import is_issued
from coopgames.page import _downloads
from coopgames.page._entries import answered_entries, has_several_boxes
from coopgames.page._examples import examples
from coopgames.page._form import form_of, label_of, rule_buttons_of
from coopgames.page._guard import guard
from coopgames.page._messages import problem_of
from coopgames.page._outcome import ACTIONS, OFFER_PREFIX, PAPERWORK_ACTIONS, RULE_BUTTON, Problem
from coopgames.page._renewal import move_to_next_month, settings_renewed_by
from coopgames.page._uploads import Upload, UploadStore, plain_name
from coopgames.settings._settings import READING_SETTINGS

SECONDS_BEFORE_PROGRESS = 2.0
_TOO_LARGE = f"That is larger than the limit of {limits.TABLE_BYTES >> 20:,} MiB. Split the file."
_ANCHORS = {**dict.fromkeys(PAPERWORK_ACTIONS, "invoices"), "order": "orders", "read": "table"}
_SETTINGS_WITH_SEVERAL_VALUES = tuple(
    setting.name for setting in READING_SETTINGS if setting.kind == "names"
)
_ANSWER_SEPARATOR = "\x1f"  # the template `controls.html` joins an answer's assignments with it
_TOO_MANY_ENTRIES = (
    f"That is over the limit of {limits.FORM_PARTS:,} files and entries at once, "
    f"or of {limits.TYPED_BYTES >> 20} MiB typed. Send fewer."
)
_NOT_FOUND = "There is nothing at this address. Uploads are deleted when the server stops."


def make_app(store: UploadStore) -> Flask:
    """The Flask app that serves the uploads in `store`. An error shows on the start page."""
    app = Flask(__name__)
    _configure(app)
    guard(app)
    _add_start_routes(app, store)
    _add_upload_routes(app, store)
    _add_progress_routes(app, store)
    _add_download_routes(app, store)
    app.register_error_handler(InputError, _input_error_page)
    app.register_error_handler(HTTPException, _http_error_page)
    return app


def _input_error_page(error: InputError) -> Any:
    return _start_page(printable(str(error))), HTTPStatus.BAD_REQUEST


def _http_error_page(error: HTTPException) -> Any:
    """The start page with the error in everyday words, and the error's status code."""
    if error.code == HTTPStatus.NOT_FOUND:
        message = _NOT_FOUND
    elif error.code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
        # A request that is small enough in bytes has broken one of the form's other limits.
        byte_count = request.content_length or 0
        message = _TOO_LARGE if byte_count > limits.TABLE_BYTES else _TOO_MANY_ENTRIES
    else:
        message = error.description or ""
    return _start_page(message), error.code


def _configure(app: Flask) -> None:
    """Set the limits on requests, where the templates are found, and what they may use."""
    room_for_rest_of_form = 2**20  # bytes
    app.config.update(
        MAX_CONTENT_LENGTH=limits.TABLE_BYTES + room_for_rest_of_form,
        MAX_FORM_MEMORY_SIZE=limits.TYPED_BYTES,
        MAX_FORM_PARTS=limits.FORM_PARTS,
    )
    packages = [jinja2.PackageLoader(f"coopgames.{name}") for name in ("page", "reports")]
    app.jinja_options = {
        "loader": jinja2.ChoiceLoader(packages),
        "trim_blocks": True,
        "lstrip_blocks": True,
    }
    app.jinja_env.filters.update(printable=printable, label=label_of)
    app.jinja_env.globals.update(most_bytes=limits.TABLE_BYTES, too_large=_TOO_LARGE)


def _upload_or_404(store: UploadStore, key: str) -> Upload:
    """The upload with this key. An unknown key ends the request with a 404."""
    upload = store.uploads.get(key)
    if upload is None:
        abort(404)
    return upload


def _add_start_routes(app: Flask, store: UploadStore) -> None:
    """Add the routes of the start page, which opens the user's files or an example."""

    @app.get("/")
    @app.get("/start")
    def start() -> str:
        return _start_page()

    @app.post("/start")
    def receive() -> Any:
        """Open the files that were sent, or the example that was chosen, and go to its page."""
        example = request.form.get("example")
        if example is None:
            return _redirect_to(store.open(_sent_files("files")))
        if example not in examples():
            abort(404)
        return _redirect_to(store.open_file(examples()[example].path))


def _add_upload_routes(app: Flask, store: UploadStore) -> None:
    """Add the routes that show an upload and change it."""

    @app.get("/uploads/<key>/")
    def show(key: str) -> str:
        with store.lock:
            return _upload_page(_upload_or_404(store, key))

    @app.post("/uploads/<key>/")
    def change(key: str) -> Any:
        """Apply the submitted form to the upload, and start the action that it asks for."""
        upload = _upload_or_404(store, key)
        with store.lock:
            try:
                action = _apply_form(upload)
                if action == "next":  # the form came with next month's table
                    move_to_next_month(upload)
                    action = "allocate"
                store.run(upload, action)
            except InputError as error:
                # `part` is the section of the page to which the problem belongs.
                upload.stop_and_show(problem_of(error, part="game"))
        return _redirect_to(upload, _anchor_to_show(upload))


def _add_progress_routes(app: Flask, store: UploadStore) -> None:
    """Add the routes that cancel or follow the work on an upload."""

    @app.post("/uploads/<key>/cancel")
    def cancel(key: str) -> Any:
        """Stop the upload's work, if any is under way."""
        upload = _upload_or_404(store, key)
        with store.lock:
            if upload.is_working:
                upload.stop_and_show(Problem("Cancelled. Your entries are kept."))
        return _redirect_to(upload, anchor="outcome")

    @app.get("/uploads/<key>/progress")
    def progress(key: str) -> dict[str, Any]:
        """How far the work is, as JSON that the page polls. `step` is null once it has ended."""
        upload = _upload_or_404(store, key)
        upload.wait(seconds=0.5)
        step = upload.step
        if step is None:
            return {"step": None}
        return {"step": attrs.asdict(step)}


def _add_download_routes(app: Flask, store: UploadStore) -> None:
    """Add the addresses of the files: results, issued invoices, orders and drafts."""

    @app.get("/uploads/<key>/<int:run>/<name>")
    def download(key: str, run: int, name: str) -> Any:
        return _downloads.send_result(store, _upload_or_404(store, key), run, name)

    @app.get("/uploads/<key>/issued/<name>")
    def issued(key: str, name: str) -> Any:
        upload = _upload_or_404(store, key)
        return _downloads.send_one(upload, upload.invoices(), name, prefix="invoices -")

    @app.get("/uploads/<key>/issued.zip")
    def all_issued(key: str) -> Any:
        upload = _upload_or_404(store, key)
        return _downloads.send_as_zip(upload, upload.invoices(), title="issued invoices")

    @app.get("/uploads/<key>/papers/<name>")
    def paper(key: str, name: str) -> Any:
        """Download one file of the latest order or of the latest draft invoices."""
        upload = _upload_or_404(store, key)
        return _downloads.send_one(upload, upload.papers(), name)


def _redirect_to(upload: Upload, anchor: str | None = None) -> Any:
    """A redirect to the upload's page, after a short wait in case the work ends at once."""
    if upload.action != "reopen":  # a saved group has something to show already
        upload.wait(SECONDS_BEFORE_PROGRESS)
    return redirect(url_for("show", key=upload.key, _anchor=anchor), HTTPStatus.SEE_OTHER)


def _anchor_to_show(upload: Upload) -> str:
    """The id of the part of the page that shows what the form asked for."""
    if upload.action == "read" and _form_is_about_side_tables():
        return "side"
    return _ANCHORS.get(upload.action, "outcome")


def _form_is_about_side_tables() -> bool:
    """Whether the form was sent by a button of the side tables, or answers a question on them.

    An answer is `setting=value`. It is about them unless the setting is for reading the main table.
    """
    # One button confirms what a side table suggests, and the other asks to read those tables.
    if "do-confirm" in request.form or "do-side" in request.form:
        return True
    answered_setting, _, _ = request.form.get("do-answer", "").partition("=")
    if not answered_setting:
        return False
    main_table_settings = [setting.name for setting in READING_SETTINGS]
    return answered_setting not in main_table_settings


def _sent_files(control: str) -> Iterator[tuple[str, IO[bytes]]]:
    """The name and the content of each file that was sent in this control of the form."""
    for file in request.files.getlist(control):
        if file.filename:
            yield plain_name(file.filename), file.stream


@attrs.frozen
class _SubmittedForm:
    """The text fields of a submitted form, sorted into commands and entries."""

    action: str
    answer: str | None
    """The value of the button that was pressed under a question, if one was."""
    shown_run_number: str | None
    """The number of the run whose result the page showed, if the form relies on that."""
    entries: dict[str, str]
    confirmed_offers: dict[str, str]
    """The entries that a side table suggested, if the user pressed the button to use them."""


def _read_form() -> _SubmittedForm:
    """Sort the request's text fields into commands, suggested entries and typed entries.

    A suggested entry is named `offer-...`, and counts only with the command `do-confirm`. Other
    commands are `do-action`, `do-answer` (a button under a question) and `do-run` (the number of
    the run whose result the page showed).
    """
    fields = request.form.to_dict()
    action = fields.pop("do-action", "read")
    answer = fields.pop("do-answer", None)
    shown_run_number = fields.pop("do-run", None)
    confirms_offers = fields.pop("do-confirm", None) is not None
    fields.pop("do-side", None)  # it only decides where the page scrolls to
    entries = {}
    confirmed_offers = {}
    for name, text in fields.items():
        if not name.startswith(OFFER_PREFIX):
            entries[name] = text.replace("\r\n", "\n")
        elif confirms_offers:
            confirmed_offers[name.removeprefix(OFFER_PREFIX)] = text
    return _SubmittedForm(action, answer, shown_run_number, entries, confirmed_offers)


def _apply_form(upload: Upload) -> str:
    """Store the submitted form's entries and files in the upload, and return the action to run."""
    form = _read_form()
    relies_on_shown_result = form.shown_run_number is not None
    # Every action raises `run_count`, so another number means that the result has been replaced.
    if relies_on_shown_result and form.shown_run_number != str(upload.run_count):
        raise InputError("That result has been replaced. Show the bills, and try again.")
    if not _continues_with_same_split(form):
        upload.entries.pop(RULE_BUTTON, None)  # forget which rule's button was pressed last
    upload.entries.update(form.entries)
    _store_sent_files(upload)
    _accept_suggested_entries(upload, form.confirmed_offers)
    if form.answer is not None:
        _apply_answer_to_question(upload, form.answer)
    return _action_to_run(upload, form)


def _continues_with_same_split(form: _SubmittedForm) -> bool:
    """Whether the form answers a question, orders, invoices or moves to the next month."""
    return form.answer is not None or form.action in (*PAPERWORK_ACTIONS, "next")


def _action_to_run(upload: Upload, form: _SubmittedForm) -> str:
    """The action that the form asks for, or "read" if it asks for none that is known.

    After an answer to a question, the action that met the problem is tried again.
    """
    if form.answer is not None:
        if upload.outcome.problem:
            return upload.action
        return "read"
    if RULE_BUTTON in form.entries:
        return "allocate"
    if form.action in ACTIONS:
        return form.action
    return "read"


def _store_sent_files(upload: Upload) -> None:
    """Store the files that came with the form in the upload.

    One from a control `file-NAME` becomes the value of the entry NAME. Any other becomes the main
    table, if the upload began with a table.
    """
    for control in request.files:
        for name, content in _sent_files(control):
            if control.startswith("file-"):
                unused_name = upload.unused_name(name)  # it must not replace another entry's file
                upload.add(unused_name, content)
                upload.entries[control.removeprefix("file-")] = unused_name
            else:
                upload.add(name, content)
                if upload.main_is_table:
                    upload.main = name


def _accept_suggested_entries(upload: Upload, offered: dict[str, str]) -> None:
    """Fill in the entries that a side table suggested, except those that the user has filled."""
    for entry, text in offered.items():
        if not upload.entries.get(entry):
            upload.entries[entry] = text


def _apply_answer_to_question(upload: Upload, answer: str) -> None:
    """Set the entries that a button under a question stands for.

    `answer` has one or more assignments, such as "player=Shop".
    """
    settings: Mapping[str, Setting] = {}
    game_type_name = upload.outcome.game  # empty if no game type is known yet
    if game_type_name:
        game_type, _ = registry().game_types[game_type_name]
        settings = settings_of(game_type)
    for assignment in answer.split(_ANSWER_SEPARATOR):
        name, _, value = assignment.partition("=")
        if name in settings and has_several_boxes(settings[name]):
            upload.entries |= answered_entries(settings[name], value, upload.entries)
        elif _has_line_for_each_value(name):
            earlier_lines = upload.entries.get(name, "")
            upload.entries[name] = f"{earlier_lines}\n{value}".strip()
        else:
            upload.entries[name] = value.strip()


def _has_line_for_each_value(entry_name: str) -> bool:
    """Whether the entry is for a setting with several values, which are typed one on each line.

    Only the end of the name is compared: the setting "where" has the entry "where" for the main
    table, and the entry "split-where" for an uploaded split.
    """
    return entry_name.endswith(_SETTINGS_WITH_SEVERAL_VALUES)


def _start_page(error: str = "") -> str:
    return render_template("start.html", examples=examples(), error=error)


def _upload_page(upload: Upload) -> str:
    """The HTML of an upload's page: its form, and its latest outcome or the work under way."""
    step = upload.step  # how far the work is, or None if none is under way
    outcome = upload.outcome
    # What the user typed overrides the game file.
    entries = {**outcome.file_entries, **upload.entries}
    game_types = _selectable_game_types(upload.main_is_table, outcome.game)
    months = outcome.report.months if outcome.report else ()
    # Some settings get a new value each month: either the user types it, or last month's result
    # supplies it.
    settings_typed_each_month = settings_renewed_by(outcome.game, source="typed")
    settings_taking_last_result = settings_renewed_by(outcome.game, source="result")
    return render_template(
        "upload.html",
        upload=upload,
        step=step,
        outcome=outcome,
        entries=entries,
        form=form_of(outcome, entries, upload.main_is_table),
        rule_buttons=rule_buttons_of(outcome.game),
        monthly_settings=settings_typed_each_month,
        carries_over=bool(settings_taking_last_result),
        games=game_types,
        # A month is issued once the folder has the record of its invoices.
        issued_months=[month for month in months if is_issued(upload.invoice_folder, month)],
    )


def _selectable_game_types(is_table: bool, current: str) -> list[GameType]:
    """For a bare table, every game type that reads tables. For a game file, just its own."""
    game_types = [game_type for game_type, _ in registry().game_types.values()]
    if is_table:
        return [game_type for game_type in game_types if game_type.table_key]
    return [game_type for game_type in game_types if game_type.name == current]
