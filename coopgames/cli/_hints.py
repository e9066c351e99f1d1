"""Advice for errors whose likely cause is the command line, and not the file that they name."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from coopgames._support.errors import Doubt, InputError, Place
from coopgames._support.setting import flag
from coopgames._support.text import join_names
from coopgames.catalog._registry import registry
from coopgames.cli import _shared
from coopgames.games._game import Game
from coopgames.settings._documents import DOCUMENT_SUFFIXES


@contextmanager
def suggesting_forgotten_flags(game: Game, options: argparse.Namespace) -> Iterator[None]:
    """Add to any error about the stored result `options.split` that flags may be missing.

    A result does not hold its inputs, so each command needs the flags that `allocate` had.
    """
    try:
        yield
    except InputError as error:
        is_about_the_split = error.place is not None and error.place.file == str(options.split)
        if not is_about_the_split or options.split.suffix.lower() != ".json":
            raise
        advice = " If `allocate` made this file, repeat the flags that gave it its inputs"
        missing_flags = _input_flags_not_given(game, options)
        if missing_flags:
            advice += f", such as {join_names(missing_flags, most=6, last='or')}"
        raise error.within(after=f"{advice}.") from None


def _input_flags_not_given(game: Game, options: argparse.Namespace) -> list[str]:
    """The flags for the game's changing inputs that this command line lacks.

    The changing inputs are the table, and each setting that is `renewed`: given anew every month.
    """
    if game.name not in registry().game_types:
        return []
    game_type, _ = registry().game_types[game.name]
    names = [setting.name for setting in game_type.settings if setting.renewed]
    if game_type.table_key:
        names.insert(0, game_type.table_key)
    typed = _shared.typed_flags(options)
    return [flag(name) for name in names if name not in typed]


@contextmanager
def recognising_price_list(options: argparse.Namespace) -> Iterator[None]:
    """If FILE cannot be read and looks like a price list, say so in the error.

    The advice replaces a question for the column of periods, since no answer would help. A user
    who names that column has said that FILE is a forecast, and gets no such advice.
    """
    if "period" in _shared.typed_flags(options):
        yield
        return
    file = getattr(options, "file", None)  # not every command has one
    try:
        yield
    except Doubt as doubt:
        asks_for_period = any("period" in dict(answer.settings) for answer in doubt.answers)
        if not asks_for_period:
            raise
        advice = _advice_on_price_list(file)
        if not advice:
            raise
        advice += " If it is a forecast, name its column of periods with --period."
        raise InputError(f"found no periods. {advice}", place=Place(str(file))) from None
    except InputError as error:
        is_about_the_file = error.place is not None and error.place.file == str(file)
        if not is_about_the_file:
            raise
        advice = _advice_on_price_list(file)
        if not advice:
            raise
        raise error.within(after=f" {advice}") from None


def _advice_on_price_list(file: str | None) -> str:
    """Sentences on how to give a price list, if the file looks like one; otherwise blank."""
    if not file or Path(file).suffix.lower() in DOCUMENT_SUFFIXES:
        return ""
    from coopgames.page._pairing import price_list_setting_for  # slow to load, and seldom needed

    setting_name = price_list_setting_for(Path(file))
    if not setting_name:
        return ""
    return (
        "This looks like a price list, but FILE must be a forecast or a game file. Give the list "
        f"as in `coopgames allocate FORECAST {flag(setting_name)} LIST`, or drop both on the page "
        "of `coopgames serve` to see the prices as read."
    )
