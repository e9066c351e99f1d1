"""Each row's allocation and verdict, kept so that a new metric solves nothing again.

They go to a journal as they come, and into one Parquet file when a run ends.
"""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coopgames._support.errors import InputError
from coopgames.api._results import Result
from coopgames.games._game import Game
from coopgames.reports._output import drop_torn_line, replacing
from coopgames.results._allocation import Allocation, plain
from coopgames.rules._lift import Answer
from coopgames.stability._verdict import Blocking, Imbalance, Obstacle, Stability

ALLOCATIONS, JOURNAL = "allocations.parquet", ".allocations.jsonl"
Record = dict[str, Any]
_KEY = ["id", "rule"]


def record_of(
    result: Allocation, row: dict[str, Any], findings: dict[str, Any], value_seconds: float
) -> Record:
    game = result.game
    return {key: row[key] for key in (*_KEY, "made_by", "total")} | {
        "player": [name for name in game.players for _ in game.periods],
        "period": list(game.periods) * len(game.players),
        "amount": result.bills.ravel().tolist(),
        "alone": plain(result.alone),
        "value_seconds": round(value_seconds, 6),
        "findings": json.dumps(findings),
        "stability": json.dumps(plain(attrs.asdict(result.stability))),
    }


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value


def result_of(record: Record, game: Game, time_limit: float) -> Result:
    verdict = {key.lstrip("_"): _tupled(v) for key, v in json.loads(record["stability"]).items()}
    for key, kind in (("blocking", Blocking), ("imbalances", Imbalance), ("obstacles", Obstacle)):
        verdict[key] = tuple(kind(**{k: _tupled(v) for k, v in e.items()}) for e in verdict[key])
    bills = np.reshape(record["amount"], (len(game.players), -1))
    result = Result(game, record["rule"], Answer.of(bills), time_limit, Stability(**verdict))
    result.total, result.alone = record["total"], np.array(record["alone"], dtype=float)
    return result


class Allocations:
    def __init__(self, folder: Path) -> None:
        self._table, self._journal = folder / ALLOCATIONS, folder / JOURNAL

    def append(self, records: list[Record]) -> None:
        with self._journal.open("a", encoding="utf-8") as file:
            file.writelines(json.dumps(record) + "\n" for record in records)

    def _scan(self) -> Any:
        import polars as pl

        texts = dict.fromkeys([*_KEY, "made_by"], pl.String)
        schema: dict[str, Any] = texts | {"total": pl.Float64}
        schema |= dict.fromkeys(["player", "period"], pl.List(pl.String))
        schema |= dict.fromkeys(["amount", "alone"], pl.List(pl.Float64))
        schema |= {"value_seconds": pl.Float64, "findings": pl.String, "stability": pl.String}
        parts = [pl.LazyFrame(schema=schema)]
        if self._table.exists():
            parts.append(pl.scan_parquet(self._table, glob=False))
        if self._journal.exists():
            with self._journal.open("a+b") as file:
                drop_torn_line(file)
            if self._journal.stat().st_size:
                parts.append(pl.read_ndjson(self._journal.read_bytes(), schema=schema).lazy())
        return pl.concat(parts).unique(_KEY, keep="last", maintain_order=True)

    def _collect(self, query: Any) -> Any:
        import polars as pl

        try:
            return query(self._scan()).collect()
        except pl.exceptions.PolarsError:
            raise InputError(
                f"{self._table}: this is damaged. Delete it, and {JOURNAL} if it is there."
            ) from None

    def stamps(self) -> dict[tuple[str, str], str]:
        if not (self._table.exists() or self._journal.exists()):
            return {}
        rows = self._collect(lambda table: table.select(*_KEY, "made_by")).rows()
        return {(game, rule): stamp for game, rule, stamp in rows}

    def read(self, games: Collection[str]) -> Iterator[Record]:
        import polars as pl

        return self._collect(lambda table: table.filter(pl.col("id").is_in(list(games)))).iter_rows(
            named=True
        )

    def settle(self, current: list[tuple[str, str, str]]) -> dict[tuple[str, str], float]:
        """Keep those with these ids, rules and stamps. Gives each one's seconds on values."""
        import polars as pl

        columns = [*_KEY, "made_by"]
        wanted = pl.LazyFrame(current, dict.fromkeys(columns, pl.String), orient="row")
        table = self._collect(lambda table: table.join(wanted, on=columns, how="semi").sort(_KEY))
        with replacing(self._table) as file:
            table.write_parquet(file)
        self._journal.unlink(missing_ok=True)
        return {(game, rule): s for game, rule, s in table.select(*_KEY, "value_seconds").rows()}
