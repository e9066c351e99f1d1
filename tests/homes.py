"""An energy community as a researcher would write it in Pyomo, for tests and benchmarks."""

import numpy as np
import pyomo.environ as pyo


def community(draws, prices, batteries, sell=0.05):
    """`draws` is by home and hour. Each of `batteries` holds 6.4 kWh and moves 5 kW."""
    m = pyo.ConcreteModel()
    m.homes, m.hours = pyo.Set(initialize=list(draws)), pyo.RangeSet(0, len(prices) - 1)
    m.stores = pyo.Set(initialize=[i for i in batteries if i in draws], within=m.homes)
    m.member = pyo.Var(m.homes, bounds=(1, 1))
    m.buy, m.sell = pyo.Var(m.hours, bounds=(0, None)), pyo.Var(m.hours, bounds=(0, None))
    m.fill, m.drain = (pyo.Var(m.stores, m.hours, bounds=(0, 5)) for _ in range(2))
    m.charge = pyo.Var(m.stores, m.hours, bounds=(0, 6.4))

    @m.Constraint(m.stores, m.hours)
    def storing(m, i, t):
        before = m.charge[i, t - 1] if t else 0
        return m.charge[i, t] == before + 0.9 * m.fill[i, t] - m.drain[i, t]

    @m.Constraint(m.hours)
    def balance(m, t):
        stored = sum(m.fill[i, t] - m.drain[i, t] for i in m.stores)
        return m.buy[t] - m.sell[t] == sum(draws[i][t] * m.member[i] for i in m.homes) + stored

    m.cost = pyo.Objective(expr=sum(prices[t] * m.buy[t] - sell * m.sell[t] for t in m.hours))
    return m


def random_homes(seed, count, hours):
    rng = np.random.default_rng(seed)
    sun = np.maximum(np.sin(2 * np.pi * (np.arange(hours) - 6) / 24), 0)
    solar = rng.uniform(0, 4, (count, 1)) * sun * rng.uniform(0.5, 1, (count, hours))
    draws = (rng.gamma(2, 0.6, (count, hours)) - solar).round(3).tolist()
    prices = np.where(np.arange(hours) % 24 >= 16, 0.5, 0.22).tolist()
    return {f"H{i:03}": row for i, row in enumerate(draws)}, prices
