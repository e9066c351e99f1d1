"""The files that the page hands out, each named for the group and for what it holds."""

import io
import re
import zipfile
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from flask import abort, send_file

from coopgames._support.errors import InputError
from coopgames.page._uploads import Upload, UploadStore

_DESCRIPTION_BY_NAME = {
    "invoices.xlsx": "bills",
    "invoices.csv": "bills",
    "rules.xlsx": "comparison of rules",
    "rules.csv": "bills by rule",
    "report.html": "report",
    "result.json": "result",
    "game.zip": "saved group",
}
"""By the name in its address, what each download of a result holds."""
_LONGEST_GROUP = 60


def _safe(text: str) -> str:
    """The text as part of a file's name: unsafe characters become spaces, and outer dots go."""
    words = re.sub(r"[^\w&'().~-]", " ", text).split()
    return " ".join(words).strip(".")


def _attachment(upload: Upload, content: Path | io.BytesIO, name: str) -> Any:
    """A response that downloads the content as `GROUP - name`."""
    group = _safe(upload.group)[:_LONGEST_GROUP] or "Group"
    return send_file(content, as_attachment=True, download_name=f"{group} - {_safe(name)}")


def send_one(upload: Upload, files: Mapping[str, Path], name: str, prefix: str = "") -> Any:
    """The download of the file with this name, or a 404 if it is not among the `files`.

    `prefix` goes before the name, to say what the file is.
    """
    if name not in files:
        abort(404)
    return _attachment(upload, files[name], f"{prefix} {name}")


def send_as_zip(upload: Upload, files: Mapping[str, Path], title: str) -> Any:
    """The download of all these files as one zip archive, which is named after `title`."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, path in files.items():
            archive.write(path, name)
    packed.seek(0)
    return _attachment(upload, packed, f"{title}.zip")


def send_result(store: UploadStore, upload: Upload, run: int, name: str) -> Any:
    """Have the worker write the upload's result as `name`, such as "report.html", and send it.

    `run` is the number of the run that the link was made for. It is refused with a 409 if a later
    run has replaced that result, or if the worker that held it is gone.
    """
    if name not in _DESCRIPTION_BY_NAME:
        abort(404)
    with store.lock:
        report = upload.outcome.report
        if run != upload.run_count or report is None or upload.worker is None:
            abort(409, "That result has been replaced. Open its file below, and download again.")
        path = upload.new_path(Path(name).suffix)
        job = upload.worker.submit("write", path, upload.group)
    description = _DESCRIPTION_BY_NAME[name]
    if report.first_period:  # it is blank if the game has only one period
        description += f" from {report.first_period}"
    return _attachment(upload, _read_and_delete(job, path), description + path.suffix)


def _read_and_delete(job: Future[Any], path: Path) -> io.BytesIO:
    """Wait for the worker's job of writing `path`, and return the content. The file is deleted.

    The job's result is a problem or None. It raises only if the worker was killed.
    """
    try:
        if job.exception():
            abort(409, "The download was cancelled. Open its file below, and try again.")
        problem = job.result()
        if problem:
            raise InputError(f"The download: {problem.message}")
        return io.BytesIO(path.read_bytes())
    finally:
        path.unlink(missing_ok=True)
