"""What the server keeps: each upload's files, its entries and its latest outcome.

An entry is the text in one box of the form. A worker is a process that runs an action, such as
"read" or "allocate", and the outcome is what it found. A saved group is a zip archive of a game
file, its tables, its result and its invoices.
"""

import io
import re
import secrets
import shutil
import threading
from collections.abc import Iterable, Mapping
from concurrent import futures
from contextlib import suppress
from pathlib import Path
from typing import IO

import attrs

from coopgames._support import limits
from coopgames._support.errors import InputError, Place
from coopgames._support.text import join_names, normalize_text, quoted
from coopgames.page._bundle import GAME_FILE, saved_group_files_in
from coopgames.page._examples import files_named_in
from coopgames.page._outcome import SAVED_INVOICES, Outcome, Problem, Request
from coopgames.page._pairing import pair_table_with_price_list
from coopgames.page._saved import SavedState, saved_name, saved_state
from coopgames.page._worker import Step, Worker
from coopgames.settings._documents import DOCUMENT_SUFFIXES
from coopgames.tables.formats._bytes import read_bytes

_MOST_IDLE_WORKERS = 3
_PAPERS = "papers"
_SAFE_INVOICE_NAME = re.compile(r"\.?\w[\w ~-]*(\.pdf|\.xlsx)?")
_DIED = "The work stopped suddenly, perhaps for lack of memory. Try a smaller table."


def plain_name(name: str) -> str:
    """A file's name without any folders before it. It only labels the file, and is never a path."""
    last_part = re.split(r"[/\\]", name)[-1]
    plain = normalize_text(last_part)  # without outer spaces, and in Unicode's normal form
    if not plain.strip("."):
        raise InputError(f"{quoted(name)} cannot be a file's name. Rename the file.")
    return plain


