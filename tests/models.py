"""Plain programs for one coalition, written from the definitions. They share no product code."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Program:
    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, cost=0.0, upper=np.inf, whole=False):
        self.columns.append((cost, upper, whole))
        return len(self.columns) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def least(self):
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for k, (terms, _, _) in enumerate(self.rows):
            for weight, column in terms:
                matrix[k, column] += weight
        cost, upper, whole = np.array(self.columns, dtype=float).T
        _, lower, higher = zip(*self.rows, strict=True)
        found = milp(
            cost,
            constraints=LinearConstraint(matrix, lower, higher),
            integrality=whole,
            bounds=Bounds(0, upper),
            options={"mip_rel_gap": 0},
        )
        assert found.success, found.message
        return found.fun


def at(value, period):
    return value[period] if isinstance(value, list) else value


def _order(program, terms, t, most):
    """The columns of one product's delivered units, and of its ways to pay for them."""
    delivered, choices, paid = program.column(), [], []
    unit, rebate, before = at(terms.get("unit", 0), t), 0.0, 0.0
    for tier in [{"above": 0, "off": 0}, *terms.get("discounts", [])]:
        rebate, before = rebate + (tier["off"] - before) * tier["above"], tier["off"]
        for step in [{"from": 0, "off": 0}, *terms.get("price_breaks", [])]:
            price = unit * (1 - at(step["off"], t))
            least = max(at(step["from"], t), at(terms.get("minimum_order", 0), t))
            chosen = program.column(at(terms.get("setup", 0), t) + price * rebate, 1, True)
            units = program.column(price * (1 - tier["off"]))
            program.row([(1, units), (-least, chosen)], lower=0)
            program.row([(1, units), (-max(most, least), chosen)], upper=0)
            choices.append(chosen), paid.append(units)
    program.row([(1, chosen) for chosen in choices], upper=1)
    program.row([(1, delivered), *((-1, units) for units in paid)], upper=0)
    return delivered, choices


def under_terms(spec, needs, start=0, balances=None):
    """`needs` is by product and period, and `balances` each product's stock less its backlog."""
    program, periods = Program(), len(next(iter(needs.values())))
    truck = spec.get("truck", {"capacity": 1, "cost": 0})
    carried = {name: [] for name in needs}
    for t in range(start, periods):
        joint = program.column(at(spec.get("joint_setup", 0), t), 1, True)
        load = [
            (-at(truck["capacity"], t), program.column(at(truck["cost"], t), whole="truck" in spec))
        ]
        for name, row in needs.items():
            terms, opening = (
                spec | spec.get("products", {}).get(name, {}),
                (balances or {}).get(name, 0),
            )
            delivered, choices = _order(program, terms, t, sum(row))
            program.row([(-1, joint), *((1, chosen) for chosen in choices)], upper=0)
            load.append((terms.get("size", 1), delivered))
            stock = program.column(at(terms.get("holding", 0), t))
            may_be_late = "backlog" in terms and t < periods - 1
            late = program.column(at(terms.get("backlog", 0), t), np.inf if may_be_late else 0)
            due = row[t] - opening * (t == start)
            program.row([(1, delivered), (-1, stock), (1, late), *carried[name]], due, due)
            carried[name] = [(1, stock), (-1, late)]
        program.row(load, upper=0)
    return program.least()


def subtree(tree, node):
    """Each node from this one on, as (position, parent, chance given `node`)."""
    names, chances = list(tree), {node: 1.0}
    for k, (name, entry) in enumerate(tree.items()):
        if name != node and entry.get("after") in chances:
            chances[name] = chances[entry["after"]] * entry.get("probability", 1)
        if name in chances:
            yield k, None if name == node else names.index(entry["after"]), chances[name]


def lots_on_a_tree(spec, needs, node, stock):
    program, held = Program(), {}
    for k, parent, chance in subtree(spec["tree"], node):
        scaled = {key: chance * at(spec[key], k) for key in ("setup", "unit", "holding")}
        delivered, _ = _order(program, spec | scaled, 0, sum(needs))
        held[k], due = program.column(scaled["holding"]), needs[k] - stock * (parent is None)
        before = [] if parent is None else [(1, held[parent])]
        program.row([(1, delivered), (-1, held[k]), *before], due, due)
    return program.least()


def production_on_a_tree(spec, makers, node, stock):
    program, held = Program(), {}
    for k, parent, chance in subtree(spec["tree"], node):
        made = {}
        for name, product in spec["products"].items():
            made[name], bought, held[name, k] = (
                program.column(chance * at(product[key], k))
                for key in ("cost", "outside", "holding")
            )
            due = sum(maker["demand"][name][k] for maker in makers) - stock[name] * (parent is None)
            before = [] if parent is None else [(1, held[name, parent])]
            program.row([(1, made[name]), (1, bought), (-1, held[name, k]), *before], due, due)
        for resource in makers[0]["resources"]:
            uses = [(p["uses"][resource], made[name]) for name, p in spec["products"].items()]
            program.row(uses, upper=sum(maker["resources"][resource][k] for maker in makers))
    return program.least()


def newsvendor(spec, demand, chances, order=None):
    program = Program()
    bought = program.column(spec["unit"] * (order is None))
    program.row([(1, bought)], *((0, np.inf) if order is None else (order, order)))
    for units, chance in zip(demand, chances, strict=True):
        short, left = (program.column(chance * spec[key]) for key in ("shortage", "leftover"))
        program.row([(1, bought), (1, short), (-1, left)], units, units)
    return program.least()
