"""The installed plugins. One that fails or clashes is reported, and the rest keep working.

This is the only module that loads a plugin or calls its hooks. An *offer* is a game type, a rule or
a metric that a hook returns, and its `Origin` names the plugin. A plugin's *home* is the folder or
file that holds its code, by which an error is traced to it. One rule may have several *versions*,
each for another class of games.
"""

import functools
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pluggy

from coopgames import hookspecs
from coopgames._support.errors import InputError, describe_error
from coopgames._support.places import faulty_line
from coopgames._support.progress import tell_user
from coopgames._support.setting import Setting
from coopgames._support.text import did_you_mean, quoted
from coopgames.hookspecs import GameType, Metric
from coopgames.rules._rule import Rule

_CORE_PACKAGE = "coopgames"
_ENTRY_POINT_GROUP = "coopgames"
_ABBREVIATIONS = {"ECM": "equal-charge", "ACAM": "gately", "CGM": "tau", "EPM": "equal-profit"}


@attrs.frozen
class Origin:
    """Where a game type, a rule or a metric comes from."""

    plugin: str
    package: str

    def __str__(self) -> str:
        return f"{self.plugin} ({self.package})"


class _Offers(NamedTuple):
    """All that one plugin's hooks returned."""

    game_types: list[GameType]
    rules: list[Rule]
    metrics: list[Metric]


def _home_of_module(module_name: str) -> Path | None:
    """Return the folder of a module's top-level package, or its file if it is in no package.

    It is None for a module without a file, and for modules that are no plugin's own.
    """
    top_name = module_name.partition(".")[0]
    if top_name in (_CORE_PACKAGE, "functools"):  # any `partial` seems to come from functools
        return None
    module = sys.modules.get(top_name)
    folders = list(getattr(module, "__path__", []))
    place = folders[0] if folders else getattr(module, "__file__", None)
    if not place:
        return None
    return Path(place)


def _module_name_of(plugin: object) -> str:
    """Return the name of the module in which a plugin is defined. It may be a module itself."""
    own_name = getattr(plugin, "__name__", "")
    return getattr(plugin, "__module__", own_name)


def _without_origin(
    entries: dict[Any, tuple[Any, Origin]], origin: Origin
) -> dict[Any, tuple[Any, Origin]]:
    """Return a copy of a registry's (offer, origin) entries without those from `origin`."""
    return {key: (offer, owner) for key, (offer, owner) in entries.items() if owner != origin}


def _package_of(point: metadata.EntryPoint) -> str:
    """The name of the installed package that has this entry point; blank if it is unknown."""
    if point.dist is None:
        return ""
    return point.dist.name


def _loading_order(point: metadata.EntryPoint) -> tuple[bool, str, str]:
    """The key to sort entry points by. Ours come first, so no other can take their names."""
    package = _package_of(point)
    is_third_party = package != _CORE_PACKAGE
    return is_third_party, package, point.name


