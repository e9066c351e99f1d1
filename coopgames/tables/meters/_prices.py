"""The prices that a meter table lists beside its readings.

A channel is one series of numbers: a column (its source) in the rows of one set of labels (its
key). A channel of prices has the role PRICE or SELLING_PRICE, and belongs to one member or to
EVERYONE. Its measure is what the table calls it.

Cumulative readings are running totals, and a step's energy is the difference of two of them. So a
table of them has one more time than it has steps, and the last time is cut off here.
"""

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.progress import tell_user
from coopgames._support.setting import flag
from coopgames._support.text import format_quantity, quoted
from coopgames.tables.meters._channels import Channel
from coopgames.tables.meters._choosing import measures_of, require_known_column
from coopgames.tables.meters._lists import quoted_listing
from coopgames.tables.meters._options import NO_COLUMN, MeterOptions
from coopgames.tables.meters._series import Series, read_sources
from coopgames.tables.meters._times import time_in_words
from coopgames.tables.meters._title_headings import EVERYONE
from coopgames.tables.meters._units import PRICE_UNITS, names_low_value_currency, price_scale
from coopgames.tables.meters._words import PRICE, SELLING_PRICE

_SETTING_OF_ROLE = {PRICE: "price_column", SELLING_PRICE: "sell_column"}
_MOST_FOR_A_KWH = 3  # for a kWh; a usual price above this is more likely in cents, or for a MWh
_MOST_FOR_A_KWH_IN_YEN = 1000
_MOST_MARKUP = 50  # no grid charges this many times what it pays, if both are in one unit


