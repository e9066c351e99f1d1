"""Values from a game file that know their place, so that each error can name it.

A *setting* is a top-level key of a game file, which may also come as a flag or a keyword. In a game
file, a "table" of keys and values is a dict. A field can also name a table in the other sense: a
spreadsheet or a data frame, which `coopgames.tables` reads. A `Panel` has amounts [product, player,
period].
"""

import datetime
import json
import math
import numbers
import os
import re
import shlex
from collections.abc import Collection, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.errors import Choice, InputError, Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.proposals import InferredSetting, SuggestedSettings, TablePreview
from coopgames._support.records import record_event
from coopgames._support.setting import Setting
from coopgames._support.text import counted, did_you_mean, join_names, normalize_text, quoted
from coopgames._support.tolerance import PROBABILITY_TOLERANCE
from coopgames.games._tree import Tree
from coopgames.settings._documents import read_document
from coopgames.settings._list_panels import panel_of_lists
from coopgames.settings._lists import matrix_if_all_valid
from coopgames.settings._meters import METER_SETTINGS
from coopgames.tables._lookup import read_lookup
from coopgames.tables._panel import Panel, read_panels
from coopgames.tables._records import HEADER_WORDS, Records
from coopgames.tables.cells._calendar import first_days, follows, match_periods
from coopgames.tables.cells._numbers import point_and_comma_values
from coopgames.tables.formats._bytes import read_bytes
from coopgames.tables.formats._frames import is_frame
from coopgames.tables.formats._grid import Column, TableOptions, as_text, to_cell
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._reading import MeterTable, read_meters
from coopgames.tables.shape._named_header import find_list
from coopgames.tables.shape._table import find_table

_SIGN_THEN_DIGITS = re.compile(r"[$€£¥] ?([\d.,' ]+)")
_DIGITS_THEN_SIGN = re.compile(r"([\d.,' ]+?) ?[$€£¥]")
_NO_SCENARIO = ""  # the scenario's name where there is just one panel
_SEQUENCES = (list, tuple, np.ndarray, range)
_USUAL_TOPIC = "demand"  # what a panel is taken to be about, if it stands under no key


