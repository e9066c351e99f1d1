"""What a game hands to reports."""

from typing import Any, Literal

import attrs
from numpy.typing import NDArray


@attrs.frozen(eq=False)
class Series:
    """A labelled column of a report.

    A `flow` happens in a period and adds up over time, like an order. A `level` stands at
    the end of a period, like stock. `money` is a flow of money. A `price` is averaged over
    time with the flow before it as weights. A `text` is a remark in words. NaN leaves a cell blank.
    Series of one `group`, such as a product, share a chart and a row of a statement.
    """

    label: str
    values: NDArray[Any]
    measure: Literal["flow", "level", "money", "price", "text"] = "flow"
    group: str = ""
