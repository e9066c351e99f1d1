"""Plain programs for one coalition, written from the definitions. They share no product code."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Program:
    """A small mixed-integer program in variables that are at least 0, solved by scipy.

    A row's terms are pairs of a weight and a column's number.
    """

    def __init__(self):
        self.columns = []
        self.rows = []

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
        # The presolve in scipy 1.13 calls some feasible programs infeasible.
        for presolve in (True, False):
            found = milp(
                cost,
                constraints=LinearConstraint(matrix, lower, higher),
                integrality=whole,
                bounds=Bounds(0, upper),
                options={"mip_rel_gap": 0, "presolve": presolve},
            )
            if found.success:
                break
        assert found.success, found.message
        return found.fun


def at(value, period):
    """A setting's value in one period. The setting is one number, or a list by period."""
    return value[period] if isinstance(value, list) else value


def _order(program, terms, t, most):
    """Add one product's order in period t, of at most `most` units, under a supplier's terms.

    Each discount tier, with each price break, is one way to pay. It returns the column of the
    delivered units, and the binary columns that choose a way.
    """
    delivered = program.column()
    choices = []
    paid = []
    unit = at(terms.get("unit", 0), t)
    forgone_discount = 0.0  # a tier's discount does not apply to the units below it
    previous_off = 0.0
    for tier in [{"above": 0, "off": 0}, *terms.get("discounts", [])]:
        forgone_discount += (tier["off"] - previous_off) * tier["above"]
        previous_off = tier["off"]
        for step in [{"from": 0, "off": 0}, *terms.get("price_breaks", [])]:
            price = unit * (1 - at(step["off"], t))
            least = max(at(step["from"], t), at(terms.get("minimum_order", 0), t))
            fixed_cost = at(terms.get("setup", 0), t) + price * forgone_discount
            chosen = program.column(fixed_cost, upper=1, whole=True)
            units = program.column(price * (1 - tier["off"]))
            program.row([(1, units), (-least, chosen)], lower=0)
            program.row([(1, units), (-max(most, least), chosen)], upper=0)
            choices.append(chosen)
            paid.append(units)
    program.row([(1, chosen) for chosen in choices], upper=1)
    program.row([(1, delivered), *((-1, units) for units in paid)], upper=0)
    return delivered, choices


def under_terms(spec, needs, start=0, balances=None):
    """`needs` is by product and period, and `balances` each product's stock less its backlog."""
    program = Program()
    periods = len(next(iter(needs.values())))
    balances = balances or {}
    truck = spec.get("truck", {"capacity": 1, "cost": 0})
    carried = {name: [] for name in needs}
    for t in range(start, periods):
        joint = program.column(at(spec.get("joint_setup", 0), t), upper=1, whole=True)
        trucks = program.column(at(truck["cost"], t), whole="truck" in spec)
        load = [(-at(truck["capacity"], t), trucks)]
        for name, row in needs.items():
            terms = spec | spec.get("products", {}).get(name, {})
            delivered, choices = _order(program, terms, t, sum(row))
            program.row([(-1, joint), *((1, chosen) for chosen in choices)], upper=0)
            load.append((terms.get("size", 1), delivered))
            stock = program.column(at(terms.get("holding", 0), t))
            may_be_late = "backlog" in terms and t < periods - 1
            late = program.column(at(terms.get("backlog", 0), t), np.inf if may_be_late else 0)
            due = row[t]
            if t == start:
                due = due - balances.get(name, 0)
            program.row([(1, delivered), (-1, stock), (1, late), *carried[name]], due, due)
            carried[name] = [(1, stock), (-1, late)]
        program.row(load, upper=0)
    return program.least()


def subtree(tree, node):
    """Each node from this one on, as (position, parent's position, chance given `node`).

    The first has the parent None.
    """
    names = list(tree)
    chances = {node: 1.0}
    for position, (name, entry) in enumerate(tree.items()):
        if name == node:
            yield position, None, 1.0
        elif entry.get("after") in chances:
            chances[name] = chances[entry["after"]] * entry.get("probability", 1)
            yield position, names.index(entry["after"]), chances[name]


def lots_on_a_tree(spec, needs, node, stock):
    """The least expected cost of lot sizing from a node on, with this opening stock."""
    program = Program()
    held = {}
    for k, parent, chance in subtree(spec["tree"], node):
        scaled = {key: chance * at(spec[key], k) for key in ("setup", "unit", "holding")}
        delivered, _ = _order(program, spec | scaled, 0, sum(needs))
        held[k] = program.column(scaled["holding"])
        terms = [(1, delivered), (-1, held[k])]
        due = needs[k]
        if parent is None:
            due = due - stock
        else:
            terms.append((1, held[parent]))
        program.row(terms, due, due)
    return program.least()


def production_on_a_tree(spec, makers, node, stock):
    """The makers' least expected cost from a node on, with this opening stock by product."""
    program = Program()
    held = {}
    for k, parent, chance in subtree(spec["tree"], node):
        made = {}
        for name, product in spec["products"].items():
            made[name] = program.column(chance * at(product["cost"], k))
            bought = program.column(chance * at(product["outside"], k))
            held[name, k] = program.column(chance * at(product["holding"], k))
            terms = [(1, made[name]), (1, bought), (-1, held[name, k])]
            due = sum(maker["demand"][name][k] for maker in makers)
            if parent is None:
                due = due - stock[name]
            else:
                terms.append((1, held[name, parent]))
            program.row(terms, due, due)
        for resource in makers[0]["resources"]:
            uses = [(p["uses"][resource], made[name]) for name, p in spec["products"].items()]
            program.row(uses, upper=sum(maker["resources"][resource][k] for maker in makers))
    return program.least()


def newsvendor(spec, demand, chances, order=None):
    """The least expected cost. An `order` that is given is fixed, and has been paid for."""
    program = Program()
    if order is None:
        bought = program.column(spec["unit"])
        program.row([(1, bought)], lower=0)
    else:
        bought = program.column()
        program.row([(1, bought)], order, order)
    for units, chance in zip(demand, chances, strict=True):
        short = program.column(chance * spec["shortage"])
        left = program.column(chance * spec["leftover"])
        program.row([(1, bought), (1, short), (-1, left)], units, units)
    return program.least()
