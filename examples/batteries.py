"""Three homes share a meter. One has a battery, whose charge carries over from hour to hour."""

import pyomo.environ as pyo

DRAW = {"Ash": [2, -4, 1, 3], "Birch": [1, -1, 4, 2], "Cedar": [3, 2, -2, 1]}  # kWh, less solar
CAPACITY = {"Ash": 0, "Birch": 0, "Cedar": 4}
BUY, SELL = [0.2, 0.2, 0.5, 0.5], 0.05

m = pyo.ConcreteModel()
m.homes, m.hours = pyo.Set(initialize=list(DRAW)), pyo.RangeSet(0, 3)
m.member = pyo.Var(m.homes)
m.buy, m.sell = pyo.Var(m.hours, bounds=(0, None)), pyo.Var(m.hours, bounds=(0, None))
m.flow = pyo.Var(m.homes, m.hours, bounds=(-2, 2))
m.charge = pyo.Var(m.homes, m.hours, bounds=lambda m, i, t: (0, CAPACITY[i]))


@m.Constraint(m.homes, m.hours)
def storing(m, i, t):
    return m.charge[i, t] == (m.charge[i, t - 1] if t else 0) + m.flow[i, t]


@m.Constraint(m.hours)
def balance(m, t):
    return m.buy[t] - m.sell[t] == sum(DRAW[i][t] * m.member[i] + m.flow[i, t] for i in m.homes)


m.cost = pyo.Objective(expr=sum(BUY[t] * m.buy[t] - SELL * m.sell[t] for t in m.hours))
