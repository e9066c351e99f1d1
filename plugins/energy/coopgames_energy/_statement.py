"""What each member's bill is made of, under given rates: for bills, reports and invoices alike.

`Flows` has the kWh that each member gets from, or gives to, the grid and the group, as
`[member, step]`, and `Rates` has their prices. The rule `dual-price` uses the model's shadow
prices. Their `peak_surcharge` is what the peak charge adds to a kWh from the grid in each step.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import TOLERANCE, Charge, Series
from coopgames_energy._community import Community, Flags, Floats, ratio
from coopgames_energy._matching import Flows
from coopgames_energy._rates import Rates

_LEAST_KWH = 5e-7  # less than this is a solver's dust, and is not shown
_HALF_A_CENT = 0.005


@attrs.frozen(eq=False)
class Line:
    """One line of all statements, as `[member, period]`. kWh that are fed in are negative."""

    label: str
    amounts: Floats
    kwh: Floats | None = None


def statement_lines(community: Community, flows: Flows, rates: Rates) -> list[Line]:
    """The lines of the statements: one for each of the four flows, then fees and the peak charge.

    They add up to the bills.
    """

    def line(label: str, kwh: Floats, prices: Floats) -> Line:
        return Line(label, community.by_period(kwh * prices), community.by_period(kwh))

    lines = [
        line("From the grid", flows.from_grid, rates.from_grid),
        line("From the group", flows.from_group, rates.from_group),
        line("To the grid", -flows.to_grid, rates.to_grid),
        line("To the group", -flows.to_group, rates.to_group),
    ]
    if rates.fee.any():
        word = "Reward" if (rates.fee <= 0).all() else "Fee"
        lines.append(line(f"{word} on energy from the group", flows.from_group, rates.fee))
    if community.has_peak_charge:
        lines.append(Line("Share of the peak charge", _peak_shares(community, flows, rates)))
    return lines


def total_of(lines: Sequence[Line]) -> Floats:
    """The sum of the lines' amounts, as `[member, period]`."""
    return np.asarray(np.sum([line.amounts for line in lines], axis=0))


def _peak_shares(community: Community, flows: Flows, rates: Rates) -> Floats:
    """Each member's part of the peak charge, as `[member, period]`.

    It goes by what the shadow prices charge for the peak, in periods where they charge anything.
    Otherwise it goes by what each member draws while the group's import is highest.
    """
    imports = flows.from_grid.sum(axis=0)
    weights = community.by_period(flows.drawn * _is_peak_step(community, imports))
    if rates.are_shadow_prices:
        dual_charges = community.by_period(flows.from_grid * rates.peak_surcharge)
        period_has_dual_charge = dual_charges.sum(axis=0) > 0
        weights = np.where(period_has_dual_charge, dual_charges, weights)
    fractions = ratio(weights, weights.sum(axis=0))
    return community.peak_costs(imports) * fractions


def _is_peak_step(community: Community, imports: Floats) -> Flags:
    """By step, whether the group's `imports` are the highest of their period, up to rounding."""
    highest_by_period = np.maximum.reduceat(imports, community.starts)
    highest_by_step = highest_by_period[community.period_of_step]
    return imports >= highest_by_step * (1 - TOLERANCE)


def battery_credits(community: Community, flows: Flows, rates: Rates) -> Floats:
    """What each member's battery saves it, as `[member, period]`; 0 for those without one.

    The meter's kWh are compared with those of the home without its battery. Each kWh less that is
    drawn, and each kWh more that is fed in, counts at the price that the member faces in that step.
    """
    price_drawn, price_fed = _prices_faced(flows, rates)
    home_draws = community.meters.draws
    less_drawn = home_draws.clip(min=0) - flows.drawn
    more_fed = flows.fed - (-home_draws).clip(min=0)
    savings = less_drawn * price_drawn + more_fed * price_fed
    has_battery = np.isin(np.arange(len(home_draws)), list(community.batteries))
    return community.by_period(savings * has_battery[:, np.newaxis])


def _prices_faced(flows: Flows, rates: Rates) -> tuple[Floats, Floats]:
    """What each member pays for a kWh that it draws, and gets for a kWh that it feeds in.

    If the rates are the model's shadow prices, a member faces the better of the grid's price and
    the group's. Otherwise a member faces the average of the two, weighted by its kWh.
    """
    if not rates.are_shadow_prices:
        return _mixed_prices(flows, rates)
    price_drawn = np.minimum(rates.from_grid + rates.peak_surcharge, rates.from_group + rates.fee)
    price_fed = np.maximum(rates.to_grid, rates.to_group)
    return price_drawn, price_fed


def _mixed_prices(flows: Flows, rates: Rates) -> tuple[Floats, Floats]:
    """The mean price of each member's kWh drawn, and of those fed in, over grid and group."""
    group_price = rates.from_group + rates.fee
    share_received = _group_share(flows.from_group, flows.drawn)
    share_given = _group_share(flows.to_group, flows.fed)
    price_drawn = share_received * group_price + (1 - share_received) * rates.from_grid
    price_fed = share_given * rates.to_group + (1 - share_given) * rates.to_grid
    return price_drawn, price_fed


def _group_share(shared: Floats, metered: Floats) -> Floats:
    """The fraction of each member's `metered` kWh that is `shared`, as `[member, step]`.

    Where a member has no kWh, it is the fraction for all members together.
    """
    of_all = ratio(shared.sum(axis=0), metered.sum(axis=0))
    return np.where(metered > _LEAST_KWH, ratio(shared, metered), of_all)


def _shown_kwh_and_average_prices(kwh: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The kWh, and the average price `amounts / kwh`. Negligible kWh give 0 and a price of NaN."""
    is_shown = np.abs(kwh) >= _LEAST_KWH
    prices = np.divide(amounts, kwh, out=np.full(kwh.shape, np.nan), where=is_shown)
    return np.where(is_shown, kwh, 0.0), prices


def as_columns(lines: Sequence[Line], bills: Floats) -> list[Series]:
    """The lines as a report's columns. What they leave of the bills gets a line of its own.

    A column's `measure` is the kind of its numbers: a `flow` is a quantity during a period.
    """
    rest = bills - total_of(lines)
    if (np.abs(rest) >= _HALF_A_CENT).any():
        lines = [*lines, Line("Balancing amount of this rule", rest)]
    columns = []
    for line in lines:
        if line.kwh is not None:
            kwh, prices = _shown_kwh_and_average_prices(line.kwh, line.amounts)
            columns.append(Series("kWh", np.abs(kwh), measure="flow", group=line.label))
            columns.append(Series("Price", prices, measure="price", group=line.label))
        columns.append(Series("Amount", line.amounts, measure="money", group=line.label))
    return columns


def as_charges(lines: Sequence[Line]) -> list[Charge]:
    """The lines as invoice charges, with kWh and average prices where a line has them."""
    charges = []
    for line in lines:
        if line.kwh is None:
            charges.append(Charge(line.label, line.amounts))
            continue
        kwh, prices = _shown_kwh_and_average_prices(line.kwh, line.amounts)
        prices = np.nan_to_num(prices)  # where no kWh are shown, the price is NaN
        label = f"{line.label} (kWh)"
        charges.append(Charge(label, line.amounts, quantities=kwh, prices=prices, product="kWh"))
    return charges
