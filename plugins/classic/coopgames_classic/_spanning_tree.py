"""Minimum-cost spanning tree games: a coalition joins its own members to the source.

c(S) = the weight of a minimum spanning tree of S and the source, by links among them alone.
"""

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from coopgames import Field, GameType, Rule, Setting, TUGame
from coopgames_classic._shared import Flags, Floats

_MOST_PLAYERS = 2_000


class SpanningTreeGame(TUGame):
    """The game on a networkx `graph`, whose edges have a `weight`. All nodes but `source` play.

    Every player must have a direct link to the source, so that each coalition has a finite cost.

    >>> import networkx as nx
    >>> graph = nx.Graph()
    >>> graph.add_weighted_edges_from([("well", "A", 4), ("well", "B", 6), ("A", "B", 1)])
    >>> SpanningTreeGame(graph, "well").values()
    array([0., 4., 6., 5.])
    """

    default_rule = "bird"

    def __init__(self, graph: Any, source: str) -> None:
        super().__init__([node for node in graph if node != source], "cost")
        self.graph = graph
        self.source = source

    @cached_property
    def _link_costs(self) -> Floats:
        """The cost of each link as [node, node], infinite if there is none. The source is last."""
        import networkx as nx

        return nx.to_numpy_array(self.graph, [*self.players, self.source], nonedge=np.inf)

    @property
    def _costs_to_source(self) -> Floats:
        """The cost of each player's direct link to the source."""
        return self._link_costs[-1, :-1]

    def value(self, coalition: Iterable[str]) -> float:
        """Return the cost of the named players by the definition. `evaluate` is the fast way."""
        import networkx as nx

        nodes = itertools.compress(self.players, self.members(coalition))
        subgraph = self.graph.subgraph([self.source, *nodes])
        return nx.minimum_spanning_tree(subgraph).size("weight")

    def evaluate(self, members: Flags) -> Floats:
        """Run Prim's algorithm from the source, for all of `members[coalition, player]` at once.

        In each round, every coalition joins the waiting member that is nearest to its tree so far.
        A waiting member's distance is always finite, because it has a direct link to the source.
        """
        links_to_players = self._link_costs[:, :-1]  # [node, player]; the last node is the source
        rows = np.arange(len(members))
        costs = np.zeros(len(members))
        is_waiting = members.copy()
        distances = np.where(is_waiting, self._costs_to_source, np.inf)  # [coalition, player]
        while is_waiting.any():
            nearest = distances.argmin(axis=1)
            # A coalition that has joined all its members gets an arbitrary `nearest`, at no cost.
            is_unfinished = is_waiting[rows, nearest]
            costs += np.where(is_unfinished, distances[rows, nearest], 0.0)
            is_waiting[rows, nearest] = False
            distances = np.minimum(distances, links_to_players[nearest])
            distances = np.where(is_waiting, distances, np.inf)
        return costs

    def alone(self) -> Floats:
        return self._costs_to_source.copy()

    def excess_bounds(self, shares: Floats) -> Floats:
        """Bound what any coalition gains by leaving, under `shares[player, the only period]`.

        Bird's split is in the core, so a coalition gains at most what its members pay above that.
        """
        paid_above_bird = shares - bird(self)[:, None]
        return np.maximum(paid_above_bird, 0.0).sum(axis=0)


def bird(game: SpanningTreeGame) -> Floats:
    """Each player pays for the link that leads from it towards the source in the cheapest tree."""
    import networkx as nx

    tree = nx.minimum_spanning_tree(_with_links_in_order_of_names(game.graph))
    cost_by_player = {}
    for parent, child in nx.bfs_edges(tree, game.source):
        cost_by_player[child] = tree[parent][child]["weight"]
    return np.array([cost_by_player[name] for name in game.players])


def _with_links_in_order_of_names(graph: Any) -> Any:
    """Return a copy of the graph whose links are sorted by the names of their ends.

    Among equally cheap trees, the one that is found then does not depend on the order of the input.
    """
    import networkx as nx

    links = []
    for one_end, other_end, cost in graph.edges(data="weight"):
        first_end, second_end = sorted([one_end, other_end])
        links.append((first_end, second_end, cost))
    sorted_graph: Any = nx.Graph()
    sorted_graph.add_weighted_edges_from(sorted(links))
    return sorted_graph


def build(settings: Field) -> SpanningTreeGame:
    """Return the game of a game file's `edges` and `source`. Each player needs a direct link."""
    import networkx as nx

    graph = _read_graph(settings["edges"])
    player_count = len(graph) - 1
    if not 1 <= player_count <= _MOST_PLAYERS:
        raise settings["edges"].error(
            f"a game needs between 1 and {_MOST_PLAYERS:,} players, besides the source."
        )
    source = settings["source"].text(allowed=graph)
    unlinked = list(nx.non_neighbors(graph, source))
    if unlinked:
        raise settings["edges"].error(
            f"{unlinked[0]} has no link to {source}, so no cost alone. Add one."
        )
    return SpanningTreeGame(graph, source)


def _read_graph(edges: Field) -> Any:
    """Return the networkx graph of a list of links, each written like `["A", "B", 4]`."""
    import networkx as nx

    graph: Any = nx.Graph()
    for edge in edges.elements():
        parts = edge.elements()
        if len(parts) != 3:
            raise edge.error('expected two ends and a cost, as in ["A", "B", 4].')
        one_end = parts[0].text()
        other_end = parts[1].text()
        if graph.has_edge(one_end, other_end) or one_end == other_end:
            raise edge.error("this link is a loop or a repeat. Give each link once.")
        graph.add_edge(one_end, other_end, weight=parts[2].number())
    return graph


def generate(rng: np.random.Generator, players: int = 4, remote: float = 0.5) -> dict[str, Any]:
    """Return the keys of a random game, in which a link costs 100 times its length.

    The players lie in a unit square, and the source is at the distance `remote` from its centre.
    """
    places = {"source": np.array([0.5 + remote, 0.5])}
    for number in range(1, players + 1):
        places[f"P{number}"] = rng.random(2)
    edges = []
    for one_end, other_end in itertools.combinations(places, 2):
        across, up = places[one_end] - places[other_end]
        distance = float(np.hypot(across, up))
        edges.append([one_end, other_end, round(100 * distance, 2)])
    return {"source": "source", "edges": edges}


GAME_TYPE = GameType(
    "spanning-tree",
    build,
    "Sharing the cheapest network that reaches a source",
    settings=[
        Setting("source", "the node that everyone must reach", "text"),
        Setting("edges", 'the links, as in [["well", "A", 4], ...]'),
    ],
    generate=generate,
)
RULE = Rule(
    "bird", bird, "Each pays for its own link towards the source", applies_to=SpanningTreeGame
)
