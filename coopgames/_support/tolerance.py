"""Every tolerance. All are relative, so the unit of money never changes a verdict."""

import numpy as np

from coopgames._support.arrays import Floats

TOLERANCE = 1e-9  # two amounts this close, relative to the money at stake, are equal
NOISE = 1e-13  # what float64 arithmetic may lose, relative to the amounts it adds
SOLVER = 1e-10  # of linear programs, which are scaled to 1 first
RESIDUAL = 1e-7  # by which a solver's answer may miss a row, relative to the row's terms
SMALLEST_WEIGHT = 1e-12  # that HiGHS can keep in a row
CONSISTENT = 1e-7  # a plugin's two ways to one amount must agree this closely
TYPED = 1e-6  # probabilities may miss 1 by this much, as thirds do
CENT = 0.01
CENT_BITS = 20  # invoices first cut fractions of a cent to this many binary digits


def per_period(ahead: Floats, bills: Floats) -> Floats:
    """The largest excess that counts as none, given the costs `ahead` of each period."""
    billed = bills.sum() if bills.min() >= 0 else np.abs(bills).sum()
    return TOLERANCE * ahead + NOISE * float(billed)
