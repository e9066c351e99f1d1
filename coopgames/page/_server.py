"""Listening on this computer only, and cleaning up afterwards."""

import logging
import signal
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import waitress
from flask import Flask

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames.page._app import SECONDS_BEFORE_PROGRESS, make_app
from coopgames.page._guard import ADDRESS
from coopgames.page._uploads import UploadStore


def serve(file: Path | None, port: int, announce: Callable[[str], None]) -> None:
    """Run the page until it is interrupted, and then delete the uploads.

    `file`, if given, is opened at once. `announce` is called with the address to visit.
    """
    _treat_stop_signals_as_ctrl_c()
    logging.getLogger("waitress.queue").disabled = True  # it warns whenever a request must wait
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="coopgames-") as folder,
        closing(UploadStore(Path(folder))) as store,
    ):
        app = make_app(store)
        first_upload = store.open_file(file) if file else None
        server = _listen(app, port)
        address = f"http://{ADDRESS}:{server.effective_port}/"
        if first_upload:
            address += f"uploads/{first_upload.key}/"
            if first_upload.action != "reopen":  # a saved group has something to show already
                # If the reading ends soon, the first page shows its outcome, and not its progress.
                first_upload.wait(SECONDS_BEFORE_PROGRESS)
        store.ensure_spare_worker()
        announce(address)
        server.run()


def _treat_stop_signals_as_ctrl_c() -> None:
    """Make each signal to stop raise KeyboardInterrupt, so that the clean-up runs."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):  # Windows has no SIGHUP
            signal.signal(getattr(signal, name), signal.default_int_handler)


def _listen(app: Flask, port: int) -> Any:
    """A waitress server for the app, bound to this port but not yet running."""
    # Waitress lets through more than the app takes, so that the page can explain the limit.
    largest_request = 4 * limits.TABLE_BYTES
    try:
        return waitress.create_server(
            app, host=ADDRESS, port=port, threads=8, max_request_body_size=largest_request
        )
    except OSError as error:
        raise InputError(
            f"--port {port}: cannot listen there ({error.strerror}). Choose another port."
        ) from None
