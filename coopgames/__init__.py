"""Cooperative games that unfold over time.

The names below, with `coopgames.testing` and `coopgames.hookspecs`, are the public interface.
"""

from typing import TYPE_CHECKING

from coopgames._api import allocate, check, compare, inspect, repair
from coopgames._loading import load
from coopgames._registry import register, unregister
from coopgames._results import Comparison, Repair, Result
from coopgames._support.errors import InputError, RuleError
from coopgames._support.tolerance import TOLERANCE
from coopgames.files._fields import Field
from coopgames.files._panel import Panel
from coopgames.files._settings import Setting
from coopgames.games._dynamic import DynamicGame
from coopgames.games._game import Game, Series
from coopgames.games._tu import SearchResult, TUGame
from coopgames.hookspecs import GameType, hookimpl
from coopgames.rules._rule import Estimate, Rule
from coopgames.stability._verdict import Stability

if TYPE_CHECKING:
    from coopgames.studies._study import Study, study
else:

    def __getattr__(name: str) -> object:
        """Studies load on first use, so that small commands start sooner."""
        if name not in ("Study", "study"):
            raise AttributeError(f"module 'coopgames' has no attribute '{name}'")
        from coopgames.studies import _study

        return getattr(_study, name)


__all__ = [
    "TOLERANCE",
    "Comparison",
    "DynamicGame",
    "Estimate",
    "Field",
    "Game",
    "GameType",
    "InputError",
    "Panel",
    "Repair",
    "Result",
    "Rule",
    "RuleError",
    "SearchResult",
    "Series",
    "Setting",
    "Stability",
    "Study",
    "TUGame",
    "allocate",
    "check",
    "compare",
    "hookimpl",
    "inspect",
    "load",
    "register",
    "repair",
    "study",
    "unregister",
]
