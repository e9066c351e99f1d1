"""What made a row: the game, and the code and versions of its game type, rule and metrics."""

import functools
import platform
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from coopgames._support.fingerprint import CODE, Fingerprint, digest_of, source_digest
from coopgames.catalog._registry import Origin, registry

Parts = dict[str, str]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, Any]:
    plugins = registry()
    offers = [*plugins.game_types.values(), *plugins.rules.values(), *plugins.metrics.values()]
    return {
        "coopgames": _version("coopgames"),
        "plugins": {origin.plugin: _version(origin.package) for _, origin in offers},
        "python": platform.python_version(),
        "highspy": _version("highspy"),
    }


@functools.cache
def _bundled(home: Path) -> str:
    return source_digest(home)


def parts_of(piece: str) -> Parts:
    """The digests behind `rule NAME`, `metric NAME` or `game NAME`, as this process has them."""
    noun, _, name = piece.partition(" ")
    plugins, parts = registry(), {"coopgames": _bundled(Path(__file__).parents[1])}
    offers: list[tuple[Any, Origin]] = [
        *(
            (kind.build, o)
            for kind, o in plugins.game_types.values()
            if (noun, name) == ("game", kind.name)
        ),
        *(
            (rule.compute, o)
            for rule, o in plugins.rules.values()
            if (noun, name) == ("rule", rule.name)
        ),
        *(
            (m.compute, o)
            for m, o in plugins.metrics.values()
            if (noun, name) == ("metric", m.name)
        ),
    ]
    for k, (code, origin) in enumerate(offers):
        homes = plugins.homes_of(origin)
        if origin.package == "coopgames":
            own = {home.name: _bundled(home) for home in homes}
        else:
            own = Fingerprint(homes).by_part(code) | {"version": str(_version(origin.package))}
        parts |= {f"{origin.plugin} {k}: {key}": digest for key, digest in own.items()}
    return parts


def code_digest(piece: str) -> str:
    """Of the code alone, which must be the same on every worker."""
    parts = parts_of(piece)
    return digest_of(str(sorted(v for k, v in parts.items() if k.endswith((CODE, "coopgames")))))


class Stamps:
    """A stamp for each piece of code. It stays as long as every part that is data or code does."""

    def __init__(self, pieces: Iterable[str], stored: Mapping[str, Any]) -> None:
        self.pieces: dict[str, dict[str, Any]] = {}
        for piece in pieces:
            parts, before = parts_of(piece), stored.get(piece)
            same = before and all(parts.get(key) == old for key, old in before["parts"].items())
            fresh = {"stamp": digest_of(str(parts))[:12], "parts": parts}
            self.pieces[piece] = before if before and same else fresh

    def of(self, pieces: Iterable[str]) -> str:
        return digest_of(" ".join(self.pieces[piece]["stamp"] for piece in pieces))[:12]

    def forget_state(self) -> None:
        """What the run itself has changed, such as a counter, is state and no part of the code."""
        for piece, entry in self.pieces.items():
            now = parts_of(piece)
            entry["parts"] = {k: old for k, old in entry["parts"].items() if now.get(k) == old}
