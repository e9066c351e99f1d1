"""Scenario trees. A line of periods is the tree in which every probability is 1.

A node is given by its position. Parents stand before their children, so the root is node 0. In
formulas, v is a node, c is one of its children, and p(c) is the probability of c given v. A tree
*table* is how users write a tree: `{"May": {}, "June": {"after": "May", "probability": 1}}`.
"""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames._support.tolerance import NOISE, PROBABILITY_TOLERANCE

_ROOT = 0
_NO_PARENT = -1
_TOO_MANY_LEVELS = 13  # a branching tree this deep has more nodes than `limits.PERIODS`
_CUMSUM_ROWS = 200  # on more rows than this in column-major order, `cumsum` is slower than a loop


@attrs.frozen(eq=False, slots=False)
class Tree:
    """A scenario tree. Make one with `of` or `line`.

    `nodes` are labels, parents first. `parents` has the position of each node's parent, and
    `probabilities` the chance of reaching each node from it. The methods take and give nodes as
    positions, and their arrays have the nodes along the last axis. The argument `stated`, kept
    as `_stated`, says whether results show the tree. It is False for a tree made by `line`.

    >>> high = {"after": "now", "probability": 0.25}
    >>> low = {"after": "now", "probability": 0.75}
    >>> tree = Tree.of({"now": {}, "high": high, "low": low})
    >>> tree.children, tree.way(2), tree.since(1).nodes
    ([[1, 2], [], []], [0, 2], ('high',))
    >>> bills = np.array([1.0, 8.0, 4.0])
    >>> float(tree.expected(bills))
    6.0
    >>> tree.so_far(bills)
    array([1., 9., 5.])
    >>> tree.remaining(bills)
    array([6., 8., 4.])
    >>> tree.instalments(tree.remaining(bills))
    array([1., 8., 4.])
    """

    nodes: tuple[str, ...]
    parents: Integers
    """The position of each node's parent; −1 for the root."""
    probabilities: Floats
    """Of reaching each node from its parent."""
    _stated: bool = True
    """Whether results state the tree. They do not for a plain `line`."""

    @staticmethod
    def line(periods: Sequence[str]) -> "Tree":
        """The labels in `periods`, each sure to follow the one before.

        >>> Tree.line(["May", "June"]).parents
        array([-1,  0])
        """
        parents = np.arange(len(periods)) - 1
        return Tree(tuple(periods), parents, np.ones(len(periods)), stated=False)

    @staticmethod
    def of(table: Mapping[str, Mapping[str, Any]]) -> "Tree":
        """From the `tree` table of a game file.

        `table` has an entry for each node. `after` names its parent, and `probability` (default 1)
        is that of reaching it from there. The root has neither.

        >>> Tree.of({"May": {}, "June": {"after": "May"}}).is_line
        True
        """
        if not 1 <= len(table) <= limits.PERIODS:
            raise InputError(f"a tree has from 1 to {limits.PERIODS:,} nodes, not {len(table):,}.")
        nodes = tuple(table)
        parents = _parent_positions(table)
        given = np.array([_checked_probability(name, table[name]) for name in nodes])
        tree = Tree(nodes, parents, _normalised_among_siblings(nodes, parents, given))
        chances_from_root = tree.chances
        least_likely = chances_from_root.argmin()
        least_chance_allowed = 1 / limits.MAGNITUDE  # the inverse of the largest number allowed
        if chances_from_root[least_likely] < least_chance_allowed:
            raise InputError(f"{quoted(nodes[least_likely])} is too unlikely. Remove it.")
        return tree

    @staticmethod
    def random(rng: np.random.Generator, periods: int, branches: int) -> "Tree":
        """For generators: a tree of `periods` levels, whose probabilities `rng` draws.

        Every node before the last period has `branches` children.

        >>> len(Tree.random(np.random.default_rng(0), periods=3, branches=2).nodes)
        7
        """
        if periods < 1:
            raise InputError(f"periods starts at 1, not {periods}.")
        if branches < 1 or _has_too_many_nodes(periods, branches):
            raise InputError(f"branches starts at 1, and a tree ends at {limits.PERIODS:,} nodes.")
        node_count = _node_count(periods, branches)
        labels = [str(number) for number in range(1, node_count + 1)]
        if branches == 1:
            return Tree.line(labels)
        parent_count = (node_count - 1) // branches  # every node but the root is a child
        weights = rng.uniform(1, 3, size=(parent_count, branches))
        child_probabilities = weights / weights.sum(axis=1, keepdims=True)
        probabilities = np.append(1.0, child_probabilities)
        parents = (np.arange(node_count) - 1) // branches  # nodes are numbered level by level
        return Tree(tuple(labels), parents, probabilities)

    def to_dict(self) -> dict[str, dict[str, Any]] | None:
        """Return the table that `of` takes, or None for a tree that was made by `line`.

        >>> Tree.of({"May": {}, "June": {"after": "May"}}).to_dict()
        {'May': {}, 'June': {'after': 'May', 'probability': 1.0}}
        """
        if not self._stated:
            return None
        table: dict[str, dict[str, Any]] = {self.nodes[0]: {}}
        for node, parent, probability in self._arcs:
            table[self.nodes[node]] = {"after": self.nodes[parent], "probability": probability}
        return table

    @cached_property
    def _arcs(self) -> list[tuple[int, int, float]]:
        """(node, parent, probability) for each node but the root, parents first."""
        nodes = range(1, len(self.nodes))
        parents = self.parents[1:].tolist()
        probabilities = self.probabilities[1:].tolist()
        return list(zip(nodes, parents, probabilities, strict=True))

    @cached_property
    def is_line(self) -> bool:
        """Whether there is only one scenario, so that each node's parent is the node before it.

        >>> Tree.line(["May", "June"]).is_line
        True
        """
        previous_nodes = np.arange(len(self.nodes)) - 1
        return bool((self.parents == previous_nodes).all())

    @cached_property
    def children(self) -> list[list[int]]:
        """For each node, those that may come straight after it.

        >>> Tree.line(["May", "June"]).children
        [[1], []]
        """
        children: list[list[int]] = [[] for _ in self.nodes]
        for node, parent, _probability in self._arcs:
            children[parent].append(node)
        return children

    @cached_property
    def leaves(self) -> list[int]:
        """The last node of each scenario.

        >>> Tree.line(["May", "June"]).leaves
        [1]
        """
        return [node for node, children in enumerate(self.children) if not children]

    @cached_property
    def chances(self) -> Floats:
        """For each node, the probability of reaching it from the root.

        >>> branch = {"after": "now", "probability": 0.5}
        >>> Tree.of({"now": {}, "high": branch, "low": branch}).chances
        array([1. , 0.5, 0.5])
        """
        chances = [1.0]
        for _node, parent, probability in self._arcs:
            chances.append(chances[parent] * probability)
        return np.array(chances)

    def way(self, node: int) -> list[int]:
        """Return the nodes on the path from the root to `node`, both included.

        >>> Tree.line(["May", "June", "July"]).way(1)
        [0, 1]
        """
        way_up = [node]
        while node != _ROOT:
            node = int(self.parents[node])
            way_up.append(node)
        return way_up[::-1]

    def below(self, node: int) -> Integers:
        """Return `node` and all nodes that may follow it, in order.

        >>> Tree.line(["May", "June", "July"]).below(1)
        array([1, 2])
        """
        if self.is_line:
            return np.arange(node, len(self.nodes))
        found = []
        waiting = [node]
        while waiting:
            reached = waiting.pop()
            found.append(reached)
            waiting += self.children[reached]
        return np.sort(found)

    def since(self, node: int) -> "Tree":
        """Return the tree that is left once `node` is reached, with `node` as its root.

        >>> Tree.line(["May", "June", "July"]).since(1).nodes
        ('June', 'July')
        """
        descendants = self.below(node)[1:]  # without `node` itself
        kept = np.append(node, descendants)
        # `kept` is sorted, so searching it turns an old position into the new one.
        renumbered_parents = np.searchsorted(kept, self.parents[descendants])
        parents = np.append(_NO_PARENT, renumbered_parents)
        labels = tuple(self.nodes[position] for position in kept.tolist())
        probabilities = np.append(1.0, self.probabilities[descendants])
        return Tree(labels, parents, probabilities, stated=self._stated)

    def expected(self, amounts: Floats) -> Floats:
        """Return the expected sum of `amounts[..., node]`: each is weighted by its node's chance.

        >>> float(Tree.line(["May", "June"]).expected(np.array([1.0, 8.0])))
        9.0
        """
        if self.is_line:
            return amounts.sum(axis=-1)
        return amounts @ self.chances

    def so_far(self, amounts: Floats) -> Floats:
        """Return the sum of `amounts[..., node]` on the way to each node, that node included.

        >>> Tree.line(["May", "June"]).so_far(np.array([1.0, 8.0]))
        array([1., 9.])
        """
        if self.is_line:
            return np.cumsum(amounts, axis=-1)
        sums = _copy_with_nodes_first(amounts)
        for node, parent, _probability in self._arcs:
            sums[node] += sums[parent]
        return sums.T  # with the nodes last again

    def remaining(self, bills: Floats) -> Floats:
        """Return the expected sum of `bills[..., node]` from each node on.

        That is y^v = bill^v + Σ_c p(c)·y^c, which is worked out from the leaves to the root.

        >>> Tree.line(["May", "June"]).remaining(np.array([1.0, 8.0]))
        array([9., 8.])
        """
        if self.is_line and not _is_cumsum_slow(bills):
            sums_from_the_end = np.cumsum(bills[..., ::-1], axis=-1)
            return sums_from_the_end[..., ::-1]
        sums = _copy_with_nodes_first(bills)
        for node, parent, probability in reversed(self._arcs):
            if probability == 1:  # not multiplying saves a copy
                sums[parent] += sums[node]
            else:
                sums[parent] += probability * sums[node]
        return sums.T  # with the nodes last again

    def instalments(self, owed: Floats) -> Floats:
        """Return each node's bill, given y = `owed[..., node]`, what is owed from each node on.

        That is bill^v = y^v − Σ_c p(c)·y^c, so this undoes `remaining`.

        >>> Tree.line(["May", "June"]).instalments(np.array([9.0, 8.0]))
        array([1., 8.])
        """
        bills = np.array(owed, dtype=float)
        if self.is_line:
            bills[..., :-1] -= owed[..., 1:]
        else:
            for node, parent, probability in self._arcs:
                bills[..., parent] -= probability * owed[..., node]
        return bills