@attrs.frozen(eq=False)
class Field:
    """One value of a game file, or of a flag. Each reader checks it and raises `InputError`.

    A game type's `build` gets its settings as one. `field[key]`, `entries` and `elements` lead to
    the values inside, and readers such as `number`, `text`, `per_period` and `panel` give them as
    plain values. To make one, give the `value`, and for its errors the `source` file and the `key`.
    Paths in it start from `folder`.

    >>> settings = Field({"costs": [4, "five"]}, "shops.toml")
    >>> settings["costs"].numbers()
    Traceback (most recent call last):
    coopgames...InputError: shops.toml, key costs[2]: 'five' is not a number...
    """

    value: Any
    _source: str = ""
    _key: str = ""
    folder: Path = Path()
    _options: TableOptions = attrs.field(factory=TableOptions)
    is_flag: bool = False
    """Whether the value came from a flag or keyword, which wins over what files say."""
    _steps: tuple[str | int, ...] = ()
    """The names and positions that lead here from the key."""

    @property
    def _place(self) -> Place:
        """Where this value stands: its file, and the keys and list positions that lead to it."""
        path = self._steps  # taken by `field[key]`, `entries` and `elements` to get here
        if self._key:  # given when the outermost field was made
            path = (self._key, *path)
        return Place(self._source, key=path, is_flag=self.is_flag)

    def error(self, problem: str) -> InputError:
        """Return an error at this place. `problem` says what is wrong, and then the cure.

        >>> print(Field(0, "shops.toml", "size").error("a pack cannot be empty. Give 1 or more."))
        shops.toml, key size: a pack cannot be empty. Give 1 or more.
        """
        return InputError(problem, place=self._place)

    @property
    def _setting_name(self) -> str:
        """The setting's name, however its place is written.

        The places "lead_time", "--lead-time" and "keyword lead_time" all give "lead_time".
        """
        as_written = self._place.path.removeprefix("keyword ")
        return as_written.lstrip("-").replace("-", "_")

    @property
    def _topic(self) -> str:
        """The key or flag, without dashes. It hints at what a table that it names is about."""
        return self._place.path.lstrip("-")

    def ask(self, problem: str, values: Sequence[object] | Mapping[str, object]) -> InputError:
        """Return an error that offers these `values` in place of this one, the likeliest first.

        The error carries them as answers, each of which the user can pick to change this setting.
        If `values` is a list, the message lists them after the `problem`. If it is a mapping, each
        key is the label of its answer, and the `problem` must give the cure itself.

        >>> print(Field("1,5", "shops.toml", "setup").ask("this is unclear.", [1.5, 15]))
        shops.toml, key setup: this is unclear. Write '1.5' or '15'.
        """
        setting = self._setting_name
        if isinstance(values, Mapping):
            answers = [
                choice(setting, value=_as_flag_text(value), label=label)
                for label, value in values.items()
            ]
        else:
            texts = [_as_flag_text(value) for value in values]
            answers = [choice(setting, value=text) for text in texts]
            quoted_texts = [quoted(text) for text in texts]
            problem += f" Write {join_names(quoted_texts, last='or')}."
        is_part_of_a_setting = not setting.isidentifier()  # like costs[2], which no flag can set
        if is_part_of_a_setting:
            answers = []
        return self.error(problem).offering(answers)

    def offer(self, reason: str, values: Mapping[str, object]) -> None:
        """Propose `values` for other settings, by their names. The reading goes on without them.

        The user gets a note with the `reason` and the values as flags. The page shows them as
        filled-in boxes to confirm.

        >>> Field("prices.csv").offer("The list states a delivery charge.", {"setup": 12})
        """
        texts = {name: _as_flag_text(value) for name, value in values.items()}
        record_event(SuggestedSettings(reason, texts))  # for the page
        tell_user(f"{reason} To use that, add {_as_flags(texts)}", kind="offer", place=self._place)

    def infer(self, value: str) -> None:
        """Record that this setting was given `value` from a table's captions, and not by the user.

        A saved group keeps such values for its next month.

        >>> Field(None, "shops.toml", "unit").infer("kg")
        """
        record_event(InferredSetting(self._setting_name, value))

    def show(self, title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Let the page show what was understood of this value, as a table of texts.

        The table has a `title`, the `headers` of its columns, and `rows`.

        >>> Field("prices.csv").show("Prices", ["Product", "Price"], [["Tea", "2.50"]])
        """
        record_event(TablePreview(title, headers, rows))

    def notice(self, message: str) -> None:
        """Tell the user, in `message`, of a choice that was made for them at this place.

        >>> Field(None, "shops.toml", "holding").notice("none is given, so stock is free to hold.")
        """
        tell_user(message, place=self._place)

    def require_size(
        self, *, players: int = 1, periods: int = 1, products: int = 1, amounts: int = 0
    ) -> None:
        """Refuse, at this place, sizes past the limits. Call it before you make a large array.

        `players`, `periods` and `products` are counts. `amounts` is the size of that array, if it
        is not their product.

        >>> Field([], "plant.toml", "demand").require_size(periods=5000)
        Traceback (most recent call last):
        coopgames...InputError: plant.toml, key demand: 5,000 periods is over the limit of 4,000...
        """
        limits.require_size(
            self._place, players=players, periods=periods, products=products, amounts=amounts
        )

    @property
    def given(self) -> bool:
        """Whether there is a value at all.

        >>> settings = Field({"setup": 0})
        >>> settings["setup"].given, settings["holding"].given
        (True, False)
        """
        return self.value is not None

    def _child(self, value: Any, step: str | int) -> "Field":
        """The field for a value inside this one, under the key or at the position `step`.

        A value that is a `Field` already keeps its own place.
        """
        if isinstance(value, Field):
            return attrs.evolve(value, options=self._options)
        if type(value).__name__ == "Series":  # of pandas or polars
            value = value.to_numpy()
        steps = (*self._steps, step)
        # This is `self` with another value and steps. `attrs.evolve` is slow for long lists.
        return Field(
            value, self._source, self._key, self.folder, self._options, self.is_flag, steps
        )

    def _expectation_error(self, what: str) -> InputError:
        """The error that the value is missing, or is not `what` was expected."""
        if not self.given:
            return self.error(f"this is missing. Give {what}.")
        return self.error(f"expected {what}, not {quoted(self.value)}.")

    def __getitem__(self, key: str) -> "Field":
        """Return the field under `key`. If the key is absent, that field is not `given`.

        >>> Field({"tea": {"price": 2.5}})["tea"]["price"].value
        2.5
        """
        if not self.given:
            return self._child(None, str(key))
        if not isinstance(self.value, Mapping):
            raise self._expectation_error("a table of keys and values")
        return self._child(self.value.get(key), str(key))

    def entries(self, allowed: Collection[str] | None = None) -> dict[str, "Field"]:
        """Return the fields of a dict by key. If `allowed` is given, any other key is an error.

        >>> {name: fare.number() for name, fare in Field({"Ann": 6, "Bo": 9}).entries().items()}
        {'Ann': 6.0, 'Bo': 9.0}
        """
        if not isinstance(self.value, Mapping):
            raise self._expectation_error("a table of keys and values")
        allowed_names = set() if allowed is None else set(allowed)
        fields = {}
        for key, value in self.value.items():
            name = normalize_text(str(key))
            field = self._child(value, name)
            if allowed is not None and name not in allowed_names:
                raise field.error(
                    f"{quoted(name)} is not known here. {did_you_mean(name, allowed)}"
                )
            if name in fields or not name:
                raise field.error(f"the name {quoted(name)} is blank or repeated. Rename it.")
            fields[name] = field
        return fields

    def elements(self) -> list["Field"]:
        """Return the fields of a list. Errors count their positions from 1.

        >>> [name.text() for name in Field(["Ann", "Bo"]).elements()]
        ['Ann', 'Bo']
        """
        if not _is_list(self.value):
            raise self._expectation_error("a list")
        return [self._child(value, position) for position, value in enumerate(self.value, start=1)]

    def text(self, allowed: Collection[str] | None = None, default: str | None = None) -> str:
        """Return a name or a word, which must be one of `allowed` if that is given.

        `default` stands in for a missing value, which is otherwise an error.

        >>> Field("profit").text(["cost", "profit"]), Field(None).text(default="cost")
        ('profit', 'cost')
        """
        if not self.given and default is not None:
            return default
        if not self.given or isinstance(self.value, (Mapping, bool, *_SEQUENCES)):
            if allowed:
                raise self._expectation_error(join_names(list(allowed), most=25, last="or"))
            raise self._expectation_error("a name")
        text = as_text(to_cell(self.value))  # as a table would show it, so that 2027 is "2027"
        if allowed is not None and text not in allowed:
            raise self.error(f"{quoted(text)} is not known. {did_you_mean(text, allowed)}")
        return text

    def number(self, default: float | None = None, signed: bool = False) -> float:
        """Return a finite number, which must not be negative unless `signed`.

        `default` stands in for a missing value, which is otherwise an error. Text is accepted only
        as an amount with a currency sign.

        >>> Field(4).number(), Field("£2.50").number(), Field(None).number(default=1.0)
        (4.0, 2.5, 1.0)
        """
        if not self.given and default is not None:
            return default
        value = self.value
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, str):
            value = self._amount_of_money(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self._expectation_error("a number")
        is_nan = value != value  # `math.isnan` would overflow on a huge whole number
        if is_nan or abs(value) > limits.MAGNITUDE:  # type: ignore[operator]
            raise self.error(
                f"this number is too large or not finite. Keep it below {limits.MAGNITUDE:g}."
            )
        if value < 0 and not signed:
            raise self.error(f"{value} is negative. Give 0 or more.")
        return float(value)

    def _amount_of_money(self, text: str) -> float:
        """Return the number in a text such as "£2.50" or "2,50 €". Any other text is refused.

        Digits such as "1,250" can be read in two ways. Pounds and dollars then have a decimal
        point. Euros are written both ways, so the user is asked.
        """
        amounts = _possible_amounts(text)
        if not amounts:
            raise self.error(f"{quoted(text)} is not a number. Write digits, without quotes.")
        if "€" in text and len(set(amounts)) > 1:
            amount_if_point, amount_if_comma = amounts  # by which one is the decimal mark
            raise self.ask(
                f"{quoted(self.value)} could be {amount_if_point:g} or {amount_if_comma:g}.",
                values=amounts,
            )
        return amounts[0]

    def day(self) -> datetime.date:
        """Return a date. A longer period, such as a month, gives its first day.

        >>> Field("2027-01-31").day()
        datetime.date(2027, 1, 31)
        """
        days = first_days([self.text()], self._options.dates)
        if days is None:
            raise self._expectation_error("a date such as 2027-01-31")
        return days[0]

    def integer(self, least: int, most: int, default: int | None = None) -> int:
        """Return a whole number from `least` to `most`. `default` stands in for a missing value.

        >>> Field(3).integer(1, 12)
        3
        """
        expected = f"a whole number from {least:,} to {most:,}"
        if isinstance(self.value, str):  # `number` would accept an amount of money, such as "$3"
            raise self._expectation_error(expected)
        number = self.number(default, signed=True)
        is_allowed = number == int(number) and least <= number <= most
        if not is_allowed:
            raise self._expectation_error(expected)
        if self.given:
            return int(self.value)  # as a float, a large one would have lost digits
        return int(number)

    def numbers(self, signed: bool = False) -> Floats:
        """Return a list of finite numbers as an array. None may be negative unless `signed`.

        >>> Field([4, -1.5]).numbers(signed=True)
        array([ 4. , -1.5])
        """
        # Try all at once. If that gives None, going one by one names the element at fault.
        if np.iterable(self.value) and isinstance(self.value, Sized):
            matrix = matrix_if_all_valid(rows=[self.value], width=len(self.value), signed=signed)
            if matrix is not None:
                return matrix[0]
        return np.array([field.number(signed=signed) for field in self.elements()])

    def per_period(self, periods: int, default: float | None = None) -> Floats:
        """Return a number for each of `periods` periods, from one for all or from a list.

        `default` stands in for a missing value, which is otherwise an error.

        >>> Field(5).per_period(3), Field([5, 6, 7]).per_period(3)
        (array([5., 5., 5.]), array([5., 6., 7.]))
        """
        if not _is_list(self.value):
            return np.full(periods, self.number(default))
        if len(self.value) != periods:
            raise self.error(
                f"{counted(len(self.value), 'number')} for {counted(periods, 'period')}. "
                "Give one number, or one for each period."
            )
        return self.numbers()

    def tree(self) -> Tree | None:
        """Return a scenario tree, written as `Tree.of` takes it, or None if this is not given.

        >>> Field({"May": {}, "June": {"after": "May"}}).tree().nodes
        ('May', 'June')
        """
        if not self.given:
            return None
        if isinstance(self.value, Tree):
            return self.value
        table = {name: _read_tree_node(node) for name, node in self.entries().items()}
        try:
            return Tree.of(table)
        except InputError as error:
            raise self.error(str(error)) from None

    def probabilities(self, scenarios: Sequence[str]) -> Floats:
        """Return a positive probability for each of the named `scenarios`, adding up to 1.

        They are given as a list or by name. If this is "equal", or not given, they are all equal.

        >>> Field({"low": 0.75, "high": 0.25}).probabilities(["high", "low"])
        array([0.25, 0.75])
        """
        says_equal = isinstance(self.value, str) and self.value == "equal"
        if says_equal or not self.given:
            return np.full(len(scenarios), 1 / len(scenarios))
        fields = self._one_field_for_each(scenarios)
        chances = np.array([field.number() for field in fields])  # `number` refuses a negative one
        for field, chance in zip(fields, chances, strict=True):
            if chance == 0:
                raise field.error("give more than 0, or leave this scenario out.")
        if abs(chances.sum() - 1) > PROBABILITY_TOLERANCE:  # which allows 0.3333333 for 1/3
            raise self.error(f"these add up to {chances.sum():.10g}. Make that 1.")
        return chances / chances.sum()

    def _one_field_for_each(self, scenarios: Sequence[str]) -> list["Field"]:
        """Return a field for each scenario, from a dict by name, a list, or a single value."""
        if isinstance(self.value, Mapping):
            by_name = self.entries(allowed=scenarios)
            # For an absent name, `self[name]` is a field that is not given, and knows its place.
            fields = [by_name.get(name, self[name]) for name in scenarios]
        elif isinstance(self.value, _SEQUENCES):
            fields = self.elements()
        else:
            fields = [self]
        if len(fields) != len(scenarios):
            raise self.error(
                f"{counted(len(fields), 'number')} for {counted(len(scenarios), 'scenario')} "
                f"({join_names(scenarios, most=4)}). Give one for each."
            )
        return fields

    def position(self, periods: Sequence[str]) -> int | None:
        """Return where this period stands among the labels `periods`, however it is written.

        The period straight after the last one stands at `len(periods)`. Any other gives None.

        >>> months = ["2027-01", "2027-02"]
        >>> [Field(month).position(months) for month in ["Feb 2027", "2027-03", "2027-09"]]
        [1, 2, None]
        """
        # `match_periods` takes a table's column, and gives −1 for a cell that matches no label.
        one_cell_column = Column(distinct_cells=[self.text()], codes=np.zeros(1, dtype=int))
        try:
            positions = match_periods(one_cell_column, periods, self._options.dates)
        except InputError:
            return None
        is_among_periods = positions[0] >= 0
        if is_among_periods:
            return int(positions[0])
        is_next_period = follows(periods, self.text())
        if is_next_period:
            return len(periods)
        return None

    @property
    def is_table(self) -> bool:
        """Whether this names a file or holds a data frame.

        >>> Field("demand.csv").is_table, Field({"A": [4, 0]}).is_table
        (True, False)
        """
        return isinstance(self.value, str | os.PathLike) or is_frame(self.value)

    def _path(self) -> Path:
        """The path that this names, taken from `folder`. Any other value is an error."""
        if not isinstance(self.value, str | os.PathLike):
            raise self._expectation_error("the path of a file")
        return self.folder / self.value

    def _path_or_frame(self) -> Any:
        """The data frame that this holds, or else the path that it names."""
        if is_frame(self.value):
            return self.value
        return self._path()

    def contents(self, most_bytes: int | None = None) -> tuple[Path, bytes]:
        """Return the path and the bytes of the file that this names.

        A file of more than `most_bytes` is refused. By default the limit is that for tables.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     _ = Path(folder, "note.txt").write_text("Tea")
        ...     path, data = Field("note.txt", folder=Path(folder)).contents()
        >>> path.name, data
        ('note.txt', b'Tea')
        """
        if not most_bytes:
            most_bytes = limits.TABLE_BYTES
        path = self._path()
        return path, read_bytes(path, most_bytes)

    def document(self) -> "Field":
        """Return the contents of the TOML or JSON file that this names, as a field.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     _ = Path(folder, "terms.toml").write_text("setup = 12")
        ...     Field("terms.toml", folder=Path(folder)).document()["setup"].number()
        12.0
        """
        path = self._path()
        return Field(read_document(path), source=str(path), folder=path.parent)

    def panel(self, periods: Sequence[str] | None = None) -> Panel:
        """Return amounts from a long or wide table, or from lists by player (and then by product).

        `periods` are the periods' labels, if the game knows them already.

        >>> demand = Field({"A": [4, 0], "B": [1, 2]}).panel(["May", "June"])
        >>> demand.players, demand.values.tolist()
        (('A', 'B'), [[[4.0, 0.0], [1.0, 2.0]]])
        """
        if self.is_table:
            panels = self._panels(periods, by_scenario=False)  # which gives just one
            return panels[_NO_SCENARIO]
        return panel_of_lists(self, periods)

    def scenarios(self, periods: Sequence[str] | None = None) -> dict[str, Panel]:
        """Return a `panel` for each value in a table's scenario column, or else one named "".

        `periods` are the periods' labels, if the game knows them already.

        >>> import polars as pl
        >>> rows = {"scenario": ["low", "high"], "shop": "A", "period": 1, "demand": [4, 9]}
        >>> panels = Field(pl.DataFrame(rows)).scenarios()
        >>> panels["high"].values.tolist()
        [[[9.0]]]
        """
        if self.is_table:
            return self._panels(periods, by_scenario=True)
        return {_NO_SCENARIO: self.panel(periods)}

    def _panels(self, periods: Sequence[str] | None, by_scenario: bool) -> dict[str, Panel]:
        """Read the table that this names, and return its panels by scenario.

        Without `by_scenario` there is just one. `periods` are the periods' labels, if known.
        """
        topic = self._topic  # this field's key, as a hint at what the table is about
        if not topic:
            topic = _USUAL_TOPIC
        return read_panels(self._path_or_frame(), self._options, topic, periods, by_scenario)

    def records(self, main: bool = False, words: Collection[str] = ()) -> Records:
        """Return the columns of the table that this names.

        `main` says that it is the game's main table, to which settings such as `sheet` apply.
        `words` are words that its header may use. If any are given, the header is the row with the
        most such words. It may then run on into a second row, whose titles are joined to it.

        >>> import polars as pl
        >>> fares = Field(pl.DataFrame({"rider": ["Ann", "Bo"], "fare": [6, 9]})).records()
        >>> fares.titles
        ['rider', 'fare']
        """
        options = self._options if main else self._side_table_options
        grid = open_grid(self._path_or_frame(), options, self._topic)
        if words:
            usual_and_given_words = HEADER_WORDS.union(words)
            table = find_list(grid, options, known=usual_and_given_words)  # by its header's words
        else:
            table = find_table(grid, options)  # by the layout of the cells
        return Records(table, options)

    def meters(self, key: str) -> MeterTable:
        """The meter table that is named under `key`, read as the settings beside it say.

        >>> import polars as pl
        >>> times = ["2027-06-07 12:00", "2027-06-07 12:30"]
        >>> frame = pl.DataFrame({"time": times, "A (W)": [400, 600], "B (W)": [0, 800]})
        >>> table = Field({"meters": frame}).meters("meters")
        >>> table.members, table.load.sum(axis=1).tolist()
        (('A', 'B'), [0.5, 0.4])
        """
        given_settings = {}
        for setting in METER_SETTINGS:
            field = self[setting.name]
            if field.given:
                given_settings[setting.name] = _read_meter_setting(setting, field)
        options = MeterOptions(table=self._options, **given_settings)
        return read_meters(self[key]._path_or_frame(), options, key)  # noqa: SLF001

    @property
    def _side_table_options(self) -> TableOptions:
        """The options for a table beside the main one: it shares only the dates and decimals.

        Flags such as `--sheet` apply only to the main table, so the user can give none here.
        """
        return TableOptions(
            dates=self._options.dates, decimal=self._options.decimal, user_can_give_flags=False
        )

    def lookup(
        self,
        keys: Mapping[str, Sequence[str]],
        values: Mapping[str, Collection[str]],
        *,
        optional: Mapping[str, Collection[str]] | None = None,
    ) -> dict[str, Floats]:
        """Read a table with a row for each combination of keys, and return an array for each value.

        `keys` maps some of "player", "period" and "product" to their labels. Only the first key
        must have a column. A row is skipped if its period is not among the labels.

        `values` maps the name of each value to the words that its header may use. If only one
        value is wanted and no header matches, the table's only unknown column of numbers is used.
        If several are wanted and one is not found, an unknown column of numbers is an error.

        `optional` is like `values`, but an unknown column is never used for an optional value. A
        header that suits both an optional value and one of `values` goes to the optional value.

        The result has an array for each value that is found. The array has an axis for each key,
        of length 1 if the key has no column. It is NaN where no row gives a number.

        >>> import polars as pl
        >>> prices = Field(pl.DataFrame({"product": ["Tea", "Rice"], "price": [2.5, 1.0]}))
        >>> prices.lookup({"product": ["Rice", "Tea"]}, {"price": ["price", "cost"]})
        {'price': array([1. , 2.5])}
        """
        if optional is None:
            optional = {}
        options = self._side_table_options
        grid = open_grid(self._path_or_frame(), options, self._topic)
        return read_lookup(find_table(grid, options), options, keys, values, optional)


def _is_list(value: Any) -> bool:
    """Whether the value is a list, a tuple, a range, or an array with at least one axis."""
    return isinstance(value, _SEQUENCES) and np.iterable(value)


def _as_flags(text_by_setting: Mapping[str, str]) -> str:
    """Return what to type for these settings: `{"setup": "12"}` gives `--setup 12`."""
    # A `Choice` is an answer that an error offers. It is made here only to spell the flags.
    words = Choice(label="", settings=list(text_by_setting.items())).flags
    return shlex.join(words)


def _as_flag_text(value: object) -> str:
    """The value as the text that would follow its flag."""
    if isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    return as_text(to_cell(value))


def _possible_amounts(text: str) -> list[float]:
    """Return the amounts that the digits beside a currency sign can mean.

    They are read with "." as the decimal mark, and then with ",". A reading that fails is left out.

    >>> _possible_amounts("€1,250"), _possible_amounts("2,5 €"), _possible_amounts("12")
    ([1250.0, 1.25], [2.5], [])
    """
    for pattern in (_SIGN_THEN_DIGITS, _DIGITS_THEN_SIGN):
        match = pattern.fullmatch(text.strip())
        if match:
            digits = match[1]
            amounts = point_and_comma_values(digits)  # NaN for a mark that the digits do not fit
            return [amount for amount in amounts if not math.isnan(amount)]
    return []


def _read_tree_node(node: Field) -> dict[str, Any]:
    """Return a node's `after` and `probability` as plain values, as far as they are given."""
    entry: dict[str, Any] = {}
    for key, field in node.entries(allowed=("after", "probability")).items():
        if key == "after":
            entry[key] = field.text()
        else:
            entry[key] = field.number()
    return entry


def _read_meter_setting(setting: Setting, field: Field) -> Any:
    """Return a tuple of texts for a setting that takes several names, and else a single text."""
    if setting.kind == "names":
        if isinstance(field.value, _SEQUENCES):
            return tuple(name.text() for name in field.elements())
        return (field.text(),)
    if setting.choices:
        return field.text(allowed=setting.choices)
    return field.text()
