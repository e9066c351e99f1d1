"""The settings for today's date and for what is on order, and a table of such orders.

A `panel` is the forecast of demand, as products × retailers × periods.
"""

from pathlib import Path

import numpy as np

from coopgames import Field, Panel, Setting
from coopgames_lot_sizing._costs import Floats

ORDER_SETTINGS = [
    Setting(
        "today",
        "no new order is placed before this date",
        "text",
        example="2027-01-31",
        label="Today's date",
        renewed="typed",
    ),
    Setting(
        "on_order",
        "a table of period, retailer, product and quantity still to come, or an earlier run's JSON",
        example=Path("open.csv"),
        renewed="result",
    ),
]
_HEADER_WORDS = {"quantity": ("quantity", "qty", "unit", "amount")}


def read_orders(field: Field, panel: Panel) -> Floats:
    """The units on order by the table that `field` names, as products × retailers × periods.

    What the table does not list is 0. It must have a column for each axis that has several labels.
    """
    labels_by_axis = {"period": panel.periods, "player": panel.players, "product": panel.products}
    arrays_by_column = field.lookup(labels_by_axis, _HEADER_WORDS)
    units = arrays_by_column["quantity"]  # periods × retailers × products
    # An axis for which the table has no column comes back with the length 1.
    length_by_axis = dict(zip(labels_by_axis, units.shape, strict=True))
    for axis, labels in labels_by_axis.items():
        if length_by_axis[axis] != len(labels):
            raise field.error(f"the table does not say which {axis}. Add a column '{axis}'.")
    return np.nan_to_num(units.T)