def _copy_with_nodes_first(amounts: Floats) -> Floats:
    """Return a transposed copy of `amounts[..., node]`, in which each node's row is contiguous."""
    return np.array(amounts.T, dtype=float, order="C")


def _is_cumsum_slow(amounts: Floats) -> bool:
    """Whether adding whole columns in a loop is faster than `np.cumsum` along each row.

    It is for a matrix of many rows that is stored column by column.
    """
    return amounts.ndim == 2 and len(amounts) > _CUMSUM_ROWS and amounts.flags.f_contiguous


def _has_too_many_nodes(levels: int, branches: int) -> bool:
    """Whether a tree of so many `levels` and `branches` has more nodes than the limit."""
    if branches == 1:
        return levels > limits.PERIODS
    counted_levels = min(levels, _TOO_MANY_LEVELS)  # which avoids huge powers
    return _node_count(counted_levels, branches) > limits.PERIODS


def _node_count(levels: int, branches: int) -> int:
    """Return the size of a tree in which each node above the last level has `branches` children."""
    return sum(branches**level for level in range(levels))


def _parent_positions(table: Mapping[str, Mapping[str, Any]]) -> Integers:
    """Return the position of each node's parent. The table must be a tree with parents first."""
    parent_names = {name: entry.get("after") for name, entry in table.items()}
    _require_known_parents_and_one_root(parent_names)
    position_of = {name: position for position, name in enumerate(table)}
    parents = []
    for parent_name in parent_names.values():
        if parent_name is None:
            parents.append(_NO_PARENT)
        else:
            parents.append(position_of[parent_name])
    for node, parent in enumerate(parents):
        if parent >= node:
            raise _order_error(list(table), parents, node)
    return np.array(parents)


