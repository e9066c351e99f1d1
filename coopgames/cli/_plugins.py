"""The installed games and rules, and where each comes from."""

import argparse
from typing import Any

import attrs

from coopgames._support.setting import flag
from coopgames._support.text import printable
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import registry
from coopgames.cli import _shared
from coopgames.reports._tables import TextTable
from coopgames.reports._terminal import paragraphs, render
from coopgames.rules._rule import is_general


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def _document() -> dict[str, Any]:
    plugins = registry()
    return {
        "games": [
            {"name": name, "summary": kind.summary, "settings": list(settings_of(kind))}
            | attrs.asdict(origin)
            for name, (kind, origin) in plugins.game_types.items()
        ],
        "rules": [
            {"name": rule.name, "summary": rule.summary, "options": [o.name for o in rule.options]}
            | attrs.asdict(origin)
            for rule, origin in plugins.rules.values()
        ],
        "metrics": [
            {"name": name, "summary": metric.summary} | attrs.asdict(origin)
            for name, (metric, origin) in plugins.metrics.items()
        ],
        "problems": [attrs.asdict(origin) | {"problem": text} for origin, text in plugins.problems],
    }


def _text() -> str:
    plugins = registry()
    games = [
        [name, str(origin), kind.summary] for name, (kind, origin) in plugins.game_types.items()
    ]
    rules = [
        [rule.name + "*" * (not is_general(rule)), str(origin), rule.summary]
        for rule, origin in plugins.rules.values()
    ]
    metrics = [[name, str(origin), m.summary] for name, (m, origin) in plugins.metrics.items()]
    options = [
        [rule.name, flag(option.name) + " (required)" * option.required, option.help]
        for rule, _ in plugins.rules.values()
        for option in rule.options
    ]
    return paragraphs(
        *(
            render(TextTable([noun, "Plugin (package)", ""], rows, left=(0, 1, 2)), widest=100)
            for noun, rows in (("Game", games), ("Metric", metrics), ("Rule", rules))
        ),
        "* For some game types only.",
        render(TextTable(["Rule", "Option", ""], options, left=(0, 1, 2)), widest=100),
        "\n".join(printable(f"Plugin {origin}: {text}.") for origin, text in plugins.problems),
    )


def run(options: argparse.Namespace) -> int:
    _shared.show(options, _document, _text)
    return 0
