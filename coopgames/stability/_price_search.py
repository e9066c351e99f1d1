"""The search of a game that has prices: solve only those that no prices met so far clear."""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import check_time
from coopgames._support.errors import SolverError
from coopgames._support.tolerance import GAP
from coopgames.games._abilities import Prices
from coopgames.games._coalitions import members_of
from coopgames.games._game import TUGame, evaluated, sign, wrong_answer
from coopgames.games._memory import memory_of
from coopgames.stability._coalition_search import Ceiling, CoalitionSearch, distinct
from coopgames.stability._price_bounds import SCANNED_PLAYERS, PriceBounds
from coopgames.stability._scanning import most_violated

_TRIED = 6  # candidates from one look at the bounds
_FIRST_MILP_SECONDS = 0.5


class PriceSearch(CoalitionSearch):
    """Inside, all amounts are costs in units of the game's money scale."""

    def __init__(self, game: TUGame) -> None:
        super().__init__(game)
        self._players = len(game.players)
        self._unit = sign(game) * (game.money_scale or 1.0)
        self._bounds = PriceBounds(self._players)
        self.is_sure_to_end = self._players <= SCANNED_PLAYERS
        self._priced: set[bytes] = set()
        self._price(np.ones(self._players, dtype=bool))

    def values(self, members: Flags) -> Floats:
        for row in members:
            if row.any() and row.tobytes() not in self._priced:
                self._price(row)
        return evaluated(self._game, members)

    def solved(self) -> Flags:
        return self._bounds.solved()

    def release_memory(self) -> None:
        self._bounds.release_table()

    def bound(self, shares: Floats) -> float:
        by_prices = self._bounds.quick_bound(shares / self._unit) * abs(self._unit)
        return min(by_prices, super().bound(shares))

    def blocking(
        self, ceilings: Sequence[Ceiling], tolerance: float, quickly: bool = False
    ) -> Flags:
        scale = abs(self._unit)
        scaled = [
            Ceiling(one.shares / self._unit, (one.level + tolerance) / scale, one.directions)
            for one in ceilings
        ]
        found = [row for ceiling in scaled for row in self._without_milp(ceiling)]
        if not found and not quickly and self._players > SCANNED_PLAYERS:
            for ceiling in scaled:
                if found := self._with_milp(ceiling, tolerance / scale):
                    break
        return distinct(found, self._players)

    def _price(self, members: Flags) -> None:
        """Ask the game for a coalition's prices, check them, and keep them with any value given."""
        memory = memory_of(self._game)
        with memory.budget.timing():
            found = self._game.prices(members)
        if not isinstance(found, Prices) or np.shape(found.prices) != members.shape:
            raise wrong_answer(self._game, "prices", "Prices with a price for each player")
        prices = np.asarray(found.prices) / self._unit
        if not (prices < np.inf).all() or not np.isfinite([*prices[members], found.constant]).all():
            raise wrong_answer(self._game, "prices", "finite prices for the coalition's members")
        self._priced.add(members.tobytes())
        self._bounds.add_prices(found.constant / self._unit, prices)
        if found.value is not None:
            kept = memory.values(members[None], lambda _: np.array([found.value]))
            self._bounds.known[members.tobytes()] = float(kept[0]) / self._unit

    def _may_block(self, members: Flags, ceiling: Ceiling) -> bool:
        """Whether the coalition passes the ceiling at the least cost that it may still have."""
        return bool(ceiling.shares @ members - self._bounds.least_cost(members) > ceiling.level)

    def _blocks(self, members: Flags, ceiling: Ceiling) -> bool:
        """Whether the coalition really passes the ceiling.

        The coalition is solved only as far as the answer needs.
        """
        key = members.tobytes()
        if self._may_block(members, ceiling) and key not in self._priced:
            self._price(members)
        if self._may_block(members, ceiling) and key not in self._bounds.known:
            self._bounds.known[key] = float(evaluated(self._game, members[None])[0]) / self._unit
        return self._may_block(members, ceiling)

    def _candidates(self, rows: Flags, ceiling: Ceiling) -> list[Flags]:
        """The first few of these coalitions that the prices do not clear."""
        rows = distinct(rows, self._players)
        return [row for row in rows if self._may_block(row, ceiling)][:_TRIED]

    def _is_cleared(self, ceiling: Ceiling) -> bool:
        return self._bounds.quick_bound(ceiling.shares) <= ceiling.level

    def _without_milp(self, ceiling: Ceiling) -> list[Flags]:
        """Coalitions that pass the ceiling, found by a scan or by local moves.

        If all coalitions can be scanned, finding none is a proof.
        """
        while not self._is_cleared(ceiling):
            check_time()
            if self._players <= SCANNED_PLAYERS:
                rows = self._by_scan(ceiling)
            else:
                rows = self._bounds.by_local_moves(
                    ceiling.shares, ceiling.level, ceiling.directions
                )
            candidates = self._candidates(rows, ceiling)
            found = [row for row in candidates if self._blocks(row, ceiling)]
            if found or not candidates:
                return found
        return []

    def _by_scan(self, ceiling: Ceiling) -> Flags:
        """A few coalitions whose bounds pass the ceiling, from the table of all coalitions."""
        table = self._bounds.table()
        if ceiling.directions is not None:
            table = table.copy()
            ceiling.directions.close_pinned(table)
        numbers = most_violated(table, -ceiling.shares, ceiling.level - GAP, _TRIED)
        return members_of(numbers, self._players)

    def _with_milp(self, ceiling: Ceiling, tolerance: float) -> list[Flags]:
        """Coalitions that pass the ceiling, found by mixed-integer programs over the prices.

        Finding none is a proof. Each MILP that tells nothing gives the next one more time.
        """
        seconds = _FIRST_MILP_SECONDS
        while not self._is_cleared(ceiling):
            check_time()
            solved = self._bounds.solved()
            if found := self._candidates(solved[ceiling.covers(solved)], ceiling):
                return found
            candidates, is_proved = self._by_milp(ceiling, tolerance, seconds)
            if is_proved:
                break
            if not candidates:
                seconds *= 4
            found = [row for row in candidates if self._blocks(row, ceiling)]
            if found := found or self._without_milp(ceiling):
                return found
        return []

    def _by_milp(
        self, ceiling: Ceiling, tolerance: float, seconds: float
    ) -> tuple[list[Flags], bool]:
        """Candidates, and whether it is proved that there are none. No solved coalition is one."""
        shares = ceiling.shares
        try:
            rows, bound, finished = self._bounds.by_milp(ceiling, tolerance, seconds)
        except TimeoutError:
            return [], False
        candidates = self._candidates(rows, ceiling)
        is_proved = bound <= ceiling.level and not candidates
        if finished and not is_proved and not candidates:
            raise SolverError("the search is not precise enough for this game.")
        if ceiling.directions is None:
            self._note_bound(shares * self._unit, max(bound, ceiling.level) * abs(self._unit))
            if is_proved:
                # Shares that hold are prices too, and spare the next search for them.
                known_excesses = self._bounds.solved() @ shares - list(self._bounds.known.values())
                self._bounds.add_prices(-known_excesses.max(initial=bound), shares)
        return candidates, is_proved
