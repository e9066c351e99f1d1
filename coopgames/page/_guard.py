"""Only this computer's browser, on this page, may use the server."""

from urllib.parse import urlsplit

from flask import Flask, Response, request

ADDRESS = "127.0.0.1"
_NAMES = (ADDRESS, "localhost")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self' 'unsafe-inline'; script-src 'self'; img-src data:; "
        "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def guard(app: Flask) -> None:
    """Make the app refuse requests from other sites, and send the security headers."""
    app.before_request(_refusal)
    app.after_request(_with_headers)


def _refusal() -> Response | None:
    """A 403 unless the request names this server and comes from no other site; else None.

    Another `Host` is a site that has pointed its own name at this computer.
    """
    host = request.headers.get("Host", "").lower()
    port = request.environ["SERVER_PORT"]
    own_hosts = [f"{name}:{port}" for name in _NAMES]
    if port == "80":  # browsers leave out the default port
        own_hosts += _NAMES
    if host in own_hosts and _comes_from_own_page(host):
        return None
    cure = f"Type http://{ADDRESS}:{port}/ into the browser's address bar."
    return Response(f"This page does not answer other sites. {cure}", 403, mimetype="text/plain")


def _comes_from_own_page(host: str) -> bool:
    """Whether every header that tells where the request came from, if any, says http://HOST.

    "Sec-Fetch-Site: none" means that the user typed the address.
    """
    if request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
        return False
    senders = [request.headers[key] for key in ("Origin", "Referer") if key in request.headers]
    return all(_site(sender) == ("http", host) for sender in senders)


def _site(address: str) -> tuple[str, ...]:
    """An address's scheme and its host with the port; empty if it cannot be parsed."""
    try:
        parts = urlsplit(address)
    except ValueError:
        return ()
    return parts.scheme, parts.netloc


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response