class Registry:
    """All that the plugins offer, as (offer, origin) by name. A rule's key also has its class."""

    def __init__(self) -> None:
        self.game_types: dict[str, tuple[GameType, Origin]] = {}
        self.rules: dict[tuple[str, type], tuple[Rule, Origin]] = {}
        self.metrics: dict[str, tuple[Metric, Origin]] = {}
        self.problems: list[tuple[Origin, str]] = []
        """Each plugin that failed to load or offered a name that was taken, with the message."""
        self.registered: dict[str, object] = {}
        """The plugins added by the running program."""
        self._homes: dict[Path, Origin] = {}
        """The plugin whose code is in each folder or file."""
        self._manager = pluggy.PluginManager(project_name=_CORE_PACKAGE)
        self._manager.add_hookspecs(hookspecs)

    def discover(self) -> None:
        """Load the entry points of all installed packages."""
        entry_points = metadata.entry_points(group=_ENTRY_POINT_GROUP)
        for point in sorted(entry_points, key=_loading_order):
            origin = Origin(point.name, _package_of(point))
            try:
                with redirect_stdout(sys.stderr):  # a chatty plugin must not spoil --json
                    self.add(point.load(), origin)
            except (Exception, SystemExit) as error:
                self._record_home(point.module, origin)  # so that `blame` can find the faulty line
                self._report_problem(origin, f"it failed to load: {self.blame(error)}")

    def add(self, plugin: object, origin: Origin) -> None:
        """Enter all of a plugin's offers. If one of its hooks fails, raise and enter none."""
        self._record_home(_module_name_of(plugin), origin)
        offers = self._collect_offers(plugin, origin)
        self._record_homes_of_functions(offers, origin)
        for game_type in offers.game_types:
            self._enter_unless_taken(
                self.game_types, game_type.name, game_type, origin, "game type"
            )
        for rule in offers.rules:
            self._enter_unless_taken(self.rules, (rule.name, rule.applies_to), rule, origin, "rule")
        for metric in offers.metrics:
            self._enter_unless_taken(self.metrics, metric.name, metric, origin, "metric")

    def _collect_offers(self, plugin: object, origin: Origin) -> _Offers:
        """Call each of the plugin's hooks once. It is registered with pluggy only for that time."""
        try:
            self._manager.register(plugin, str(origin))
            self._manager.check_pending()  # refuses a hook of an unknown name
            hooks = self._manager.hook  # they reach only this plugin, as no other is registered
            return _Offers(
                game_types=_call_hook(hooks.coopgames_game_types, GameType),
                rules=_call_hook(hooks.coopgames_rules, Rule),
                metrics=_call_hook(hooks.coopgames_metrics, Metric),
            )
        finally:
            if self._manager.has_plugin(str(origin)):
                self._manager.unregister(name=str(origin))

    def _record_homes_of_functions(self, offers: _Offers, origin: Origin) -> None:
        """Count the code of the offered functions as the plugin's, since it may live elsewhere."""
        functions: list[object] = []
        for game_type in offers.game_types:
            functions += [game_type.build, game_type.generate]
        for rule in offers.rules:
            functions.append(rule.compute)
        for function in functions:
            module_name = str(getattr(function, "__module__", ""))
            self._record_home(module_name, origin)

    def has_hooks(self, plugin: object) -> bool:
        """Whether any of a plugin's functions is marked with `hookimpl`."""
        marks = (self._manager.parse_hookimpl_opts(plugin, name) for name in dir(plugin))
        return any(mark is not None for mark in marks)

    def _record_home(self, module_name: str, origin: Origin) -> None:
        """Remember whose code this module is, so that its errors can be blamed on it."""
        home = _home_of_module(module_name)
        if home is not None:
            self._homes[home] = origin

    def _enter_unless_taken(
        self, entries: dict[Any, Any], key: object, offer: Any, origin: Origin, noun: str
    ) -> None:
        """Put an offer into `entries` under `key`, or report that another plugin was there first.

        `noun` says what the offer is, such as "rule".
        """
        if key in entries:
            _, owner = entries[key]
            problem = f"its {noun} {quoted(offer.name)} is ignored: {owner} has that name"
            self._report_problem(origin, problem)
        else:
            entries[key] = (offer, origin)

    def _report_problem(self, origin: Origin, problem: str) -> None:
        """Keep a plugin's problem for `coopgames plugins`, and tell the user."""
        self.problems.append((origin, problem))
        tell_user(f"Plugin {origin}: {problem}.")

    def blame(self, error: BaseException) -> str:
        """Describe an error, with the plugin and the line if it arose in a plugin's code."""
        if isinstance(error, InputError):
            return describe_error(error)
        file_and_line = faulty_line(error, self._homes)
        if file_and_line is None:  # no code of a plugin or of the user is in the traceback
            return describe_error(error)
        file, line = file_and_line
        place = f"{file.name}, line {line}"
        # One home may lie inside another. Then the one that was recorded last is blamed.
        owners = [origin for home, origin in self._homes.items() if file.is_relative_to(home)]
        if owners:
            latest_owner = owners[-1]
            place = f"the plugin {latest_owner}: {place}"
        return f"{describe_error(error)} (in {place})"

    def homes_of(self, origin: Origin) -> list[Path]:
        """The packages or files that hold a plugin's code."""
        return [home for home, owner in self._homes.items() if owner == origin]

    def remove(self, origin: Origin) -> None:
        """Forget a plugin's offers and problems."""
        self.game_types = _without_origin(self.game_types, origin)
        self.rules = _without_origin(self.rules, origin)
        self.metrics = _without_origin(self.metrics, origin)
        self.problems = [(owner, text) for owner, text in self.problems if owner != origin]

    def game_types_by_name(self) -> dict[str, GameType]:
        """Return the game types without their origins, in the order of loading."""
        return {name: game_type for name, (game_type, _) in self.game_types.items()}

    def rule_names(self) -> list[str]:
        """Return the rules' names in the order of loading, without repeats."""
        names = [rule.name for rule, _ in self.rules.values()]
        return list(dict.fromkeys(names))

    def rule_options(self) -> dict[str, Setting]:
        """Return all rules' options by name. Where names clash, the earliest rule wins."""
        options: list[Setting] = []
        for rule, _ in self.rules.values():
            options += rule.options
        # A dict keeps the last value for a key, so going backwards keeps the first rule's.
        return {option.name: option for option in reversed(options)}

    def described_options(self) -> dict[str, Setting]:
        """Return the rules' options by name, each with its rules' names put before its help.

        So the help of `seed` becomes "shapley: the seed of that sample".
        """
        rule_names_by_option: dict[str, list[str]] = {}
        for rule, _ in self.rules.values():
            for option in rule.options:
                rule_names = rule_names_by_option.setdefault(option.name, [])
                if rule.name not in rule_names:
                    rule_names.append(rule.name)
        options = self.rule_options()  # by name; if several rules have one, it is the earliest's
        described = {}
        for name, rule_names in rule_names_by_option.items():
            help_text = f"{', '.join(rule_names)}: {options[name].help}"
            described[name] = attrs.evolve(options[name], help=help_text)
        return described

    def versions_of(self, name: str) -> list[Rule]:
        """Return the versions of the rule of this name. There are none if it is unknown."""
        return [rule for rule, _ in self.rules.values() if rule.name == name]

    def versions_or_refuse(self, name: str) -> list[Rule]:
        """Return the versions of a rule that a user named. An unknown name is refused."""
        versions = self.versions_of(name)
        if not versions:
            hint = self._hint_for_unknown_rule(name)
            raise InputError(f"There is no rule {quoted(name)}. {hint}")
        return versions

    def _hint_for_unknown_rule(self, name: object) -> str:
        """Return advice for a `name` that is a function, an abbreviation or a misspelling."""
        if callable(name) or isinstance(name, Rule):
            return (
                "A rule is given by its name. To add your own, return it as a Rule from the hook "
                "coopgames_rules: help(coopgames.register) has an example."
            )
        full_name = _ABBREVIATIONS.get(str(name).upper())
        if full_name:
            return f"Here it is called {quoted(full_name)}."
        return did_you_mean(str(name), self.rule_names())