def _require_known_parents_and_one_root(parent_names: Mapping[str, Any]) -> None:
    """Refuse an unknown parent, or several roots. A root's entry in `parent_names` is None."""
    for name, parent in parent_names.items():
        if parent is not None and parent not in parent_names:
            raise InputError(
                f"{quoted(name)} comes after {quoted(parent)}, which is not a node. "
                f"{did_you_mean(str(parent), parent_names)}"
            )
    roots = [quoted(name) for name, parent in parent_names.items() if parent is None]
    if len(roots) > 1:
        raise InputError(
            f"{join_names(roots)} come after nothing, but a tree has one root. Give all but one "
            "an 'after'."
        )


def _order_error(names: Sequence[str], parents: Sequence[int], node: int) -> InputError:
    """Return the error for a node that does not stand after its parent.

    If following the parents up from it never reaches the root, the error names the cycle instead.
    """
    way_up: list[int] = []
    ancestor = node
    while ancestor != _NO_PARENT:
        if ancestor in way_up:
            cycle = way_up[way_up.index(ancestor) :]
            cycle_names = [quoted(names[member]) for member in cycle]
            return InputError(
                f"there is a cycle through {join_names(cycle_names)}. Correct an 'after'."
            )
        way_up.append(ancestor)
        ancestor = parents[ancestor]
    parent = names[parents[node]]
    return InputError(
        f"{quoted(names[node])} is listed before {quoted(parent)}. List parents first."
    )


def _normalised_among_siblings(nodes: Sequence[str], parents: Integers, given: Floats) -> Floats:
    """Return the nodes' `given` probabilities, scaled so that each set of siblings adds up to 1.

    Only a small miss is mended, as when a third is typed as 0.3333333. A larger one is refused.
    """
    sibling_group = parents + 1  # the root, whose parent is −1, is group 0
    group_sums = np.bincount(sibling_group, weights=given)
    sibling_sums = group_sums[sibling_group]
    misses = np.abs(sibling_sums - 1)
    wrong_nodes = np.flatnonzero(misses > PROBABILITY_TOLERANCE)
    if wrong_nodes.size:
        node = wrong_nodes[0]
        if node == _ROOT:
            where = "of the first node"
        else:
            where = f"after {quoted(nodes[parents[node]])}"
        raise InputError(
            f"the probabilities {where} add up to {sibling_sums[node]:.10g}. Make that 1."
        )
    is_only_rounding = misses <= NOISE  # a floating-point error, so they are kept as given
    return np.where(is_only_rounding, given, given / sibling_sums)


def _checked_probability(name: str, entry: Mapping[str, Any]) -> float:
    """The probability in a node's entry, by default 1. It must be above 0 and at most 1."""
    probability = entry.get("probability", 1.0)
    is_valid = isinstance(probability, numbers.Real) and 0 < float(probability) <= 1
    if not is_valid:
        raise InputError(
            f"{quoted(name)} has the probability {quoted(probability)}. Give one above 0 and at "
            "most 1, or leave out what cannot happen."
        )
    return float(probability)
