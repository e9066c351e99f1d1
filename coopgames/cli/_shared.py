"""The arguments and output that commands share.

A *setting* is a key of a game file, which can also be given as a flag. A *rule option*, such as
`seed`, is given as a flag too. The argument `options` is always the namespace from argparse.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from coopgames._support import limits
from coopgames._support.progress import tell_user
from coopgames._support.setting import Setting, flag
from coopgames.catalog._loading import FlagText, load, settings_of
from coopgames.catalog._registry import registry
from coopgames.games._game import Game
from coopgames.reports._output import FORMATS, json_text, require_writable
from coopgames.settings._issuer import ISSUER
from coopgames.settings._settings import TABLE_SETTINGS, parse_flag

_SETTING_PREFIX = "setting:"  # marks the attributes of the namespace that hold settings


def seconds(text: str) -> float:
    """The number of seconds that is typed, 0 or more. It is a `type` for argparse."""
    with suppress(ValueError):
        number = float(text)
        if number >= 0:
            return number
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")


def add_output_and_time_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--out`, `--all` and `--time-limit`."""
    parser.add_argument(
        "--out",
        metavar="PATH",
        type=Path,
        action="append",
        default=[],
        help="write .json, .csv, .xlsx, .html; from compare, .tex, .pdf, .svg; repeat for more",
    )
    parser.add_argument("--all", action="store_true", help="print tables whole")
    add_time_limit(parser)


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=seconds,
        help=f"for each step (default: {limits.SECONDS:g} for a search, and none for exact work)",
    )


def add_game(parser: argparse.ArgumentParser) -> None:
    """Add FILE and every installed game type's settings. Call it after the command's own flags."""
    parser.add_argument("file", metavar="FILE", help="a game file (TOML or JSON) or a table")
    parser.add_argument("--game", help="the game type, if several could read the table")
    add_settings(parser, "reading tables", TABLE_SETTINGS)
    add_settings(parser, "invoices and orders", [ISSUER])
    for name, (game_type, _) in registry().game_types.items():
        add_settings(parser, f"{name} games", settings_of(game_type).values())


def add_rule_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of a rule, and keep their declarations in the namespace.

    Call it after `add_game`, since a game's setting of the same name has the first claim to a flag.
    """
    option_by_name = registry().described_options()
    add_settings(parser, "options of rules", option_by_name.values())
    parser.set_defaults(declared_rule_options=option_by_name)


def rule_options(options: argparse.Namespace, game: Game) -> dict[str, Any]:
    """Return the values that the user typed for rule options, such as `{"seed": 7}`.

    The typed flags include both settings and rule options. A flag that is both counts as the
    game's setting, and is left out.
    """
    game_type, _ = registry().game_types[game.name]
    game_settings = settings_of(game_type)
    declaration_by_name = options.declared_rule_options
    values = {}
    for name, typed in typed_flags(options).items():
        if name in declaration_by_name and name not in game_settings:
            values[name] = parse_flag(declaration_by_name[name], typed.texts)
    return values


def add_settings(parser: argparse.ArgumentParser, title: str, settings: Iterable[Setting]) -> None:
    """Add a group of flags for these settings.

    A flag may exist already, since game types share flags and the command has its own. It is then
    only named in the group's help, unless it is one of those that every game has.
    """
    group = parser.add_argument_group(title)
    existing_flags = []
    for setting in settings:
        try:
            _add_setting_flag(group, setting)
        except argparse.ArgumentError:  # the parser has this flag already
            every_game_has_it = setting in (*TABLE_SETTINGS, ISSUER)
            if not every_game_has_it:
                existing_flags.append(flag(setting.name))
    if existing_flags:
        group.description = f"Also {', '.join(existing_flags)}."


def _add_setting_flag(group: argparse._ArgumentGroup, setting: Setting) -> None:
    """Add the flag for one setting. It may be repeated, and collects the texts typed after it."""
    group.add_argument(
        flag(setting.name),
        dest=_SETTING_PREFIX + setting.name,
        action="append",
        metavar=setting.kind.upper().removesuffix("S"),  # "NAME" for the kind "names"
        help=setting.help.replace("%", "%%"),  # argparse takes a single % for a placeholder
    )


def typed_flags(options: argparse.Namespace) -> dict[str, Any]:
    """What was typed after each flag of `add_settings`, by the name of its setting.

    A flag that is a rule's option too is marked as such, so that a game may ignore it.
    """
    rule_option_names = getattr(options, "declared_rule_options", ())  # not every command has any
    typed = {}
    for attribute, texts in vars(options).items():
        if attribute.startswith(_SETTING_PREFIX) and texts:
            name = attribute.removeprefix(_SETTING_PREFIX)
            typed[name] = FlagText(texts, is_also_rule_option=name in rule_option_names)
    return typed


def load_game(options: argparse.Namespace) -> Game:
    """The game of FILE, with the typed flags in place of its own settings."""
    return load(options.file, game=options.game, **typed_flags(options))


def require_writable_outputs(
    paths: Iterable[Path], inputs: Iterable[Path], formats: Sequence[str] = FORMATS
) -> None:
    """Refuse an output path that is unwritable, in none of the `formats`, or one of the inputs."""
    for path in paths:
        require_writable(path, inputs, formats)


def write_all(paths: Iterable[Path], write: Callable[[Path], None]) -> None:
    """Call `write` for each path, and tell the user of each file."""
    for path in paths:
        write(path)
        tell_user(f"wrote {path}.")


def show(
    options: argparse.Namespace, document: Callable[[], dict[str, Any]], text: Callable[[], str]
) -> None:
    """Print the JSON of `document()` if `--json` was given, and else `text()`.

    They are functions, so that only the one that is printed is worked out.
    """
    if options.json:
        print(json_text(document()), end="")
    else:
        print(text())