@attrs.frozen(eq=False)
class Prices:
    """A table's prices. They are read only on request, so that unused ones raise no question."""

    series: Series
    channels: list[Channel]
    """All of the table's."""
    members: list[str]
    step_count: int
    options: MeterOptions

    def candidates(self, role: str) -> list[Channel]:
        """The channels with the prices of this role: those that the user named, if any.

        If the user named no column, they are the channels whose headers give them this role.
        """
        setting = _SETTING_OF_ROLE[role]
        name = getattr(self.options, setting)
        if name == NO_COLUMN:  # the user typed `none`, to use no column for this price
            return []
        if name:
            require_known_column(self.channels, name, setting, self.series.layout.table.place)
            return [channel for channel in self.channels if channel.is_picked_by(name)]
        so_headed = [channel for channel in self.channels if channel.role == role]
        # A column that the user named for the other role does not count for this one.
        named_columns = [self.options.price_column, self.options.sell_column]
        return [channel for channel in so_headed if not channel.is_picked_by_any(named_columns)]

    def read(self, role: str, selling_price: float | None = None) -> Floats | None:
        """The price of a kWh by step or, if members' prices differ, as `[member, step]`.

        It is None if the table lists none. `selling_price` is one that the user gave, and helps to
        judge whether prices without a unit are too large to be for a kWh.
        """
        channels = self.candidates(role)
        if not channels:
            return None
        self._require_one_measure(channels, role)
        listed_prices = self._prices_by_member(channels)
        if np.isnan(listed_prices).all():
            return None
        example = channels[0]  # its header stands for all, since they have one measure
        prices = self._with_gaps_filled(listed_prices, example)
        return prices * self._find_scale(example, prices, role, selling_price)

    def _with_gaps_filled(self, prices: Floats, channel: Channel) -> Floats:
        """The `prices`, given as `[member, step]`, with each NaN filled from another step.

        If all members have the same prices, the result has just one price for each step. A price
        that is missing where a member has a reading is an InputError, which names `channel`.
        """
        is_listed = ~np.isnan(prices)
        highest_by_step = np.fmax.reduce(prices, axis=0)  # which ignores NaN
        all_members_agree = (prices == highest_by_step)[is_listed].all()
        if all_members_agree:
            common_prices = highest_by_step
            one_row_for_all = common_prices.reshape(1, -1)
            self._require_price_for_each_reading(channel, is_listed=~np.isnan(one_row_for_all))
            return _forward_filled(common_prices)
        self._require_price_for_each_reading(channel, is_listed)
        return np.array([_forward_filled(row) for row in prices])

    def _require_one_measure(self, channels: list[Channel], role: str) -> None:
        """Raise Doubt if differently named columns could each be the price of this role."""
        measures = measures_of(channels)
        column_count = len({channel.source for channel in channels})
        # Members' own columns, such as `Oak price` and `Elm price`, have one measure.
        if column_count > 1 and len(measures) > 1:
            setting = _SETTING_OF_ROLE[role]
            raise Doubt(
                f"the {role} could be {quoted_listing(measures, last='or')}. "
                f"Name it with {flag(setting)}.",
                [(setting, measure) for measure in measures],  # the answers to offer
                place=self.series.layout.table.place,
            )

    def _prices_by_member(self, channels: list[Channel]) -> Floats:
        """The channels' prices as `[member, step]`, with NaN where none is listed.

        Prices for everyone are entered first, so that a member's own replace them.
        """
        sources = sorted({channel.source for channel in channels})
        by_source_key_step = self._read_in_steps(sources)
        row_of_member = {member: row for row, member in enumerate(self.members)}
        for_everyone = [channel for channel in channels if channel.member == EVERYONE]
        for_one_member = [channel for channel in channels if channel.member in row_of_member]

        prices = np.full((len(self.members), self.step_count), np.nan)
        for channel in for_everyone + for_one_member:
            by_step = by_source_key_step[sources.index(channel.source), channel.key]
            if channel.member == EVERYONE:
                target = prices
            else:
                target = prices[row_of_member[channel.member]]
            np.copyto(target, by_step, where=~np.isnan(by_step))
        return prices

    def _read_in_steps(self, sources: list[int]) -> Floats:
        """These sources' numbers as `[source, key, step]`, from the rows that have a reading."""
        layout = self.series.layout
        readings = self.series.readings
        steps = self.series.steps
        rows_with_reading = readings.entries
        values = read_sources(layout, sources, self.options)[:, rows_with_reading]
        time_count = len(steps.clock)
        by_time = np.full((len(sources), layout.key_count, time_count), np.nan)
        by_time[:, readings.keys, steps.step_of_reading] = values
        # A table of cumulative readings has one more time than it has steps.
        return by_time[:, :, : self.step_count]

    def _has_reading(self) -> Flags:
        """Members × steps: whether the member has any reading in the step."""
        position = {member: index for index, member in enumerate(self.members)}
        is_read = np.zeros((len(self.members), self.step_count), dtype=bool)
        for channel, values in zip(self.series.channels, self.series.values, strict=True):
            # A table of cumulative readings has one more time than it has steps.
            readings = values[: self.step_count]
            is_read[position[channel.member]] |= ~np.isnan(readings)
        return is_read

    def _require_price_for_each_reading(self, channel: Channel, is_listed: Flags) -> None:
        """Raise InputError if a member has a reading in a step that has no price.

        `is_listed` is `[member, step]`, or has a single row if all share the prices.
        """
        unpriced = np.argwhere(self._has_reading() & ~is_listed)
        if unpriced.size:
            member, step = unpriced[0]
            whose = f" of {quoted(self.members[member])}" if len(is_listed) > 1 else ""
            raise InputError(
                f"the price{whose} under {quoted(channel.measure)} is missing for "
                f"{time_in_words(self.series.steps.clock[step])}. Fill it in.",
                place=self.series.layout.table.place,
            )

    def _may_be_for_a_kwh(
        self, channel: Channel, median_price: float, selling_price: float | None
    ) -> bool:
        """Whether a large price could be that of a kWh after all, as a price in yen is.

        It could if the header names such a currency. In a plain table, such as `time, home, load,
        price`, it also could if the user has given a `selling_price` of a similar size.
        """
        if names_low_value_currency(channel.measure) and median_price < _MOST_FOR_A_KWH_IN_YEN:
            return True
        if self.series.layout.is_plain_table and selling_price is not None:
            return _could_be_in_one_unit(buying_price=median_price, selling_price=selling_price)
        return False

    def _find_scale(
        self, channel: Channel, prices: Floats, role: str, selling_price: float | None
    ) -> float:
        """The factor that turns the prices into money for a kWh, with a note on how they were read.

        If nothing states it, it is 1. Large prices then raise Doubt or, if they may be for a kWh
        after all, get a caveat. `selling_price` is the user's own, if any, and helps to judge that.
        """
        scale = self._stated_scale(channel)
        is_doubtful = False
        if scale is None:
            scale = 1.0
            median_price = float(np.median(np.abs(prices)))
            is_doubtful = median_price > _MOST_FOR_A_KWH
            if is_doubtful and not self._may_be_for_a_kwh(channel, median_price, selling_price):
                raise self._price_unit_question(channel, median_price)

        mean = format_quantity(float(prices.mean()) * scale)
        note = f"read the {role} from {quoted(channel.measure)}: on average {mean} for a kWh."
        if is_doubtful:
            note += " If that is in cents, or for a MWh, give --price-unit."
        tell_user(note, caveat=is_doubtful, place=self.series.layout.table.place)
        return scale

    def _stated_scale(self, channel: Channel) -> float | None:
        """The factor to money for a kWh that the header states, or else the user; or None."""
        title = self.series.layout.sources[channel.source].title
        scale_in_title = price_scale(title)
        if scale_in_title is not None:
            return scale_in_title
        return PRICE_UNITS.get(self.options.price_unit)

    def _price_unit_question(self, channel: Channel, median_price: float) -> Doubt:
        """The question of which unit large prices are in, with what a kWh costs in each."""
        answers = []
        for unit in ("cents-per-kWh", "per-MWh", "per-kWh"):  # the likeliest first
            cost = format_quantity(median_price * PRICE_UNITS[unit])
            answers.append(choice("price_unit", unit, f"{unit}: a kWh costs {cost}"))
        title = quoted(channel.measure)
        problem = f"nothing says what unit the prices under {title} are in. Give --price-unit."
        return Doubt(problem, answers, place=self.series.layout.table.place)


def _could_be_in_one_unit(buying_price: float, selling_price: float) -> bool:
    """Whether a grid could charge `buying_price` and pay `selling_price`, in the same unit."""
    if selling_price == 0:  # which is 0 in every unit
        return True
    return buying_price < _MOST_MARKUP * abs(selling_price)


def _forward_filled(prices: Floats) -> Floats:
    """The prices by step, with each NaN replaced by the price before it, or else by the first."""
    is_listed = ~np.isnan(prices)
    first_listed_step = is_listed.argmax()
    step_if_listed = np.where(is_listed, np.arange(len(prices)), first_listed_step)
    last_listed_step = np.maximum.accumulate(step_if_listed)
    return prices[last_listed_step]