@attrs.define(eq=False)
class Upload:
    """One group's files, the entries on its form, and the work on them.

    `files` has where each file is stored, by the user's name for it, and `main` names the game file
    or the main table. `action` is the latest one, `job` is its future, and `run_count` is the
    number of actions so far.
    """

    key: str
    folder: Path
    main: str = ""
    files: dict[str, Path] = attrs.Factory(dict)
    entries: dict[str, str] = attrs.Factory(dict)
    action: str = "read"
    run_count: int = 0
    worker: Worker | None = None
    job: futures.Future[Outcome] | None = None
    name: str = ""
    """What the group is called if it names no issuer."""
    saved_state: SavedState | None = None
    """What a saved group held when it was opened."""
    _outcome: Outcome = attrs.Factory(Outcome)

    def new_path(self, suffix: str = "") -> Path:
        """An unused path in the upload's folder, with a random name."""
        return self.folder / (secrets.token_hex(8) + suffix)

    @property
    def invoice_folder(self) -> Path:
        """The folder of the invoices that were issued."""
        return self.folder / "invoices"

    def invoices(self) -> dict[str, Path]:
        """The issued files by name, without the hidden records."""
        return {path.name: path for path in sorted(self.invoice_folder.glob("[!.]*"))}

    def papers(self) -> dict[str, Path]:
        """The latest order or drafts."""
        return {path.name: path for path in (self.folder / _PAPERS).glob("[!.]*")}

    @property
    def group(self) -> str:
        """The group's name: that of the invoices' issuer if one is given, and otherwise `name`."""
        entries = {**self._outcome.file_entries, **self.entries}
        issuer_name = entries.get("issuer.name", "").strip()
        if issuer_name:
            return issuer_name
        return self.name

    def name_group_after(self, file: str) -> None:
        """Call the group after this file, without its suffix."""
        self.name = Path(file).stem

    @property
    def main_is_table(self) -> bool:
        """Whether it began with a bare table, not with a game file."""
        return Path(self.main).suffix.lower() not in DOCUMENT_SUFFIXES

    @property
    def has_only_saved_bills(self) -> bool:
        """Whether it is a saved group whose bills could not be checked again."""
        is_reopened = self.action == "reopen" and self.saved_state is not None
        return is_reopened and not self.is_working and self.outcome.report is None

    def unused_name(self, name: str) -> str:
        """The name, or else the first like `name (2).csv`, that none of its files has."""
        candidate = name
        copy_number = 1
        while candidate in self.files:
            copy_number += 1
            candidate = f"{Path(name).stem} ({copy_number}){Path(name).suffix}"
        return candidate

    def add(self, name: str, content: IO[bytes]) -> None:
        """Store a file in the upload's folder, and list it in `files` by `name`."""
        path = self._storage_path(name)
        try:
            path.parent.mkdir(exist_ok=True)
            with path.open("xb") as file:
                shutil.copyfileobj(content, file)
        except FileExistsError:  # a saved group may list two invoices under one name
            problem = "another file has this name. Remove one of the two."
            raise InputError(problem, place=Place(name)) from None
        except OSError as error:
            with suppress(OSError):
                path.unlink()  # the part that was written
            problem = f"cannot keep it ({error.strerror}). Free some space, or shorten its name."
            raise InputError(problem, place=Place(name)) from None
        self.files[name] = path

    def _storage_path(self, name: str) -> Path:
        """Where to store the file that the user calls `name`: mostly under a random name.

        A saved group's invoice keeps its name, in the folder of invoices, if that name is safe.
        """
        if name.startswith(SAVED_INVOICES):
            invoice_name = name.removeprefix(SAVED_INVOICES)
            if _SAFE_INVOICE_NAME.fullmatch(invoice_name):
                return self.invoice_folder / invoice_name
        return self.new_path()

    @property
    def is_working(self) -> bool:
        return self.step is not None

    @property
    def step(self) -> Step | None:
        """How far the work is, or None if none is under way."""
        # Another thread may clear these two at any moment, so each is read only once.
        job = self.job
        worker = self.worker
        if job is None or worker is None or job.done():
            return None
        return worker.step

    @property
    def outcome(self) -> Outcome:
        """The latest outcome, including that of a job that has just ended."""
        self.collect_finished_job()
        return self._outcome

    def collect_finished_job(self) -> None:
        """If the job has ended, store its result as the outcome, and clear the job.

        A job that raised means that the worker died. The worker is then cleared too, and the
        outcome reports the problem.
        """
        job = self.job
        if job and job.done():
            if job.exception():
                self.stop_and_show(Problem(_DIED))
            else:
                self._outcome = job.result()
                self.job = None

    def wait(self, seconds: float) -> None:
        """Wait until the work under way ends, for this long at most."""
        job = self.job
        if job:
            futures.wait([job], seconds)

    def start(self, worker: Worker, action: str) -> None:
        """Have the worker begin this action, on the files and entries as they are now."""
        self.drop_report()
        self.worker = worker
        self.action = action
        self.run_count += 1
        request = Request(
            action=action,
            main=self.main,
            files=dict(self.files),
            entries=dict(self.entries),
            invoice_folder=self.invoice_folder,
            papers_folder=self.folder / _PAPERS,
        )
        self.job = worker.submit("run", request)

    def drop_report(self, problem: Problem | None = None) -> None:
        """Remove the report from the outcome, and set its problem to this one, or to none.

        So no report is ever left beside entries that it was not made from.
        """
        self._outcome = attrs.evolve(self.outcome, report=None, problem=problem)

    def stop_worker(self) -> None:
        """Kill the worker, if there is one, and drop the report."""
        worker = self.worker
        self.worker = None
        self.job = None
        if worker:
            worker.stop()
        self.drop_report()

    def stop_and_show(self, problem: Problem) -> None:
        """Kill the worker, if there is one, and show this problem in place of any report."""
        self.stop_worker()
        self.drop_report(problem)