@functools.cache
def registry() -> Registry:
    """The one registry of this process. The installed plugins are loaded at the first call."""
    plugins = Registry()
    plugins.discover()
    return plugins


def _origin_in_this_program(name: str) -> Origin:
    """Return the origin of a plugin that `register` added, which is in no installed package."""
    return Origin(name, "this program")


def register(plugin: object, name: str | None = None) -> str:
    """Add a plugin to the running program, and return its name.

    `plugin` is a module or an object whose hooks are marked with `hookimpl`. `name` is by default
    its own. It replaces an earlier plugin of that name, so a notebook cell can be run again.

    >>> from coopgames import Rule, TUGame, allocate, hookimpl
    >>> class Host:
    ...     @hookimpl
    ...     def coopgames_rules(self):
    ...         return [Rule("first-pays", lambda game: [game.value(game.players), 0])]
    >>> register(Host())
    'Host'
    >>> allocate(TUGame.from_values({"A": 4, "B": 6, "A,B": 8}), "first-pays").allocation
    array([8., 0.])
    >>> unregister("Host")
    """
    if not name:  # a module or a class has a name, and an instance goes by its class's
        name = str(getattr(plugin, "__name__", type(plugin).__name__))
    unregister(name)
    try:
        registry().add(plugin, _origin_in_this_program(name))
    except Exception as error:
        problem = registry().blame(error)  # its message, with the line at fault if that is known
        if isinstance(plugin, type):
            problem += f"\nIf its hooks are methods, register an instance: {plugin.__name__}()."
        raise InputError(f"Plugin {name} failed to load: {problem}") from error
    if not registry().has_hooks(plugin):
        tell_user(f"Plugin {name} adds nothing. Mark each of its hooks with @coopgames.hookimpl.")
    registry().registered[name] = plugin
    return name


def unregister(name: str) -> None:
    """Remove a plugin that `register` added, by the `name` that it returned.

    >>> from types import ModuleType
    >>> name = register(ModuleType("trial"))
    >>> unregister(name)
    """
    registry().registered.pop(name, None)
    registry().remove(_origin_in_this_program(name))


def _call_hook(hook: pluggy.HookCaller, expected: type) -> list[Any]:
    """Return the game types, rules or metrics that a hook offers. Each must be an `expected`."""
    requirement = f"{hook.name} must return a list of {expected.__name__}"
    offers = []
    for returned in hook():  # pluggy gives a list, with one entry for each implementation
        if isinstance(returned, expected):
            raise TypeError(f"{requirement}. Put the single {expected.__name__} in brackets: [...]")
        if not isinstance(returned, Iterable):
            raise TypeError(f"{requirement}, not an object of type {type(returned).__name__}")
        for offer in returned:
            if not isinstance(offer, expected):
                raise TypeError(requirement)
            offers.append(offer)
    return offers
