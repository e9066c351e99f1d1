"""One run of a study: a few stored rows are computed again, and then the missing ones.

A row is one rule's result on one game, and its key is (game id, rule). The `ledger` holds the rows
and their allocations. A task asks for some rules on one game. `run` runs tasks on the workers and
yields their outcomes. `code` has digests of the source code that a cluster's workers must have.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from coopgames._support.progress import Progress, tell_user
from coopgames._support.text import counted
from coopgames.catalog._registry import registry
from coopgames.studies._allocations import Record
from coopgames.studies._folder import RESULTS
from coopgames.studies._generators import GeneratorCell
from coopgames.studies._ledger import Ledger
from coopgames.studies._probe import digests_conflict
from coopgames.studies._recheck import Changes, rows_to_recheck
from coopgames.studies._rows import Key, Row, row_key, split_game_id, stored_game_digest
from coopgames.studies._tasks import Outcome, Task
from coopgames.studies._workers import Runner


class _GeneratorChangedError(Exception):
    """A generator gave another game than the one in its stored rows."""

    def __init__(self, generator_name: str) -> None:
        super().__init__(generator_name)
        self.generator_name = generator_name


def compute_rows(ledger: Ledger, run: Runner, code: Mapping[str, str]) -> None:
    """Give the ledger an up-to-date row for each game and rule.

    If a generator turns out to give other games than before, its rows are dropped and made anew.
    """
    _drop_rows_that_fail_recheck(ledger, run, code)
    while True:
        try:
            _compute_missing_rows(ledger, run, code)
        except _GeneratorChangedError as change:
            ledger.reload()  # so that the rows which were just appended can be dropped too
            ledger.drop_changed(Changes(games={change.generator_name}))
        else:
            return


def _task(
    ledger: Ledger,
    game_id: str,
    rules: Sequence[str],
    reusable: Mapping[Key, Record],
    code: Mapping[str, str],
) -> Task:
    """The task of running these rules on one game. `reusable` has stored allocations, by key."""
    design = ledger.design
    key, instance = split_game_id(game_id)
    cell = ledger.cells[key]
    kept_by_rule = {rule: reusable[game_id, rule] for rule in rules if (game_id, rule) in reusable}
    return Task(
        cell=cell.only(instance),  # a worker is not sent the cell's other games
        seed=design.seed,
        instance=instance,
        rules=[design.rule_by_label[rule] for rule in rules],
        time_limit=design.time_limit,
        metrics=design.metrics,
        known_columns=ledger.known_columns(cell, instance),  # digests, and a generator's keywords
        kept_records=kept_by_rule,
        plugins=registry().registered,  # those added at run time, which a worker cannot discover
        code_digests=code,
    )


def _drop_rows_that_fail_recheck(ledger: Ledger, run: Runner, code: Mapping[str, str]) -> None:
    """Compute a few stored rows again, and drop all rows of whatever gives other results now.

    The user is told of any rows that could not be checked in this way, unless the study has a
    `version`, which is the user's own way to say that their code has changed.
    """
    design = ledger.design
    generator_cells = {cell.key for cell in design.cells if isinstance(cell, GeneratorCell)}
    sample = rows_to_recheck(ledger.stored_rows(), design.metrics, generator_cells)
    changes = _recompute_and_compare(ledger, sample, run, code)
    ledger.drop_changed(changes)
    # Only the time limit can leave a pair (game type, rule) without a comparison.
    compared = changes.compared_games_and_rules
    unchecked = [row for row in ledger.stored_rows() if (row["game"], row["rule"]) not in compared]
    if unchecked and not design.version:
        tell_user(
            f"{counted(len(unchecked), 'row')} that the time limit cut short cannot be compared, "
            "and are kept. If their code has changed, give the study a new version."
        )


def _recompute_and_compare(
    ledger: Ledger, rows: list[Row], run: Runner, code: Mapping[str, str]
) -> Changes:
    """Compute these stored rows from scratch, and return what gives other results now."""
    stored_rows = {row_key(row): row for row in rows}
    stored_records = ledger.allocations_of(set(stored_rows))
    rules_by_game = defaultdict(list)
    for game_id, rule in stored_rows:
        rules_by_game[game_id].append(rule)
    tasks = (
        _task(ledger, game_id, rules, reusable={}, code=code)  # so that every rule is run
        for game_id, rules in rules_by_game.items()
    )
    changes = Changes()
    with Progress("Stored rows", len(stored_rows)) as progress:
        for outcomes in run(tasks):
            for fresh in outcomes:
                key = row_key(fresh.row)
                stored = Outcome(stored_rows[key], stored_records.get(key))
                changes.record_difference(stored, fresh, ledger.design.metrics)
            progress.advance(len(outcomes))
    return changes


def _compute_missing_rows(ledger: Ledger, run: Runner, code: Mapping[str, str]) -> None:
    """Compute the rows that the ledger lacks, and append them.

    Raises `_GeneratorChangedError` if a game's digest differs from the digest in its stored rows.
    """
    design = ledger.design
    reusable = ledger.reusable_allocations()
    stored_by_id = {row["id"]: row for row in ledger.stored_rows() if stored_game_digest(row)}
    done = len(ledger.rows)
    total = sum(len(cell.instances) for cell in design.cells) * len(design.rules)
    _announce_resuming(total, done, reusable_count=len(reusable))
    with Progress("Rows", total, done) as progress:
        for outcomes in run(_tasks_for_missing_rows(ledger, reusable, code)):
            fresh_row = outcomes[0].row  # all outcomes of a task are from one game
            stored_row = stored_by_id.get(fresh_row["id"])
            if stored_row and _are_from_different_games(stored_row, fresh_row):
                raise _GeneratorChangedError(generator_name=stored_row["game"])
            ledger.append(outcomes)
            progress.advance(len(outcomes))


def _announce_resuming(total: int, done: int, reusable_count: int) -> None:
    """If an earlier run left rows or allocations, tell the user how many rows are still to do."""
    if done or reusable_count:
        tell_user(
            f"{done:,} of {total:,} rows are in {RESULTS} already; {reusable_count:,} are "
            f"measured from kept allocations, and {total - done - reusable_count:,} computed."
        )


def _are_from_different_games(row: Row, other: Row) -> bool:
    return digests_conflict(stored_game_digest(row), stored_game_digest(other))


def _tasks_for_missing_rows(
    ledger: Ledger, reusable: Mapping[Key, Record], code: Mapping[str, str]
) -> Iterator[Task]:
    """Yield a task for each game that lacks some rule's row. `reusable` has stored allocations."""
    design = ledger.design
    for cell, instance in design.cells_and_instances():
        game_id = cell.id_of(instance)
        missing_rules = [rule for rule in design.rules if (game_id, rule) not in ledger.rows]
        if missing_rules:
            yield _task(ledger, game_id, missing_rules, reusable, code)
