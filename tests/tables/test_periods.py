import pytest

from coopgames import InputError, allocate, load
from helpers import demand_of


@pytest.fixture
def game_of(write):
    def build(labels, **settings):
        rows = "".join(f"A;{label};{k + 1}\n" for k, label in enumerate(labels.split("|")))
        return load(write("d.csv", "store;period;demand\n" + rows), setup=99, holding=1, **settings)

    return build


@pytest.mark.parametrize(
    ("labels", "periods", "demand"),
    [
        ("10|9|12", "9|10|11|12", [2, 1, 0, 3]),
        ("Week 10|week 8", "week 8|Week 9|Week 10", [2, 0, 1]),
        ("P01|P03", "P01|P02|P03", [1, 0, 2]),
        ("Week 52|Week 1|Week 3", "Week 52|Week 1|Week 2|Week 3", [1, 2, 0, 3]),
        ("2021-W01|2020-W52", "2020-W52|2020-W53|2021-W01", [2, 0, 1]),
        ("Mar|Jan", "Jan|Feb|Mar", [2, 0, 1]),
        ("November|December|February", "November|December|January|February", [1, 2, 0, 3]),
        ("Dec 2025|Feb-26", "2025-12|2026-01|2026-02", [1, 0, 2]),
        ("202512|202602", "2025-12|2026-01|2026-02", [1, 0, 2]),
        ("Q4 2025|2026-Q2", "2025-Q4|2026-Q1|2026-Q2", [1, 0, 2]),
        ("2026-01-19|2026-01-05", "2026-01-05|2026-01-12|2026-01-19", [2, 0, 1]),
        (
            "2026-01-31|2026-02-28|2026-04-30",
            "2026-01-31|2026-02-28|2026-03-31|2026-04-30",
            [1, 2, 0, 3],
        ),
        ("31.01.2026|2.2.2026", "2026-01-31|2026-02-01|2026-02-02", [1, 0, 2]),
        ("1/31/26|2/1/26 9:30 AM", "2026-01-31|2026-02-01", [1, 2]),
        ("5 Jan 2026|January 6th, 2026|2026-01-06T17:00:00Z", "2026-01-05|2026-01-06", [1, 5]),
        ("20260105|20260112", "2026-01-05|2026-01-12", [1, 2]),
        ("46027|46034", "2026-01-05|2026-01-12", [1, 2]),
    ],
)
def test_periods_are_ordered_and_gaps_filled(game_of, labels, periods, demand):
    game = game_of(labels)
    assert (game.periods, demand_of(game)["A"]) == (tuple(periods.split("|")), demand)


@pytest.mark.parametrize("title", ["Month", "YearMonth", "Monat"])
def test_a_mistyped_month_does_not_turn_the_months_into_weeks(write, title):
    table = write("d.csv", f"store,{title},demand\nA,202411,1\nA,202413,2\nA,202501,3\n")
    with pytest.raises(InputError, match="cell B3: 202413 is not in the calendar"):
        load(table, setup=99, holding=1, period=title)


def test_stock_is_held_through_a_period_that_nobody_lists(game_of):
    assert allocate(game_of("1|4")).total == 99 + 2 * 3


@pytest.mark.parametrize(
    ("bucket", "first", "count", "demand"),
    [
        ("day", "2026-01-06", 56, [1, 2, 3, 4]),
        ("week", "2026-01-05", 9, [3, 3, 4]),
        ("month", "2026-01", 3, [6, 4]),
    ],
)
def test_buckets_group_order_lines(game_of, bucket, first, count, demand):
    game = game_of("2026-01-06|2026-01-11 23:00|2026-01-12|2026-03-02", bucket=bucket)
    assert (game.periods[0], len(game.periods)) == (first, count)
    assert [units for units in demand_of(game)["A"] if units] == demand


def test_dates_that_fit_both_orders_need_a_flag(game_of):
    with pytest.raises(InputError, match=r"cell B2.*--dates day-first or --dates month-first"):
        game_of("01/02/2026|01/03/2026")
    assert game_of("01/02/2026|01/03/2026", dates="day-first").periods[1] == "2026-03-01"
    assert game_of("01/02/2026|01/03/2026", dates="month-first").periods[1] == "2026-01-03"


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("13/01/2026|14/01/2026|01/15/2026", "cell B4.*not a day-first date"),
        ("2026-02-28|2026-02-30", "cell B3.*not a period"),
        ("2026-01-05|2026-01-12|3", "cell B4.*another kind"),
        ("Jan|Dec|Feb|Nov", "New Year"),
        ("1|2.5", "cell B3"),
    ],
)
def test_doubtful_periods_are_refused(game_of, labels, message):
    with pytest.raises(InputError, match=message):
        game_of(labels)


def test_any_labels_can_be_listed_and_the_horizon_cut(game_of):
    seasons = ["spring", "summer", "autumn"]
    assert demand_of(game_of("autumn|spring", periods=seasons)) == {"A": [2, 0, 1]}
    assert demand_of(game_of("1|2|3|4", first_period=2, last_period="3")) == {"A": [2, 3]}
