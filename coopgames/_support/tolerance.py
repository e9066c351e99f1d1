"""Every tolerance. All are relative, so the unit of money never changes a verdict.

The first four are public. `Game.money_scale` is the money that `NOISE` is relative to wherever an
amount may itself be 0.
"""

TOLERANCE = 1e-9  # two amounts this close, relative to the money at stake, are equal
GAP = 1e-10  # a plan this close to its bound is optimal; solvers work to this, scaled to 1
ROUNDING = 1e-12  # plans or quantities this close tie; one such error a period still adds to little
NOISE = 1e-13  # what float64 arithmetic may lose, relative to the amounts it adds
MACHINE_EPSILON = 2.0**-52  # what one float64 operation may lose

FEASIBILITY_TOLERANCE = (
    1e-7  # by which a solver's answer may miss a row, relative to the row's terms
)
LEAST_BINDING_DUAL = 1e-8  # a dual value above this marks a row that binds
CONSISTENCY_TOLERANCE = 1e-7  # a plugin's two ways to one amount must agree this closely
SIGNIFICANT_FRACTION = (
    1e-6  # a gain this large, relative to a player's own money, is never overlooked
)
PROBABILITY_TOLERANCE = 1e-6  # probabilities may miss 1 by this much, as thirds do
CENT = 0.01
CENT_BITS = 20  # invoices first cut fractions of a cent to this many binary digits
