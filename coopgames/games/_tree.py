"""Scenario trees. A line of periods is the tree in which every probability is 1."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import choices, listing, quoted
from coopgames._support.tolerance import NOISE, TYPED


@attrs.frozen(eq=False, slots=False)
class Tree:
    """Nodes, parents first. Arrays have the nodes along their last axis.

    >>> high, low = {"after": "now", "probability": 0.25}, {"after": "now", "probability": 0.75}
    >>> Tree.of({"now": {}, "high": high, "low": low}).remaining(np.array([1.0, 8.0, 4.0]))
    array([6., 8., 4.])
    """

    nodes: tuple[str, ...]
    parents: Integers
    """The position of each node's parent; −1 for the root."""
    probabilities: Floats
    """Of reaching each node from its parent."""
    _stated: bool = True

    @staticmethod
    def line(periods: Sequence[str]) -> "Tree":
        return Tree(tuple(periods), np.arange(len(periods)) - 1, np.ones(len(periods)), False)

    @staticmethod
    def of(table: Mapping[str, Mapping[str, Any]]) -> "Tree":
        """From the `tree` table of a game file."""
        if not 1 <= len(table) <= limits.PERIODS:
            raise InputError(f"a tree has from 1 to {limits.PERIODS:,} nodes, not {len(table):,}.")
        nodes, parents = tuple(table), _parents(table)
        given = np.array([_probability(name, table[name]) for name in nodes])
        sums = np.bincount(parents + 1, given)[parents + 1]
        for k in np.flatnonzero(np.abs(sums - 1) > TYPED)[:1]:
            where = f"after {quoted(nodes[parents[k]])}" if k else "of the first node"
            raise InputError(f"the probabilities {where} add up to {sums[k]:.10g}. Make that 1.")
        tree = Tree(nodes, parents, np.where(np.abs(sums - 1) > NOISE, given / sums, given))
        if tree.chances.min() < 1 / limits.MAGNITUDE:
            raise InputError(f"{quoted(nodes[tree.chances.argmin()])} is too unlikely. Remove it.")
        return tree

    @staticmethod
    def random(rng: np.random.Generator, periods: int, branches: int) -> "Tree":
        """For generators: every node before the last period has `branches` children."""
        if branches < 1 or sum(branches**t for t in range(min(periods, 13))) > limits.PERIODS:
            raise InputError(f"branches starts at 1, and a tree ends at {limits.PERIODS:,} nodes.")
        count = sum(branches**t for t in range(periods))
        labels = [str(k + 1) for k in range(count)]
        if branches == 1:
            return Tree.line(labels)
        weights = rng.uniform(1, 3, (count // branches, branches))
        probabilities = np.append(1.0, weights / weights.sum(axis=1, keepdims=True))
        return Tree(tuple(labels), (np.arange(count) - 1) // branches, probabilities)

    def to_dict(self) -> dict[str, dict[str, Any]] | None:
        """The `tree` table; None for a plain `line`."""
        later = {
            self.nodes[k]: {"after": self.nodes[up], "probability": p} for k, up, p in self._arcs
        }
        return {self.nodes[0]: {}, **later} if self._stated else None

    @cached_property
    def _arcs(self) -> list[tuple[int, int, float]]:
        nodes = range(len(self.nodes))
        return list(zip(nodes, self.parents.tolist(), self.probabilities.tolist(), strict=True))[1:]

    @cached_property
    def is_line(self) -> bool:
        return bool((self.parents == np.arange(len(self.nodes)) - 1).all())

    @cached_property
    def children(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.nodes]
        for node, parent, _ in self._arcs:
            found[parent].append(node)
        return found

    @cached_property
    def leaves(self) -> list[int]:
        return [node for node, after in enumerate(self.children) if not after]

    @cached_property
    def chances(self) -> Floats:
        """Of reaching each node from the root."""
        chances = [1.0]
        for _, parent, probability in self._arcs:
            chances.append(chances[parent] * probability)
        return np.array(chances)

    def way(self, node: int) -> list[int]:
        """The nodes from the root to this one."""
        steps = [node]
        while steps[-1]:
            steps.append(int(self.parents[steps[-1]]))
        return steps[::-1]

    def below(self, node: int) -> Integers:
        """This node and all that may follow it, in order."""
        if self.is_line:
            return np.arange(node, len(self.nodes))
        found = [node]
        for reached in found:
            found += self.children[reached]
        return np.sort(found)

    def since(self, node: int) -> "Tree":
        """The tree that is left once this node is reached."""
        kept = self.below(node)
        parents = np.append(-1, np.searchsorted(kept, self.parents[kept[1:]]))
        labels = tuple(self.nodes[k] for k in kept.tolist())
        return Tree(labels, parents, np.append(1.0, self.probabilities[kept[1:]]), self._stated)

    def expected(self, amounts: Floats) -> Floats:
        """The expected sum over all nodes."""
        return amounts.sum(axis=-1) if self.is_line else amounts @ self.chances

    def so_far(self, amounts: Floats) -> Floats:
        """The sum on the way to each node, that node included."""
        if self.is_line:
            return np.cumsum(amounts, axis=-1)
        sums = np.array(amounts.T, dtype=float, order="C")
        for node, parent, _ in self._arcs:
            sums[node] += sums[parent]
        return sums.T

    def remaining(self, bills: Floats) -> Floats:
        """The expected sum from each node on: y^v = bill^v + Σ_c p(c)·y^c."""
        # cumsum is slow across the grain.
        if self.is_line and not (bills.ndim == 2 and len(bills) > 200 and bills.flags.f_contiguous):
            return np.cumsum(bills[..., ::-1], axis=-1)[..., ::-1]
        sums = np.array(bills.T, dtype=float, order="C")
        for node, parent, probability in reversed(self._arcs):
            sums[parent] += sums[node] if probability == 1 else probability * sums[node]
        return sums.T

    def instalments(self, owed: Floats) -> Floats:
        """Undo `remaining`: bill^v = y^v − Σ_c p(c)·y^c."""
        bills = np.array(owed, dtype=float)
        if self.is_line:
            bills[..., :-1] -= owed[..., 1:]
        else:
            for node, parent, probability in self._arcs:
                bills[..., parent] -= probability * owed[..., node]
        return bills


def _parents(table: Mapping[str, Mapping[str, Any]]) -> Integers:
    position = {name: k for k, name in enumerate(table)}
    after = {name: entry.get("after") for name, entry in table.items()}
    for name, parent in after.items():
        if parent is not None and parent not in position:
            raise InputError(
                f"{quoted(name)} comes after {quoted(parent)}, which is not a node. "
                f"{choices(str(parent), position)}"
            )
    if len(roots := [quoted(name) for name, parent in after.items() if parent is None]) > 1:
        raise InputError(
            f"{listing(roots)} come after nothing, but a tree has one root. Give all but one "
            "an 'after'."
        )
    parents = np.array([position.get(parent, -1) for parent in after.values()])  # type: ignore[arg-type]
    for k in np.flatnonzero(parents >= np.arange(len(parents)))[:1].tolist():
        seen, step, names = dict[int, None](), k, list(table)
        while step >= 0 and step not in seen:
            seen[step], step = None, int(parents[step])
        if step >= 0:
            cycle = [quoted(names[node]) for node in list(seen)[list(seen).index(step) :]]
            raise InputError(f"there is a cycle through {listing(cycle)}. Correct an 'after'.")
        raise InputError(
            f"{quoted(names[k])} is listed before {quoted(names[parents[k]])}. List parents first."
        )
    return parents


def _probability(name: str, entry: Mapping[str, Any]) -> float:
    probability = entry.get("probability", 1.0)
    if not (isinstance(probability, numbers.Real) and 0 < float(probability) <= 1):
        raise InputError(
            f"{quoted(name)} has the probability {quoted(probability)}. Give one above 0 and at "
            "most 1, or leave out what cannot happen."
        )
    return float(probability)
