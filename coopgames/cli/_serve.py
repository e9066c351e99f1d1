"""Open a page in your browser that leads from a file to invoices. Runs until Ctrl-C."""

import argparse
import sys
from pathlib import Path

from coopgames.cli import _shared


def _port(text: str) -> int:
    """The port number that is typed. It is a `type` for argparse."""
    if text.isdecimal() and int(text) < 2**16:
        return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="[FILE]", nargs="?", type=Path, help="start with this file")
    parser.add_argument("--port", metavar="N", type=_port, default=0, help="default: any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(options: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C. Once it listens, print its address and open a browser."""
    from coopgames.page._server import serve

    def announce(address: str) -> None:
        line = f"The page is at {address}\nPress Ctrl-C to stop. That deletes the uploads."
        _shared.show(options, lambda: {"address": address}, lambda: line)
        sys.stdout.flush()
        if not options.no_browser:
            _open_browser(address)

    serve(options.file, options.port, announce)
    return 0


def _open_browser(address: str) -> None:
    """Open the address from a thread, since a browser in the terminal would block the server."""
    import threading
    import webbrowser

    threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