class UploadStore:
    """All uploads, and a spare worker. Hold `lock` to change anything."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spare_worker: Worker | None = None
        self.uploads: dict[str, Upload] = {}
        """By key, in the order of their last use."""
        self.lock = threading.RLock()

    def ensure_spare_worker(self) -> None:
        """Start a spare worker if there is none, so that nobody waits while one loads libraries."""
        with self.lock:
            if self._spare_worker is None:
                self._spare_worker = Worker()

    def _take_spare_worker(self) -> Worker:
        """Hand out the spare worker, or a new one if there is none."""
        worker = self._spare_worker
        self._spare_worker = None
        if worker is None:
            return Worker()
        return worker

    def open(self, files: Iterable[tuple[str, IO[bytes]]], main: str | None = None) -> Upload:
        """Make an upload of these files, each a name and its content, and start to read them.

        `main` names the game file or main table, if that is known. A lone saved group is unpacked.
        """
        listed = list(files)
        _require_distinct([name for name, _ in listed])
        if len(listed) == 1:
            name, content = listed[0]
            unpacked = saved_group_files_in(name, content)
            if unpacked is not None:
                return self._open_saved_group(name, unpacked)
        upload = self._new_upload(listed, main)
        upload.name_group_after(upload.main)
        self.run(upload, "read")
        return upload

    def _open_saved_group(
        self, archive_name: str, files: Iterable[tuple[str, IO[bytes]]]
    ) -> Upload:
        """Make an upload of the files from a saved group, and start to check its bills again."""
        upload = self._new_upload(files, main=GAME_FILE)
        upload.name = saved_name(upload.files)
        if not upload.name:
            upload.name_group_after(archive_name)
        upload.saved_state = saved_state(upload.files)
        self.run(upload, "reopen")
        return upload

    def _new_upload(self, files: Iterable[tuple[str, IO[bytes]]], main: str | None) -> Upload:
        """Store the files in a new folder, and choose the main file unless `main` names it.

        That choice may also fill in the entry that names a price list. If anything is refused, the
        folder is removed again.
        """
        key = secrets.token_hex(12)
        upload = Upload(key, self._folder / key)
        upload.folder.mkdir()
        try:
            for name, content in files:
                content.seek(0)
                upload.add(name, content)
            if main:
                upload.main = main
            else:
                upload.main, upload.entries = _choose_main_file(upload.files)
        except InputError:
            shutil.rmtree(upload.folder)
            raise
        return upload

    def open_file(self, file: Path) -> Upload:
        """Open a file on this computer as an upload, with any files that it names."""
        main = str(file)  # for a path such as ".", which has no name
        if file.name:
            main = plain_name(file.name)
        paths = files_named_in(file)
        paths[main] = file
        files = [
            (name, io.BytesIO(read_bytes(path, limits.TABLE_BYTES))) for name, path in paths.items()
        ]
        return self.open(files, main)

    def run(self, upload: Upload, action: str) -> None:
        """Start this action for the upload, and cancel any work that it has under way."""
        with self.lock:
            if upload.is_working:
                upload.stop_worker()
            upload.collect_finished_job()  # sets `upload.worker` to None if the worker has died
            worker = upload.worker
            if worker is None:
                worker = self._take_spare_worker()
            upload.start(worker, action)
            self._mark_as_used_last(upload)
            self._stop_surplus_workers()
            self.ensure_spare_worker()  # in case the spare worker was taken

    def _mark_as_used_last(self, upload: Upload) -> None:
        self.uploads.pop(upload.key, None)
        self.uploads[upload.key] = upload

    def _stop_surplus_workers(self) -> None:
        """Kill the idle workers, except the `_MOST_IDLE_WORKERS` that were used last."""
        idle = [
            upload for upload in self.uploads.values() if upload.worker and not upload.is_working
        ]
        unused_the_longest = idle[:-_MOST_IDLE_WORKERS]  # `uploads` is in the order of last use
        for upload in unused_the_longest:
            upload.stop_worker()

    def close(self) -> None:
        """Kill all workers."""
        with self.lock:
            for upload in self.uploads.values():
                upload.stop_worker()
            if self._spare_worker is not None:
                self._spare_worker.stop()


def _require_distinct(names: list[str]) -> None:
    """Raise unless there is at least one file name, and none comes twice."""
    if not names:
        raise InputError("No file came with that. Choose one, or pick an example.")
    if len(set(names)) < len(names):
        raise InputError("Two of these files have the same name. Rename one.")


def _choose_main_file(files: Mapping[str, Path]) -> tuple[str, dict[str, str]]:
    """The name of the game file or else of the main table, and the entries to start the form with.

    The entries are empty, except for a table with its price list, where one entry names the list.
    If it is not clear which file is meant, an InputError says so.
    """
    toml_files = [name for name in files if name.lower().endswith(".toml")]
    json_files = [name for name in files if name.lower().endswith(".json")]
    if toml_files:
        candidates = toml_files
    elif json_files:
        candidates = json_files
    else:
        table_and_entries = pair_table_with_price_list(files)
        if table_and_entries:
            return table_and_entries
        candidates = list(files)
    if len(candidates) > 1:
        names = [quoted(name) for name in candidates]
        raise InputError(
            f"{join_names(names, last='or')} could each be meant. Start with one "
            "table, with a table and its price list, or with a game file and its tables."
        )
    return candidates[0], {}
