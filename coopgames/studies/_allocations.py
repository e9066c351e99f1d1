"""The stored allocations of a study, kept so that a new metric solves nothing again.

A record is a dict with one rule's bills and verdict on one game. Its key is (game id, rule), like
that of its row in results.csv. Records go to a journal as they come, and into one Parquet file
when a run ends. A value "alone" is a player's value on its own, without the group. In a record,
`made_by` is the digest of the game, and `findings` is JSON with some columns of results.csv.
"""

import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support.errors import InputError
from coopgames.api._results import Result
from coopgames.games._game import Game
from coopgames.reports._output import atomic_write, drop_torn_line
from coopgames.results._allocation import Allocation, json_ready
from coopgames.results._alone import ValuesAlone
from coopgames.rules._lift import Answer
from coopgames.stability._verdict import Blocking, Imbalance, Obstacle, Stability
from coopgames.studies._folder import ALLOCATIONS, JOURNAL, foreign_file_error
from coopgames.studies._rows import Key, Row, row_key

Record = dict[str, Any]
"""A row of allocations.parquet."""
_KEY_COLUMNS = ["id", "rule"]


def record_of(result: Allocation, row: Row, findings: Row, value_seconds: float) -> Record:
    """The record that stores a result. `row` gives its key and the digest of its game.

    `findings` are the columns of results.csv that come from the result. `value_seconds` is the
    time spent on coalitions' values. `player`, `period` and `amount` have one entry for each bill,
    player by player. `json_ready` makes values fit for JSON: arrays become lists, and NaN and ±∞
    None.
    """
    game = result.game
    alone_least, alone_most = result.alone_bounds.T  # the proved bounds on each value alone
    stability = json_ready(attrs.asdict(result.stability))
    return {
        "id": row["id"],
        "rule": row["rule"],
        "made_by": row["made_by"],
        "total": result.total,
        "player": [name for name in game.players for _ in game.periods],
        "period": list(game.periods) * len(game.players),
        "amount": result.bills.ravel().tolist(),
        "alone": json_ready(result.alone),
        "alone_least": json_ready(alone_least),
        "alone_most": json_ready(alone_most),
        "value_seconds": round(value_seconds, 6),
        "findings": json.dumps(findings),
        "stability": json.dumps(stability),
    }


def is_from_earlier_release(record: Record) -> bool:
    """Whether the record is from a release that did not store which figures are proved."""
    return record["alone_least"] is None


def stored_alone(record: Record, game: Game, time_limit: float) -> ValuesAlone:
    """Each player's value alone, rebuilt from the bounds in the record, so nothing is solved.

    The record has None for an infinite bound, since JSON cannot hold one.
    """
    least = [-np.inf if end is None else end for end in record["alone_least"]]
    most = [np.inf if end is None else end for end in record["alone_most"]]
    return ValuesAlone(game, time_limit, bounds=np.column_stack([least, most]))


def result_of(record: Record, game: Game, time_limit: float, alone: ValuesAlone) -> Result:
    """The result that a record was made of, with nothing solved again."""
    bills = np.reshape(record["amount"], (len(game.players), -1))  # [player, period]
    stability = _stability_of(record["stability"])
    answer_of_rule = Answer.of(bills)
    result = Result(game, record["rule"], answer_of_rule, time_limit, stability, alone)
    result.total = record["total"]  # else the result would solve the game for it, when asked
    return result


def _stability_of(text: str) -> Stability:
    """The `Stability` that `record_of` stored as this JSON text."""
    fields = _keywords_from_stored_fields(json.loads(text))
    entry_classes = {"blocking": Blocking, "imbalances": Imbalance, "obstacles": Obstacle}
    for name, entry_class in entry_classes.items():
        fields[name] = tuple(
            entry_class(**_keywords_from_stored_fields(entry)) for entry in fields[name]
        )
    return Stability(**fields)


def _keywords_from_stored_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """The keywords that rebuild an attrs object from its stored fields, with lists as tuples.

    attrs takes a private field such as `_x` by the keyword `x`.
    """
    return {name.lstrip("_"): _tupled(value) for name, value in stored.items()}


def _tupled(value: Any) -> Any:
    """The value with every list, however deep, as a tuple."""
    if isinstance(value, list):
        return tuple(map(_tupled, value))
    return value


