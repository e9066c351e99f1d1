"""The community's meters, from the table that the core reads."""

import numpy as np

from coopgames import Field
from coopgames_energy._community import Meters


def read_meters(settings: Field) -> Meters:
    """The meters in the table that the setting `meters` names.

    The table's prices are read only where the settings `buy` and `sell` do not take their place.
    """
    table = settings.meters("meters")
    buy_prices = None
    if not settings["buy"].given:
        # The selling price helps to judge whether prices without a unit are in cents.
        selling_price = _largest_absolute_price(settings["sell"])
        buy_prices = table.buying_prices(selling_price)
    sell_prices = None
    if not settings["sell"].given:
        sell_prices = table.selling_prices()
    return Meters(
        members=list(table.members),
        clock=table.clock,
        hours=table.hours,
        draws=table.load - table.generation,
        prices=buy_prices,
        reading=table.summary,  # a sentence on how the table was read
        sell_prices=sell_prices,
    )


def _largest_absolute_price(field: Field) -> float | None:
    """The largest absolute price in a setting of one number or a list; None if it is not given."""
    if not field.given:
        return None
    if isinstance(field.value, list | tuple | np.ndarray):
        return float(np.abs(field.numbers(signed=True)).max(initial=0))
    return abs(field.number(signed=True))
