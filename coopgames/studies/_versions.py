"""The releases that a study ran with, and whether a worker has the same files."""

import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from coopgames._support.digest import digest_of
from coopgames.catalog._registry import Origin, registry


def _installed_version(package: str) -> str | None:
    """The version of an installed package, or None if it is not installed."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _plugin_origins() -> set[Origin]:
    """The plugins that offer any game type, rule or metric."""
    plugins = registry()
    offers = [*plugins.game_types.values(), *plugins.rules.values(), *plugins.metrics.values()]
    return {origin for _, origin in offers}


def versions() -> dict[str, Any]:
    """What study.json records of the software."""
    origins = sorted(_plugin_origins(), key=str)
    return {
        "coopgames": _installed_version("coopgames"),
        "plugins": {origin.plugin: _installed_version(origin.package) for origin in origins},
        "python": platform.python_version(),
        "highspy": _installed_version("highspy"),
    }


def upgraded_code(stored: Mapping[str, Any]) -> set[str]:
    """The game types, rules and metrics whose package has changed its version since `stored`.

    `stored` is what `versions` gave in an earlier run, or {} if there was none. The result has
    entries such as "game airport", "rule shapley" and "metric saving".
    """
    if not stored:
        return set()
    upgraded_plugins = _upgraded_plugins(stored)
    plugins = registry()
    registered_by_kind: dict[str, Mapping[Any, tuple[Any, Origin]]] = {
        "game": plugins.game_types,
        "rule": plugins.rules,
        "metric": plugins.metrics,
    }
    upgraded = set()
    for kind, registered in registered_by_kind.items():
        for definition, origin in registered.values():
            if origin.plugin in upgraded_plugins:
                upgraded.add(f"{kind} {definition.name}")
    return upgraded


def _upgraded_plugins(stored: Mapping[str, Any]) -> set[str]:
    """The names of the plugins whose version differs from the one in `stored`.

    A new release of coopgames counts as an upgrade of every plugin.
    """
    now = versions()
    if now["coopgames"] != stored["coopgames"]:
        return set(now["plugins"])
    stored_versions = stored["plugins"]
    return {
        plugin
        for plugin, version in now["plugins"].items()
        if plugin in stored_versions and stored_versions[plugin] != version
    }


def installed_plugin_paths() -> set[Path]:
    """The package folders and files of the installed plugins, which every worker has too."""
    registered_at_run_time = registry().registered
    paths: set[Path] = set()
    for origin in _plugin_origins():
        if origin.plugin not in registered_at_run_time:
            packages_and_files = registry().homes_of(origin)
            paths.update(packages_and_files)
    return paths


def source_digests() -> dict[str, str]:
    """A digest of the source code of coopgames and of each plugin, by folder or file name."""
    coopgames_folder = Path(__file__).parents[1]
    source_paths = {coopgames_folder}
    for origin in _plugin_origins():
        packages_and_files = registry().homes_of(origin)
        source_paths.update(packages_and_files)
    return {path.name: _source_digest(path) for path in source_paths if path.exists()}


def _source_digest(path: Path) -> str:
    """A digest of one file, or of all the Python files under a folder."""
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return digest_of(b"".join(file.read_bytes() for file in files if file.is_file()))