def _schema() -> dict[str, Any]:
    """The polars type of each column of a record."""
    import polars as pl

    return {
        "id": pl.String,
        "rule": pl.String,
        "made_by": pl.String,
        "total": pl.Float64,
        "player": pl.List(pl.String),
        "period": pl.List(pl.String),
        "amount": pl.List(pl.Float64),
        "alone": pl.List(pl.Float64),
        "alone_least": pl.List(pl.Float64),
        "alone_most": pl.List(pl.Float64),
        "value_seconds": pl.Float64,
        "findings": pl.String,
        "stability": pl.String,
    }


class Allocations:
    """The records of a folder. Of two with one key, the later counts."""

    def __init__(self, folder: Path) -> None:
        self._parquet_path = folder / ALLOCATIONS
        self._journal_path = folder / JOURNAL

    def append(self, records: list[Record]) -> None:
        with self._journal_path.open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(record) + "\n" for record in records)

    def partial_rows(self) -> dict[Key, Row]:
        """By key, the columns of results.csv that each record stores.

        They include the verdict, but not the game's size or the metrics.
        """
        if not self._parquet_path.exists() and not self._journal_path.exists():
            return {}
        table = self._collect(
            lambda records: records.select(*_KEY_COLUMNS, "made_by", "total", "findings")
        )
        rows = {}
        for columns in table.iter_rows(named=True):
            findings = json.loads(columns.pop("findings"))
            rows[row_key(columns)] = findings | columns
        return rows

    def read(self, wanted: Collection[Key]) -> dict[Key, Record]:
        """The stored records that have these keys."""
        if not wanted:
            return {}
        return {row_key(record): record for record in self._table_of(wanted).iter_rows(named=True)}

    def keep_only(self, wanted: Collection[Key]) -> None:
        """Rewrite the Parquet file with just the records of these keys, and delete the journal."""
        table = self._table_of(wanted)
        with atomic_write(self._parquet_path) as file:
            table.write_parquet(file)
        self._journal_path.unlink(missing_ok=True)

    def value_seconds(self) -> dict[Key, float]:
        """By key, the seconds that each record's rule spent on coalitions' values."""
        table = self._collect(lambda records: records.select(*_KEY_COLUMNS, "value_seconds"))
        return {(game_id, rule): seconds for game_id, rule, seconds in table.rows()}

    def _table_of(self, wanted: Collection[Key]) -> Any:
        """A polars table of the records that have these keys, sorted by key."""
        import polars as pl

        key_schema = {"id": pl.String, "rule": pl.String}
        wanted_keys = pl.LazyFrame(list(wanted), schema=key_schema, orient="row")

        def select_wanted(records: Any) -> Any:
            return records.join(wanted_keys, on=_KEY_COLUMNS, how="semi").sort(_KEY_COLUMNS)

        return self._collect(select_wanted)

    def _collect(self, query: Callable[[Any], Any]) -> Any:
        """The polars table that `query` makes of all records. A damaged file is refused."""
        import polars as pl

        try:
            return query(self._scan()).collect()
        except pl.exceptions.PolarsError:
            raise InputError(
                f"{self._parquet_path}: this is damaged. Delete it, and {JOURNAL} if it is there."
            ) from None

    def _scan(self) -> Any:
        """A lazy polars table of the Parquet file and the journal, with each key's last record.

        A half-written last line, which a killed run may leave, is cut off the journal first.
        """
        import polars as pl

        tables = [pl.LazyFrame(schema=_schema())]  # empty, but it has columns that old files lack
        if self._parquet_path.exists():
            parquet_table = pl.scan_parquet(self._parquet_path, glob=False)
            is_from_a_study = {"made_by", "findings"} <= set(parquet_table.collect_schema())
            if not is_from_a_study:
                raise foreign_file_error(self._parquet_path)
            tables.append(parquet_table)
        if self._journal_path.exists():
            with self._journal_path.open("a+b") as file:
                drop_torn_line(file)
            if self._journal_path.stat().st_size:
                journal_table = pl.read_ndjson(self._journal_path.read_bytes(), schema=_schema())
                tables.append(journal_table.lazy())
        records = pl.concat(tables, how="diagonal")
        return records.unique(_KEY_COLUMNS, keep="last", maintain_order=True)
