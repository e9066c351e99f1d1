"""The installed games and rules, and where each comes from."""

import argparse
from typing import Any

import attrs

from coopgames._support.setting import flag
from coopgames._support.text import printable
from coopgames.catalog._loading import settings_of
from coopgames.catalog._registry import Origin, registry
from coopgames.cli import _shared
from coopgames.reports._tables import TextTable
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.rules._rule import is_general


def configure(parser: argparse.ArgumentParser) -> None:
    """This command has no flags of its own."""


def _document() -> dict[str, Any]:
    """What `plugins --json` prints: the games, rules and metrics, and the plugins' problems."""
    plugins = registry()
    games = []
    for name, (game_type, origin) in plugins.game_types.items():
        games.append(_entry(name, game_type.summary, origin, settings=list(settings_of(game_type))))
    rules = []
    for rule, origin in plugins.rules.values():
        options = [option.name for option in rule.options]
        rules.append(_entry(rule.name, rule.summary, origin, options=options))
    metrics = []
    for name, (metric, origin) in plugins.metrics.items():
        metrics.append(_entry(name, metric.summary, origin))
    problems = [{**attrs.asdict(origin), "problem": text} for origin, text in plugins.problems]
    return {"games": games, "rules": rules, "metrics": metrics, "problems": problems}


def _entry(name: str, summary: str, origin: Origin, **extra_keys: list[str]) -> dict[str, Any]:
    """One game, rule or metric in that document, with its plugin and its package."""
    return {"name": name, "summary": summary, **extra_keys, **attrs.asdict(origin)}


def _text() -> str:
    """The tables of games, metrics, rules and their options, and then any plugin's problems."""
    problems = [printable(f"Plugin {origin}: {text}.") for origin, text in registry().problems]
    return paragraphs(
        _games_table(),
        _metrics_table(),
        _rules_table(),
        "* For some game types only.",
        _rule_options_table(),
        "\n".join(problems),
    )


def _games_table() -> str:
    rows = []
    for name, (game_type, origin) in registry().game_types.items():
        rows.append([name, str(origin), game_type.summary])
    return _left_aligned_table(["Game", "Plugin (package)", ""], rows)


def _metrics_table() -> str:
    rows = []
    for name, (metric, origin) in registry().metrics.items():
        rows.append([name, str(origin), metric.summary])
    return _left_aligned_table(["Metric", "Plugin (package)", ""], rows)


def _rules_table() -> str:
    """A row for each rule. A star marks those that apply to some game types only."""
    rows = []
    for rule, origin in registry().rules.values():
        name = rule.name
        if not is_general(rule):
            name += "*"
        rows.append([name, str(origin), rule.summary])
    return _left_aligned_table(["Rule", "Plugin (package)", ""], rows)


def _rule_options_table() -> str:
    """A row for each option of each rule, with its flag and its help."""
    rows = []
    for rule, _ in registry().rules.values():
        for option in rule.options:
            label = flag(option.name)
            if option.required:
                label += " (required)"
            rows.append([rule.name, label, option.help])
    return _left_aligned_table(["Rule", "Option", ""], rows)


def _left_aligned_table(headers: list[str], rows: list[list[str]]) -> str:
    """The text of a table with three columns, all aligned to the left."""
    return table_as_text(TextTable(headers, rows, text_columns=(0, 1, 2)), widest_cell=100)


def run(options: argparse.Namespace) -> int:
    """Print what is installed, as JSON or as tables. The status is 0."""
    _shared.show(options, _document, _text)
    return 0
